//! Packs rows into [`Sliced`] storage.
//!
//! All loops run over the lanes innermost and without branches, whatever the lengths of the rows.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use super::layout::NO_ROW;
use super::simd::{MAX_LANES, lane_count, lanes, prefetch, with_simd};
use super::sliced::{Pattern, Sliced, Start};
use super::threads::{self, Shared};
use super::{Buffer, Layout, Rows};
use crate::scalar::Field;

/// The origin of a zero that pads a short row.
const PADDING: u32 = u32::MAX;
/// Wider slices would cost more to sort than they could save.
const WIDEST_STRAIGHT: usize = 96;

/// What a sliced matrix is made from: `factor` times `matrix`, with its rows placed by `output`.
#[derive(Clone, Copy)]
pub(super) struct Original<'a, T: Field> {
    pub matrix: &'a Rows<T>,
    pub output: &'a Layout,
    pub factor: f64,
}

/// Where a row lies among the entries of its matrix.
#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    len: u32,
}

impl<W: Field> Sliced<W> {
    /// Packs for vectors of `V`: a transfer from the layout `input`, or without one a square matrix.
    pub fn pack<T: Field, V: Field>(original: Original<T>, input: Option<&Layout>) -> Self {
        let Original { matrix, output, .. } = original;
        let (rows, places) = (
            output.rows_by_place(),
            input.unwrap_or(output).places_by_row(),
        );
        assert!(matrix.cols() == places.len() && matrix.rows() == output.rows());
        let slices = output.len().div_ceil(lane_count::<V>());
        let mut parts = threads::map_parts(output.len(), slices, |own| {
            let mut part = Part::empty(lane_count::<V>(), slices, 2 * matrix.entries());
            let mut current = Slice::default();
            with_simd!(|simd| {
                let height = lanes::<V, _>(simd);
                for_slices::<T, true>(
                    matrix,
                    &rows,
                    height,
                    own.clone(),
                    #[inline(always)]
                    |slice, spans| {
                        current.read(
                            matrix,
                            spans,
                            &places,
                            input.is_none().then_some(slice * height),
                        );
                        part.push(&mut current, original, spans, input.is_none());
                    },
                )
            });
            part
        })
        .into_iter();
        let whole = parts.next().expect("there is at least one part");
        let Part { pattern, values } = parts.fold(whole, Part::followed_by);
        Self {
            pattern: Arc::new(pattern),
            values,
        }
    }

    /// Takes new values on the pattern of the square matrix that was packed for vectors of `V`.
    pub fn refill<T: Field, V: Field>(&mut self, original: Original<T>) {
        let Pattern {
            height,
            starts,
            origins,
            ..
        } = &*self.pattern;
        assert!(*height == lane_count::<V>() && original.matrix.rows() == original.output.rows());
        let (rows, values) = (
            original.output.rows_by_place(),
            Shared::new(&mut self.values),
        );
        threads::map_parts(rows.len(), starts.len() - 1, |own| {
            with_simd!(|simd| {
                for_slices::<T, false>(
                    original.matrix,
                    &rows,
                    lanes::<V, _>(simd),
                    own.clone(),
                    #[inline(always)]
                    |slice, spans| {
                        let own = starts[slice].value..starts[slice + 1].value;
                        // SAFETY: a slice's values are its own.
                        original.fill(spans, &origins[own.clone()], unsafe { values.slice(own) });
                    },
                )
            })
        });
    }
}

/// Calls `visit(slice, spans)` for the `rows` of each slice. They are far apart in the matrix, so
/// they are looked up and fetched well before their turn.
#[inline(always)]
fn for_slices<T: Field, const WITH_COLUMNS: bool>(
    matrix: &Rows<T>,
    rows: &[u32],
    height: usize,
    slices: Range<usize>,
    mut visit: impl FnMut(usize, &[Span]),
) {
    const AHEAD: usize = 32;
    let (offsets, lead) = (matrix.offsets(), AHEAD / height);
    let is_short = matrix.entries() <= 4 * matrix.rows();
    let mut ring = [Span::default(); AHEAD];
    for coming in slices.start..slices.end + lead {
        let spans = &mut ring[coming % lead * height..][..height];
        if coming >= slices.start + lead {
            visit(coming - lead, spans);
        }
        let first = coming * height;
        for &row in rows
            .get(first + AHEAD..first + AHEAD + height)
            .unwrap_or(&[])
        {
            prefetch(offsets.as_ptr().wrapping_add(row as usize));
        }
        for (lane, span) in spans.iter_mut().enumerate() {
            let row = rows.get(first + lane).map_or(NO_ROW, |&row| row) as usize;
            let (start, end) = match offsets.get(row..row + 2) {
                Some(&[start, end]) => (start, end),
                _ => (0, 0),
            };
            *span = Span {
                start,
                len: (end - start) as u32,
            };
            let fetched = start..if is_short { start + 1 } else { end };
            matrix.prefetch_values(fetched.clone());
            if WITH_COLUMNS {
                matrix.prefetch_columns(fetched);
            }
        }
    }
}

