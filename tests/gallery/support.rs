//! Dense matrices to check against, and a check on errors.

use std::fmt::Debug;

use krylov_mg::{Complex64, Error, Result, Scalar};
use nalgebra::DMatrix;

/// The matrix of a linear map from `columns` to `rows` values.
pub fn dense<T: Scalar>(
    (rows, columns): (usize, usize),
    mut apply: impl FnMut(&[T], &mut [T]) -> Result<()>,
) -> DMatrix<Complex64> {
    let mut matrix = DMatrix::zeros(rows, columns);
    for j in 0..columns {
        let (mut unit, mut column) = (vec![T::zero(); columns], vec![T::one(); rows]);
        unit[j] = T::one();
        apply(&unit, &mut column).unwrap();
        (0..rows).for_each(|i| matrix[(i, j)] = column[i].to_complex());
    }
    matrix
}

/// The error of a call that must fail with `phrase` in its message.
#[track_caller]
pub fn failure<T: Debug>(result: Result<T>, phrase: &str) -> Error {
    let error = result.unwrap_err();
    assert!(
        error.to_string().contains(phrase),
        "no {phrase:?} in: {error}"
    );
    error
}
