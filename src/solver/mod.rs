//! The one-call solver: it chooses a method, watches it, and escalates when it stalls.

mod built;
pub(crate) mod contraction;
mod escalation;
mod ladder;
pub(crate) mod levels;
mod options;
mod plan;
mod preconditioners;
pub mod settings;
mod watch;

pub use escalation::Attempt;
pub use options::{Levels, Options};
pub use plan::Plan;
pub use preconditioners::PreconditionerKind;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::kernel::Recycler;
use crate::krylov::{AnySolver, Method, Monitor};
use crate::multilevel::Hierarchy;
use crate::report::{Progress, Report};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};
use built::Built;
use escalation::build_from;
use ladder::{Ladder, Rung};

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
    recycler: Recycler,
}

impl<T: Scalar> Solver<T> {
    /// Sets up from the matrix alone.
    pub fn new(a: &impl ToMatrix<Scalar = T>, options: &Options) -> Result<Self> {
        let start = Instant::now();
        let mut solver =
            Self::with_hierarchy(&Hierarchy::of_matrix(a.to_matrix()?.square()?), options)?;
        solver.setup_time = start.elapsed();
        Ok(solver)
    }

    /// Sets up for the finest operator of a hierarchy, such as [`Hierarchy::galerkin`] makes.
    pub fn with_hierarchy(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Self> {
        precompiled!(
            |hierarchy: &Hierarchy<T>, options: &Options| -> Result<Solver<T>> {
                let start = Instant::now();
                options.check()?;
                let mut hierarchy = match options.preconditioner {
                    Some(kind) if !kind.is_multilevel() => hierarchy.clone(),
                    _ => levels::completed(
                        hierarchy,
                        options.levels.unwrap_or(Levels::Auto),
                        options,
                    )?,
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
                Ok(Solver {
                    hierarchy,
                    options,
                    rung,
                    preconditioner,
                    iteration,
                    attempts,
                    unreported: 0,
                    before_failure: None,
                    setup_time: start.elapsed(),
                    recycler: Recycler::default(),
                })
            }
        )(hierarchy, options)
    }

    /// Takes a new matrix of the same size, as in a frequency sweep or a time step. The transfers and
    /// the plan stay, and on the same pattern so do the orderings. The solver then keeps the memory of
    /// the matrices before, for the next refresh to fill.
    ///
    /// After an error, a solve either fails too or solves with the old matrix.
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        precompiled!(|this: &mut Solver<T>,
                      convert: &dyn Fn() -> Result<Matrix<T>>|
         -> Result<()> {
            let mut recycler = std::mem::take(&mut this.recycler);
            let outcome = recycler.recycling(|| this.take_matrix(convert));
            this.recycler = recycler;
            outcome
        })(self, &|| a.to_matrix())
    }

    fn take_matrix(&mut self, convert: &dyn Fn() -> Result<Matrix<T>>) -> Result<()> {
        let start = Instant::now();
        let mut hierarchy = self.hierarchy.refreshed(&convert()?)?;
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
        precompiled!(|this: &mut Solver<T>,
                      b: &[T],
                      x: &mut [T],
                      monitor: Monitor|
         -> Result<Report> {
            this.attempts.drain(..this.unreported);
            if let Some(rung) = this.before_failure.take() {
                this.move_to(rung);
            }
            let first = this.rung.clone();
            let outcome = this.climb(b, x, monitor);
            if this.rung.0 != first.0 && !outcome.as_ref().is_ok_and(Report::converged) {
                this.before_failure = Some(first);
            }
            this.unreported = this.attempts.len();
            match outcome? {
                report if report.converged() => Ok(report),
                report => Err(Error::NotConverged(Box::new(report))),
            }
        })(self, b, x, &mut monitor)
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
        precompiled!(|this: &Solver<T>| -> bool { this.rung.0.factors_singular(&this.hierarchy) })(
            self,
        )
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

impl<T: Scalar> std::fmt::Debug for Solver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("plan", &self.plan())
            .finish_non_exhaustive()
    }
}
