//! One solve through as many plans as it takes.

use std::time::{Duration, Instant};

use super::built::Built;
use super::ladder::{Ladder, Rung};
use super::rounding::{Rounding, attainable_tolerance};
use super::watch::Watch;
use super::{Plan, PreconditionerKind, Solver};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::{Iterate, Method, Monitor, Stopping};
use crate::level::Level;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;
use crate::sparse::Symmetry;
use crate::subspace::{Gram, InnerProduct};
use std::ops::ControlFlow;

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

    /// The stopping rule for b, as a relative tolerance, unless no x can meet that.
    pub(super) fn stopping_for(&mut self, b: &[T]) -> Result<Stopping> {
        let stopping = self.options.stopping(Stopping::default().max_iterations);
        let mut space = InnerProduct {
            team: self.system().team(),
            gram: Gram::Identity,
            scratch: &mut Buffer::default(),
        };
        let stopping = if stopping.atol > 0.0 {
            stopping.relative_to(space.norm(b)?)
        } else {
            stopping
        };
        if let (Built::AuxiliarySpace(spaces), None) = (&mut self.preconditioner, &self.operator) {
            spaces.check_source(b, stopping.tolerance)?;
        }
        Ok(stopping)
    }

    /// Not converging is a report here.
    pub(super) fn solve_one(
        &mut self,
        b: &[T],
        x: &mut [T],
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (limit, mut first) = (self.stopping_for(b)?, self.rung.clone());
        let outcome = self.climb((limit, &mut first), (b, x), monitor);
        if self.rung.0 != first.0 && !outcome.as_ref().is_ok_and(Report::converged) {
            self.before_failure = Some(first);
        }
        self.unreported = self.attempts.len();
        outcome
    }

    /// Takes the x of a converged `report` to `margin` times the tolerance, if a few more iterations can.
    pub(crate) fn polish(
        &mut self,
        (b, x): (&[T], &mut [T]),
        report: Report,
        margin: f64,
    ) -> Result<Report> {
        let tolerance = (margin * self.stopping_for(b)?.tolerance).max(f64::MIN_POSITIVE);
        if report.relative_residual <= tolerance {
            return Ok(report);
        }
        let stopping = Stopping {
            tolerance,
            atol: 0.0,
            max_iterations: 10 + report.iterations,
        };
        let (level, mut trial) = (
            self.operator.as_ref().unwrap_or(self.hierarchy.finest()),
            Buffer::from_slice(x),
        );
        let monitor: Monitor<T> = &mut |_, _| ControlFlow::Continue(());
        Ok(
            match self.preconditioner.solve(
                (&mut self.iteration, stopping),
                (level, &self.rung.0),
                (b, &mut trial),
                monitor,
            ) {
                Ok(further) => {
                    x.copy_from_slice(&trial);
                    joined(Some(report), further)
                }
                Err(_) => report,
            },
        )
    }

    /// `first` is the plan that the present set-up began with.
    fn climb(
        &mut self,
        (limit, first): (Stopping, &mut Rung),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (mut total, mut watch) = (None::<Report>, Watch::default());
        self.iterates.begin(x);
        loop {
            let done = total.as_ref().map_or(0, |report| report.iterations);
            let stopping = Stopping {
                max_iterations: limit.max_iterations - done,
                ..limit
            };
            let mut outcome = self.attempt(&mut watch, (stopping, done), (b, x), monitor);
            let rounding = (self.system().matrix())
                .filter(|_| {
                    !outcome.as_ref().is_ok_and(Report::converged)
                        && x.len() == b.len()
                        && b.len() == self.hierarchy.finest().unknowns()
                })
                .map(|a| Rounding::of(a, b, x));
            if let (Ok(report), Some(rounding)) = (&mut outcome, rounding) {
                report.attainable_tolerance = self
                    .is_limited_by(rounding, report, limit.tolerance)
                    .then(|| attainable_tolerance(report.relative_residual));
            }
            let (plan, reason) = self.rung.clone();
            self.attempts.push(Attempt {
                plan,
                reason,
                outcome: outcome.as_ref().cloned().map_err(Error::to_string),
            });
            let error = match outcome {
                Ok(report) => {
                    self.staleness
                        .observe(self.hierarchy.finest(), plan, &report);
                    let report = joined(total.take(), report);
                    let is_final = matches!(
                        report.stop_reason,
                        StopReason::Converged | StopReason::Interrupted
                    ) || report.attainable_tolerance.is_some();
                    if is_final || report.iterations >= limit.max_iterations {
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
            let residual = total
                .as_ref()
                .filter(|_| error.is_none())
                .map(|report| report.relative_residual);
            if residual.is_none()
                || rounding.is_some_and(|rounding| rounding.floor > 0.1 * limit.tolerance)
            {
                self.iterates.start_afresh(x, residual);
            }
        }
    }

    /// Runs the current plan, after `done` iterations of others, until it ends or the watch stops it.
    fn attempt(
        &mut self,
        watch: &mut Watch,
        (stopping, done): (Stopping, usize),
        vectors: (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let ladder = Ladder {
            hierarchy: &self.hierarchy,
            options: &self.options,
        };
        watch.begin(self.rung.0, stopping, &ladder);
        let (mut watching, start) = (Duration::ZERO, Instant::now());
        let mut watched = |progress: Progress, x: Option<Iterate<T>>| {
            monitor(
                Progress {
                    iteration: done + progress.iteration,
                    ..progress
                },
                x,
            )?;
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
        let report = outcome
            .or_else(Error::into_report)
            .map(|report| watch.explain(report));
        if watch.has_stopped_it() {
            self.setup_time += watching;
        }
        self.rung.0 = self.plan();
        report
    }

    /// Whether no other plan could do better than the one that has ended with `report`.
    fn is_limited_by(&self, rounding: Rounding, report: &Report, tolerance: f64) -> bool {
        let residual = report.relative_residual;
        let is_exact =
            self.rung.0.preconditioner == PreconditionerKind::Direct && self.operator.is_none();
        // A singular matrix can have a large x, and so a high floor, that is no solution.
        let is_genuine = residual <= 1e-12
            || (!self.seems_singular()
                && (is_exact || !rounding.may_be_spoilt || residual <= 1e-9));
        report.stop_reason != StopReason::Interrupted
            && (tolerance..0.25).contains(&residual)
            && rounding.explains(residual)
            && is_genuine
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

/// The report of one solve that went on from where `earlier` stopped.
fn joined(earlier: Option<Report>, later: Report) -> Report {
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
