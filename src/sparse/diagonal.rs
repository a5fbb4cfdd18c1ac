//! Division by the main diagonal.

use crate::error::{Error, Result};
use crate::kernel::threads;
use crate::scalar::Scalar;

#[inline(always)]
pub(crate) fn inverse_or_zero<T: Scalar>(entry: T) -> T {
    if entry.size() < f64::MIN_POSITIVE {
        T::zero()
    } else {
        entry.inverse()
    }
}

/// Names the first row whose diagonal entry cannot be inverted, unless the row `is_empty`. The rows
/// are numbered from `first_row`.
pub(crate) fn check_diagonal<T: Scalar>(
    diagonal: &[T],
    first_row: usize,
    is_empty: impl Fn(usize) -> bool + Sync,
) -> Result<()> {
    let is_bad = |&row: &usize| diagonal[row].size() < f64::MIN_POSITIVE && !is_empty(row);
    let first_bad = |mut rows: std::ops::Range<usize>, ()| rows.find(is_bad);
    match threads::fold(diagonal.len(), (), first_bad, Option::or) {
        None => Ok(()),
        Some(row) => Err(Error::Singular(format!(
            "row {} (counting from 0) has a zero diagonal entry, or one too small to invert, and Jacobi and Gauss–Seidel divide by it",
            first_row + row
        ))),
    }
}
