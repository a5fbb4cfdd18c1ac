//! The one-call solver: it chooses the method that is predicted to cost least, watches it, and moves on
//! to another when that is.

pub(crate) mod accuracy;
mod built;
mod character;
pub(crate) mod contraction;
mod cost;
mod direct_offer;
mod embedded;
mod escalation;
mod iterates;
mod ladder;
pub(crate) mod levels;
mod many;
mod options;
mod plan;
mod preconditioners;
mod refresh;
pub mod settings;
mod staleness;
mod start;
mod transposed;
mod watch;

pub use escalation::Attempt;
pub use options::{Levels, Options};
pub use plan::Plan;
pub use preconditioners::PreconditionerKind;
use staleness::Staleness;
use start::set_up;
pub(crate) use start::{NO_GRADIENT, travelling_wave};
pub use transposed::Operation;

use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use crate::error::{Error, Result};
use crate::factor::Prediction;
use crate::kernel::Recycler;
use crate::krylov::{AnySolver, Iterate, Monitor, Together};
use crate::multilevel::Hierarchy;
use crate::report::{Progress, Report};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::ToMatrix;
use accuracy::Survey;
use built::Built;

use crate::level::Level;
use crate::operator::{BoxedPreconditioner, LinearOperator, Preconditioner};
use iterates::Iterates;
use ladder::{Ladder, Rung};

type Observer<'a, T> = &'a mut dyn FnMut(Progress, Option<Vec<T>>) -> ControlFlow<()>;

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
    /// The caller's levels, for the present matrix.
    given: Hierarchy<T>,
    hierarchy: Hierarchy<T>,
    /// What is solved with, if that is not the finest level.
    operator: Option<Level<T>>,
    options: Options,
    rung: Rung,
    preconditioner: Built<T>,
    iteration: AnySolver<T>,
    iterates: Iterates<T>,
    attempts: Vec<Attempt>,
    /// The first of `attempts` that no solve has reported yet.
    unreported: usize,
    /// If the last solve escalated in vain, the plan that it began with.
    before_failure: Option<Rung>,
    staleness: Staleness,
    survey: Survey<T>,
    /// Whether a refresh has failed half way.
    is_torn: bool,
    together: Option<(Plan, Together<T>)>,
    /// The solver for Aᴴ, once a matrix without symmetry has needed one.
    adjoint: Option<Box<Self>>,
    /// For each column of the last solve.
    reports: Vec<Report>,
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
                options.check_on(given.finest())?;
                let is_coarsened = given.links.is_empty()
                    && options.preconditioner.is_none_or(|kind| {
                        kind.is_multilevel() || options.takes_auxiliary_spaces()
                    });
                let given = &if is_coarsened {
                    given.rebalanced()
                } else {
                    given.clone()
                };
                let planned = set_up(given, options, &mut attempts)?;
                Ok(Solver {
                    attempts,
                    setup_time: start.elapsed(),
                    ..Solver::of_parts(given, options, planned)
                })
            }
        )(hierarchy, options)
    }

    /// Solves with a preconditioner of the caller's, by GMRES unless the options name another method. `a`
    /// need not be a matrix.
    pub fn with_preconditioner(
        a: impl LinearOperator<T> + Send + Sync + 'static,
        preconditioner: impl Preconditioner<T> + Send + 'static,
        options: &Options,
    ) -> Result<Self> {
        precompiled!(|given: Hierarchy<T>,
                      preconditioner: BoxedPreconditioner<T>,
                      options: &Options|
         -> Result<Solver<T>> {
            options.check_on(given.finest())?;
            if !options.leaves_preconditioner_open() {
                return Err(Error::Invalid(
                    "the options describe a preconditioner, and one of your own is given too"
                        .into(),
                ));
            }
            let options = &options.clone().preconditioner(PreconditionerKind::Custom);
            let rung = Ladder {
                hierarchy: &given,
                options,
            }
            .first();
            Ok(Solver::of_parts(
                &given,
                options,
                (given.clone(), rung, Built::Other(preconditioner)),
            ))
        })(Hierarchy::new(a)?, Box::new(preconditioner), options)
    }

    fn of_parts(
        given: &Hierarchy<T>,
        options: &Options,
        (hierarchy, rung, preconditioner): (Hierarchy<T>, Rung, Built<T>),
    ) -> Self {
        Self {
            given: given.clone(),
            hierarchy,
            operator: None,
            options: options.clone(),
            iteration: rung.0.solver(),
            staleness: Staleness::new(given.finest(), rung.0),
            rung,
            preconditioner,
            iterates: Iterates::default(),
            attempts: Vec::new(),
            unreported: 0,
            before_failure: None,
            survey: Survey::default(),
            is_torn: false,
            together: None,
            adjoint: None,
            reports: Vec::new(),
            setup_time: Duration::ZERO,
            recycler: Recycler::default(),
        }
    }

    /// The level whose system is solved.
    fn system(&self) -> &Level<T> {
        self.operator.as_ref().unwrap_or(self.hierarchy.finest())
    }

    /// Solves Ax = b, starting from the `x` given. The report sums all attempts.
    ///
    /// By default x is then right to about 10⁻⁵ in every [field](Options::fields), or as nearly as double precision
    /// allows. Its residual is at most 10⁻⁸, or is only the rounding of x.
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
                      monitor: Monitor<T>|
         -> Result<Report> {
            this.begin()?;
            let report = this.solve_one(b, x, monitor)?;
            this.reports.push(report.clone());
            report.into_result()
        })(self, b, x, &mut |progress, _| monitor(progress))
    }

    /// As [`solve_monitored`](Self::solve_monitored), and hands over x too, unless the method is GMRES.
    #[doc(hidden)]
    pub fn solve_observed(
        &mut self,
        b: &[T],
        x: &mut [T],
        observer: Observer<T>,
    ) -> Result<Report> {
        precompiled!(|this: &mut Solver<T>,
                      b: &[T],
                      x: &mut [T],
                      observer: Observer<T>|
         -> Result<Report> {
            this.begin()?;
            this.solve_one(b, x, &mut |progress, x| {
                observer(progress, x.map(Iterate::to_vec))
            })?
            .into_result()
        })(self, b, x, observer)
    }

    /// The report for each right-hand side of the last solve, whether all converged or not.
    pub fn reports(&self) -> &[Report] {
        &self.reports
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
