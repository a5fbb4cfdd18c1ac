//! Smoothing by ILU(0).

use super::{Properties, Recipe, SmootherKind, Smoothing, correction};
use crate::error::Result;
use crate::factor::Ilu;
use crate::level::Level;
use crate::scalar::Scalar;

pub(super) const PROPERTIES: Properties = Properties {
    keeps_symmetry: true,
    has_adjoint: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// x += (LU)⁻¹(b − Ax) with ILU(0), on one thread. It suits anisotropy and convection.
    pub fn ilu0() -> Self {
        SmootherKind::Ilu0.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let factors = Ilu::ilu0(&level.entries()?)?;
    Ok(correction::by(level, Box::new(factors), damping))
}
