//! What keeps a Gauss–Seidel sweep convergent when each rank makes its own.
//!
//! For the remote entries B such a sweep is Jacobi's method. With the divisors D̃ it converges on a definite matrix
//! if 2D̃ − D − B is definite. So rows with much of their weight in B get a larger divisor, as in the truncated
//! ℓ¹ smoother of Baker, Falgout, Kolev and Yang (2011).

use std::borrow::Cow;

use super::Part;
use crate::scalar::Scalar;
use crate::sparse::inverse_or_zero;
use crate::subspace::spectrum;

/// With this share, 2D̃ − D − B keeps a third of D.
const HARMLESS_SHARE: f64 = 2.0 / 3.0;
/// Arnoldi steps for the radius of B.
const RADIUS_STEPS: usize = 8;
/// Ritz values lie inside the spectrum, and a bound is needed.
const RADIUS_MARGIN: f64 = 1.1;

impl<T: Scalar> Part<T> {
    /// Each row with remote entries, and its sᵢ in the bound |xᴴBx| ≤ Σsᵢ|aᵢᵢ||xᵢ|². The first call is collective.
    pub fn stale_shares(&self) -> &[(usize, f64)] {
        self.stale_shares.get_or_init(|| {
            let (border, team) = (&*self.guide, self.matrix.team());
            let diagonal = self.matrix.local.main_diagonal();
            // sᵢ = Σⱼ|bᵢⱼ|/√|aᵢᵢaⱼⱼ| gives such a bound, and does not depend on the scaling of the basis.
            let scale = |row: usize| inverse_or_zero(diagonal[row].modulus().sqrt());
            let scales = border.ghosts.values(&scale);
            let share = |row: usize| {
                let size = |(ghost, value): (usize, T)| value.modulus() * scales[ghost];
                scale(row) * border.row(row).map(size).sum::<f64>()
            };
            let mut shares = Vec::from_iter(border.coupled().map(|row| (row, share(row))));
            if team.any(shares.iter().any(|&(_, share)| share > HARMLESS_SHARE)) {
                // Entries of both signs cancel, so the bound holds too when multiplied by the radius of (SD)⁻¹B.
                let mut scaled = |x: &[T], y: &mut [T]| {
                    let sent = |row: usize| match x.get(border.place(row)) {
                        Some(x) => x.scaled(scale(row)),
                        None => T::zero(),
                    };
                    let ghosts = border.ghosts.get(sent, &mut || ());
                    let sums = border.products(&ghosts).zip(&shares);
                    for (y, ((row, sum), (_, share))) in y.iter_mut().zip(sums) {
                        *y = sum * inverse_or_zero(diagonal[row].scaled(share * scale(row)));
                    }
                    Ok(())
                };
                let radius = spectrum::radius(shares.len(), team, &mut scaled, RADIUS_STEPS)
                    .map_or(1.0, |radius| (RADIUS_MARGIN * radius).min(1.0));
                shares.iter_mut().for_each(|(_, share)| *share *= radius);
            }
            shares
        })
    }

    /// D̃.
    pub fn safeguarded_diagonal(&self) -> Cow<'_, [T]> {
        let mut diagonal = Cow::Borrowed(self.matrix.local.main_diagonal());
        for &(row, share) in self.stale_shares() {
            if share > HARMLESS_SHARE {
                diagonal.to_mut()[row] = safeguarded(diagonal[row], share);
            }
        }
        diagonal
    }
}

/// What to divide by in a row whose entries of this `share` meet values from before the sweep.
pub(crate) fn safeguarded<T: Scalar>(diagonal: T, share: f64) -> T {
    diagonal.scaled(1.0 + (share - HARMLESS_SHARE).max(0.0) / 2.0)
}
