//! Modified Gram–Schmidt, for a few vectors.

use crate::division::Team;
use crate::scalar::Scalar;

/// A vector that keeps less than this share of its norm depends on those before it.
const DEPENDENT_BELOW: f64 = 1e-10;

/// Makes `vector` orthonormal to those that follow one another in `basis`, and gives its `coefficients`
/// along them, one for each. Returns the norm of what was left, or `None` if it lay in their span.
pub(crate) fn orthonormalise<T: Scalar>(
    team: &dyn Team,
    basis: &[T],
    vector: &mut [T],
    coefficients: &mut [T],
) -> Option<f64> {
    let original = norm(team, vector);
    for (k, coefficient) in coefficients.iter_mut().enumerate() {
        let q = &basis[k * vector.len()..][..vector.len()];
        let pairs = q.iter().zip(&*vector);
        *coefficient = pairs.fold(T::zero(), |sum, (q, &v)| sum + q.conj() * v);
        team.sum(bytemuck::cast_slice_mut(std::slice::from_mut(coefficient)));
        for (v, &q) in vector.iter_mut().zip(q) {
            *v -= *coefficient * q;
        }
    }
    let left = norm(team, vector);
    if !(left.is_normal() && left > DEPENDENT_BELOW * original) {
        return None;
    }
    vector.iter_mut().for_each(|v| *v = v.scaled(1.0 / left));
    Some(left)
}

fn norm<T: Scalar>(team: &dyn Team, values: &[T]) -> f64 {
    let sizes = values.iter().map(|value| value.size());
    let size = team.max(sizes.fold(f64::MIN_POSITIVE, f64::max));
    let square = |value: &T| value.scaled(1.0 / size).to_complex().norm_sqr();
    size * team.total(values.iter().map(square).sum()).sqrt()
}
