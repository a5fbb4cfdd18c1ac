//! The methods by name, as the command line and the bindings choose them.

use crate::coarsening::Points;
use crate::krylov::check_damping;
use crate::maxwell::Maxwell;
use crate::sparse::Matrix;
use crate::wave::Wave;
use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use super::accuracy::Demand;
use super::{Plan, PreconditionerKind, levels};
use crate::coarsening::{Aggregation, CoarseningKind};
use crate::error::{Error, Result};
use crate::kernel::memory;
use crate::krylov::{Method, Stopping};
use crate::level::Level;
use crate::multilevel::{Hierarchy, MAX_SWEEPS, Multigrid, Precision};
use crate::scalar::{Scalar, precompiled};
use crate::smoother::SmootherKind;

const RANK_BUDGET: usize = 4_000_000_000;

/// How many levels of a hierarchy to use. It parses from `auto`, `all` or a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Levels {
    /// As many as measurements show the cycle to contract with. A coarsest level that is too large
    /// to factor is first coarsened algebraically.
    Auto,
    /// All that there are.
    All,
    /// The finest so many.
    Count(usize),
}

impl FromStr for Levels {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match (text, text.parse()) {
            ("auto", _) => Ok(Self::Auto),
            ("all", _) => Ok(Self::All),
            (_, Ok(count @ 1..)) => Ok(Self::Count(count)),
            _ => Err(Error::Invalid(format!(
                "the levels must be auto, all or a number from 1, not `{text}`"
            ))),
        }
    }
}

impl fmt::Display for Levels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.pad("auto"),
            Self::All => f.pad("all"),
            Self::Count(count) => count.fmt(f),
        }
    }
}

/// Options for [`Solver`](crate::Solver), [`compare`](crate::compare) and
/// [`analyze`](crate::analyze).
///
/// An option that is set is obeyed exactly. What is left out is chosen, and a `Solver` may change
/// it when convergence stalls. Each setter also takes an `Option`, where `None` leaves it out.
///
/// ```
/// use krylov_mg::{Method, Options, PreconditionerKind};
///
/// let options = Options::new().method(Method::Gmres).preconditioner(PreconditionerKind::W).tolerance(1e-10);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) method: Option<Method>,
    pub(crate) preconditioner: Option<PreconditionerKind>,
    pub(crate) smoother: Option<SmootherKind>,
    pub(crate) damping: Option<f64>,
    pub(crate) sweeps: Option<usize>,
    pub(crate) levels: Option<Levels>,
    pub(crate) precision: Option<Precision>,
    pub(crate) restart: Option<usize>,
    pub(crate) coarsening: Option<CoarseningKind>,
    pub(crate) aggregation: Option<Aggregation>,
    pub(crate) points: Option<Points>,
    pub(crate) gradient: Option<Matrix<f64>>,
    pub(crate) wave: Wave,
    pub(crate) fields: Option<Arc<[i64]>>,
    pub(crate) demand: Demand,
    /// Whether the preconditioner is for another library's Krylov method, which sees no more than the first plan.
    pub(crate) is_embedded: bool,
    /// Whether its cycle smooths with entries in single precision, and is otherwise in double.
    pub(crate) rounds_entries: bool,
    tolerance: Option<f64>,
    atol: Option<f64>,
    max_iterations: Option<usize>,
    memory_budget: Option<usize>,
}

macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(self, $name: impl Into<Option<$type>>) -> Self {
            Self { $name: $name.into(), ..self }
        }
    )*};
}

