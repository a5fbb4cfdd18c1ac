//! The choice of a storage for a matrix, from its pattern.

use std::sync::Arc;

use super::indices::{Columns, Indices};
use super::{Matrix, Storage, check};
use crate::error::Result;
use crate::kernel::{CsrIndex, CsrMatrix, CsrView, DiaMatrix, Lines};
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
        if let Some(lines) = Lines::pack(source) {
            return Ok(Self::new(Storage::Lines {
                lines: Arc::new(lines),
                transposed: false,
            }));
        }
        let (storage, sizes) = if let Some((diagonals, sizes)) = DiaMatrix::pack(source) {
            (Storage::Dia(diagonals), sizes)
        } else if let Some((rows, sizes)) = CsrMatrix::copy_sorted(source) {
            (Storage::Csr(rows), sizes)
        } else {
            return Self::new(Storage::Csr(check::sort_and_sum(source)?)).finite();
        };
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
    #[cfg(feature = "mpi")]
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
    #[cfg(feature = "mpi")]
    pub(crate) fn from_csr_matrix(rows: CsrMatrix<T>) -> Self {
        let lines = Lines::pack(rows.view()).map(|lines| Storage::Lines {
            lines: Arc::new(lines),
            transposed: false,
        });
        let packed = lines.or_else(|| Some(Storage::Dia(DiaMatrix::pack(rows.view())?.0)));
        Self::new(packed.unwrap_or(Storage::Csr(rows)))
    }

    fn finite(self) -> Result<Self> {
        if self.row_size_range().most().is_finite() {
            Ok(self)
        } else {
            Err(check::non_finite(self.as_csr()))
        }
    }
}
