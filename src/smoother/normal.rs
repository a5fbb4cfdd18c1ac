//! Smoothing by the normal equations, x ← x + Aᴴ(b − Ax)/μ² (Bramble, Pasciak and Xu, 1988).

use super::smoothing::given_bound;
use super::{Properties, Recipe, SmootherKind, Smoothing, correction};
use crate::error::Result;
use crate::kernel::vector;
use crate::level::Level;
use crate::operator::preconditioner_fn;
use crate::scalar::{Scalar, precompiled};

/// Ritz values lie inside the spectrum, and μ has to be a bound on it.
const NORM_MARGIN: f64 = 1.05;

pub(super) const PROPERTIES: Properties = Properties {
    has_adjoint: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// x += Aᴴ(b − Ax)/μ², with a bound μ on ‖A‖₂ estimated for each level. It smooths slowly, but
    /// cannot diverge for any matrix.
    pub fn normal() -> Self {
        SmootherKind::Normal.into()
    }

    /// [`normal`](Self::normal) with each level's μ given.
    pub fn normal_with_norm(norm: impl Fn(&Level<T>) -> f64 + Send + Sync + 'static) -> Self {
        Self::variant(SmootherKind::Normal, move |level, damping| {
            Ok(with_norm(level, given_bound(norm(level))?, damping))
        })
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    Ok(with_norm(level, level.bound("‖A‖", norm_bound)?, damping))
}

fn with_norm<T: Scalar>(level: &Level<T>, norm: f64, damping: f64) -> Recipe<T> {
    precompiled!(|level: &Level<T>, norm: f64, damping: f64| -> Recipe<T> {
        let own = level.clone();
        // One division by μ on each side keeps 1/μ² from leaving the range.
        let adjoint =
            preconditioner_fn(move |r: &[T], z: &mut [T]| scaled_adjoint(&own, norm, r, z));
        correction::by(level, Box::new(adjoint), damping / norm)
    })(level, norm, damping)
}

/// ‖A‖₂ is the root of the spectral radius of AᴴA.
fn norm_bound<T: Scalar>(level: &Level<T>) -> Result<f64> {
    let largest_row = level.matrix().map(|a| a.row_size_range().most());
    let unit = largest_row.map_or(1.0, |size| size.max(f64::MIN_POSITIVE));
    let mut ax = vec![T::zero(); level.unknowns()];
    let radius = level.spectral_radius(&mut |x, y| {
        level.operator.apply(x, &mut ax)?;
        ax.iter_mut().for_each(|v| *v = v.scaled(1.0 / unit));
        scaled_adjoint(level, unit, &ax, y)
    })?;
    Ok(NORM_MARGIN * unit * radius.sqrt())
}

/// y ← Aᴴx/`divisor`.
fn scaled_adjoint<T: Scalar>(level: &Level<T>, divisor: f64, x: &[T], y: &mut [T]) -> Result<()> {
    level.operator.apply_adjoint(x, y)?;
    vector::combine(y, T::from(1.0 / divisor), []);
    Ok(())
}
