//! The choice of a storage for a matrix, from its pattern.

use std::sync::Arc;

use super::indices::{Columns, Indices};
use super::{Csr, Matrix, Storage, ToMatrix, check};
use crate::error::Result;
use crate::kernel::{CsrIndex, CsrMatrix, CsrView, DiaMatrix, Interpolation, RowSizes};
use crate::scalar::{Scalar, precompiled};

impl<T: Scalar> Matrix<T> {
    /// A caller's offsets and columns. The first offset may be any, and columns count from `base`.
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
            let (offsets, has_signed_columns) =
                (&indices[0].as_offsets()[..], indices[1].is_signed);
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
            Some((rows, sizes)) => Self::measured(Storage::Csr(rows), sizes),
            None => Self::new(Storage::Csr(check::sort_and_sum(source)?)).finite(),
        }
    }

    /// The same, and rows that stay rows keep their arrays.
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
            Ok((rows, sizes)) => Self::measured(Storage::Csr(rows), sizes),
            Err((offsets, columns, values)) => {
                Self::from_view(CsrView::new(shape, &offsets, &columns, &values))
            }
        }
    }

    /// The matrix, if its pattern has a storage that needs no list of columns.
    fn without_columns<I: CsrIndex, J: CsrIndex>(source: CsrView<T, I, J>) -> Option<Result<Self>> {
        if let Some(rule) = Interpolation::pack(source) {
            return Some(Ok(Self::new(Storage::Interpolation {
                rule: Arc::new(rule),
                transposed: false,
            })));
        }
        let (diagonals, sizes) = DiaMatrix::pack(source)?;
        Some(Self::measured(Storage::Dia(diagonals), sizes))
    }

    fn measured(storage: Storage<T>, sizes: RowSizes) -> Result<Self> {
        let matrix = Self::new(storage);
        matrix.note_row_sizes(sizes);
        matrix.finite()
    }

    /// A matrix that this crate has computed, which may have overflowed.
    pub(crate) fn from_product(storage: Storage<T>) -> Result<Self> {
        let mut storage = match storage {
            Storage::Csr(rows) => match DiaMatrix::pack(rows.view()) {
                Some((diagonals, _)) => Storage::Dia(diagonals),
                None => Storage::Csr(rows),
            },
            packed => packed,
        };
        if let Storage::Dia(diagonals) = &mut storage {
            diagonals.drop_rounding();
        }
        Self::new(storage).finite()
    }

    /// A rank's diagonal block, if it is a stencil, straight from the caller's checked rows.
    pub(crate) fn stencil_block<I: CsrIndex, J: CsrIndex>(
        source: CsrView<T, I, J>,
    ) -> Option<Self> {
        let (diagonals, sizes) = DiaMatrix::pack(CsrView {
            is_block: true,
            ..source
        })?;
        let matrix = Self::new(Storage::Dia(diagonals));
        matrix.note_row_sizes(sizes);
        Some(matrix)
    }

    /// Finite rows that this crate has put together, in the storage that suits them.
    pub(super) fn repacked(self) -> Self {
        Self::without_columns(self.as_csr().view())
            .and_then(Result::ok)
            .unwrap_or(self)
    }

    fn finite(self) -> Result<Self> {
        if self.row_size_range().most().is_finite() {
            Ok(self)
        } else {
            Err(check::non_finite(self.as_csr()))
        }
    }
}
