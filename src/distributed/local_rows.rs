//! A caller's rows of a distributed matrix, and their checks.

use crate::division::Partition;
use crate::error::{Error, Result};
use crate::kernel::{CsrIndex, CsrView};
use crate::scalar::Scalar;
use crate::sparse::{Csr, MAX_DIMENSION, Matrix, ToMatrix, check_offsets, non_finite};

/// One rank's contiguous rows of a matrix, as borrowed CSR arrays with global column indices.
///
/// The ranks' rows follow one another in the order of the ranks. A rank may have none, and passes
/// the offsets `[0]` then.
#[derive(Clone, Copy, Debug)]
pub struct LocalRows<'a, T, I, J> {
    pub(super) total_columns: usize,
    offsets: &'a [I],
    columns: &'a [J],
    values: &'a [T],
    is_by_columns: bool,
}

impl<'a, T: Scalar, I: CsrIndex, J: CsrIndex> LocalRows<'a, T, I, J> {
    /// Rows of a matrix that has `total_columns` columns on all ranks together. Indices count from 0.
    /// A row's columns may be in any order, and repeated ones are summed.
    pub fn new(total_columns: usize, offsets: &'a [I], columns: &'a [J], values: &'a [T]) -> Self {
        Self {
            total_columns,
            offsets,
            columns,
            values,
            is_by_columns: false,
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    pub(super) fn view(&self) -> CsrView<'a, T, I, J> {
        let shape = (self.rows(), self.total_columns);
        CsrView::new(shape, self.offsets, self.columns, self.values)
    }

    pub(super) fn check_by_rows(&self) -> Result<()> {
        if self.is_by_columns {
            let message = "a rank's rows are stored by columns; convert them with `to_csr`";
            return Err(Error::Invalid(message.into()));
        }
        Ok(())
    }

    pub(super) fn check(&self, [rows, columns]: [&Partition; 2]) -> Result<()> {
        if self.rows().max(columns.own.len()) > MAX_DIMENSION {
            return Err(Error::TooLarge(format!(
                "one rank may own at most {MAX_DIMENSION} rows or columns"
            )));
        }
        let source = self.view();
        check_offsets(&source)?;
        for (local_row, row) in (0..source.rows).zip(rows.own.start..) {
            let (columns, values) = source.row(local_row);
            for (&given, &value) in columns.iter().zip(values) {
                let column = source.column(given);
                if column >= source.cols {
                    return Err(Error::Invalid(format!(
                        "row {row} (counting from 0) has the column index {given}, but the matrix has {} columns",
                        source.cols
                    )));
                } else if !value.is_finite() {
                    return Err(non_finite(row, column, value));
                }
            }
        }
        Ok(())
    }
}

/// The rows as a matrix that is as wide as the whole one. That is how a rank passes its part to a `refresh`.
impl<T: Scalar, I: CsrIndex, J: CsrIndex> ToMatrix for LocalRows<'_, T, I, J> {
    type Scalar = T;

    fn to_matrix(&self) -> Result<Matrix<T>> {
        self.check_by_rows()?;
        Matrix::from_view(self.view())
    }
}

/// The rows of a matrix that is as wide as the whole one.
impl<'a, T: Scalar> From<&'a Matrix<T>> for LocalRows<'a, T, usize, u32> {
    fn from(matrix: &'a Matrix<T>) -> Self {
        let rows = matrix.as_csr();
        Self::new(rows.cols(), rows.offsets(), rows.columns(), rows.values())
    }
}

/// The rows of an sprs matrix that is as wide as the whole one, and is stored by rows.
impl<'a, T: Scalar> From<&'a Csr<T>> for LocalRows<'a, T, usize, u32> {
    fn from(rows: &'a Csr<T>) -> Self {
        let offsets = rows.indptr().into_raw_storage();
        Self {
            is_by_columns: rows.is_csc(),
            ..Self::new(rows.cols(), offsets, rows.indices(), rows.data())
        }
    }
}
