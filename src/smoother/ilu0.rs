//! Smoothing by ILU(0).

use super::{Properties, Recipe, SmootherKind, Smoothing, correction};
use crate::error::Result;
use crate::factor::Ilu;
use crate::level::Level;
use crate::scalar::Scalar;

pub(super) const PROPERTIES: Properties = Properties {
    default_damping: 1.0,
    has_direction: false,
    keeps_symmetry: true,
    has_adjoint: true,
    is_packed: false,
    is_distributed: false,
};

impl<T: Scalar> Smoothing<T> {
    /// x += (LU)⁻¹(b − Ax) with ILU(0), on one thread. It suits anisotropy and convection.
    pub fn ilu0() -> Self {
        SmootherKind::Ilu0.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    Ok(correction::by(
        level,
        Box::new(Ilu::ilu0(&level.entries()?)?),
        damping,
    ))
}
