//! Smoothing by Chebyshev polynomials of the fourth kind in D⁻¹A (Lottes, "Optimal polynomial smoothers
//! for multigrid V-cycles", 2023). They need the spectral radius ρ, and no lower end of the spectrum.

use super::{Jacobi, Properties, Recipe, SmootherKind, Smoothing, correction};
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::level::{Level, SharedOperator};
use crate::operator::Preconditioner;
use crate::scalar::Scalar;

/// The products with A in one sweep.
const DEGREE: usize = 3;
/// Ritz values lie inside the spectrum, and the polynomial grows fast beyond ρ.
const RADIUS_MARGIN: f64 = 1.1;

pub(super) const PROPERTIES: Properties = Properties {
    keeps_symmetry: true,
    has_adjoint: true,
    is_distributed: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// A Chebyshev polynomial of degree 3 in D⁻¹A, whose spectral radius is estimated on each level.
    /// It needs only products and the diagonal, so it smooths alike in any numbering and on any number
    /// of ranks. It suits spectra of D⁻¹A near the positive real axis.
    pub fn chebyshev() -> Self {
        SmootherKind::Chebyshev.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let polynomial = Polynomial {
        a: level.operator.clone(),
        inverse_diagonal: Jacobi::new(level.operator())?,
        radius: RADIUS_MARGIN * level.bound("ρ(D⁻¹A)", radius)?,
        vectors: Default::default(),
    };
    Ok(correction::by(level, Box::new(polynomial), damping))
}

fn radius<T: Scalar>(level: &Level<T>) -> Result<f64> {
    let mut inverse_diagonal = Jacobi::new(level.operator())?;
    let mut ax = Buffer::zeroed(level.unknowns());
    level.spectral_radius(&mut |x, y| {
        level.operator.apply(x, &mut ax)?;
        inverse_diagonal.apply(&ax, y)
    })
}

/// The Chebyshev iteration for Az = b from z = 0.
struct Polynomial<T: Scalar> {
    a: SharedOperator<T>,
    inverse_diagonal: Jacobi<T>,
    radius: f64,
    vectors: [Buffer<T>; 3],
}

impl<T: Scalar> Preconditioner<T> for Polynomial<T> {
    fn apply(&mut self, b: &[T], z: &mut [T]) -> Result<()> {
        let [r, scaled, d] = self.vectors.each_mut().map(|vector| vector.fit(b.len()));
        let (zero, one) = (T::zero(), T::one());
        for step in 0..DEGREE {
            // r = b − Az
            if step > 0 {
                self.a.apply(z, r)?;
                vector::combine(r, -one, [(one, b)]);
            }
            self.inverse_diagonal
                .apply(if step > 0 { r } else { b }, scaled)?;

            // d = (2k − 1)/(2k + 3)·d + (8k + 4)/((2k + 3)ρ)·D⁻¹r, z += d
            let k = step as f64;
            let momentum = (2.0 * k - 1.0) / (2.0 * k + 3.0);
            let weight = (8.0 * k + 4.0) / ((2.0 * k + 3.0) * self.radius);
            let keep = if step > 0 { one } else { zero };
            vector::combine(d, keep.scaled(momentum), [(T::from(weight), scaled)]);
            vector::combine(z, keep, [(one, d)]);
        }
        Ok(())
    }
}
