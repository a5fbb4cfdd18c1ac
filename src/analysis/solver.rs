//! The one-call solver: it chooses a method, watches it, and escalates when it stalls.

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::ladder::{Ladder, Rung};
use super::plan::Built;
use super::watch::Watch;
use super::{Levels, Options, Plan, levels};
use crate::error::{Error, Result};
use crate::kernel::{Spare, vector};
use crate::krylov::{AnySolver, Method, Monitor, Stopping};
use crate::multilevel::Hierarchy;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;
use crate::sparse::ToMatrix;

/// Solves with no further instructions, or with as many as [`Options`] give.
///
/// It coarsens the matrix if no hierarchy comes with it, measures how coarse the coarsest level may
/// be, and picks the smoother and the Krylov method. If convergence stalls it tries, in turn and as
/// far as the options leave them open: GMRES, a finer coarsest level, a stronger smoother, incomplete
/// LU, and a direct solve within the memory budget. Later solves start from the plan that worked.
///
/// ```
/// use krylov_mg::{Complex64, Options, Solver};
///
/// let mut a = sprs::TriMat::new((1000, 1000));
/// for i in 0..1000 {
///     a.add_triplet(i, i, Complex64::new(2.0, 0.01));
///     a.add_triplet(i, (i + 1) % 1000, -Complex64::ONE);
///     a.add_triplet((i + 1) % 1000, i, -Complex64::ONE);
/// }
/// let (b, mut x) = (vec![Complex64::ONE; 1000], vec![Complex64::ZERO; 1000]);
///
/// let mut solver = Solver::new(&a, &Options::new())?;
/// let report = solver.solve(&b, &mut x)?;
/// println!("{}: {report}", solver.plan());
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Solver<T: Scalar> {
    hierarchy: Hierarchy<T>,
    options: Options,
    rung: Rung,
    preconditioner: Built<T>,
    iteration: AnySolver<T>,
    attempts: Vec<Attempt>,
    /// The first of `attempts` that no solve has reported yet.
    unreported: usize,
    /// If the last solve escalated in vain, the plan that it began with.
    before_failure: Option<Rung>,
    setup_time: Duration,
    spare: Spare,
}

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
    /// Sets up from the matrix alone.
    pub fn new(a: &impl ToMatrix<Scalar = T>, options: &Options) -> Result<Self> {
        let start = Instant::now();
        let mut solver = Self::with_hierarchy(&Hierarchy::new(a.to_matrix()?)?, options)?;
        solver.setup_time = start.elapsed();
        Ok(solver)
    }

    /// Sets up for the finest operator of a hierarchy, such as [`Hierarchy::galerkin`] makes.
    pub fn with_hierarchy(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Self> {
        let start = Instant::now();
        options.check()?;
        let mut hierarchy = match options.preconditioner {
            Some(kind) if !kind.is_multilevel() => hierarchy.clone(),
            _ => levels::completed(hierarchy, options.levels.unwrap_or(Levels::Auto), options)?,
        };
        let ladder = Ladder {
            hierarchy: &hierarchy,
            options,
        };
        let (first, mut attempts) = (ladder.first(), Vec::new());
        // A smoother that cannot be set up for the measurement fails again, and is reported, below.
        let first = ladder.measured(first.clone()).unwrap_or(first);
        if first.0.has_colours() {
            hierarchy.renumber(None);
        }
        let ladder = Ladder {
            hierarchy: &hierarchy,
            options,
        };
        let (rung, preconditioner) = build_from(&ladder, first, &mut attempts)?;
        let (iteration, options) = (rung.0.solver(), options.clone());
        Ok(Self {
            hierarchy,
            options,
            rung,
            preconditioner,
            iteration,
            attempts,
            unreported: 0,
            before_failure: None,
            setup_time: start.elapsed(),
            spare: Spare::default(),
        })
    }

    /// Takes a new matrix of the same size, as in a frequency sweep or a time step. The transfers and
    /// the plan stay, and on the same pattern so do the orderings. The solver then keeps the memory of
    /// the matrices before, for the next refresh to fill.
    ///
    /// After an error, a solve either fails too or solves with the old matrix.
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        let mut spare = std::mem::take(&mut self.spare);
        let outcome = spare.recycling(|| self.take_matrix(a));
        self.spare = spare;
        outcome
    }

    fn take_matrix(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        let start = Instant::now();
        let mut hierarchy = self.hierarchy.refreshed(a)?;
        if self.rung.0.has_colours() {
            hierarchy.renumber(self.hierarchy.finest().renumbered.as_deref());
        }
        let (ladder, plan) = (
            Ladder {
                hierarchy: &hierarchy,
                options: &self.options,
            },
            self.rung.0,
        );
        let refreshed = match &mut self.preconditioner {
            Built::Multigrid(multigrid) => multigrid
                .refresh(&hierarchy.truncated(plan.levels)?)
                .is_ok(),
            Built::Other(_) => false,
        };
        self.attempts.clear();
        self.unreported = 0;
        if !refreshed {
            (self.rung, self.preconditioner) =
                build_from(&ladder, self.rung.clone(), &mut self.attempts)?;
        }
        // The new matrix may lack the symmetry that the method relies on.
        if self.rung.0.method == Method::Cg {
            self.rung.0 = ladder.with_method(self.rung.0, ladder.method(&self.rung.0).0);
        }
        if self.rung.0.method != plan.method {
            self.iteration = self.rung.0.solver();
        }
        (self.hierarchy, self.setup_time) = (hierarchy, start.elapsed());
        Ok(())
    }

    /// Solves Ax = b, starting from the `x` given. The report sums all attempts.
    ///
    /// # Errors
    /// [`Error::NotConverged`] holds the report, and leaves the best iterate in `x`.
    pub fn solve(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        self.solve_monitored(b, x, |_| ControlFlow::Continue(()))
    }

    /// As [`solve`](Self::solve), and calls `monitor` after each iteration. If that breaks, the solve
    /// stops as [`Interrupted`](StopReason::Interrupted).
    pub fn solve_monitored(
        &mut self,
        b: &[T],
        x: &mut [T],
        mut monitor: impl FnMut(Progress) -> ControlFlow<()>,
    ) -> Result<Report> {
        self.attempts.drain(..self.unreported);
        if let Some(rung) = self.before_failure.take() {
            self.move_to(rung);
        }
        let first = self.rung.clone();
        let outcome = self.climb(b, x, &mut monitor);
        if self.rung.0 != first.0 && !outcome.as_ref().is_ok_and(Report::converged) {
            self.before_failure = Some(first);
        }
        self.unreported = self.attempts.len();
        match outcome? {
            report if report.converged() => Ok(report),
            report => Err(Error::NotConverged(Box::new(report))),
        }
    }

    fn climb(&mut self, b: &[T], x: &mut [T], monitor: Monitor) -> Result<Report> {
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
    fn move_to(&mut self, rung: Rung) -> bool {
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

    /// The plan in use: the one that the last solve ended with, or that the first will begin with.
    pub fn plan(&self) -> Plan {
        Plan {
            precision: self.preconditioner.precision(),
            ..self.rung.0
        }
    }

    /// What the last solve tried and why, in order, with the plans that could not be set up.
    pub fn attempts(&self) -> &[Attempt] {
        &self.attempts
    }

    /// Whether the level that the plan factors is singular. The matrix most likely is too, and a
    /// solve then converges only if b lies in its range.
    pub fn seems_singular(&self) -> bool {
        self.rung.0.factors_singular(&self.hierarchy)
    }

    /// All levels that the plans choose from.
    pub fn hierarchy(&self) -> &Hierarchy<T> {
        &self.hierarchy
    }

    /// The time spent setting up since the solver was made or refreshed, during solves too.
    pub fn setup_time(&self) -> Duration {
        self.setup_time
    }
}

/// Builds `rung` or the first plan after it that can be built; otherwise the first error.
fn build_from<T: Scalar>(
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

impl<T: Scalar> std::fmt::Debug for Solver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("plan", &self.plan())
            .finish_non_exhaustive()
    }
}
