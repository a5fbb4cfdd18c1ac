//! What kind of problem a matrix is, from a sample of its rows. All measures are ratios to the diagonal,
//! so units and the time convention do not matter.

use crate::kernel::sort_cold;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, inverse_or_zero, sample};

const SAMPLED_ROWS: usize = 512;
/// No row counts for more coupling than this, so that a few with a tiny diagonal do not decide the mean.
const MOST_COUPLING: f64 = 3.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Character {
    /// The mean of Σⱼ|aᵢⱼ/aᵢᵢ| over j ≠ i. Diffusion on a good mesh has 1; anisotropy, convection, high order
    /// and systems have more.
    pub coupling: f64,
    /// The phase that a wave gains from one node to the next; 0 if the matrix shows no wave.
    pub phase_step: f64,
    /// Whether three quarters of the rows have a negative sum.
    pub is_mostly_negative: bool,
    /// Whether a row has entries, but a zero on the diagonal.
    pub has_zero_diagonal: bool,
}

impl Character {
    pub fn of<T: Scalar>(a: &Matrix<T>) -> Self {
        let n = a.shape().0;
        let (mut coupling, mut sums, mut has_zero_diagonal) = (0.0, Vec::new(), false);
        for row in sample(n, SAMPLED_ROWS) {
            let (mut diagonal, mut sum, mut others) = (T::zero(), T::zero(), 0.0);
            a.visit_row(row, |column, value| {
                sum += value;
                match column == row {
                    true => diagonal = value,
                    false => others += value.modulus(),
                }
            });
            let inverse = inverse_or_zero(diagonal);
            has_zero_diagonal |= inverse.is_zero() && others > 0.0;
            coupling += (others * inverse.modulus()).min(MOST_COUPLING);
            sums.push((sum * inverse).to_complex().re);
        }
        // A row of K − k²M sums to −k²m, which is (kh)²/2d of its diagonal. The dimension d is taken as 2.5.
        sort_cold(&mut sums, |&sum| sum);
        let typical = sums.get(sums.len() / 2).copied().unwrap_or(0.0);
        Self {
            coupling: coupling / sums.len().max(1) as f64,
            phase_step: (-5.0 * typical).max(0.0).sqrt(),
            is_mostly_negative: sums.get(3 * sums.len() / 4).is_some_and(|&sum| sum < 0.0),
            has_zero_diagonal,
        }
    }
}
