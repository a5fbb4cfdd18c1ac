//! Packs rows into [`SellMatrix`] storage.
//!
//! All loops run over the lanes innermost and without branches, whatever the lengths of the rows.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use super::sell::{Pattern, SellMatrix, Start};
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{MAX_LANES, lanes, prefetch, with_simd};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::Layout;
use crate::kernel::storage::{CsrMatrix, NO_ROW};
use crate::scalar::Field;

/// The origin of a zero that pads a short row.
const PADDING: u32 = u32::MAX;
/// Wider slices are not tested for being straight, since sorting them would cost more than it saves.
const WIDEST_STRAIGHT: usize = 96;

/// What a sliced matrix is made from: `factor` times `matrix`, with its rows placed by `output`.
#[derive(Clone, Copy)]
pub(crate) struct Original<'a, T: Field> {
    matrix: &'a CsrMatrix<T>,
    output: &'a Layout,
    factor: f64,
}

/// Where a row lies among the entries of its matrix.
#[derive(Clone, Copy, Default)]
struct Span {
    start: usize,
    len: u32,
}

impl<W: Field> SellMatrix<W> {
    /// Packs slices of `height` rows: a transfer from the layout `input`, or without one a square matrix.
    pub fn pack<T: Field>(original: Original<T>, height: usize, input: Option<&Layout>) -> Self {
        let Original { matrix, output, .. } = original;
        let rows = output.rows_by_place();
        let places = input.unwrap_or(output).places_by_row();
        assert!(matrix.cols() == places.len() && matrix.rows() == output.rows());
        let slices = output.len().div_ceil(height);
        let room = matrix.entries() + matrix.entries() / 4 + output.len();
        let mut parts = threads::map_parts(output.len(), slices, |own| {
            let mut pattern = Pattern::with_capacity(height, slices, room);
            let (mut values, mut current) = (Buffer::with_capacity(room), Slice::default());
            for_slices(matrix, &rows, height, own, true, &mut |slice, spans| {
                let first = input.is_none().then_some(slice * height);
                // SAFETY: the spans are this matrix's, and there is a place for each of its columns.
                unsafe { current.append_to(&mut pattern, matrix.columns(), spans, &places, first) };
                let origins = &current.origins[..current.len];
                original.fill(spans, origins, values.grow(origins.len()));
            });
            (pattern, values)
        })
        .into_iter();
        let (mut pattern, mut values) = parts.next().expect("there is at least one part");
        for (next_pattern, next_values) in parts {
            pattern.append(&next_pattern);
            values.append(&next_values);
        }
        pattern.columns.shrink();
        pattern.origins.shrink();
        values.shrink();
        let pattern = Arc::new(pattern);
        Self { pattern, values }
    }

    /// Takes new values on the pattern of the square matrix that was packed.
    pub fn refill<T: Field>(&mut self, original: Original<T>) {
        let Original { matrix, output, .. } = original;
        let (height, starts) = (self.pattern.height, &self.pattern.starts);
        assert!(matrix.rows() == output.rows());
        let too_many = height * usize::from(u16::MAX);
        let is_too_wide = |ends: &[Start]| ends[1].value - ends[0].value >= too_many;
        if starts.windows(2).any(is_too_wide) {
            // The origins of such a row do not fit 16 bits. Packing anew gives the same pattern.
            self.values = Self::pack(original, height, None).values;
            return;
        }
        let (rows, origins) = (output.rows_by_place(), &self.pattern.origins);
        let values = Shared::new(&mut self.values);
        threads::map_parts(rows.len(), starts.len() - 1, |own| {
            for_slices(matrix, &rows, height, own, false, &mut |slice, spans| {
                let own = starts[slice].value..starts[slice + 1].value;
                // SAFETY: a slice's values are its own.
                original.fill(spans, &origins[own.clone()], unsafe { values.slice(own) });
            })
        });
    }
}

