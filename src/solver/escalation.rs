//! One solve through as many plans as it takes.

use std::time::Instant;

use super::built::Built;
use super::ladder::{Ladder, Rung};
use super::watch::Watch;
use super::{Plan, Solver};
use crate::error::{Error, Result};
use crate::kernel::vector;
use crate::krylov::{Monitor, Stopping};
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;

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
    pub(super) fn climb(&mut self, b: &[T], x: &mut [T], monitor: Monitor) -> Result<Report> {
        let limit = self.options.stopping(Stopping::default().max_iterations);
        let (mut total, mut watch) = (None::<Report>, Watch::default());
        loop {
            let done = total.as_ref().map_or(0, |report| report.iterations);
            let stopping = Stopping {
                max_iterations: limit.max_iterations - done,
                ..limit
            };
            let ladder = Ladder {
                hierarchy: &self.hierarchy,
                options: &self.options,
            };
            watch.begin(self.rung.0);
            let mut watched = |progress: Progress| {
                monitor(Progress {
                    iteration: done + progress.iteration,
                    ..progress
                })?;
                watch.observe(progress, &ladder)
            };
            let outcome = self
                .preconditioner
                .solve(
                    (&mut self.iteration, stopping),
                    (&self.hierarchy, &self.rung.0),
                    (b, x),
                    &mut watched,
                )
                .or_else(Error::into_report)
                .map(|report| watch.explain(report));
            self.rung.0 = self.plan();
            let (plan, reason) = self.rung.clone();
            self.attempts.push(Attempt {
                plan,
                reason,
                outcome: outcome.as_ref().cloned().map_err(Error::to_string),
            });
            let error = match outcome {
                Ok(report) => {
                    let report = joined(total.take(), report);
                    let is_final = matches!(
                        report.stop_reason,
                        StopReason::Converged | StopReason::Interrupted
                    );
                    if is_final
                        || report.iterations >= limit.max_iterations
                        || self.is_at_rounding(b, x, &report)
                    {
                        return Ok(report);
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
            let next = watch.successor(&ladder);
            if !(next.is_some_and(|rung| self.move_to(rung))
                || watch.retreat().is_some_and(|rung| self.move_to(rung)))
            {
                return total.ok_or_else(|| error.expect("an attempt has a report or an error"));
            }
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
    pub(super) fn move_to(&mut self, rung: Rung) -> bool {
        let (start, old) = (Instant::now(), self.rung.0);
        if rung.0
            == (Plan {
                method: rung.0.method,
                restart: rung.0.restart,
                ..old
            })
        {
            self.rung = rung;
        } else {
            let ladder = Ladder {
                hierarchy: &self.hierarchy,
                options: &self.options,
            };
            let built = build_from(&ladder, rung, &mut self.attempts);
            self.setup_time += start.elapsed();
            let Ok(built) = built else { return false };
            (self.rung, self.preconditioner) = built;
        }
        if self.rung.0.method != old.method {
            self.iteration = self.rung.0.solver();
        }
        true
    }

    /// Whether the residual is as small as rounding x allows, so that no other plan could do better.
    fn is_at_rounding(&self, b: &[T], x: &[T], report: &Report) -> bool {
        let Some(a) = self.hierarchy.finest().matrix() else {
            return false;
        };
        let unit = vector::largest(b);
        let norm = |size: &dyn Fn(usize) -> f64| {
            (0..b.len())
                .map(|i| (size(i) / unit).powi(2))
                .sum::<f64>()
                .sqrt()
        };
        let floor =
            f64::EPSILON * norm(&|i| a.row_size(i) * x[i].modulus()) / norm(&|i| b[i].modulus());
        // A large x of a singular matrix has a high floor too, but is no solution.
        report.relative_residual <= (4.0 * floor).min(1e-6)
            && report.relative_residual > self.options.stopping(0).tolerance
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
        let error = match rung.0.build(ladder.hierarchy) {
            Ok(built) => return Ok((rung, built)),
            Err(error) => error,
        };
        let next = ladder.next(&rung.0, false);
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