/// Entry `origin` of a row, or `otherwise` if the row is shorter.
///
/// # Safety
/// The span must lie in `entries`.
#[inline(always)]
unsafe fn entry_or<E: Copy>(entries: &[E], span: Span, origin: u32, otherwise: &E) -> E {
    let entry = entries.as_ptr().wrapping_add(span.start + origin as usize);
    // SAFETY: the caller's promise.
    unsafe { *select_unpredictable(origin < span.len, entry, otherwise) }
}

impl<'a, T: Field> Original<'a, T> {
    pub fn unscaled(matrix: &'a Rows<T>, output: &'a Layout) -> Self {
        Self {
            matrix,
            output,
            factor: 1.0,
        }
    }

    /// Sets the `values` of a slice to the entries of its rows that `origins` name.
    #[inline(always)]
    fn fill<W: Field>(self, spans: &[Span], origins: &[u32], values: &mut [W]) {
        let (height, entries) = (spans.len(), self.matrix.values());
        for (values, origins) in values
            .chunks_exact_mut(height)
            .zip(origins.chunks_exact(height))
        {
            for lane in 0..height {
                // SAFETY: the spans are this matrix's.
                let entry = unsafe { entry_or(entries, spans[lane], origins[lane], &T::zero()) };
                values[lane] = entry.scaled(self.factor).cast();
            }
        }
    }
}

/// The slices that one thread has packed.
struct Part<W> {
    pattern: Pattern,
    values: Buffer<W>,
}

impl<W: Field> Part<W> {
    fn empty(height: usize, slices: usize, entries: usize) -> Self {
        let mut starts = Buffer::with_capacity(slices + 1);
        starts.push(Start {
            value: 0,
            column: 0,
        });
        let (columns, origins) = (
            Buffer::with_capacity(entries),
            Buffer::with_capacity(entries),
        );
        Self {
            pattern: Pattern {
                height,
                starts,
                columns,
                origins,
            },
            values: Buffer::with_capacity(entries),
        }
    }

    #[inline(always)]
    fn push<T: Field>(
        &mut self,
        slice: &mut Slice,
        original: Original<T>,
        spans: &[Span],
        is_square: bool,
    ) {
        let (Self { pattern, values }, height) = (self, spans.len());
        let is_straight = is_square && slice.straighten(height);
        let (columns, origins) = (&slice.columns[..slice.len], &slice.origins[..slice.len]);
        let columns = &columns[if is_square { height } else { 0 }..];
        if is_straight {
            let firsts = pattern.columns.grow(columns.len() / height).iter_mut();
            firsts
                .zip(columns.chunks_exact(height))
                .for_each(|(first, all)| *first = all[0]);
        } else {
            pattern.columns.append(columns);
        }
        if is_square {
            pattern.origins.append(origins);
        }
        original.fill(spans, origins, values.grow(origins.len()));
        pattern.starts.push(Start {
            value: values.len(),
            column: pattern.columns.len(),
        });
    }

    fn followed_by(mut self, next: Self) -> Self {
        let Self { pattern, values } = &mut self;
        for start in &next.pattern.starts[1..] {
            pattern.starts.push(Start {
                value: values.len() + start.value,
                column: pattern.columns.len() + start.column,
            });
        }
        pattern.columns.append(&next.pattern.columns);
        pattern.origins.append(&next.pattern.origins);
        values.append(&next.values);
        self
    }
}

/// The pattern of one slice, entry by entry and within that lane by lane.
#[derive(Default)]
struct Slice {
    columns: Vec<u32>,
    origins: Vec<u32>,
    len: usize,
}

