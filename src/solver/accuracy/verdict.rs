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

/// Twice the residual is reported as the attainable tolerance. From this residual on, that would ask for no digit.
const USELESS_RESIDUAL: f64 = 0.25;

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
        let is_spent = self.report.iterations >= goal.stopping.max_iterations;
        let reason = match self.report.stop_reason {
            _ if is_spent => StopReason::MaxIterations,
            StopReason::Converged => StopReason::Stagnated,
            reason => reason,
        };
        let mut report = self.verdict(reason, x);
        report.attainable_tolerance =
            (is_limited && x.relative < USELESS_RESIDUAL).then(|| round_above(2.0 * x.relative));
        Ok((report, r.floor))
    }

    /// The verdict on an x that solves the system as it is stored. Its entries have been rounded, and x is no more
    /// accurate than that allows.
    pub(super) fn accept(mut self, r: &Residual<T>, mut x: Standing) -> Result<(Report, f64)> {
        let uncertainty = match self.witness {
            _ if self.goal.demand != Demand::Accurate => 0.0,
            Witness::Probe => self.finite_gain(r).map_or(0.0, |gain| DATA_ROUNDING * gain),
            Witness::Factors | Witness::Cycle => {
                let z = self.error_behind(&r.of_rounding(self.solver.solved().team()))?;
                self.share_of(r, &z)
            }
        };
        // One random sample gives only the order of magnitude, so x is refused only at ten times the largest error.
        // Factors that have dropped null modes get a lower limit: if a kept mode is nearly null, the rank is in doubt.
        let has_dropped = self.witness == Witness::Factors && self.solver.seems_singular();
        let limit = match (has_dropped, x.relative <= self.goal.stopping.tolerance) {
            (false, _) => 10.0 * LARGEST_ERROR,
            (true, true) => self.goal.error,
            (true, false) => LARGEST_ERROR * self.goal.error,
        };
        let (reason, least_error) = match uncertainty > limit && self.goal.error.is_finite() {
            true => (StopReason::Stagnated, uncertainty.max(1.0)),
            false => (StopReason::Converged, uncertainty.min(LARGEST_ERROR)),
        };
        x.error = x.error.max(least_error);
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

/// The value, rounded up to one significant digit.
fn round_above(value: f64) -> f64 {
    let exponent = value.log10().floor();
    let digit = (value / 10f64.powf(exponent)).ceil();
    format!("{digit}e{exponent}").parse().unwrap_or(value)
}
