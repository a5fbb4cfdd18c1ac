//! A caller's rows of a distributed matrix, and their checks.

use std::ops::Range;

use super::block::Block;
use super::partition::{Entry, Partition, summed};
use crate::error::{Error, Result};
use crate::kernel::{Index, Rows, Source};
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
}

impl<'a, T: Scalar, I: Index, J: Index> LocalRows<'a, T, I, J> {
    /// Rows of a matrix that has `total_columns` columns on all ranks together. Indices count from 0.
    /// A row's columns may be in any order, and repeated ones are summed.
    pub fn new(total_columns: usize, offsets: &'a [I], columns: &'a [J], values: &'a [T]) -> Self {
        Self {
            total_columns,
            offsets,
            columns,
            values,
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    /// Checks the rows, and parts the entries in this rank's own columns from the others.
    pub(super) fn split(&self, rows: &Partition, columns: &Partition) -> Result<Block<T>> {
        let (own, first_row) = (columns.own.clone(), rows.own.start);
        if self.rows().max(own.len()) > MAX_DIMENSION {
            return Err(Error::TooLarge(format!(
                "one rank may own at most {MAX_DIMENSION} rows or columns"
            )));
        }
        let source = Source {
            rows: self.rows(),
            cols: columns.total(),
            offsets: self.offsets,
            columns: self.columns,
            values: self.values,
            base: 0,
        };
        check_offsets(&source)?;
        let mut local = Rows::with_capacity(source.rows, own.len(), self.values.len());
        let (mut remote, mut unsorted) = (Vec::new(), Vec::new());
        for row in 0..source.rows {
            let (columns, values) = source.row(row);
            if is_plain(
                columns.iter().map(|&column| source.column(column)),
                values,
                &own,
            ) {
                columns
                    .iter()
                    .zip(values)
                    .for_each(|(&j, &value)| local.push(source.column(j) - own.start, value));
                local.end_row();
                continue;
            }
            unsorted.clear();
            for (&given, &value) in columns.iter().zip(values) {
                let (row, column) = (first_row + row, source.column(given));
                if column >= source.cols {
                    return Err(Error::Invalid(format!(
                        "row {row} (counting from 0) has the column index {given}, but the matrix has {} columns",
                        source.cols
                    )));
                } else if !value.is_finite() {
                    return Err(Error::NonFinite(format!(
                        "the matrix has {} in row {row}, column {column} (counting from 0)",
                        kind_of_non_finite(value)
                    )));
                } else if own.contains(&column) {
                    unsorted.push((column - own.start, value));
                } else if !value.is_zero() {
                    remote.push(Entry::new(row, column, value.to_complex()));
                }
            }
            local.push_unsorted_row(&mut unsorted);
        }
        Ok(Block {
            local: Matrix::from_rows(local),
            remote: summed(remote),
            rows: rows.clone(),
            columns: columns.clone(),
        })
    }
}

/// Whether a row is finite, sorted and all in this rank's columns, as most are.
fn is_plain<T: Scalar>(
    mut columns: impl Iterator<Item = usize>,
    values: &[T],
    own: &Range<usize>,
) -> bool {
    let mut least = own.start;
    columns.all(|column| {
        (std::mem::replace(&mut least, column.saturating_add(1))..own.end).contains(&column)
    }) && values.iter().all(|value| value.is_finite())
}

/// The rows of an sprs matrix that is as wide as the whole one.
///
/// # Panics
/// If the matrix is stored by columns.
impl<'a, T: Scalar> From<&'a Csr<T>> for LocalRows<'a, T, usize, u32> {
    fn from(rows: &'a Csr<T>) -> Self {
        assert!(rows.is_csr(), "a rank's rows have to be stored by rows");
        Self::new(
            rows.cols(),
            rows.indptr().into_raw_storage(),
            rows.indices(),
            rows.data(),
        )
    }
}