impl Slice {
    /// Reads the rows at `spans`. A square matrix gives the place of the `first`.
    #[inline(always)]
    fn read<T: Field>(
        &mut self,
        matrix: &Rows<T>,
        spans: &[Span],
        places: &[u32],
        first: Option<usize>,
    ) {
        let (height, all_columns) = (spans.len(), matrix.columns());
        let width = spans.iter().map(|span| span.len).max().unwrap_or(0) as usize;
        if self.columns.len() < (width + 1) * height {
            self.columns.resize((width + 1) * height, 0);
            self.origins.resize((width + 1) * height, 0);
        }
        self.len = width * height;
        // In a sweep, padding must not read a place that another thread is writing.
        let idle: [u32; MAX_LANES] =
            std::array::from_fn(|lane| first.map_or(0, |first| first + lane) as u32);
        let entries = (self.columns[..self.len].chunks_exact_mut(height))
            .zip(self.origins.chunks_exact_mut(height));
        for (origin, (columns, origins)) in (0..).zip(entries) {
            for lane in 0..height {
                // SAFETY: the spans are this matrix's. It has an entry, so it has a column 0, and there
                // is a place for each column.
                let place = unsafe {
                    *places.get_unchecked(entry_or(all_columns, spans[lane], origin, &0) as usize)
                };
                columns[lane] = place;
            }
            for lane in 0..height {
                let is_padding = origin >= spans[lane].len;
                columns[lane] = select_unpredictable(is_padding, idle[lane], columns[lane]);
                origins[lane] = select_unpredictable(is_padding, PADDING, origin);
            }
        }
        if first.is_some() {
            self.lead_with_diagonal(&idle[..height]);
        }
    }

    /// Moves the entries whose columns are `own` to the front. A row without one gets a zero there.
    #[inline(always)]
    fn lead_with_diagonal(&mut self, own: &[u32]) {
        let (height, width) = (own.len(), self.len / own.len());
        for entry in 1..width {
            self.exchange(
                height,
                (0, entry),
                #[inline(always)]
                |lane, front, column| (front != own[lane]) & (column == own[lane]),
            );
        }
        if width == 0 || (0..height).any(|lane| self.columns[lane] != own[lane]) {
            self.columns[self.len..][..height].copy_from_slice(own);
            self.origins[self.len..][..height].fill(PADDING);
            self.len += height;
            self.exchange(
                height,
                (0, width),
                #[inline(always)]
                |lane, front, _| front != own[lane],
            );
        }
    }

    /// Whether the slice of a square matrix is straight, once each row is sorted by place.
    #[inline(always)]
    fn straighten(&mut self, height: usize) -> bool {
        let width = self.len / height;
        // What each column would be in the first lane sums to the same in all, if it is straight.
        let mut sums = [0u32; MAX_LANES];
        for entry in self.columns[..self.len].chunks_exact(height) {
            for lane in 0..height {
                sums[lane] = sums[lane].wrapping_add(entry[lane].wrapping_sub(lane as u32));
            }
        }
        if width > WIDEST_STRAIGHT || (0..height).any(|lane| sums[lane] != sums[0]) {
            return false;
        }
        // An insertion sort, in all lanes at once.
        for sorted in 2..width {
            for entry in (1..sorted).rev() {
                self.exchange(
                    height,
                    (entry, entry + 1),
                    #[inline(always)]
                    |_, left, right| left > right,
                );
            }
        }
        let mut misfits = 0;
        for entry in self.columns[..self.len].chunks_exact(height) {
            for lane in 0..height {
                misfits |= entry[lane] ^ (entry[0] + lane as u32);
            }
        }
        misfits == 0
    }

    /// Exchanges two entries in the lanes where `condition(lane, column, column)` holds.
    #[inline(always)]
    fn exchange(
        &mut self,
        height: usize,
        (a, b): (usize, usize),
        condition: impl Fn(usize, u32, u32) -> bool,
    ) {
        let mut change = [0; MAX_LANES];
        let (left, right) = (
            &self.columns[a * height..][..height],
            &self.columns[b * height..][..height],
        );
        for lane in 0..height {
            change[lane] = u32::from(condition(lane, left[lane], right[lane])).wrapping_neg();
        }
        for array in [&mut self.columns[..], &mut self.origins[..]] {
            let mut difference = [0; MAX_LANES];
            let (left, right) = (
                &array[a * height..][..height],
                &array[b * height..][..height],
            );
            for lane in 0..height {
                difference[lane] = (left[lane] ^ right[lane]) & change[lane];
            }
            for entry in [a, b] {
                let entry = &mut array[entry * height..][..height];
                for lane in 0..height {
                    entry[lane] ^= difference[lane];
                }
            }
        }
    }
}
