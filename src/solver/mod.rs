//! The one-call solver. It holds the inverse that the planner has chosen, runs a Krylov method with it, watches that,
//! and asks the planner again.

pub(crate) mod accuracy;
pub(crate) mod core;
mod embedded;
mod escalation;
pub(crate) mod goal;
mod iterates;
mod many;
mod options;
mod paired;
mod refresh;
pub mod settings;
mod survey;
pub(crate) mod textbook;
mod transposed;

pub use many::Step;
pub use options::Options;
pub use transposed::{Operation, Request};

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use self::core::Core;
use crate::error::{Error, Result};
use crate::factor::Prediction;
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::operator::{BoxedPreconditioner, LinearOperator, Preconditioner};
use crate::planner::{self, Attempt};
use crate::report::{Progress, Report};
use crate::scalar::{Scalar, precompiled};
use crate::scheme::{Plan, PreconditionerKind};
use crate::sparse::{Matrix, ToMatrix};
use crate::tree::PlanTree;
use many::ColumnMonitor;
use paired::{Arithmetic, with_core};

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
pub struct Solver<T: Scalar>(Arithmetic<T>);

impl<T: Scalar> Solver<T> {
    /// Sets up from the matrix alone.
    pub fn new(a: &impl ToMatrix<Scalar = T>, options: &Options) -> Result<Self> {
        let start = Instant::now();
        let mut solver =
            Self::with_hierarchy(&Hierarchy::of_matrix(a.to_matrix()?.square()?), options)?;
        with_core!(&mut solver, |core| core.setup_time = start.elapsed());
        Ok(solver)
    }

