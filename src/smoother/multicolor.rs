//! Gauss–Seidel colour by colour.

use super::{Properties, Recipe, SmootherKind, Smoothing, Weighting};
use crate::error::Result;
use crate::level::Level;
use crate::scalar::Scalar;

pub(super) const PROPERTIES: Properties = Properties {
    default_damping: 1.0,
    has_direction: true,
    keeps_symmetry: true,
    has_adjoint: true,
    is_packed: true,
    is_distributed: true,
};

impl<T: Scalar> Smoothing<T> {
    /// Gauss–Seidel colour by colour, with colours found from the matrix: red and black for a
    /// five-point stencil. It uses SIMD and threads, and is more stable for complex coefficients
    /// than the lexicographic order.
    pub fn multicolor() -> Self {
        SmootherKind::Multicolor.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    level.check_distributed_diagonal()?;
    Ok(Recipe::Packed {
        coloured: true,
        weights: Weighting::OverDiagonal(damping),
    })
}
