//! Smoothing by incomplete LU with a threshold. What it drops and how it pivots differ for Aᵀ.

use super::{Properties, Recipe, SmootherKind, Smoothing, correction};
use crate::error::Result;
use crate::factor::Ilu;
use crate::level::Level;
use crate::scalar::Scalar;

pub(super) const PROPERTIES: Properties = Properties::NONE;

impl<T: Scalar> Smoothing<T> {
    /// x += (LU)⁻¹(b − Ax) with the thresholded [`Ilu`], which pivots: the strongest and the dearest.
    pub fn ilu() -> Self {
        SmootherKind::Ilu.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let factors = Ilu::new(&level.entries()?)?;
    Ok(correction::by(level, Box::new(factors), damping))
}