impl Options {
    /// Leaves everything out.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The iterative method.
        method: Method,
        /// The preconditioner.
        preconditioner: PreconditionerKind,
        /// The smoother of a multilevel preconditioner.
        smoother: SmootherKind,
        /// The smoother's damping. With a preconditioner that has no smoother, it damps the
        /// stationary iteration.
        damping: f64,
        /// The sweeps on each side of the coarse correction.
        sweeps: usize,
        /// The levels to use. Left out, a `Solver` takes [`Levels::Auto`] and the others all.
        levels: Levels,
        /// The precision inside a cycle or a direct solve. Left out, a `Solver` takes mixed where that
        /// pays, and the others double.
        precision: Precision,
        /// The restart length of GMRES.
        restart: usize,
        /// The way to coarsen a matrix that comes without coarser levels.
        coarsening: CoarseningKind,
        /// What that coarsening is told: block size, near-null-space vectors and so on.
        aggregation: Aggregation,
        /// The relative residual to reach. Left out, it is 10⁻⁸, and a `Solver` also accepts a larger one that is
        /// only the rounding of x.
        tolerance: f64,
        /// A residual norm that will do, whatever the right-hand side. The default is 0.
        atol: f64,
        /// The most iterations of one solve, over all its attempts. The default is 1000, and 300 for
        /// each cell of a comparison.
        max_iterations: usize,
        /// The bytes that a factorisation or a GMRES basis may take when it is chosen, not asked
        /// for. The default is half of what the process may use, by the machine's memory, its control
        /// group and its own limits; under MPI it is 4 GB.
        memory_budget: usize,
    }

    /// The coordinates of the nodes, one point after another, or with a gradient, of the vertices. See
    /// [`Aggregation::coordinates`] and [`Maxwell::coordinates`].
    #[must_use]
    pub fn coordinates(self, points: &[f64], dimension: usize) -> Self {
        Self {
            points: Some(Points::new(points, dimension)),
            ..self
        }
    }

    /// A number for each unknown that names its physical field, such as 0 for displacements and 1 for pressures. A
    /// `Solver` makes each field right by itself. Left out, it finds the fields from the matrix.
    #[must_use]
    pub fn fields(self, fields: &[i64]) -> Self {
        Self {
            fields: Some(fields.into()),
            ..self
        }
    }

    /// The discrete gradient of edge elements, as [`Maxwell::new`] takes it. A `Solver` then chooses the
    /// auxiliary-space preconditioner, and cycles on prolongations take Hiptmair's smoother.
    #[must_use]
    pub fn gradient(self, gradient: &Matrix<f64>) -> Self {
        Self {
            gradient: Some(gradient.clone()),
            ..self
        }
    }

    /// k²M of a wave problem, where the row sums of the matrix do not show it: for edge elements, and in a
    /// hierarchical basis.
    #[must_use]
    pub fn mass<T: Scalar>(self, mass: &Matrix<T>) -> Self {
        Self {
            wave: self.wave.clone().mass(mass),
            ..self
        }
    }

    /// What these options tell the auxiliary-space preconditioner.
    ///
    /// # Errors
    /// They have no gradient.
    pub fn maxwell(&self) -> Result<Maxwell> {
        let gradient = self.gradient.clone().ok_or_else(|| {
            Error::Invalid("the auxiliary-space preconditioner needs the discrete gradient".into())
        })?;
        let precision = self.precision.unwrap_or(Precision::Double);
        Ok(Maxwell {
            gradient,
            points: self.points.clone(),
            mass: self.wave.mass.clone(),
            precision,
        })
    }

    /// What these options tell a coarsening.
    pub(crate) fn guidance(&self) -> Aggregation {
        let mut aggregation = self.aggregation.clone().unwrap_or_default();
        if self.gradient.is_none() && self.points.is_some() {
            aggregation.points = self.points.clone();
        }
        aggregation
    }

    /// The multilevel preconditioner that these options name, by default V(1,1) on all levels in
    /// double precision. A hierarchy of one level is coarsened algebraically.
    pub fn multigrid<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Multigrid<T>> {
        precompiled!(
            |this: &Options, hierarchy: &Hierarchy<T>| -> Result<Multigrid<T>> {
                let (plan, hierarchy) = this.multilevel_plan(hierarchy)?;
                plan.multigrid(&hierarchy, this)
            }
        )(self, hierarchy)
    }

    /// The plan for [`multigrid`](Self::multigrid), and the levels that it uses.
    pub(crate) fn multilevel_plan<T: Scalar>(
        &self,
        hierarchy: &Hierarchy<T>,
    ) -> Result<(Plan, Hierarchy<T>)> {
        self.check_on(hierarchy.finest())?;
        let kind = self.preconditioner.unwrap_or(PreconditionerKind::V);
        if !kind.is_multilevel() {
            return Err(Error::Invalid(format!(
                "a multilevel preconditioner is needed here, and `{kind}` is not one"
            )));
        }
        let hierarchy = levels::chosen(hierarchy, kind, self.levels.unwrap_or(Levels::All), self)?;
        Ok((Plan::textbook(kind, &hierarchy, self), hierarchy))
    }

    /// Adds levels below the last of `hierarchy`, by the coarsening that these options describe.
    pub fn coarsen<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Hierarchy<T>> {
        precompiled!(
            |this: &Options, hierarchy: &Hierarchy<T>| -> Result<Hierarchy<T>> {
                let kind = this.coarsening.unwrap_or(CoarseningKind::Aggregation);
                let mut guidance = this.guidance();
                // The coordinates are those of the finest level.
                guidance
                    .points
                    .take_if(|_| this.points.is_some() && hierarchy.levels().len() > 1);
                kind.coarsen(hierarchy, &guidance)
            }
        )(self, hierarchy)
    }

    pub(crate) fn stopping(&self, default_iterations: usize) -> Stopping {
        Stopping {
            tolerance: self.tolerance.unwrap_or(Stopping::default().tolerance),
            atol: self.atol.unwrap_or(0.0),
            max_iterations: self.max_iterations.unwrap_or(default_iterations),
        }
    }

    /// The memory budget for work on this level.
    pub(crate) fn budget<T: Scalar>(&self, level: &Level<T>) -> usize {
        // Ranks share their machines, and all have to choose alike.
        if level.is_distributed() {
            self.memory_budget.unwrap_or(RANK_BUDGET)
        } else {
            self.local_budget()
        }
    }

    /// The same without MPI.
    pub(crate) fn local_budget(&self) -> usize {
        self.memory_budget.unwrap_or_else(|| memory::limit() / 2)
    }

    /// Whether so many bytes are within it.
    pub(crate) fn allows<T: Scalar>(&self, level: &Level<T>, bytes: usize) -> bool {
        (self.memory_budget.is_none() && bytes < memory::NEGLIGIBLE) || bytes <= self.budget(level)
    }

    /// Whether a solver may take a preconditioner that is no cycle.
    pub(crate) fn leaves_preconditioner_open(&self) -> bool {
        self.preconditioner.is_none() && !self.describes_cycle()
    }

    /// Whether a solver is to begin with the auxiliary-space preconditioner.
    pub(crate) fn takes_auxiliary_spaces(&self) -> bool {
        self.preconditioner == Some(PreconditionerKind::AuxiliarySpace)
            || self.gradient.is_some() && self.leaves_preconditioner_open()
    }

    /// Whether any option speaks of a Krylov method, or of when it stops.
    pub(crate) fn describes_solve(&self) -> bool {
        self.method.is_some()
            || self.restart.is_some()
            || self.tolerance.is_some()
            || self.has_other_limits()
    }

    /// Whether they say which residual will do.
    pub(crate) fn has_tolerance(&self) -> bool {
        self.tolerance.is_some() || self.atol.is_some_and(|atol| atol > 0.0)
    }

    /// Whether a solve may end, as asked, short of its relative tolerance.
    pub(crate) fn has_other_limits(&self) -> bool {
        self.atol.is_some() || self.max_iterations.is_some()
    }

    /// Whether any option speaks of a cycle, so that only a multilevel preconditioner obeys it.
    pub(crate) fn describes_cycle(&self) -> bool {
        self.smoother.is_some()
            || self.sweeps.is_some()
            || self.damping.is_some()
            || self.coarsening.is_some()
            || self.aggregation.as_ref().is_some_and(Aggregation::is_tuned)
            || matches!(self.levels, Some(Levels::All | Levels::Count(_)))
    }

    /// [`check`](Self::check), and that all ranks of the level have the same.
    pub(crate) fn check_on<T: Scalar>(&self, level: &Level<T>) -> Result<()> {
        let methods = (
            self.method,
            self.preconditioner,
            self.smoother,
            self.damping,
            self.sweeps,
            self.levels,
            self.precision,
            self.restart,
        );
        let limits = (
            self.tolerance,
            self.atol,
            self.max_iterations,
            self.memory_budget,
        );
        let given = (
            self.aggregation.as_ref().map(Aggregation::outline),
            self.points.as_ref().map(|points| points.dimension),
            self.gradient.is_some(),
            self.wave.mass.is_some(),
            self.fields.is_some(),
        );
        level
            .team()
            .check_same(&(methods, limits, given, self.coarsening))?;
        level.team().agree(self.check_fields(level.unknowns()))?;
        self.check()
    }

    pub(crate) fn check_fields(&self, unknowns: usize) -> Result<()> {
        match &self.fields {
            Some(fields) if fields.len() != unknowns => Err(Error::Shape(format!(
                "the fields have {} numbers, but need one for each of the {unknowns} unknowns",
                fields.len()
            ))),
            _ => Ok(()),
        }
    }

    /// Finds the values that are out of range, which every use of the options does too.
    pub fn check(&self) -> Result<()> {
        self.stopping(0).check()?;
        self.damping.map_or(Ok(()), check_damping)?;
        if let Some(sweeps) = self
            .sweeps
            .filter(|sweeps| !(1..=MAX_SWEEPS).contains(sweeps))
        {
            return Err(Error::Invalid(format!(
                "the sweeps must be from 1 to {MAX_SWEEPS}, not {sweeps}"
            )));
        } else if self.restart == Some(0) {
            return Err(Error::Invalid(
                "the restart length must be at least 1".into(),
            ));
        }
        Ok(())
    }
}
