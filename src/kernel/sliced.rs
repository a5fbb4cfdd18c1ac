//! Sliced storage: the rows of a register side by side, for any pattern.

use std::ops::Range;

use pulp::Simd;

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
        let length = |row: usize| {
            let columns = matrix.row_columns(row);
            columns.len() - usize::from(diagonal.is_some() && columns.contains(&(row as u32)))
        };
        threads::for_leaves(slices, &mut starts[1..], |slices, widths| {
            for (slice, width) in slices.zip(widths) {
                let rows = (slice * height..(slice + 1) * height).filter_map(|p| output.row_at(p));
                *width = rows.map(length).max().unwrap_or(0);
            }
        });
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
        const LOOK_AHEAD: usize = 16;
        let Original {
            matrix,
            input,
            output,
            factor,
        } = original;
        assert!(matrix.cols() == input.rows() && matrix.rows() == output.rows());
        let (height, starts) = (self.height, &self.starts);
        let (columns, values) = (
            Shared::new(&mut self.columns),
            Shared::new(&mut self.values),
        );
        let diagonal = diagonal.map(Shared::new);
        threads::map_parts(output.len(), starts.len() - 1, |slices| {
            for slice in slices {
                let (span, places) = (
                    starts[slice]..starts[slice + 1],
                    slice * height..(slice + 1) * height,
                );
                // SAFETY: a slice's entries and places are its own, and it is in one part only.
                let (columns, values, mut diagonal) = unsafe {
                    (
                        columns.slice(span.clone()),
                        values.slice(span),
                        diagonal.map(|d| d.slice(places.clone())),
                    )
                };
                for (lane, place) in places.enumerate() {
                    if let Some(row) = output.row_at(place + 2 * LOOK_AHEAD) {
                        simd::prefetch(&matrix.offsets()[row]);
                    }
                    if let Some(row) = output.row_at(place + LOOK_AHEAD) {
                        matrix.prefetch_row(row);
                    }
                    let mut slot = lane;
                    if let Some(row) = output.row_at(place) {
                        for (column, value) in matrix.row(row) {
                            let value = value.scaled(factor).cast();
                            if let Some(diagonal) = diagonal.as_mut().filter(|_| column == row) {
                                diagonal[lane] = value;
                                continue;
                            }
                            values[slot] = value;
                            if PATTERN {
                                columns[slot] = input.place(column) as u32;
                            }
                            slot += height;
                        }
                    }
                    // In a sweep, padding must not read a place that another thread is writing.
                    if PATTERN && diagonal.is_some() {
                        columns
                            .iter_mut()
                            .skip(slot)
                            .step_by(height)
                            .for_each(|c| *c = place as u32);
                    }
                }
            }
        });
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
        let height = lanes::<V, S>(simd);
        let span: Range<usize> = self.starts[place / height]..self.starts[place / height + 1];
        let columns = self.columns[span.clone()].chunks_exact(height);
        for (columns, values) in columns.zip(self.values[span].chunks_exact(height)) {
            // SAFETY: columns are places of the input's layout.
            let x = pack_from(
                simd,
                #[inline(always)]
                |lane| unsafe { *x.add(columns[lane] as usize) },
            );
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
