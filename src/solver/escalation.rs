//! One solve through as many plans as it takes.

use std::time::{Duration, Instant};

use super::accuracy::Goal;
use super::built::Built;
use super::ladder::{Ladder, Rung};
use super::watch::Watch;
use super::{Plan, PreconditionerKind, Solver};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::{Brief, Iterate, Method, Monitor, Stopping};
use crate::level::Level;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;
use crate::sparse::Symmetry;
use crate::subspace::{Gram, InnerProduct};
use std::ops::ControlFlow;

/// With factors in double precision, further steps of a Krylov method would only fit rounding.
const EXACT_STEPS: usize = 4;

/// One plan that a [`Solver`] tried, and what came of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attempt {
    /// What was tried.
    pub plan: Plan,
    /// Why.
    pub reason: String,
    /// Its report, or the error that kept it from running. A plan that was given up for being slow
    /// has [`StopReason::Stagnated`].
    pub outcome: Result<Report, String>,
}

impl<T: Scalar> Solver<T> {
    /// Forgets what the last call has reported.
    pub(super) fn begin(&mut self) -> Result<()> {
        self.attempts.drain(..std::mem::take(&mut self.unreported));
        self.reports.clear();
        if self.is_torn {
            self.renew()?;
            self.is_torn = false;
        }
        self.make_ready()
    }

    /// Goes back to the plan from before a solve that escalated in vain, and builds what is missing.
    pub(super) fn make_ready(&mut self) -> Result<()> {
        let rung = self.before_failure.take();
        self.move_to(rung)?;
        // A set-up that has failed or was interrupted leaves none.
        if matches!(self.preconditioner, Built::Missing) {
            self.preconditioner = self.rung.0.build(&self.hierarchy, &self.options)?;
            self.iteration = self.rung.0.solver();
        }
        self.fit_method();
        Ok(())
    }

    /// The goal for b, unless no x can meet it.
    pub(super) fn goal_for(&mut self, b: &[T]) -> Result<Goal> {
        let mut space = InnerProduct {
            team: self.system().team(),
            gram: Gram::Identity,
            scratch: &mut Buffer::default(),
        };
        let has_atol = self.options.stopping(0).atol > 0.0;
        let goal = Goal::new(&self.options, if has_atol { space.norm(b)? } else { 1.0 });
        if let (Built::AuxiliarySpace(spaces), None) = (&mut self.preconditioner, &self.operator) {
            spaces.check_source(b, goal.stopping.tolerance)?;
        }
        Ok(goal)
    }

    /// Not converging is a report here.
    pub(super) fn solve_one(
        &mut self,
        b: &[T],
        x: &mut [T],
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (goal, mut first) = (self.goal_for(b)?, self.rung.clone());
        let outcome = self.climb((goal, &mut first), (b, x), monitor);
        if self.rung.0 != first.0 && !outcome.as_ref().is_ok_and(Report::converged) {
            self.before_failure = Some(first);
        }
        self.unreported = self.attempts.len();
        outcome
    }

    /// Takes the x of a converged `report` to `margin` times the goal, if a few more iterations can.
    pub(crate) fn polish(
        &mut self,
        (b, x): (&[T], &mut [T]),
        report: Report,
        margin: f64,
    ) -> Result<Report> {
        let mut goal = self.goal_for(b)?;
        goal.stopping.tolerance = (margin * goal.stopping.tolerance).max(f64::MIN_POSITIVE);
        goal.stopping.max_iterations = 10 + 2 * report.iterations;
        goal.error *= margin;
        let unchecked = Report {
            error_estimate: None,
            ..report.clone()
        };
        let (mut trial, go_on) = (Buffer::from_slice(x), &mut |_, _: Option<Iterate<T>>| {
            ControlFlow::Continue(())
        });
        let (polished, _) = self.refine((unchecked, goal), (b, &mut trial), go_on)?;
        if !polished.converged() {
            return Ok(report);
        }
        x.copy_from_slice(&trial);
        Ok(polished)
    }

