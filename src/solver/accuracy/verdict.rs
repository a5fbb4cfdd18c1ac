//! Whether an x is converged, and the report that says so.

use super::Residual;
use super::refinement::{Refinement, Standing};
use crate::error::Result;
use crate::krylov::DATA_ROUNDING;
use crate::level::Effort;
use crate::planner::fallback;
use crate::report::{Report, StopReason};
use crate::scalar::Scalar;
use crate::scheme::Witness;
use crate::solver::goal::{Demand, LARGEST_ERROR, STABLE};

impl<T: Scalar> Refinement<'_, T> {
    pub(super) fn is_right(&self, x: Standing) -> bool {
        let is_stable =
            self.goal.demand == Demand::BackwardStable && self.witness != Witness::Factors;
        self.goal.is_met_by(x.relative, x.backward)
            && x.is_genuine
            && (x.error <= self.goal.error || is_stable)
    }

    /// The verdict on an x that the present plan cannot improve.
    pub(super) fn settle(self, r: &Residual<T>, x: Standing) -> Result<(Report, f64)> {
        let (goal, scheme) = (self.goal, &self.solver.scheme);
        let is_best = match scheme.plan.is_direct() {
            true => self.solver.is_exact() || fallback::after(scheme, true, 0.0).is_none(),
            false => fallback::direct_if(&scheme.task, Effort::Outline, &|_| true).is_none(),
        };
        let is_at_floor = x.backward <= STABLE && x.is_genuine;
        let is_within = x.relative <= goal.stopping.tolerance;
        let has_digits = x.error <= LARGEST_ERROR.max(goal.error);
        let is_solved = match goal.demand {
            Demand::BackwardStable => is_at_floor,
            // The caller has said what will do, and nothing is known against this x.
            _ if goal.is_binding && is_within && x.error == f64::INFINITY => is_best,
            _ if is_within || (is_at_floor && !goal.is_binding) => {
                x.error <= goal.error || (has_digits && is_at_floor && is_best)
            }
            _ => false,
        };
        if is_solved {
            return self.accept(r, x);
        }
        let is_limited = goal.is_binding && !is_within && is_at_floor && has_digits;
        let reason = match self.report.stop_reason {
            _ if self.report.iterations >= goal.stopping.max_iterations => {
                StopReason::MaxIterations
            }
            StopReason::Converged => StopReason::Stagnated,
            reason => reason,
        };
        let report = Report {
            attainable_tolerance: (is_limited && x.relative < 0.25)
                .then(|| round_above(2.0 * x.relative)),
            ..self.verdict(reason, x)
        };
        Ok((report, r.floor))
    }

    /// The verdict on an x that solves the system as it is stored. Its entries have been rounded, and x is no more
    /// accurate than that allows.
    pub(super) fn accept(mut self, r: &Residual<T>, mut x: Standing) -> Result<(Report, f64)> {
        let level = self.solver.solved().clone();
        let uncertainty = match self.witness {
            _ if self.goal.demand != Demand::Accurate => 0.0,
            Witness::Probe => self
                .known_gain(r)
                .filter(|gain| gain.is_finite())
                .map_or(0.0, |gain| DATA_ROUNDING * gain),
            Witness::Factors | Witness::Cycle => {
                let z = self.error_behind(&r.of_rounding(level.team()))?;
                r.share_of((level.team(), &self.fields), &z)
            }
        };
        // One random sample gives only the order of magnitude, so it takes a further one to refuse x.
        // And where a mode that was kept is nearly null too, those that were dropped may be no more null than it.
        let has_dropped = self.witness == Witness::Factors && self.solver.seems_singular();
        let limit = match (has_dropped, x.relative <= self.goal.stopping.tolerance) {
            (false, _) => 10.0 * LARGEST_ERROR,
            (true, true) => self.goal.error,
            (true, false) => LARGEST_ERROR * self.goal.error,
        };
        let is_void = uncertainty > limit && self.goal.error.is_finite();
        x.error = x.error.max(match is_void {
            true => uncertainty.max(1.0),
            false => uncertainty.min(LARGEST_ERROR),
        });
        let reason = if is_void {
            StopReason::Stagnated
        } else {
            StopReason::Converged
        };
        Ok((self.verdict(reason, x), r.floor))
    }

    pub(super) fn verdict(mut self, stop_reason: StopReason, x: Standing) -> Report {
        self.report.history[self.report.iterations] = x.relative;
        Report {
            stop_reason,
            relative_residual: x.relative,
            error_estimate: Some(x.error),
            backward_error: Some(x.backward),
            ..self.report
        }
    }
}

/// The next number of one digit.
fn round_above(value: f64) -> f64 {
    let exponent = value.log10().floor();
    let digit = (value / 10f64.powf(exponent)).ceil();
    format!("{digit}e{exponent}").parse().unwrap_or(value)
}
