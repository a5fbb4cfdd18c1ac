//! A CSR matrix with some rows replaced and more added, without a copy of the others.

use super::CsrMatrix;
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::prefetch;
use crate::scalar::Field;

const UNCHANGED: u32 = u32::MAX;

/// A matrix whose rows come from `block`, its upper left corner, or from `patch`, which may be wider.
pub(crate) struct Patched<'a, T: Field> {
    block: &'a CsrMatrix<T>,
    patch: CsrMatrix<T>,
    /// Each row's place in the patch, or [`UNCHANGED`]. It is empty if the patch has no rows.
    places: Buffer<u32>,
    entries: usize,
}

impl<'a, T: Field> From<&'a CsrMatrix<T>> for Patched<'a, T> {
    fn from(block: &'a CsrMatrix<T>) -> Self {
        Self::new(block, &[], CsrMatrix::with_capacity(0, block.cols(), 0))
    }
}

impl<'a, T: Field> Patched<'a, T> {
    /// The first rows of the `patch` stand for those that are `replaced`, and the others follow the block.
    pub fn new(block: &'a CsrMatrix<T>, replaced: &[u32], patch: CsrMatrix<T>) -> Self {
        assert!(patch.cols() >= block.cols() && patch.rows() >= replaced.len());
        let (mut places, mut entries) = (Buffer::default(), block.entries() + patch.entries());
        if patch.rows() > 0 {
            places = Buffer::with_capacity(block.rows() + patch.rows() - replaced.len());
            places.grow(block.rows()).fill(UNCHANGED);
            for (&row, place) in replaced.iter().zip(0..) {
                assert!(std::mem::replace(&mut places[row as usize], place) == UNCHANGED);
                entries -= block.span(row as usize).len();
            }
            (replaced.len()..patch.rows()).for_each(|place| places.push(place as u32));
        }
        Self {
            block,
            patch,
            places,
            entries,
        }
    }

    pub fn rows(&self) -> usize {
        self.places.len().max(self.block.rows())
    }

    pub fn cols(&self) -> usize {
        self.patch.cols()
    }

    pub fn entries(&self) -> usize {
        self.entries
    }

    /// The matrix that holds a row, and the row's place there.
    #[inline(always)]
    fn holder(&self, row: usize) -> (&CsrMatrix<T>, usize) {
        match self.places.get(row) {
            None | Some(&UNCHANGED) => (self.block, row),
            Some(&place) => (&self.patch, place as usize),
        }
    }

    #[inline(always)]
    pub fn row_columns(&self, row: usize) -> &[u32] {
        let (matrix, row) = self.holder(row);
        matrix.row_columns(row)
    }

    #[inline(always)]
    pub fn row_values(&self, row: usize) -> &[T] {
        let (matrix, row) = self.holder(row);
        matrix.row_values(row)
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let (matrix, row) = self.holder(row);
        matrix.row(row)
    }

    pub fn get(&self, row: usize, column: usize) -> T {
        let (matrix, row) = self.holder(row);
        matrix.get(row, column)
    }

    /// Prefetches the offsets of a row.
    #[inline(always)]
    pub fn prefetch_span(&self, row: usize) {
        prefetch(self.block.offsets().as_ptr().wrapping_add(row));
        prefetch(self.places.as_ptr().wrapping_add(row));
    }

    /// Prefetches the entries of a row, whose offsets should be in cache by now.
    #[inline(always)]
    pub fn prefetch_entries(&self, row: usize) {
        let (matrix, row) = self.holder(row);
        matrix.prefetch_columns(matrix.span(row));
        matrix.prefetch_values(matrix.span(row));
    }

    /// The listed rows, in that order.
    pub fn in_order(&self, order: &[u32]) -> CsrMatrix<T> {
        let mut matrix = CsrMatrix::with_capacity(order.len(), self.cols(), self.entries);
        for (turn, &row) in order.iter().enumerate() {
            if let Some(&[near, .., far]) = order.get(turn + 16..turn + 32) {
                self.prefetch_span(far as usize);
                self.prefetch_entries(near as usize);
            }
            let (holder, row) = self.holder(row as usize);
            matrix.append_row_of(holder, row);
        }
        matrix
    }

    /// The entries for which `keeps(row, column)` is true.
    pub fn filtered(&self, keeps: &(dyn Fn(usize, usize) -> bool + Sync)) -> CsrMatrix<T> {
        CsrMatrix::build((self.rows(), self.cols()), self.entries, |rows, kept| {
            for row in rows {
                (self.row(row).filter(|&(column, _)| keeps(row, column)))
                    .for_each(|(column, value)| kept.push(column, value));
                kept.end_row();
            }
        })
    }

    /// All of it as one matrix.
    pub fn to_csr(&self) -> CsrMatrix<T> {
        let mut matrix = CsrMatrix::with_capacity(self.rows(), self.cols(), self.entries);
        for (holder, row) in (0..self.rows()).map(|row| self.holder(row)) {
            matrix.append_row_of(holder, row);
        }
        matrix
    }

    /// The same pattern as one matrix, with the values that `fill` writes for each row.
    pub fn map_rows<U: Field>(&self, fill: impl Fn(usize, &mut [U]) + Sync) -> CsrMatrix<U> {
        if self.places.is_empty() && self.cols() == self.block.cols() {
            return self.block.map_rows(fill);
        }
        let mut mapped = self.pattern();
        mapped.change_rows(|row, _, values| fill(row, values));
        mapped
    }

    /// The same pattern as one matrix, with values that are yet to be set.
    fn pattern<U: Field>(&self) -> CsrMatrix<U> {
        let mut offsets = Buffer::zeroed(self.rows() + 1);
        let mut columns = Buffer::with_capacity(self.entries);
        for row in 0..self.rows() {
            columns.append(self.row_columns(row));
            offsets[row + 1] = columns.len();
        }
        let values = Buffer::to_overwrite(columns.len());
        CsrMatrix::of_valid_arrays(self.cols(), offsets, columns, values)
    }

    /// y ← Ax.
    pub fn apply(&self, x: &[T], y: &mut [T]) {
        self.block
            .apply(&x[..self.block.cols()], &mut y[..self.block.rows()]);
        for (y, &place) in y.iter_mut().zip(&*self.places) {
            if place != UNCHANGED {
                *y = self.patch.row_times(place as usize, x);
            }
        }
    }
}
