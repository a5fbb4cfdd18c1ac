//! What a solve has to deliver.

use crate::error::Result;
use crate::kernel::Buffer;
use crate::krylov::Stopping;
use crate::operator::Team;
use crate::scalar::Scalar;
use crate::subspace::{Gram, InnerProduct};

/// The relative error that the default allows in the worst field.
const ERROR: f64 = 1e-5;
/// A looser tolerance allows an error of so many times itself.
const ERROR_PER_TOLERANCE: f64 = 1e3;
/// An x with a larger error is no solution, even if rounding allows no better.
pub(super) const LARGEST_ERROR: f64 = 1e-2;
/// Rounding the exact solution leaves a backward error of about a tenth of this.
pub(super) const FLOOR: f64 = f64::EPSILON;
/// A backward stable method leaves no more than this.
pub(super) const STABLE: f64 = 256.0 * f64::EPSILON;

/// A residual within this factor of a foreseen floor is near it.
pub(super) const NEAR_FLOOR: f64 = 10.0;

/// The kinds of answer that a caller can ask for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Demand {
    /// An x that is right in every field.
    #[default]
    Accurate,
    /// A residual within the tolerance, as SciPy's Krylov methods give.
    Residual,
    /// The exact solution of a system that is within rounding of the given one, as SciPy's direct solve gives.
    BackwardStable,
}

/// The options that say when a solve stops.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Limits {
    pub demand: Demand,
    pub tolerance: Option<f64>,
    pub atol: Option<f64>,
    pub max_iterations: Option<usize>,
}

impl Limits {
    pub fn stopping(self) -> Stopping {
        let default = Stopping::default();
        Stopping {
            tolerance: self.tolerance.unwrap_or(default.tolerance),
            atol: self.atol.unwrap_or(default.atol),
            max_iterations: self.max_iterations.unwrap_or(default.max_iterations),
        }
    }

    /// Whether a solve may end, as asked, short of its relative tolerance.
    pub fn may_end_early(self) -> bool {
        self.atol.is_some() || self.max_iterations.is_some()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Goal {
    pub demand: Demand,
    /// Its tolerance is relative.
    pub stopping: Stopping,
    /// Whether the caller has asked for a residual, in whose place the floor will then not do.
    pub is_binding: bool,
    /// The error that will do. It is infinite under a tolerance that asks for fewer than three digits of x.
    pub error: f64,
    /// The relative residual that rounding x is foreseen to leave; 0 if nothing is known.
    pub floor: f64,
}

impl Goal {
    /// The goal for a right-hand side b, whose norm matters only under an absolute tolerance.
    pub fn new<T: Scalar>(limits: Limits, team: &dyn Team, b: &[T]) -> Result<Self> {
        let has_atol = limits.stopping().atol > 0.0;
        let b_norm = if has_atol { norm(team, b)? } else { 1.0 };
        let (demand, stopping) = (limits.demand, limits.stopping().relative_to(b_norm));
        let error = (ERROR_PER_TOLERANCE * stopping.tolerance).max(ERROR);
        let is_free = demand == Demand::Residual || error >= LARGEST_ERROR;
        Ok(Self {
            demand,
            stopping,
            is_binding: (limits.tolerance.is_some() || has_atol)
                && demand != Demand::BackwardStable,
            error: if is_free { f64::INFINITY } else { error },
            floor: 0.0,
        })
    }

    /// Whether an x with this relative residual and backward error passes, if it is accurate too.
    pub fn is_met_by(&self, residual: f64, backward_error: f64) -> bool {
        (residual <= self.stopping.tolerance && self.demand != Demand::BackwardStable)
            || (backward_error <= FLOOR && !self.is_binding)
    }

    /// Where the first run of a Krylov method stops. Near the floor it would only stall, and refinement takes over.
    pub fn first_stopping(self) -> Stopping {
        let tolerance = self.stopping.tolerance.max(NEAR_FLOOR * self.floor);
        Stopping {
            tolerance,
            ..self.stopping
        }
    }

    /// What is left of it after so many iterations.
    pub fn after(mut self, iterations: usize) -> Self {
        self.stopping.max_iterations = self.stopping.max_iterations.saturating_sub(iterations);
        self
    }
}

/// The Euclidean norm over all ranks.
pub(super) fn norm<T: Scalar>(team: &dyn Team, v: &[T]) -> Result<f64> {
    InnerProduct::new(team, Gram::Identity, &mut Buffer::default()).norm(v)
}