    /// Sets up for the finest operator of a hierarchy, such as [`Hierarchy::galerkin`] makes.
    pub fn with_hierarchy(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Self> {
        precompiled!(
            |given: &Hierarchy<T>, options: &Options| -> Result<Solver<T>> {
                let start = Instant::now();
                let task = options.task(given.clone())?;
                let mut solver = Solver(Arithmetic::new(task, options.limits)?);
                with_core!(&mut solver, |core| core.setup_time = start.elapsed());
                Ok(solver)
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
        precompiled!(|a: Hierarchy<T>,
                      own: BoxedPreconditioner<T>,
                      options: &Options|
         -> Result<Solver<T>> {
            let mut task = options.task(a)?;
            if !task.is_open() {
                let cause =
                    "the options describe a preconditioner, and one of your own is given too";
                return Err(Error::Invalid(cause.into()));
            }
            task.wish.preconditioner = Some(PreconditionerKind::Custom);
            let scheme = planner::proposal(PreconditionerKind::Custom, &Arc::new(task))?;
            let core = Core::of((scheme, Box::new(own)), options.limits);
            Ok(Solver(Arithmetic::Own(Box::new(core))))
        })(Hierarchy::new(a)?, Box::new(preconditioner), options)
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
        let monitor: ColumnMonitor<T> = &mut |step| monitor(step.progress);
        self.run(Request::One(Operation::Plain), (b, x), monitor)?;
        self.reports()[0].clone().into_result()
    }

    /// Solves Aᴴx = b with the same set-up, and otherwise as [`solve`](Self::solve) does.
    pub fn solve_adjoint(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        self.solve_with(Operation::Adjoint, b, x)?.into_result()
    }

    /// Solves Aᵀx = b with the same set-up, and otherwise as [`solve`](Self::solve) does.
    pub fn solve_transpose(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        self.solve_with(Operation::Transpose, b, x)?.into_result()
    }

    fn limits(&mut self) -> &mut goal::Limits {
        with_core!(&mut self, |core| &mut core.limits)
    }

    fn solve_with(&mut self, operation: Operation, b: &[T], x: &mut [T]) -> Result<Report> {
        let unwatched: ColumnMonitor<T> = &mut |_| ControlFlow::Continue(());
        self.run(Request::One(operation), (b, x), unwatched)?;
        Ok(self.reports()[0].clone())
    }

    /// Solves for the right-hand sides that follow one another in `b`, each from its part of `x` and with
    /// its own stopping test. Eight complex or sixteen real ones go through the matrices together, as far
    /// as the memory budget allows.
    ///
    /// ```
    /// use krylov_mg::{Matrix, Options, Solver};
    ///
    /// let a = Matrix::from_csr((2, 2), &[0, 2, 3], &[0, 1, 1], &[2.0, 1.0, 4.0])?;
    /// let mut x = [0.0; 4];
    /// let reports = Solver::new(&a, &Options::new())?.solve_many(&[2.0, 0.0, 1.0, 4.0], &mut x)?;
    /// assert_eq!(reports.len(), 2);
    /// approx::assert_abs_diff_eq!(x[..], [1.0, 0.0, 0.0, 1.0][..], epsilon = 1e-12);
    /// # Ok::<(), krylov_mg::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a column does not converge, the others are still solved. [`Error::NotConverged`] then holds the
    /// worst report, and [`reports`](Self::reports) has them all.
    pub fn solve_many(&mut self, b: &[T], x: &mut [T]) -> Result<Vec<Report>> {
        self.solve_many_monitored(Operation::Plain, b, x, |_, _| ControlFlow::Continue(()))
    }

    /// As [`solve_many`](Self::solve_many), with A, Aᵀ or Aᴴ. It calls `monitor` with the column after each of
    /// its iterations. If that breaks, all columns that are not yet solved stop as
    /// [`Interrupted`](crate::StopReason::Interrupted).
    pub fn solve_many_monitored(
        &mut self,
        operation: Operation,
        b: &[T],
        x: &mut [T],
        mut monitor: impl FnMut(usize, Progress) -> ControlFlow<()>,
    ) -> Result<Vec<Report>> {
        let monitor: ColumnMonitor<T> = &mut |step| monitor(step.column, step.progress);
        self.run(Request::Many(operation), (b, x), monitor)?;
        let failed = self.reports().iter().filter(|report| !report.converged());
        match failed.max_by(|a, b| a.relative_residual.total_cmp(&b.relative_residual)) {
            Some(worst) => Err(Error::NotConverged(Box::new(worst.clone()))),
            None => Ok(self.reports().to_vec()),
        }
    }

    /// Leaves a report for each column, converged or not.
    fn run(
        &mut self,
        request: Request,
        vectors: (&[T], &mut [T]),
        monitor: ColumnMonitor<T>,
    ) -> Result<()> {
        let solve =
            precompiled!(|this: &mut Solver<T>,
                          request: Request,
                          vectors: (&[T], &mut [T]),
                          monitor: ColumnMonitor<T>|
             -> Result<()> { this.0.solve(request, vectors, monitor) });
        solve(self, request, vectors, monitor)
    }

    /// Takes a new matrix of the same size, as in a frequency sweep or a time step. The transfers and the
    /// plan stay, and on the same pattern so do the orderings, unless they no longer suit the matrix: then
    /// it coarsens and plans again. A mass matrix in the options follows a change of frequency. The solver
    /// keeps the memory of the matrices before, for the next refresh to fill.
    ///
    /// On several ranks, each passes its rows with global columns. After an error the solver keeps the old matrix.
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        precompiled!(
            |this: &mut Solver<T>, a: &dyn Fn() -> Result<Matrix<T>>| -> Result<()> {
                this.0.refresh(a)
            }
        )(self, &|| a.to_matrix())
    }

    /// Solves with `a` from now on, and keeps the set-up as its preconditioner, until the next
    /// [`refresh`](Self::refresh). So a solver that was made for a simpler or an older matrix serves for the
    /// true one, which need not be a matrix.
    pub fn set_operator(
        &mut self,
        a: impl LinearOperator<T> + Send + Sync + 'static,
    ) -> Result<()> {
        let set = precompiled!(|this: &mut Solver<T>, a: Level<T>| -> Result<()> {
            this.0.set_operator(a)
        });
        set(self, Level::new(0, a)?)
    }

    /// The report for each right-hand side of the last solve, whether all converged or not.
    pub fn reports(&self) -> &[Report] {
        with_core!(self, |core| &core.reports)
    }

    /// The plan in use: the one that the last solve ended with, or that the first will begin with.
    pub fn plan(&self) -> Plan {
        with_core!(self, |core| core.plan())
    }

    /// The same plan with its parts, and theirs.
    pub fn plan_tree(&self) -> PlanTree {
        precompiled!(|this: &Solver<T>| -> PlanTree {
            match &this.0 {
                Arithmetic::Own(core) => core.tree(),
                Arithmetic::Complex(paired) => {
                    let remark = "the matrix is that of a complex system, which is solved";
                    let form = PlanTree::new("real-form", remark);
                    paired.core.tree().with("real form", form)
                }
            }
        })(self)
    }

    /// What the last solve tried and why, in order, with the plans that could not be set up.
    pub fn attempts(&self) -> &[Attempt] {
        with_core!(self, |core| &core.attempts)
    }

    /// Whether the level that the plan factors is singular. The matrix most likely is too, and a
    /// solve then converges only if b lies in its range.
    pub fn seems_singular(&self) -> bool {
        precompiled!(|solver: &Solver<T>| -> bool {
            with_core!(solver, |core| core.seems_singular())
        })(self)
    }

    /// What the factorisation was predicted to cost, if the plan is a direct solve.
    pub fn prediction(&self) -> Option<Prediction> {
        precompiled!(|this: &Solver<T>| -> Option<Prediction> {
            with_core!(this, |core| core.prediction())
        })(self)
    }

    /// All levels that the plan chooses from. A direct solve has only those given. They are those of the normal form,
    /// if [`plan_tree`](Self::plan_tree) shows one; for a complex system in its real form, only those given.
    pub fn hierarchy(&self) -> &Hierarchy<T> {
        match &self.0 {
            Arithmetic::Own(core) => &core.scheme.levels,
            Arithmetic::Complex(paired) => &paired.task.system.levels,
        }
    }

    /// The time spent setting up since the solver was made or refreshed, during solves too.
    pub fn setup_time(&self) -> Duration {
        with_core!(self, |core| core.setup_time)
    }
}

/// B is a solve from x = 0, as far as the solver's options take it. So a solver can precondition another, and be
/// the [smoother](crate::Smoothing::preconditioner) or the [coarsest solver](crate::Coarsest::custom) of a cycle. It
/// goes by the residual alone, and falling short of that is no error: the solver around it judges x.
impl<T: Scalar> Preconditioner<T> for Solver<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let demand = std::mem::replace(&mut self.limits().demand, goal::Demand::Residual);
        z.fill(T::zero());
        let outcome = self.solve_with(Operation::Plain, r, z);
        self.limits().demand = demand;
        outcome.map(drop)
    }

    fn is_linear(&self) -> bool {
        false
    }

    fn tree(&self) -> PlanTree {
        self.plan_tree()
    }
}

impl<T: Scalar> std::fmt::Debug for Solver<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Solver")
            .field("plan", &self.plan())
            .finish_non_exhaustive()
    }
}