/// Calls `visit(slice, spans)` for the `rows` of each slice. They are far apart in the matrix, so
/// they are looked up and fetched well before their turn.
fn for_slices<T: Field>(
    matrix: &CsrMatrix<T>,
    rows: &[u32],
    height: usize,
    slices: Range<usize>,
    with_columns: bool,
    visit: &mut dyn FnMut(usize, &[Span]),
) {
    const AHEAD: usize = 32;
    let (offsets, lead) = (matrix.offsets(), AHEAD / height);
    let is_short = matrix.entries() <= 4 * matrix.rows();
    let mut ring = [Span::default(); AHEAD];
    for coming in slices.start..slices.end + lead {
        let spans = &mut ring[coming * height % AHEAD..][..height];
        if coming >= slices.start + lead {
            visit(coming - lead, spans);
        }
        let first = coming * height;
        let later = rows.get(first + AHEAD..first + AHEAD + height);
        for &row in later.unwrap_or(&[]) {
            prefetch(offsets.as_ptr().wrapping_add(row as usize));
        }
        for (lane, span) in spans.iter_mut().enumerate() {
            let row = rows.get(first + lane).map_or(NO_ROW, |&row| row) as usize;
            let (start, end) = match offsets.get(row..row + 2) {
                Some(&[start, end]) => (start, end),
                _ => (0, 0),
            };
            (span.start, span.len) = (start, (end - start) as u32);
            let fetched = start..if is_short { start + 1 } else { end };
            matrix.prefetch_values(fetched.clone());
            if with_columns {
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
    pub fn new(matrix: &'a CsrMatrix<T>, output: &'a Layout, factor: f64) -> Self {
        Self {
            matrix,
            output,
            factor,
        }
    }

    /// Sets the `values` of a slice to the entries of its rows that `origins` name.
    #[inline(never)]
    fn fill<W: Field>(self, spans: &[Span], origins: &[impl Copy + Into<u32>], values: &mut [W]) {
        let (height, entries) = (spans.len(), self.matrix.values());
        let origins = origins.chunks_exact(height);
        for (values, origins) in values.chunks_exact_mut(height).zip(origins) {
            for ((value, &origin), &span) in values.iter_mut().zip(origins).zip(spans) {
                // SAFETY: the spans are this matrix's.
                let entry = unsafe { entry_or(entries, span, origin.into(), &T::zero()) };
                *value = entry.scaled(self.factor).cast();
            }
        }
    }
}

impl Pattern {
    fn with_capacity(height: usize, slices: usize, entries: usize) -> Self {
        let mut starts = Buffer::with_capacity(slices + 1);
        starts.push(bytemuck::Zeroable::zeroed());
        Self {
            height,
            starts,
            columns: Buffer::with_capacity(entries),
            origins: Buffer::with_capacity(entries),
        }
    }

    /// Appends the slices that another thread has packed.
    fn append(&mut self, next: &Self) {
        let end = self.starts[self.starts.len() - 1];
        for start in &next.starts[1..] {
            let (value, column) = (end.value + start.value, end.column + start.column);
            self.starts.push(Start { value, column });
        }
        self.columns.append(&next.columns);
        self.origins.append(&next.origins);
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
    /// Reads the rows at `spans`, and appends them to `pattern`. For a square matrix, `first` is the
    /// place of the first row.
    ///
    /// # Safety
    /// The spans must lie in `columns`, and there must be a place for each column.
    unsafe fn append_to(
        &mut self,
        pattern: &mut Pattern,
        columns: &[u32],
        spans: &[Span],
        places: &[u32],
        first: Option<usize>,
    ) {
        // With a constant height, the loops over the lanes are single instructions.
        // SAFETY: the caller's promise.
        with_simd!(|simd| unsafe {
            let widest = lanes::<f32, _>(simd);
            let quarter = widest.div_ceil(4);
            match widest / spans.len() {
                1 => self.append_lanes(pattern, columns, &spans[..widest], places, first),
                2 => self.append_lanes(pattern, columns, &spans[..widest / 2], places, first),
                _ => self.append_lanes(pattern, columns, &spans[..quarter], places, first),
            }
        });
    }

    #[inline(always)]
    unsafe fn append_lanes(
        &mut self,
        pattern: &mut Pattern,
        columns: &[u32],
        spans: &[Span],
        places: &[u32],
        first: Option<usize>,
    ) {
        let (height, is_square) = (spans.len(), first.is_some());
        assert!(height == pattern.height);
        // SAFETY: the caller's promise.
        unsafe { self.read(columns, spans, places, first) };
        let is_straight = is_square && self.straighten(height);
        let columns = &self.columns[if is_square { height } else { 0 }..self.len];
        if is_straight {
            let firsts = pattern.columns.grow(columns.len() / height).iter_mut();
            firsts
                .zip(columns.chunks_exact(height))
                .for_each(|(first, all)| *first = all[0]);
        } else {
            pattern.columns.append(columns);
        }
        if is_square {
            for (to, &origin) in pattern.origins.grow(self.len).iter_mut().zip(&self.origins) {
                *to = origin as u16;
            }
        }
        let value = pattern.starts[pattern.starts.len() - 1].value + self.len;
        let column = pattern.columns.len();
        pattern.starts.push(Start { value, column });
    }

    #[inline(always)]
    unsafe fn read(
        &mut self,
        all_columns: &[u32],
        spans: &[Span],
        places: &[u32],
        first: Option<usize>,
    ) {
        let height = spans.len();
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
                // SAFETY: the caller's promise. The matrix has an entry, so it has a column 0.
                columns[lane] = unsafe {
                    *places.get_unchecked(entry_or(all_columns, spans[lane], origin, &0) as usize)
                };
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
        // A quick test comes first: in a straight slice, Σ (column − lane) is the same in all lanes.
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
        let left = &self.columns[a * height..][..height];
        let right = &self.columns[b * height..][..height];
        for lane in 0..height {
            change[lane] = u32::from(condition(lane, left[lane], right[lane])).wrapping_neg();
        }
        for array in [&mut self.columns[..], &mut self.origins[..]] {
            let mut difference = [0; MAX_LANES];
            let left = &array[a * height..][..height];
            let right = &array[b * height..][..height];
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
