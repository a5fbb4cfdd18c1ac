//! Decides, during one solve, when a plan has stalled and what takes its place.

use std::ops::ControlFlow;

use super::Plan;
use super::ladder::{Ladder, Rung};
use crate::krylov::Milestone;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;

/// A plan has stalled when it needs more iterations than this to gain a digit.
const ITERATIONS_PER_DIGIT: usize = 20;
/// A plan with a larger factor per iteration is not worth going back to.
const USELESS_ABOVE: f64 = 0.99;

#[derive(Default)]
pub(crate) struct Watch {
    /// The running plan, unless it is to run to its end.
    plan: Option<Plan>,
    milestone: Option<Milestone>,
    /// The plan for which the running one was stopped.
    next: Option<Rung>,
    was_stopped: bool,
    /// The fastest of the plans that were stopped, and its factor per iteration.
    fastest: Option<(Plan, f64)>,
    has_retreated: bool,
}

impl Watch {
    pub fn begin(&mut self, plan: Plan) {
        self.plan = (!self.has_retreated).then_some(plan);
        (self.milestone, self.next, self.was_stopped) = (None, None, false);
    }

    /// Breaks if the plan has stalled, and there is a next one or an earlier one was faster.
    pub fn observe<T: Scalar>(
        &mut self,
        progress: Progress,
        ladder: &Ladder<T>,
    ) -> ControlFlow<()> {
        let milestone = self
            .milestone
            .get_or_insert(Milestone::at_start(f64::INFINITY));
        let residual = progress.relative_residual;
        let since = milestone.pass(progress.iteration, residual);
        if since >= ITERATIONS_PER_DIGIT
            && let Some(plan) = self.plan.take()
        {
            let factor = (residual / milestone.residual).powf(1.0 / since as f64);
            let is_fastest = factor < self.fastest.map_or(USELESS_ABOVE, |fastest| fastest.1);
            self.next = ladder.next_if_slow(&plan);
            self.was_stopped = self.next.is_some() || (!is_fastest && self.fastest.is_some());
            if is_fastest {
                self.fastest = self.was_stopped.then_some((plan, factor));
            }
        }
        if self.was_stopped {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// The report, with the true cause if it was this watch that interrupted the solve.
    pub fn explain(&self, report: Report) -> Report {
        let is_own = self.was_stopped && !report.converged();
        Report {
            stop_reason: if is_own {
                StopReason::Stagnated
            } else {
                report.stop_reason
            },
            ..report
        }
    }

    /// The next plan on the ladder, after the running one has failed.
    pub fn successor<T: Scalar>(&mut self, ladder: &Ladder<T>) -> Option<Rung> {
        self.next.take().or_else(|| ladder.next(&self.plan?, true))
    }

    /// With the ladder used up, the plan that was least slow, to run to its end.
    pub fn retreat(&mut self) -> Option<Rung> {
        self.has_retreated = true;
        Some((
            self.fastest.take()?.0,
            "it was the least slow of the plans tried".into(),
        ))
    }
}
