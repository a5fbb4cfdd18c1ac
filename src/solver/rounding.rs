//! The least residual that x can have in double precision.

use crate::kernel::vector;
use crate::scalar::Scalar;
use crate::sparse::Matrix;

/// Solvers come within this factor of the floor.
const REACHED_WITHIN: f64 = 4.0;
/// At a larger cosine between x and b, it is b that makes x as large as it is.
const ALIGNED: f64 = 1e-3;

/// What rounding an iterate x does to its residual.
#[derive(Clone, Copy)]
pub(super) struct Rounding {
    /// The relative residual that it leaves, about ε‖|A||x|‖/‖b‖.
    pub floor: f64,
    /// Whether x may be mostly a null vector, which a preconditioner has added and b has no use for.
    pub may_be_spoilt: bool,
}

impl Rounding {
    pub fn of<T: Scalar>(a: &Matrix<T>, b: &[T], x: &[T]) -> Self {
        let [b_unit, x_unit] = [b, x].map(|v| vector::largest(v).max(f64::MIN_POSITIVE));
        let (mut squares, mut overlaps) = ([0.0; 3], [T::zero(); 2]);
        for (row, (b, x)) in b.iter().zip(x).enumerate() {
            let sizes = [
                b.modulus() / b_unit,
                x.modulus() / x_unit,
                a.row_size(row) * x.modulus() / b_unit,
            ];
            (squares.iter_mut().zip(sizes)).for_each(|(sum, size)| *sum += size * size);
            let (b, x) = (b.scaled(1.0 / b_unit), x.scaled(1.0 / x_unit));
            overlaps = [overlaps[0] + b * x, overlaps[1] + b.conj() * x];
        }
        let [b_norm, x_norm, terms] = squares.map(f64::sqrt);
        Self {
            floor: f64::EPSILON * terms / b_norm,
            may_be_spoilt: overlaps
                .iter()
                .all(|overlap| overlap.modulus() < ALIGNED * b_norm * x_norm),
        }
    }

    pub fn explains(self, residual: f64) -> bool {
        residual <= REACHED_WITHIN * self.floor
    }
}

/// A round number that a solve which has stopped at this residual will meet.
pub(super) fn attainable_tolerance(residual: f64) -> f64 {
    let exponent = (2.0 * residual).log10().floor();
    let digit = (2.0 * residual / 10f64.powf(exponent)).ceil();
    format!("{digit}e{exponent}").parse().unwrap_or(residual)
}
