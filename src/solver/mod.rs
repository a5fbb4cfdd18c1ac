//! The one-call solver: it chooses the method that is predicted to cost least, watches it, and moves on
//! to another when that is.

mod built;
mod character;
pub(crate) mod contraction;
mod cost;
mod direct_offer;
mod escalation;
mod iterates;
mod ladder;
pub(crate) mod levels;
mod options;
mod plan;
mod preconditioners;
mod rounding;
pub mod settings;
mod start;
mod watch;

pub use escalation::Attempt;
pub use options::{Levels, Options};
pub use plan::Plan;
pub use preconditioners::PreconditionerKind;
use start::set_up;
pub(crate) use start::{NO_GRADIENT, travelling_wave};

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::factor::Prediction;
use crate::kernel::Recycler;
use crate::krylov::{AnySolver, Method, Monitor};
use crate::multilevel::Hierarchy;
use crate::report::{Progress, Report};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};
use built::Built;
use escalation::build_from;
use iterates::Iterates;
use ladder::{Ladder, Rung};

/// Solves with no further instructions, or with as many as [`Options`] give.
///
/// It takes a direct solve where that is predicted to cost less than multigrid. Otherwise it coarsens
/// the matrix if no hierarchy comes with it, measures how coarse the coarsest level may be, and picks
/// the smoother and the Krylov method. It keeps comparing the cost of going on with that of GMRES, a
/// finer coarsest level, a stronger smoother, incomplete LU and a direct solve, as far as the options
/// and the memory budget leave those open. Later solves start from the plan that worked.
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
    /// The caller's levels, if the hierarchy has been matched to a wave and so cannot be refreshed.
    unmatched: Option<Hierarchy<T>>,
    rung: Rung,
    preconditioner: Built<T>,
    iteration: AnySolver<T>,
    iterates: Iterates<T>,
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
            |given: &Hierarchy<T>, options: &Options| -> Result<Solver<T>> {
                let (start, mut attempts) = (Instant::now(), Vec::new());
                options.check()?;
                let (hierarchy, rung, preconditioner) = set_up(given, options, &mut attempts)?;
                Ok(Solver {
                    unmatched: hierarchy.is_matched().then(|| given.clone()),
                    hierarchy,
                    options: options.clone(),
                    iteration: rung.0.solver(),
                    rung,
                    preconditioner,
                    iterates: Iterates::default(),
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
        if let Some(unmatched) = &self.unmatched {
            *self = Self::with_hierarchy(&unmatched.refreshed(&convert()?)?, &self.options)?;
            self.setup_time = start.elapsed();
            return Ok(());
        }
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
            Built::Multigrid(_) if plan.preconditioner == PreconditionerKind::Shifted => false,
            Built::AuxiliarySpace(spaces) => spaces.refresh(&hierarchy.finest().entries()?).is_ok(),
            Built::Multigrid(multigrid) => multigrid
                .refresh(&hierarchy.truncated(plan.levels)?)
                .is_ok(),
            Built::Direct(_) | Built::Other(_) | Built::Missing => false,
        };
        self.attempts.clear();
        self.unreported = 0;
        if !refreshed {
            self.preconditioner = Built::Missing;
            (self.rung, self.preconditioner) =
                build_from(&ladder, self.rung.clone(), &mut self.attempts)?;
        }
        // The new matrix may lack the symmetry that the method relies on.
        if self.rung.0.method == Method::Cg {
            self.rung.0 = ladder.with_method(self.rung.0, ladder.method(&self.rung.0).0);
        }
        if (self.rung.0.method, self.rung.0.preconditioner) != (plan.method, plan.preconditioner) {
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
    /// stops as [`Interrupted`](crate::StopReason::Interrupted).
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
            let rung = this.before_failure.take();
            this.move_to(rung)?;
            // A set-up that has failed or was interrupted leaves none.
            if matches!(this.preconditioner, Built::Missing) {
                this.preconditioner = this.rung.0.build(&this.hierarchy, &this.options)?;
                this.iteration = this.rung.0.solver();
            }
            if let Built::AuxiliarySpace(spaces) = &mut this.preconditioner {
                spaces.check_source(b, this.options.stopping(0).tolerance)?;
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
            precision: self
                .preconditioner
                .precision()
                .unwrap_or(self.rung.0.precision),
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
        precompiled!(|this: &Solver<T>| -> bool {
            match &this.preconditioner {
                Built::Direct(direct) => direct.factors().is_singular(),
                _ => this.rung.0.factors_singular(&this.hierarchy),
            }
        })(self)
    }

    /// What the factorisation was predicted to cost, if the plan is a direct solve.
    pub fn prediction(&self) -> Option<Prediction> {
        precompiled!(|this: &Solver<T>| -> Option<Prediction> {
            let Built::Direct(direct) = &this.preconditioner else {
                return None;
            };
            Some(direct.factors().forecast().into())
        })(self)
    }

    /// All levels that the plans choose from. A solver that has taken a direct solve from the start has
    /// added none to those given.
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
