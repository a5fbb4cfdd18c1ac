//! Decides, during one solve, whether to go on with the running plan, and what takes its place.
//!
//! The rate so far gives the work that is left. That is compared with the next rung of the ladder, which
//! may fail too, and with a direct solve, which will not. So rungs are tried only while all that they
//! could waste is a small share of the direct solve.

use std::ops::ControlFlow;

use super::ladder::{Ladder, Rung};
use super::{Plan, PreconditionerKind, cost};
use crate::krylov::{Milestone, Stopping};
use crate::level::Effort;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;

/// A plan has stalled when it needs more iterations than this to gain a digit.
const ITERATIONS_PER_DIGIT: usize = 20;
/// Fewer iterations give no rate to go by.
const FIRST_JUDGED: usize = 4;
/// Krylov methods often gather speed. Unless it has stalled, a plan may spend this share of a direct solve.
const PATIENCE: f64 = 0.2;
/// A plan with a larger factor per iteration is not worth going back to.
const USELESS_ABOVE: f64 = 0.99;
/// Under a lower limit on the iterations, the caller wants to see where they lead.
const HEEDED_LIMITS_FROM: usize = 100;

#[derive(Default)]
pub(super) struct Watch {
    /// The work of all attempts so far, with their set-up.
    spent: f64,
    running: Option<Running>,
    /// The plan for which the running one was stopped.
    next: Option<Rung>,
    was_stopped: bool,
    /// The fastest of the plans that were stopped, and its factor per iteration.
    fastest: Option<(Plan, f64)>,
    has_retreated: bool,
}

struct Running {
    plan: Plan,
    stopping: Stopping,
    iteration_work: f64,
    milestone: Milestone,
    least_residual: f64,
    /// The least residual at the last two iterations that are powers of two. The rate is that since the
    /// earlier one: over at least the latest half of the iterations.
    anchors: [Milestone; 2],
}

impl Running {
    /// The factor per iteration.
    fn observe(&mut self, progress: Progress) -> f64 {
        self.least_residual = self.least_residual.min(progress.relative_residual);
        if progress.iteration.is_power_of_two() {
            self.anchors = [
                self.anchors[1],
                Milestone {
                    iteration: progress.iteration,
                    residual: self.least_residual,
                },
            ];
        }
        (self.least_residual / self.anchors[0].residual)
            .powf(1.0 / (progress.iteration - self.anchors[0].iteration) as f64)
    }

    /// The work to reach the tolerance at this `factor`; infinite if the limit would come first.
    fn work_left(&self, progress: Progress, factor: f64, limit: usize) -> f64 {
        let reduction = (self.stopping.tolerance
            / progress.relative_residual.min(10.0 * self.least_residual))
        .min(0.5);
        let iterations = reduction.ln() / factor.ln();
        let is_beyond_limit = limit >= HEEDED_LIMITS_FROM
            && iterations + 10.0 > (self.stopping.max_iterations - progress.iteration) as f64;
        if factor < 1.0 && !is_beyond_limit {
            iterations * self.iteration_work
        } else {
            f64::INFINITY
        }
    }
}

impl Watch {
    pub fn begin<T: Scalar>(&mut self, plan: Plan, stopping: Stopping, ladder: &Ladder<T>) {
        let (hierarchy, start) = (ladder.hierarchy, Milestone::at_start(f64::INFINITY));
        if self.spent == 0.0 && plan.algebraic {
            self.spent = cost::of_coarsening(hierarchy.finest());
        }
        self.spent += cost::of_setup(&plan, hierarchy);
        (self.next, self.was_stopped) = (None, false);
        self.running = (!self.has_retreated).then(|| Running {
            plan,
            stopping,
            iteration_work: cost::of_iteration(&plan, hierarchy),
            milestone: start,
            least_residual: f64::INFINITY,
            anchors: [start; 2],
        });
    }

    /// Breaks if another plan is predicted to be cheaper, or an earlier one was faster.
    pub fn observe<T: Scalar>(
        &mut self,
        progress: Progress,
        ladder: &Ladder<T>,
    ) -> ControlFlow<()> {
        // An ordering that was stopped has only left its forecast out.
        if crate::progress::has_broken() {
            return ControlFlow::Break(());
        }
        let Some(running) = (self.running.as_mut())
            .filter(|running| running.plan.preconditioner != PreconditionerKind::Direct)
        else {
            return ControlFlow::Continue(());
        };
        self.spent += running.iteration_work;
        let (factor, idle) = (
            running.observe(progress),
            running
                .milestone
                .pass(progress.iteration, progress.relative_residual),
        );
        if progress.iteration < FIRST_JUDGED
            || progress.relative_residual <= running.stopping.tolerance
        {
            return ControlFlow::Continue(());
        }
        let (plan, spent) = (running.plan, self.spent);
        let left = running.work_left(
            progress,
            factor,
            ladder
                .options
                .stopping(Stopping::default().max_iterations)
                .max_iterations,
        );
        let (has_stalled, is_due) = (
            idle >= ITERATIONS_PER_DIGIT,
            idle > 0 && idle % ITERATIONS_PER_DIGIT == 0,
        );
        let rung = is_due.then(|| ladder.next_if_slow(&plan)).flatten();
        let is_last = is_due && rung.is_none();
        self.next = rung
            .filter(|rung| ladder.hoped_work(&rung.0) < left && ladder.may_risk(&rung.0, spent));
        if self.next.is_none() {
            // Rates tend to fall off, so the more has been spent, the less is what is left believed.
            let pays = |direct: f64| {
                left * (1.0 + spent / direct) > direct
                    && (has_stalled || spent >= PATIENCE * direct)
            };
            let reason =
                || "a factorisation is predicted to cost less than going on at this rate".into();
            self.next = ladder
                .direct_if(Effort::Analysis, &pays)
                .map(|(plan, _)| (plan, reason()));
        }
        let is_fastest = factor < self.fastest.map_or(USELESS_ABOVE, |fastest| fastest.1);
        self.was_stopped =
            self.next.is_some() || (is_last && !is_fastest && self.fastest.is_some());
        if is_fastest && (self.was_stopped || is_last) {
            self.fastest = self.was_stopped.then_some((plan, factor));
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
            is_given_up: is_own,
            stop_reason: if is_own {
                StopReason::Stagnated
            } else {
                report.stop_reason
            },
            ..report
        }
    }

    pub fn has_stopped_it(&self) -> bool {
        self.was_stopped
    }

    /// The next plan, after the running one has been stopped or has failed.
    pub fn successor<T: Scalar>(&mut self, ladder: &Ladder<T>) -> Option<Rung> {
        let failed = self.running.as_ref().filter(|_| !self.was_stopped);
        self.next
            .take()
            .or_else(|| ladder.after(&failed?.plan, true, self.spent))
    }

    /// With nothing else left, the plan that was least slow, to run to its end.
    pub fn retreat(&mut self) -> Option<Rung> {
        self.has_retreated = true;
        Some((
            self.fastest.take()?.0,
            "it was the least slow of the plans tried".into(),
        ))
    }
}
