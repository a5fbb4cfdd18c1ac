//! The choice of a storage for a matrix, from its pattern.

use std::sync::Arc;

use super::indices::{Columns, Indices};
use super::{Csr, Matrix, Storage, ToMatrix};
use crate::error::{Error, Result};
use crate::kernel::{CsrIndex, CsrMatrix, CsrView, DiaMatrix, Interpolation, RowSizes};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::check;

impl<T: Scalar> Matrix<T> {
    /// Packs a caller's arrays. The first offset may be any, and columns count from `base`.
    pub(super) fn from_arrays(
        shape: (usize, usize),
        indices: [Indices; 2],
        values: &[T],
        base: usize,
    ) -> Result<Self> {
        precompiled!(|shape: (usize, usize),
                      indices: [Indices; 2],
                      values: &[T],
                      base: usize|
         -> Result<Matrix<T>> {
            let offsets = &indices[0].as_offsets()[..];
            let has_signed_columns = indices[1].is_signed;
            match indices[1].as_columns() {
                Columns::Narrow(columns) => Matrix::from_view(CsrView {
                    base,
                    has_signed_columns,
                    ..CsrView::new(shape, offsets, &columns, values)
                }),
                Columns::Wide(columns) => Matrix::from_view(CsrView {
                    base,
                    has_signed_columns,
                    ..CsrView::new(shape, offsets, columns, values)
                }),
            }
        })(shape, indices, values, base)
    }

    pub(crate) fn from_view<I: CsrIndex, J: CsrIndex>(source: CsrView<T, I, J>) -> Result<Self> {
        check::structure(&source)?;
        if let Some(matrix) = Self::without_columns(source) {
            return matrix;
        }
        match CsrMatrix::copy_sorted(source) {
            Some((rows, sizes)) => Self::measured(Storage::Csr(rows), sizes).finite(),
            None => Self::of_rows(check::sort_and_sum(source)?).finite(),
        }
    }

    /// As [`Self::from_view`], but a matrix that stays in compressed rows keeps its arrays.
    pub(super) fn from_owned(csr: Csr<T>) -> Result<Self> {
        if csr.is_csc() {
            return csr.to_matrix();
        }
        let (shape, arrays) = (csr.shape(), csr.into_raw_storage());
        let source = CsrView::new(shape, &arrays.0, &arrays.1, &arrays.2);
        check::structure(&source)?;
        if let Some(matrix) = Self::without_columns(source) {
            return matrix;
        }
        match CsrMatrix::adopt_sorted(shape.1, arrays) {
            Ok((rows, sizes)) => Self::measured(Storage::Csr(rows), sizes).finite(),
            Err(arrays) => Self::from_view(CsrView::new(shape, &arrays.0, &arrays.1, &arrays.2)),
        }
    }

    /// The matrix, if its pattern has a storage that needs no list of columns.
    fn without_columns<I: CsrIndex, J: CsrIndex>(source: CsrView<T, I, J>) -> Option<Result<Self>> {
        if let Some(rule) = Interpolation::pack(source) {
            return Some(Ok(Self::new(Storage::Prolongation(Arc::new(rule)))));
        }
        let (diagonals, sizes) = DiaMatrix::pack(source)?;
        Some(Self::measured(Storage::Dia(diagonals), sizes).finite())
    }

    /// Keeps the `sizes` of the rows, which packing has found on the way.
    fn measured(storage: Storage<T>, sizes: RowSizes) -> Self {
        let matrix = Self::new(storage);
        matrix.cache().size_range.get_or_init(|| sizes);
        matrix
    }

    /// A matrix that this crate has computed, which may have overflowed.
    pub(crate) fn from_product(mut storage: Storage<T>) -> Result<Self> {
        if let Storage::Csr(rows) = &storage
            && let Some((diagonals, _)) = DiaMatrix::pack(rows.view())
        {
            storage = Storage::Dia(diagonals);
        }
        if let Storage::Dia(diagonals) = &mut storage {
            diagonals.drop_rounding();
        }
        Self::new(storage).finite()
    }

    /// A rank's diagonal block, if it is a stencil, straight from the caller's checked rows.
    pub(crate) fn stencil_block<I: CsrIndex, J: CsrIndex>(
        mut source: CsrView<T, I, J>,
    ) -> Option<Self> {
        source.is_block = true;
        let (diagonals, sizes) = DiaMatrix::pack(source)?;
        Some(Self::measured(Storage::Dia(diagonals), sizes))
    }

    /// Finite rows that this crate has put together, in the storage that suits them.
    pub(crate) fn repacked(self) -> Self {
        let packed = Self::without_columns(self.as_csr().view());
        packed.and_then(Result::ok).unwrap_or(self)
    }

    /// The matrix, unless it has a NaN or an infinity. The error names the first.
    fn finite(self) -> Result<Self> {
        if self.row_size_range().most().is_finite() {
            return Ok(self);
        }
        for row in 0..self.shape().0 {
            if let Some((column, value)) = self.as_csr().row(row).find(|entry| !entry.1.is_finite())
            {
                return Err(check::non_finite(row, column, value));
            }
        }
        Err(Error::NonFinite("the matrix has a non-finite entry".into()))
    }
}
