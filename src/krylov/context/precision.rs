//! Decides whether a slow solve is slow because its preconditioner works in single precision.

use super::Context;
use crate::error::Result;
use crate::kernel::vector;
use crate::scalar::Scalar;

/// After so many iterations without a new digit, a product is examined for rounding.
const SUSPECT: usize = 8;
/// After so many, the preconditioner gets double precision in any case.
const HOPELESS: usize = 32;
/// Rounding that changes a product by less than this share of it is not what holds a solve back.
const HARMLESS_ROUNDING: f64 = 1e-3;
/// The terms of a row sum to about this many times that on the diagonal.
const TERMS: f64 = 4.0;

/// What the next or the last product Ax says of single precision.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Probe {
    Idle,
    Wanted,
    Harmful,
}

impl<T: Scalar> Context<'_, T> {
    /// Raises the preconditioner's precision if that may cure slow progress, and says whether it did.
    pub fn watch_precision(&mut self, relative: f64) -> Result<bool> {
        let idle = self.milestone.pass(self.iterations(), relative);
        let is_due = idle >= HOPELESS || (idle >= SUSPECT && self.probe == Probe::Harmful);
        self.probe = Probe::Idle;
        if (idle + 1).is_multiple_of(SUSPECT) && !self.preconditioner_is_linear() {
            self.probe = Probe::Wanted;
        }
        Ok(is_due && self.raise_precision()?)
    }

    pub fn raise_precision(&mut self) -> Result<bool> {
        self.preconditioner.raise_precision()
    }

    /// Looks at a product y = Ax, if one is wanted. Rounding A or x would change it by about ε‖|A||x|‖.
    pub(super) fn probe_rounding(&mut self, x: &[T], y: &[T]) {
        if self.probe != Probe::Wanted {
            return;
        }
        let (system, team) = (self.system, self.system.team);
        let own = system.matrix.map_or_else(|| system.a.diagonal(), |_| None);
        let diagonal = system.matrix.map(|a| a.main_diagonal()).or(own.as_deref());
        let term = |place: usize| Some(*diagonal?.get(system.row_at(place)?)? * x[place]);
        let squares = (0..x.len())
            .filter_map(term)
            .map(|term| term.size().powi(2));
        let [terms, y_norm] =
            [squares.sum(), vector::sum_of_squares(y)].map(|sum| team.total(sum).sqrt());
        let rounding = f64::from(f32::EPSILON) * TERMS * terms;
        self.probe = Probe::Harmful;
        if terms > 0.0 && y_norm.is_finite() && rounding < HARMLESS_ROUNDING * y_norm {
            self.probe = Probe::Idle;
        }
    }
}
