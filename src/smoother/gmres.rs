//! A few steps of GMRES as a smoother (Elman, Ernst and O'Leary, 2001).

use super::{Properties, Recipe, SmootherKind, Smoothing, correction};
use crate::error::Result;
use crate::krylov::{InnerSolve, Method, Stopping};
use crate::level::Level;
use crate::scalar::Scalar;

pub(super) const PROPERTIES: Properties = Properties {
    is_distributed: true,
    ..Properties::NONE
};

const STEPS: usize = 3;

impl<T: Scalar> Smoothing<T> {
    /// Three steps of GMRES, scaled by the diagonal. They never let the residual grow, as Gauss–Seidel
    /// does in a perfectly matched layer. The cycle is not linear, so GMRES around it becomes flexible.
    pub fn gmres() -> Self {
        SmootherKind::Gmres.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let stopping = Stopping {
        max_iterations: STEPS,
        ..Stopping::default()
    };
    let steps = InnerSolve::new(level.operator.clone(), None, Method::Gmres, stopping);
    Ok(correction::by(level, Box::new(steps), damping))
}
