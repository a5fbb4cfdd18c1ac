//! The checks that a caller's CSR arrays pass on entry.

use crate::error::{Error, Result};
use crate::kernel::{CsrIndex, CsrMatrix, CsrView, threads};
use crate::scalar::Field;

/// The most rows or columns: indices are 32 bits wide, with room for padding.
pub(crate) const MAX_DIMENSION: usize = i32::MAX as usize;

/// Checks the shape and the offsets, after which rows can be looked up.
pub(super) fn structure<T, I: CsrIndex, J: CsrIndex>(source: &CsrView<T, I, J>) -> Result<()> {
    let (rows, cols) = (source.rows, source.cols);
    if rows.max(cols) > MAX_DIMENSION {
        return Err(Error::TooLarge(format!(
            "the matrix is {rows} × {cols}; the limit is {MAX_DIMENSION} rows and columns"
        )));
    }
    offsets(source)
}

pub(crate) fn offsets<T, I: CsrIndex, J: CsrIndex>(source: &CsrView<T, I, J>) -> Result<()> {
    let (rows, offsets, entries) = (source.rows, source.offsets, source.values.len());
    if offsets.len() != rows + 1 {
        return Err(Error::Shape(format!(
            "a matrix of {rows} rows needs {} row offsets, not {}",
            rows + 1,
            offsets.len()
        )));
    }
    if source.columns.len() != entries {
        return Err(Error::Shape(format!(
            "the matrix has {} column indices but {entries} values",
            source.columns.len()
        )));
    }
    let falls = |row: &usize| offsets[*row].widen() > offsets[row + 1].widen();
    if let Some(row) = threads::fold(rows, (), |mut rows, ()| rows.find(falls), Option::or) {
        return Err(Error::Invalid(format!(
            "the row offsets must ascend from a value that is not negative, but row {row} runs from {} to {}",
            offsets[row].widen() as isize,
            offsets[row + 1].widen() as isize
        )));
    }
    if source.span(0..rows).end != entries {
        return Err(Error::Shape(format!(
            "the row offsets run from {} to {}, but the matrix has {entries} values",
            offsets[0].widen() as isize,
            offsets[rows].widen() as isize
        )));
    }
    Ok(())
}

/// Appends a row of `source` to `entries`, with its columns counted from 0.
pub(super) fn list_row<T: Field, I: CsrIndex, J: CsrIndex>(
    source: &CsrView<T, I, J>,
    row: usize,
    entries: &mut Vec<(usize, T)>,
) {
    let (columns, values) = source.row(row);
    let columns = columns.iter().map(|&column| source.column(column));
    entries.extend(columns.zip(values.iter().copied()));
}

/// Copies rows that are not in order: sorts each, and sums repeated columns. A column out of range is an error.
pub(super) fn sort_and_sum<T: Field, I: CsrIndex, J: CsrIndex>(
    source: CsrView<T, I, J>,
) -> Result<CsrMatrix<T>> {
    let is_bad = |&&column: &&J| source.column(column) >= source.cols;
    let bad_entry = |row| {
        let column = source.row(row).0.iter().find(is_bad)?;
        Some((row, source.as_given(*column)))
    };
    let first_bad_row = |mut rows: std::ops::Range<usize>, ()| rows.find_map(bad_entry);
    if let Some((row, column)) = threads::fold(source.rows, (), first_bad_row, Option::or) {
        return Err(Error::Invalid(format!(
            "row {row} (counting from 0) has the column index {column}, but the matrix has {} columns, counted from {}",
            source.cols, source.base
        )));
    }
    let (shape, count) = ((source.rows, source.cols), source.values.len());
    Ok(CsrMatrix::build(shape, count, |rows, matrix| {
        let mut entries = Vec::new();
        for row in rows {
            entries.clear();
            list_row(&source, row, &mut entries);
            matrix.push_unsorted_row(&mut entries);
        }
    }))
}

/// The error for an entry that is a NaN or an infinity.
pub(crate) fn non_finite<T: Field>(row: usize, column: usize, value: T) -> Error {
    let kind = kind_of_non_finite(value);
    Error::NonFinite(format!(
        "the matrix has {kind} in row {row}, column {column} (counting from 0)"
    ))
}

pub(crate) fn kind_of_non_finite<T: Field>(value: T) -> &'static str {
    if value.to_complex().is_nan() {
        "a NaN"
    } else {
        "an infinity"
    }
}
