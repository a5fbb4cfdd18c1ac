//! Decides, during one solve, whether to go on with the running plan, and what takes its place.
//!
//! The rate so far gives the work that is left. That is compared with a stronger scheme, which
//! may fail too, and with a direct solve, which will not. So stronger schemes are tried only while all that they
//! could waste is a small share of the direct solve.

use std::ops::ControlFlow;

use super::fallback;
use crate::krylov::{Milestone, Stopping};
use crate::level::Effort;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;
use crate::scheme::Scheme;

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
/// A plan has to be predicted to end so many iterations before that limit.
const SPARE_ITERATIONS: f64 = 10.0;
/// A residual counts as at most this factor above the least so far, since a peak soon passes.
const PEAK: f64 = 10.0;

#[derive(Default)]
pub(crate) struct Watch<T: Scalar> {
    /// The work of all attempts so far, with their set-up.
    spent: f64,
    running: Option<Running<T>>,
    /// The plan for which the running one was stopped.
    next: Option<Scheme<T>>,
    was_stopped: bool,
    /// The fastest of the plans that were stopped, and its factor per iteration.
    fastest: Option<(Scheme<T>, f64)>,
    has_retreated: bool,
}

struct Running<T: Scalar> {
    scheme: Scheme<T>,
    stopping: Stopping,
    /// Whether a plan fails that is predicted to reach the limit on the iterations.
    heeds_limit: bool,
    iteration_work: f64,
    milestone: Milestone,
    least_residual: f64,
    /// The least residual at the last two iterations that are powers of two. The rate is that since the
    /// earlier one: over at least the latest half of the iterations.
    anchors: [Milestone; 2],
}

impl<T: Scalar> Running<T> {
    /// The factor per iteration.
    fn observe(&mut self, progress: Progress) -> f64 {
        self.least_residual = self.least_residual.min(progress.relative_residual);
        let (iteration, residual) = (progress.iteration, self.least_residual);
        if iteration.is_power_of_two() {
            self.anchors[0] = self.anchors[1];
            (self.anchors[1].iteration, self.anchors[1].residual) = (iteration, residual);
        }
        let [anchor, _] = self.anchors;
        (residual / anchor.residual).powf(1.0 / (iteration - anchor.iteration) as f64)
    }

    /// The work to reach the tolerance at this `factor`; infinite if the limit would come first.
    fn work_left(&self, progress: Progress, factor: f64) -> f64 {
        let residual = progress.relative_residual.min(PEAK * self.least_residual);
        let reduction = (self.stopping.tolerance / residual).min(0.5);
        let iterations = reduction.ln() / factor.ln();
        let allowed = || (self.stopping.max_iterations - progress.iteration) as f64;
        let is_beyond_limit = self.heeds_limit && iterations + SPARE_ITERATIONS > allowed();
        match factor < 1.0 && !is_beyond_limit {
            true => iterations * self.iteration_work,
            false => f64::INFINITY,
        }
    }
}

impl<T: Scalar> Watch<T> {
    /// `stopping` has what is left of the whole solve's `limit` on the iterations.
    pub fn begin(&mut self, scheme: &Scheme<T>, stopping: Stopping, limit: usize) {
        let (cost, start) = (scheme.cost(), Milestone::at_start(f64::INFINITY));
        if self.spent == 0.0 {
            self.spent = cost.coarsening;
        }
        self.spent += cost.setup;
        (self.next, self.was_stopped) = (None, false);
        self.running = (!self.has_retreated).then(|| Running {
            scheme: scheme.clone(),
            stopping,
            heeds_limit: limit >= HEEDED_LIMITS_FROM,
            iteration_work: scheme.iteration_work(),
            milestone: start,
            least_residual: f64::INFINITY,
            anchors: [start; 2],
        });
    }

    /// Breaks if another plan is predicted to be cheaper, or an earlier one was faster.
    pub fn observe(&mut self, progress: Progress) -> ControlFlow<()> {
        // An interrupt during the ordering for a forecast raises no error, so it is noticed here.
        if crate::progress::has_broken() {
            return ControlFlow::Break(());
        }
        let running = self.running.as_mut();
        let Some(running) = running.filter(|running| !running.scheme.plan.is_direct()) else {
            return ControlFlow::Continue(());
        };
        self.spent += running.iteration_work;
        let factor = running.observe(progress);
        let (iteration, residual) = (progress.iteration, progress.relative_residual);
        let idle = running.milestone.pass(iteration, residual);
        if iteration < FIRST_JUDGED || residual <= running.stopping.tolerance {
            return ControlFlow::Continue(());
        }
        let (scheme, spent) = (&running.scheme, self.spent);
        let left = running.work_left(progress, factor);
        let has_stalled = idle >= ITERATIONS_PER_DIGIT;
        let is_due = has_stalled && idle % ITERATIONS_PER_DIGIT == 0;
        let next = is_due.then(|| fallback::if_slow(scheme)).flatten();
        let is_last = is_due && next.is_none();
        self.next = next
            .filter(|next| fallback::hoped_work(next) < left && fallback::may_risk(next, spent));
        if self.next.is_none() {
            // Convergence tends to slow down, so the work that is left counts for more as more has been spent.
            let pays = |direct: f64| {
                left * (1.0 + spent / direct) > direct
                    && (has_stalled || spent >= PATIENCE * direct)
            };
            let reason = "a factorisation is predicted to cost less than going on at this rate";
            let offer = fallback::direct_if(&scheme.task, Effort::Analysis, &pays);
            self.next = offer.map(|offer| offer.scheme.because(reason));
        }
        let to_beat = self.fastest.as_ref().map_or(USELESS_ABOVE, |best| best.1);
        let is_fastest = factor < to_beat;
        self.was_stopped =
            self.next.is_some() || (is_last && !is_fastest && self.fastest.is_some());
        if is_fastest && (self.was_stopped || is_last) {
            self.fastest = self.was_stopped.then(|| (scheme.clone(), factor));
        }
        match self.was_stopped {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    /// The report, with the true cause if it was this watch that interrupted the solve.
    pub fn explain(&self, mut report: Report) -> Report {
        if self.was_stopped && !report.converged() {
            (report.is_given_up, report.stop_reason) = (true, StopReason::Stagnated);
        }
        report
    }

    pub fn has_stopped_it(&self) -> bool {
        self.was_stopped
    }

    /// The next plan, after the running one has been stopped or has failed.
    pub fn successor(&mut self) -> Option<Scheme<T>> {
        let failed = self.running.take().filter(|_| !self.was_stopped);
        let after = || fallback::after(&failed?.scheme, true, self.spent);
        self.next.take().or_else(after)
    }

    /// With nothing else left, the plan that was least slow, to run to its end.
    pub fn retreat(&mut self) -> Option<Scheme<T>> {
        self.has_retreated = true;
        let (scheme, _) = self.fastest.take()?;
        Some(scheme.because("it was the least slow of the plans tried"))
    }
}
