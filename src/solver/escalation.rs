//! One solve through as many plans as it takes.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::core::Core;
use super::goal::{Demand, Goal};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::{Monitor, Stopping};
use crate::planner::{Attempt, Watch};
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;
use crate::scheme::Scheme;

/// With factors in double precision, further steps of a Krylov method would only fit rounding.
const EXACT_STEPS: usize = 4;
/// The next plan starts afresh if rounding x leaves a residual above this share of the tolerance.
const HIGH_FLOOR: f64 = 0.1;

impl<T: Scalar> Core<T> {
    /// The goal for b, unless no x can meet it.
    pub(super) fn goal_for(&mut self, b: &[T]) -> Result<Goal> {
        let level = self.solved();
        let mut goal = Goal::new(self.limits, level.team(), b)?;
        if self.operator.is_none() && level.team().all(b.len() == level.unknowns()) {
            self.inverse().check_source(b, goal.stopping.tolerance)?;
            if goal.demand == Demand::Accurate && !goal.is_binding {
                goal.floor = self.foreseen_floor(b)?;
            }
        }
        Ok(goal)
    }

    /// Solves for one right-hand side. A solve that does not converge returns its report, and no error.
    pub(super) fn solve_one(
        &mut self,
        b: &[T],
        x: &mut [T],
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (goal, mut first) = (self.goal_for(b)?, self.scheme.clone());
        let outcome = self.climb((goal, &mut first), (b, x), monitor);
        if self.scheme.plan != first.plan && !outcome.as_ref().is_ok_and(Report::converged) {
            self.before_failure = Some(first);
        }
        self.unreported = self.attempts.len();
        outcome
    }

    /// Takes the x of a converged `report` to `margin` times the goal, if a few more iterations can.
    pub fn polish(
        &mut self,
        (b, x): (&[T], &mut [T]),
        report: Report,
        margin: f64,
    ) -> Result<Report> {
        let mut goal = self.goal_for(b)?;
        goal.stopping.tolerance = (margin * goal.stopping.tolerance).max(f64::MIN_POSITIVE);
        goal.stopping.max_iterations = 10 + 2 * report.iterations;
        goal.error *= margin;
        let (mut unchecked, mut trial) = (report.clone(), Buffer::from_slice(x));
        unchecked.error_estimate = None;
        let unwatched: Monitor<T> = &mut |_, _| ControlFlow::Continue(());
        let (polished, _) = self.refine((unchecked, goal), (b, &mut trial), unwatched)?;
        if !polished.converged() {
            return Ok(report);
        }
        x.copy_from_slice(&trial);
        Ok(polished)
    }

    /// `first` is the scheme that the present set-up began with.
    fn climb(
        &mut self,
        (goal, first): (Goal, &mut Scheme<T>),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (mut total, mut watch) = (None::<Report>, Watch::default());
        self.iterates.begin(x);
        loop {
            let done = total.as_ref().map_or(0, |report| report.iterations);
            let monitor: Monitor<T> = &mut |mut progress, x| {
                progress.iteration += done;
                monitor(progress, x)
            };
            let (left, mut floor) = (goal.after(done), 0.0);
            let outcome = self.attempt(&mut watch, left.first_stopping(), (b, x), monitor);
            let outcome = outcome.and_then(|mut report| {
                self.staleness.observe(&self.scheme, &report);
                (report, floor) = self.refine((report, left), (b, x), monitor)?;
                Ok(report)
            });
            self.attempts
                .push(Attempt::of(&self.scheme, outcome.as_ref()));
            let error = match outcome {
                Ok(report) => {
                    let report = joined(total.take(), report);
                    if is_final(&report, goal) {
                        return Ok(self.iterates.finish(x, report));
                    }
                    total = Some(report);
                    None
                }
                // A preconditioner that overflows is one more way for a plan to fail.
                Err(error @ Error::NonFinite(_)) if self.is_finite(b) && self.is_finite(x) => {
                    Some(error)
                }
                Err(error) => return Err(error),
            };
            // A coarsening that was made for an earlier matrix is the likeliest cause, so it is made anew first.
            let is_coarsened = self.scheme.plan.algebraic || self.scheme.properties().coarsens;
            if self.staleness.is_inherited && is_coarsened && self.renew().is_ok() {
                (*first, watch) = (self.scheme.clone(), Watch::default());
            } else if !(self.move_to(watch.successor())? || self.move_to(watch.retreat())?) {
                let total = total.map(|report| self.iterates.finish(x, report));
                return total.ok_or_else(|| error.expect("an attempt has a report or an error"));
            }
            // From an x so large that its rounding exceeds the tolerance, no plan could converge.
            let report = total.as_ref().filter(|_| error.is_none());
            if report.is_none() || floor > HIGH_FLOOR * goal.stopping.tolerance {
                self.iterates.start_afresh(x, report);
            }
        }
    }

    /// Runs the current plan until it ends or the watch stops it.
    fn attempt(
        &mut self,
        watch: &mut Watch<T>,
        mut stopping: Stopping,
        vectors: (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let brief = self.brief()?;
        let limit = self.limits.stopping().max_iterations;
        watch.begin(&self.scheme, stopping, limit);
        let is_capped = self.is_exact()
            && self.task.wish.method.is_none()
            && stopping.max_iterations > EXACT_STEPS;
        if is_capped {
            stopping.max_iterations = EXACT_STEPS;
        }
        let mut watching = Duration::ZERO;
        let outcome = self.iterate((brief, stopping), vectors, &mut |progress: Progress, x| {
            monitor(progress, x)?;
            // The watch may order the matrix, which is set-up.
            let start = Instant::now();
            let flow = watch.observe(progress);
            watching += start.elapsed();
            flow
        });
        if watch.has_stopped_it() {
            self.setup_time += watching;
        }
        let mut report = outcome?;
        if is_capped && report.stop_reason == StopReason::MaxIterations {
            report.stop_reason = StopReason::Stagnated;
        }
        Ok(watch.explain(report))
    }

    fn is_finite(&self, v: &[T]) -> bool {
        self.solved().team().total(vector::largest(v)).is_finite()
    }
}

/// Whether no other plan is to be tried after this report.
pub(super) fn is_final(report: &Report, goal: Goal) -> bool {
    report.converged()
        || report.stop_reason == StopReason::Interrupted
        || report.attainable_tolerance.is_some()
        || report.iterations >= goal.stopping.max_iterations
}

/// The report of one solve that went on from where `earlier` stopped.
pub(super) fn joined(earlier: Option<Report>, mut later: Report) -> Report {
    if let Some(earlier) = earlier {
        later.iterations += earlier.iterations;
        later.history = [&earlier.history[..], &later.history[1..]].concat();
        later.operator_applications += earlier.operator_applications;
        later.preconditioner_applications += earlier.preconditioner_applications;
    }
    later
}
