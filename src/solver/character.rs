//! What kind of problem a matrix is, from a sample of its rows. All measures are ratios to the diagonal,
//! so units and the time convention do not matter.

use super::{Options, PreconditionerKind};
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::{Matrix, inverse_or_zero, sample};
use crate::wave::has_matched_layer;

const SAMPLED_ROWS: usize = 512;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Character {
    /// The mean of Σⱼ|aᵢⱼ/aᵢᵢ| over j ≠ i. Diffusion on a good mesh has 1; anisotropy, convection, high order
    /// and systems have more.
    pub coupling: f64,
    /// The phase that a wave gains from one node to the next; 0 if the matrix shows no wave.
    pub phase_step: f64,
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
                if column == row {
                    diagonal = value
                } else {
                    others += value.modulus()
                }
            });
            let inverse = inverse_or_zero(diagonal);
            has_zero_diagonal |= inverse.is_zero() && others > 0.0;
            coupling += (others * inverse.modulus()).min(3.0);
            sums.push((sum * inverse).to_complex().re);
        }
        // A row of K − k²M sums to −k²m, which is (kh)²/2d of its diagonal in d dimensions.
        sums.sort_unstable_by(f64::total_cmp);
        let typical = sums.get(sums.len() / 2).copied().unwrap_or(0.0);
        Self {
            coupling: coupling / sums.len().max(1) as f64,
            phase_step: (-5.0 * typical).max(0.0).sqrt(),
            has_zero_diagonal,
        }
    }

    /// A guess at the iterations that multigrid will need for eight digits, on a mesh that is so many
    /// nodes `across`. It is cautious, since a failed attempt is wasted whole.
    pub fn expected_iterations(self, across: f64) -> f64 {
        let wavelengths = self.phase_step * across / std::f64::consts::TAU;
        match self.has_zero_diagonal {
            true => f64::INFINITY,
            false => 12.0 + 150.0 * (self.coupling - 1.0).clamp(0.0, 0.4) + 20.0 * wavelengths,
        }
    }
}

/// The smoother that the matrix needs, where that is not the cycle's default.
pub(super) fn special_smoother<T: Scalar>(
    kind: PreconditionerKind,
    hierarchy: &Hierarchy<T>,
    options: &Options,
) -> Option<SmootherKind> {
    let a = &hierarchy.finest().working().stored()?;
    if matches!(kind, PreconditionerKind::Wave | PreconditionerKind::Shifted) {
        return has_matched_layer(a).then_some(SmootherKind::Gmres);
    }
    let is_open = kind != PreconditionerKind::Additive && options.gradient.is_none();
    (is_open && hierarchy.links.first()?.origin.is_algebraic() && a.mostly(&Matrix::is_convective))
        .then_some(SmootherKind::Upwind)
}
