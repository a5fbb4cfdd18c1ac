//! What the signs of the couplings show, from a sample of the rows.

use crate::scalar::Scalar;
use crate::sparse::{Matrix, Symmetry, inverse_or_zero, sample};

const SAMPLED_ROWS: usize = 256;

impl<T: Scalar> Matrix<T> {
    /// In a typical row, the share of the other entries that has the sign of the diagonal one.
    pub(crate) fn like_signed_share(&self) -> f64 {
        let (rows, diagonal) = (sample(self.shape().0, SAMPLED_ROWS), self.main_diagonal());
        let share = |row: usize| {
            let inverse = inverse_or_zero(diagonal[row]);
            let (mut like, mut all) = (0.0, f64::MIN_POSITIVE);
            self.visit_row(row, |column, value| {
                if column != row {
                    let part = (value * inverse).to_complex().re;
                    (like, all) = (like + part.max(0.0), all + part.abs());
                }
            });
            like / all
        };
        rows.clone().map(share).sum::<f64>() / rows.count().max(1) as f64
    }

    /// Whether many rows have a coupling that the skew part of A has given the sign of the diagonal.
    pub(crate) fn is_convective(&self) -> bool {
        if self.symmetry() != Symmetry::General {
            return false;
        }
        let (rows, diagonal) = (self.as_csr(), self.main_diagonal());
        let is_swept = |&row: &usize| {
            let relative = |value: T| (value * inverse_or_zero(diagonal[row])).to_complex().re;
            let is_downwind = |(column, value): (usize, T)| {
                relative(value) > 0.05 && relative(rows.get(column, row)) < 0.0
            };
            rows.row(row).any(is_downwind)
        };
        let sampled = sample(rows.rows(), SAMPLED_ROWS);
        4 * sampled.clone().filter(is_swept).count() > sampled.count()
    }
}

/// Whether a mass with this `ratio` to the stiffness can cancel it. With losses of 2% or more it cannot, since their
/// sum then stays above a fiftieth of either.
pub(crate) fn opposes(ratio: num_complex::Complex64) -> bool {
    ratio.im.abs() < -0.02 * ratio.re
}