    /// One solve by the present plan's Krylov method. Not converging is a report.
    pub(super) fn iterate(
        &mut self,
        (brief, stopping): (Brief, Stopping),
        vectors: (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let level = self.operator.as_ref().unwrap_or(self.hierarchy.finest());
        self.iteration.brief(brief);
        let method = (&mut self.iteration, stopping);
        let outcome = (self.preconditioner).solve(method, (level, &self.rung.0), vectors, monitor);
        self.rung.0 = self.plan();
        outcome.or_else(Error::into_report)
    }

    /// `first` is the plan that the present set-up began with.
    fn climb(
        &mut self,
        (goal, first): (Goal, &mut Rung),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (mut total, mut watch) = (None::<Report>, Watch::default());
        self.iterates.begin(x);
        loop {
            let done = total.as_ref().map_or(0, |report| report.iterations);
            let monitor: Monitor<T> = &mut |progress, x| {
                let iteration = done + progress.iteration;
                monitor(
                    Progress {
                        iteration,
                        ..progress
                    },
                    x,
                )
            };
            let (left, mut floor) = (goal.after(done), 0.0);
            let outcome = self.attempt(&mut watch, left.stopping, (b, x), monitor);
            let outcome = outcome.and_then(|report| {
                self.staleness
                    .observe(self.hierarchy.finest(), self.rung.0, &report);
                let refined;
                (refined, floor) = self.refine((report, left), (b, x), monitor)?;
                Ok(refined)
            });
            let (plan, reason) = self.rung.clone();
            self.attempts.push(Attempt {
                plan,
                reason,
                outcome: outcome.as_ref().cloned().map_err(Error::to_string),
            });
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
            // A set-up for another matrix is the first suspect.
            let is_renewed = self.staleness.is_inherited
                && (plan.algebraic || plan.preconditioner == PreconditionerKind::AuxiliarySpace)
                && self.renew().is_ok();
            if is_renewed {
                (*first, watch) = (self.rung.clone(), Watch::default());
            } else if !(self.move_to(watch.successor(&self.ladder()))?
                || self.move_to(watch.retreat())?)
            {
                let total = total.map(|report| self.iterates.finish(x, report));
                return total.ok_or_else(|| error.expect("an attempt has a report or an error"));
            }
            // From an x so large that its rounding exceeds the tolerance, no plan could converge.
            let report = total.as_ref().filter(|_| error.is_none());
            if report.is_none() || floor > 0.1 * goal.stopping.tolerance {
                self.iterates.start_afresh(x, report);
            }
        }
    }

    /// Runs the current plan until it ends or the watch stops it.
    fn attempt(
        &mut self,
        watch: &mut Watch,
        stopping: Stopping,
        vectors: (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let brief = self.brief()?;
        self.iteration.brief(brief);
        let ladder = Ladder {
            hierarchy: &self.hierarchy,
            options: &self.options,
        };
        watch.begin(self.rung.0, stopping, &ladder);
        let is_capped = self.is_exact()
            && self.options.method.is_none()
            && stopping.max_iterations > EXACT_STEPS;
        let stopping = Stopping {
            max_iterations: if is_capped {
                EXACT_STEPS
            } else {
                stopping.max_iterations
            },
            ..stopping
        };
        let (mut watching, start) = (Duration::ZERO, Instant::now());
        let mut watched = |progress: Progress, x: Option<Iterate<T>>| {
            monitor(progress, x)?;
            // The watch may order the matrix, which is set-up.
            let before = start.elapsed();
            let flow = watch.observe(progress, &ladder);
            watching += start.elapsed() - before;
            flow
        };
        let outcome = self.preconditioner.solve(
            (&mut self.iteration, stopping),
            (
                self.operator.as_ref().unwrap_or(self.hierarchy.finest()),
                &self.rung.0,
            ),
            vectors,
            &mut watched,
        );
        let report = outcome.or_else(Error::into_report).map(|mut report| {
            if is_capped && report.stop_reason == StopReason::MaxIterations {
                report.stop_reason = StopReason::Stagnated;
            }
            watch.explain(report)
        });
        if watch.has_stopped_it() {
            self.setup_time += watching;
        }
        self.rung.0 = self.plan();
        report
    }

    pub(super) fn ladder(&self) -> Ladder<'_, T> {
        Ladder {
            hierarchy: &self.hierarchy,
            options: &self.options,
        }
    }

    fn is_finite(&self, v: &[T]) -> bool {
        self.hierarchy
            .finest()
            .team()
            .total(vector::largest(v))
            .is_finite()
    }

    /// Sets up `rung`, or the first after it that can be set up, and says whether there was one.
    pub(super) fn move_to(&mut self, rung: Option<Rung>) -> Result<bool> {
        let (Some(rung), start, old) = (rung, Instant::now(), self.rung.0) else {
            return Ok(false);
        };
        let is_built = !matches!(self.preconditioner, Built::Missing);
        if is_built
            && rung.0
                == (Plan {
                    method: rung.0.method,
                    restart: rung.0.restart,
                    ..old
                })
        {
            self.rung = rung;
        } else {
            // What is left behind does not count against the memory of what comes.
            self.preconditioner = Built::Missing;
            self.iteration = rung.0.solver();
            let ladder = Ladder {
                hierarchy: &self.hierarchy,
                options: &self.options,
            };
            let built = build_from(&ladder, rung, &mut self.attempts);
            self.setup_time += start.elapsed();
            match built {
                Ok(built) => (self.rung, self.preconditioner) = built,
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(_) => return Ok(false),
            }
        }
        self.iteration = self.rung.0.solver();
        self.fit_method();
        Ok(true)
    }

    /// Leaves conjugate gradients if what is solved lacks the symmetry that they were chosen for.
    pub(super) fn fit_method(&mut self) {
        let (ladder, plan) = (self.ladder(), self.rung.0);
        if plan.method != Method::Cg || self.options.method.is_some() {
            return;
        }
        let is_alike = |operator: &Level<T>| {
            let symmetries = operator
                .operator()
                .symmetry()
                .zip(self.hierarchy.finest().operator().symmetry());
            symmetries.is_some_and(|(own, other)| own.common(other) != Symmetry::General)
        };
        let method = match &self.operator {
            Some(operator) if !is_alike(operator) => Method::Gmres,
            _ if self.staleness.is_inherited => ladder.method(&plan).0,
            _ => Method::Cg,
        };
        if method != Method::Cg {
            self.rung.0 = ladder.with_method(plan, method);
            self.iteration = self.rung.0.solver();
        }
    }
}

/// Builds `rung` or the first plan after it that can be built; otherwise the first error.
pub(super) fn build_from<T: Scalar>(
    ladder: &Ladder<T>,
    mut rung: Rung,
    attempts: &mut Vec<Attempt>,
) -> Result<(Rung, Built<T>)> {
    let mut first_error = None;
    loop {
        let error = match rung.0.build(ladder.hierarchy, ladder.options) {
            Ok(built) => return Ok((rung, built)),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(error) => error,
        };
        let next = ladder.after(&rung.0, false, 0.0);
        attempts.push(Attempt {
            plan: rung.0,
            reason: rung.1,
            outcome: Err(error.to_string()),
        });
        let error = first_error.take().unwrap_or(error);
        match next {
            Some(next) => (rung, first_error) = (next, Some(error)),
            None => return Err(error),
        }
    }
}

/// Whether no other plan is to be tried after this report.
pub(super) fn is_final(report: &Report, goal: Goal) -> bool {
    matches!(
        report.stop_reason,
        StopReason::Converged | StopReason::Interrupted
    ) || report.attainable_tolerance.is_some()
        || report.iterations >= goal.stopping.max_iterations
}

/// The report of one solve that went on from where `earlier` stopped.
pub(super) fn joined(earlier: Option<Report>, later: Report) -> Report {
    let Some(earlier) = earlier else { return later };
    Report {
        iterations: earlier.iterations + later.iterations,
        history: [&earlier.history[..], &later.history[1..]].concat(),
        operator_applications: earlier.operator_applications + later.operator_applications,
        preconditioner_applications: earlier.preconditioner_applications
            + later.preconditioner_applications,
        ..later
    }
}
