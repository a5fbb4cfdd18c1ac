//! Richardson's method, x ← x + (b − Ax)/ρ, as in the analysis of Cai and Lai.

use super::smoothing::given_bound;
use super::{Properties, Recipe, SmootherKind, Smoothing, Weighting, correction};
use crate::error::Result;
use crate::level::Level;
use crate::operator::Identity;
use crate::scalar::Scalar;

pub(super) const PROPERTIES: Properties = Properties {
    keeps_symmetry: true,
    has_adjoint: true,
    is_packed: true,
    is_distributed: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// x += (b − Ax)/ρ, with the spectral radius ρ of each level estimated. It suits spectra near
    /// the positive real axis.
    pub fn richardson() -> Self {
        SmootherKind::Richardson.into()
    }

    /// [`richardson`](Self::richardson) with each level's ρ given.
    pub fn richardson_with_radius(
        radius: impl Fn(&Level<T>) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::variant(SmootherKind::Richardson, move |level, damping| {
            Ok(with_weight(level, damping / given_bound(radius(level))?))
        })
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let radius = |level: &Level<T>| level.spectral_radius(&mut |x, y| level.operator.apply(x, y));
    Ok(with_weight(level, damping / level.bound("ρ(A)", radius)?))
}

fn with_weight<T: Scalar>(level: &Level<T>, weight: f64) -> Recipe<T> {
    match level.local_matrix() {
        Some(_) => Recipe::Packed {
            coloured: false,
            weights: Weighting::Constant(weight),
        },
        None => correction::by(level, Box::new(Identity), weight),
    }
}
