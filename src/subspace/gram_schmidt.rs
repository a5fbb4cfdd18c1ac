//! Modified Gram–Schmidt, for a few short vectors.

use crate::scalar::Scalar;

/// A vector that keeps less than this share of its norm depends on those before it.
const DEPENDENT_BELOW: f64 = 1e-10;

/// Makes `vector` orthonormal to those that follow one another in `basis`, and gives its `coefficients`
/// along them. Returns the norm of what was left, or `None` if it lay in their span.
pub(crate) fn orthonormalise<T: Scalar>(
    basis: &[T],
    vector: &mut [T],
    coefficients: &mut [T],
) -> Option<f64> {
    let original = norm(vector);
    for (q, coefficient) in basis.chunks(vector.len()).zip(coefficients) {
        *coefficient = q
            .iter()
            .zip(&*vector)
            .fold(T::zero(), |sum, (q, &v)| sum + q.conj() * v);
        vector
            .iter_mut()
            .zip(q)
            .for_each(|(v, &q)| *v -= *coefficient * q);
    }
    let remaining =
        Some(norm(vector)).filter(|&norm| norm.is_normal() && norm > DEPENDENT_BELOW * original)?;
    vector
        .iter_mut()
        .for_each(|v| *v = v.scaled(1.0 / remaining));
    Some(remaining)
}

fn norm<T: Scalar>(values: &[T]) -> f64 {
    let size = values
        .iter()
        .map(|value| value.size())
        .fold(f64::MIN_POSITIVE, f64::max);
    size * values
        .iter()
        .map(|value| value.scaled(1.0 / size).to_complex().norm_sqr())
        .sum::<f64>()
        .sqrt()
}
