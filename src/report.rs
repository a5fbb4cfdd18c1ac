//! What a solve tells its caller.

use std::fmt;

/// Why a solve stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StopReason {
    /// The residual, recomputed from `x`, meets the tolerance. A [`Solver`](crate::Solver) has checked the error
    /// too, and unless a tolerance was asked for, accepts a larger residual that is only the rounding of `x`.
    Converged,
    /// The iteration limit was reached.
    MaxIterations,
    /// The residual stopped falling: the restart length is too short, the system is singular, or
    /// the tolerance is below what rounding allows.
    Stagnated,
    /// The residual keeps growing.
    Diverged,
    /// The recurrence met a zero divisor, and restarting it did not help.
    Breakdown,
    /// The monitor asked to stop.
    Interrupted,
}

impl StopReason {
    /// The name that the command line and the bindings use, such as `max-iterations`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::MaxIterations => "max-iterations",
            Self::Stagnated => "stagnated",
            Self::Diverged => "diverged",
            Self::Breakdown => "breakdown",
            Self::Interrupted => "interrupted",
        }
    }
}

impl fmt::Display for StopReason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The outcome of one solve. A solve that does not converge returns it inside
/// [`Error::NotConverged`](crate::Error::NotConverged).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// Why the solve stopped.
    pub stop_reason: StopReason,
    /// Iterations made. One of BiCGStab applies the preconditioner twice.
    pub iterations: usize,
    /// ‖b − Ax‖₂/‖b‖₂, recomputed from the `x` that the solve left behind.
    pub relative_residual: f64,
    /// The relative residual at the start and after each iteration. Between recomputations these
    /// are the method's own estimates.
    pub history: Vec<f64>,
    /// Products with the operator, those for recomputed residuals included.
    pub operator_applications: usize,
    /// Applications of the preconditioner.
    pub preconditioner_applications: usize,
    /// If a [`Solver`](crate::Solver) has stopped because rounding x alone leaves more than the tolerance that
    /// was asked for, one that can be reached.
    pub attainable_tolerance: Option<f64>,
    /// From a [`Solver`](crate::Solver): the relative error of x in the 2-norm, in the worst field. It tends to
    /// be above the true error, and is infinite if nothing bounds that.
    pub error_estimate: Option<f64>,
    /// From a [`Solver`](crate::Solver): the residual of a row over the size of its terms, as the root mean
    /// square in the worst field. Rounding x alone leaves about 10⁻¹⁶.
    pub backward_error: Option<f64>,
    /// Whether the method has stopped because its own residual had parted from the true one.
    pub(crate) has_parted: bool,
    /// Whether it was stopped in favour of another plan.
    pub(crate) is_given_up: bool,
}

impl Report {
    /// Whether the solve has [converged](StopReason::Converged).
    pub fn converged(&self) -> bool {
        self.stop_reason == StopReason::Converged
    }

    /// The mean factor by which one iteration changed the residual; above 1 if it grew. `None` if
    /// no iteration was made.
    pub fn convergence_factor(&self) -> Option<f64> {
        let [first, .., last] = self.history[..] else {
            return None;
        };
        (first > 0.0).then(|| (last / first).powf(1.0 / (self.history.len() - 1) as f64))
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = |count: usize| if count == 1 { "" } else { "s" };
        let (reason, count, residual) = (self.stop_reason, self.iterations, self.relative_residual);
        write!(f, "{reason} after {count} iteration{}", plural(count))?;
        write!(f, ", relative residual {residual:.2e}")?;
        // A large residual says enough by itself.
        let looks_solved = self.converged() || self.backward_error.is_some_and(|size| size < 1e-8);
        match self.error_estimate.filter(|_| looks_solved) {
            Some(f64::INFINITY) => write!(f, "; the error of x could not be bounded")?,
            Some(error) if error > 1e-5 => {
                let digits = (-error.log10()).max(0.0) as usize;
                write!(f, "; x has about {digits} good digit{}", plural(digits))?
            }
            _ => {}
        }
        if let Some(tolerance) = self.attainable_tolerance {
            write!(f, "; rounding is the limit, ")?;
            write!(f, "and a tolerance of {tolerance:e} can be reached")?;
        }
        Ok(())
    }
}

/// What a monitor sees after each iteration.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// Iterations made so far.
    pub iteration: usize,
    /// The method's estimate of ‖b − Ax‖₂/‖b‖₂.
    pub relative_residual: f64,
}
