//! Sliced storage: the rows of a register side by side, for any pattern.

use std::ops::Range;

use pulp::Simd;

use super::lookahead::Lookahead;
use super::simd::{self, lanes, pack_from};
use super::threads::{self, Shared};
use super::{Buffer, Layout, Rows};
use crate::scalar::Field;

/// A matrix between two layouts. A slice holds the first entry of each of its `height` places,
/// then the second, and so on; short rows are padded with zeros.
pub(super) struct Sliced<W> {
    pub height: usize,
    starts: Buffer<usize>,
    /// Places in the input's layout.
    columns: Buffer<u32>,
    values: Buffer<W>,
}

/// What a sliced matrix is made from.
#[derive(Clone, Copy)]
pub(super) struct Original<'a, T: Field> {
    pub matrix: &'a Rows<T>,
    pub input: &'a Layout,
    pub output: &'a Layout,
    pub factor: f64,
}

impl<W: Field> Sliced<W> {
    /// Given a `diagonal`, the entries (i, i) go there, by place.
    pub fn pack<T: Field>(
        original: Original<T>,
        height: usize,
        diagonal: Option<&mut [W]>,
    ) -> Self {
        let Original { matrix, output, .. } = original;
        let slices = output.len().div_ceil(height);
        let mut starts = Buffer::zeroed(slices + 1);
        // By rows and not by slices, so that the matrix is read in order.
        let widths = &mut starts[1..];
        for row in 0..matrix.rows() {
            let columns = matrix.row_columns(row);
            let on_diagonal = columns
                .iter()
                .filter(|&&column| diagonal.is_some() && column as usize == row)
                .count();
            let width = &mut widths[output.place(row) >> height.ilog2()];
            *width = (columns.len() - on_diagonal).max(*width);
        }
        for slice in 0..slices {
            starts[slice + 1] = starts[slice] + starts[slice + 1] * height;
        }
        let (columns, values) = (
            Buffer::zeroed(starts[slices]),
            Buffer::zeroed(starts[slices]),
        );
        let mut sliced = Self {
            height,
            starts,
            columns,
            values,
        };
        sliced.fill::<T, true>(original, diagonal);
        sliced
    }

    /// Takes new values on the pattern that was packed.
    pub fn refill<T: Field>(&mut self, original: Original<T>, diagonal: Option<&mut [W]>) {
        self.fill::<T, false>(original, diagonal);
    }

    fn fill<T: Field, const PATTERN: bool>(
        &mut self,
        original: Original<T>,
        diagonal: Option<&mut [W]>,
    ) {
        /// Rows are looked up a batch at a time, so that many cache misses are under way at once.
        const BATCH: usize = 64;
        const LOOK_AHEAD: usize = 8;
        let Original {
            matrix,
            input,
            output,
            factor,
        } = original;
        assert!(matrix.cols() == input.rows() && matrix.rows() == output.rows());
        let (height, starts) = (self.height, &self.starts[..]);
        let (columns, values) = (
            Shared::new(&mut self.columns),
            Shared::new(&mut self.values),
        );
        let diagonal = diagonal.map(Shared::new);
        let all_places = (starts.len() - 1) * height;
        threads::map_parts(all_places, all_places.div_ceil(BATCH), |batches| {
            for first in batches.map(|batch| batch * BATCH) {
                let rows: [_; BATCH + LOOK_AHEAD] = std::array::from_fn(|k| {
                    output
                        .row_at(first + k)
                        .map_or((usize::MAX, 0..0), |row| (row, matrix.span(row)))
                });
                for (k, place) in (first..all_places.min(first + BATCH)).enumerate() {
                    matrix.prefetch_entries(rows[k + LOOK_AHEAD].1.clone());
                    let ((row, span), slice) = (rows[k].clone(), place >> height.ilog2());
                    let slots = starts[slice]..starts[slice + 1];
                    // SAFETY: a slice's entries are its own, and it lies in one batch.
                    let (columns, values) =
                        unsafe { (columns.slice(slots.clone()), values.slice(slots)) };
                    let mut slot = place & (height - 1);
                    for (&column, &value) in matrix.columns()[span.clone()]
                        .iter()
                        .zip(&matrix.values()[span])
                    {
                        let value = value.scaled(factor).cast();
                        if let Some(diagonal) = diagonal.filter(|_| column as usize == row) {
                            // SAFETY: the place is this row's own.
                            unsafe { diagonal.slice(place..place + 1)[0] = value };
                            continue;
                        }
                        values[slot] = value;
                        if PATTERN {
                            columns[slot] = input.place(column as usize) as u32;
                        }
                        slot += height;
                    }
                    // In a sweep, padding must not read a place that another thread is writing.
                    while PATTERN && diagonal.is_some() && slot < columns.len() {
                        columns[slot] = place as u32;
                        slot += height;
                    }
                }
            }
        });
    }

    #[inline(always)]
    pub fn look_ahead(&self, places: Range<usize>, ahead: &mut Lookahead) {
        let entries =
            self.starts[places.start / self.height]..self.starts[places.end / self.height];
        ahead.add(self.columns.as_ptr(), entries.clone());
        ahead.add(self.values.as_ptr(), entries);
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.starts) + size_of_val(&*self.columns) + size_of_val(&*self.values)
    }

    #[inline(always)]
    pub fn view(&self) -> SlicedView<'_, W> {
        SlicedView {
            starts: &self.starts,
            columns: &self.columns,
            values: &self.values,
        }
    }
}

/// The arrays of a [`Sliced`], by value, so that they stay in registers across stores.
#[derive(Clone, Copy)]
pub(super) struct SlicedView<'a, W> {
    starts: &'a [usize],
    columns: &'a [u32],
    values: &'a [W],
}

impl<W: Field> SlicedView<'_, W> {
    /// `sum` plus the product with x, for the slice that starts at `place`.
    ///
    /// # Safety
    /// The height must be the number of lanes, x must be a vector of the input's layout, and
    /// nothing may be writing the places that this slice is coupled to.
    #[inline(always)]
    pub unsafe fn add_product<V: Field, S: Simd>(
        self,
        simd: S,
        place: usize,
        x: *const V,
        mut sum: V::Pack<S>,
    ) -> V::Pack<S> {
        const AHEAD: usize = 256;
        let height = lanes::<V, S>(simd);
        let span: Range<usize> = self.starts[place / height]..self.starts[place / height + 1];
        let columns = self.columns[span.clone()].chunks_exact(height);
        for (columns, values) in columns.zip(self.values[span].chunks_exact(height)) {
            // A wide front does not fit the second cache, and its streams are too short for the processor to learn.
            simd::prefetch(values.as_ptr().wrapping_add(AHEAD));
            simd::prefetch(columns.as_ptr().wrapping_add(AHEAD));
            // SAFETY: columns are places of the input's layout.
            let x = unsafe { simd::gather(simd, x, columns) };
            let values = if size_of::<W>() == size_of::<V>() {
                // SAFETY: W is V then, and the chunk is one register long.
                unsafe { simd::load(simd, values.as_ptr().cast::<V>()) }
            } else {
                pack_from(
                    simd,
                    #[inline(always)]
                    |lane| values[lane].cast::<V>(),
                )
            };
            sum = V::pack_mul_add(simd, values, x, sum);
        }
        sum
    }
}
