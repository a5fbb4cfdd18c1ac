//! A caller's rows of a distributed matrix, and their checks.

use std::ops::Range;

use super::block::Block;
use super::partition::{Entry, Partition, summed};
use crate::error::{Error, Result};
use crate::kernel::{CsrIndex, CsrMatrix, CsrView};
use crate::scalar::Scalar;
use crate::sparse::{Csr, MAX_DIMENSION, Matrix, check_offsets, kind_of_non_finite};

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
    pub(super) is_by_columns: bool,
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

    /// Checks the rows, and parts the entries in this rank's own columns from the others.
    pub(super) fn split(&self, rows: &Partition, columns: &Partition) -> Result<Block<T>> {
        let own = &columns.own;
        if self.rows().max(own.len()) > MAX_DIMENSION {
            return Err(Error::TooLarge(format!(
                "one rank may own at most {MAX_DIMENSION} rows or columns"
            )));
        }
        check_offsets(&self.view())?;
        Ok(Block {
            remote: self.remote_entries(rows.own.start, own)?,
            local: self.local_block(own),
            rows: rows.clone(),
            columns: columns.clone(),
        })
    }

    /// Once the rows are checked: the entries of the one whose global index is `first_row + row`.
    pub(super) fn entries(&self, first_row: usize, row: usize) -> Vec<Entry> {
        let source = self.view();
        let (columns, values) = source.row(row);
        let entry = |(&column, value): (&J, &T)| {
            Entry::new(first_row + row, source.column(column), value.to_complex())
        };
        columns.iter().zip(values).map(entry).collect()
    }

    fn view(&self) -> CsrView<'a, T, I, J> {
        CsrView::new(
            (self.rows(), self.total_columns),
            self.offsets,
            self.columns,
            self.values,
        )
    }

    /// Checks all entries, and returns those outside the columns `own`.
    fn remote_entries(&self, first_row: usize, own: &Range<usize>) -> Result<Vec<Entry>> {
        let (source, mut remote) = (self.view(), Vec::new());
        for (local_row, row) in (0..source.rows).zip(first_row..) {
            let (columns, values) = source.row(local_row);
            for (&given, &value) in columns.iter().zip(values) {
                let column = source.column(given);
                if own.contains(&column) && value.is_finite() {
                    continue;
                } else if column >= source.cols {
                    return Err(Error::Invalid(format!(
                        "row {row} (counting from 0) has the column index {given}, but the matrix has {} columns",
                        source.cols
                    )));
                } else if !value.is_finite() {
                    return Err(Error::NonFinite(format!(
                        "the matrix has {} in row {row}, column {column} (counting from 0)",
                        kind_of_non_finite(value)
                    )));
                } else if !value.is_zero() {
                    remote.push(Entry::new(row, column, value.to_complex()));
                }
            }
        }
        Ok(summed(remote))
    }

    /// The entries in the columns `own`, by local indices.
    fn local_block(&self, own: &Range<usize>) -> Matrix<T> {
        let source = CsrView {
            cols: own.len(),
            base: own.start,
            ..self.view()
        };
        if let Some(stencil) = Matrix::stencil_block(source) {
            return stencil;
        }
        let mut local = CsrMatrix::with_capacity(source.rows, source.cols, self.values.len());
        let mut unsorted = Vec::new();
        for row in 0..source.rows {
            let (columns, values) = source.row(row);
            let entries = (columns.iter().map(|&column| source.column(column)))
                .zip(values.iter().copied())
                .filter(|&(column, _)| column < source.cols);
            if entries.clone().is_sorted_by(|a, b| a.0 < b.0) {
                entries.for_each(|(column, value)| local.push(column, value));
                local.end_row();
            } else {
                unsorted.clear();
                unsorted.extend(entries);
                local.push_unsorted_row(&mut unsorted);
            }
        }
        Matrix::from_csr_matrix(local)
    }
}

/// The rows of an sprs matrix that is as wide as the whole one, and is stored by rows.
impl<'a, T: Scalar> From<&'a Csr<T>> for LocalRows<'a, T, usize, u32> {
    fn from(rows: &'a Csr<T>) -> Self {
        Self {
            is_by_columns: rows.is_csc(),
            ..Self::new(
                rows.cols(),
                rows.indptr().into_raw_storage(),
                rows.indices(),
                rows.data(),
            )
        }
    }
}
