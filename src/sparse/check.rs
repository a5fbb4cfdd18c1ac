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
    let &CsrView {
        rows,
        offsets,
        columns,
        values,
        ..
    } = source;
    if offsets.len() != rows + 1 {
        return Err(Error::Shape(format!(
            "a matrix of {rows} rows needs {} row offsets, not {}",
            rows + 1,
            offsets.len()
        )));
    }
    if columns.len() != values.len() {
        return Err(Error::Shape(format!(
            "the matrix has {} column indices but {} values",
            columns.len(),
            values.len()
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
    if source.span(0..rows).end != values.len() {
        return Err(Error::Shape(format!(
            "the row offsets run from {} to {}, but the matrix has {} values",
            offsets[0].widen() as isize,
            offsets[rows].widen() as isize,
            values.len()
        )));
    }
    Ok(())
}

/// The slow way in: sorts each row, sums repeated columns, and names the first bad entry.
pub(super) fn sort_and_sum<T: Field, I: CsrIndex, J: CsrIndex>(
    source: CsrView<T, I, J>,
) -> Result<CsrMatrix<T>> {
    let first_bad_row = |mut rows: std::ops::Range<usize>, ()| {
        rows.find_map(|row| {
            let bad = source
                .row(row)
                .0
                .iter()
                .find(|&&column| source.column(column) >= source.cols);
            Some((row, source.as_given(*bad?)))
        })
    };
    if let Some((row, column)) = threads::fold(source.rows, (), first_bad_row, Option::or) {
        return Err(Error::Invalid(format!(
            "row {row} (counting from 0) has the column index {column}, but the matrix has {} columns, counted from {}",
            source.cols, source.base
        )));
    }
    Ok(CsrMatrix::build(
        (source.rows, source.cols),
        source.values.len(),
        |rows, matrix| {
            let mut entries = Vec::new();
            for (columns, values) in rows.map(|row| source.row(row)) {
                entries.clear();
                entries.extend(
                    columns
                        .iter()
                        .map(|&c| source.column(c))
                        .zip(values.iter().copied()),
                );
                matrix.push_unsorted_row(&mut entries);
            }
        },
    ))
}

/// The error for a matrix that is known to hold a NaN or an infinity.
pub(super) fn non_finite<T: Field>(matrix: &CsrMatrix<T>) -> Error {
    let place = (0..matrix.rows()).find_map(|row| {
        let (column, value) = matrix.row(row).find(|(_, value)| !value.is_finite())?;
        Some(format!(
            "{} in row {row}, column {column} (counting from 0)",
            kind_of_non_finite(value)
        ))
    });
    Error::NonFinite(format!(
        "the matrix has {}",
        place.as_deref().unwrap_or("a non-finite entry")
    ))
}

pub(crate) fn kind_of_non_finite<T: Field>(value: T) -> &'static str {
    if value.to_complex().is_nan() {
        "a NaN"
    } else {
        "an infinity"
    }
}
