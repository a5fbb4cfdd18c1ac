//! One builder for hints about the system, a wish for a method, the stopping rule, and the host's resources.

use super::goal::Limits;
use crate::block::Factorisation;
use crate::coarsening::{Aggregation, Points};
use crate::error::{Error, Result};
use crate::krylov::{Method, check_damping};
use crate::maxwell::Maxwell;
use crate::multilevel::{Hierarchy, MAX_SWEEPS, Precision};
use crate::planner;
use crate::scalar::Scalar;
use crate::scheme::{Host, Levels, PreconditionerKind, Schur, Task, Wish};
use crate::smoother::SmootherKind;
use crate::sparse::Matrix;
use crate::system::{Hints, System};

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
    pub(crate) hints: Hints,
    pub(crate) wish: Wish,
    pub(crate) limits: Limits,
    pub(crate) host: Host,
}

macro_rules! setters {
    ($($(#[$doc:meta])* $part:ident.$name:ident: $type:ty,)*) => {$(
        $(#[$doc])*
        #[must_use]
        pub fn $name(mut self, $name: impl Into<Option<$type>>) -> Self {
            self.$part.$name = $name.into();
            self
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
        wish.method: Method,
        /// The preconditioner.
        wish.preconditioner: PreconditionerKind,
        /// The smoother of a multilevel preconditioner.
        wish.smoother: SmootherKind,
        /// The smoother's damping. With a preconditioner that has no smoother, it damps the
        /// stationary iteration.
        wish.damping: f64,
        /// The sweeps on each side of the coarse correction.
        wish.sweeps: usize,
        /// The levels to use. Left out, a `Solver` takes [`Levels::Auto`] and the others all.
        wish.levels: Levels,
        /// The precision inside a cycle or a direct solve. Left out, a `Solver` takes mixed where that
        /// pays, and the others double.
        wish.precision: Precision,
        /// The restart length of GMRES.
        wish.restart: usize,
        /// How much of its factorisation the block preconditioner has. The default is the triangular one.
        wish.factorisation: Factorisation,
        /// What stands for the Schur complement in the block preconditioner.
        wish.schur: Schur,
        /// What algebraic coarsening is told: block size, near-null-space vectors and so on.
        hints.aggregation: Aggregation,
        /// The relative residual to reach. Left out, it is 10⁻⁸, and a `Solver` also accepts a larger one that is
        /// only the rounding of x.
        limits.tolerance: f64,
        /// A residual norm that will do, whatever the right-hand side. The default is 0.
        limits.atol: f64,
        /// The most iterations of one solve, over all its attempts. The default is 1000, and 300 for
        /// each cell of a comparison.
        limits.max_iterations: usize,
        /// The bytes that a factorisation or a GMRES basis may take when it is chosen, not asked
        /// for. The default is half of what the process may use, by the machine's memory, its control
        /// group and its own limits; under MPI it is 4 GB.
        host.memory_budget: usize,
    }

    /// The coordinates of the nodes, one point after another, or with a gradient, of the vertices. See
    /// [`Aggregation::coordinates`] and [`Maxwell::coordinates`].
    #[must_use]
    pub fn coordinates(mut self, points: &[f64], dimension: usize) -> Self {
        self.hints.points = Some(Points::new(points, dimension));
        self
    }

    /// A number for each unknown that names its physical field, such as 0 for displacements and 1 for pressures. A
    /// `Solver` makes each field right by itself, and preconditions by blocks. Left out, it finds the fields from the matrix.
    #[must_use]
    pub fn fields(mut self, fields: &[i64]) -> Self {
        self.hints.fields = Some(fields.into());
        self
    }

    /// A matrix that is like the Schur complement but for a factor, such as the pressure's mass matrix. It has the unknowns
    /// of the last block, or all.
    #[must_use]
    pub fn schur_matrix<T: Scalar>(mut self, matrix: &Matrix<T>) -> Self {
        self.hints.schur_matrix = Some(matrix.to_complex());
        self
    }

    /// The discrete gradient of edge elements, as [`Maxwell::new`] takes it. A `Solver` then chooses the
    /// auxiliary-space preconditioner, and cycles on prolongations take Hiptmair's smoother.
    #[must_use]
    pub fn gradient<T: Scalar>(mut self, gradient: &Matrix<T>) -> Self {
        self.hints.gradient = Some(gradient.to_complex());
        self
    }

    /// The discrete curl of face elements, as [`Maxwell::curl`] takes it. They need the gradient too.
    #[must_use]
    pub fn curl<T: Scalar>(mut self, curl: &Matrix<T>) -> Self {
        self.hints.curl = Some(curl.to_complex());
        self
    }

    /// k²M of a wave problem, where the row sums of the matrix do not show it: for edge elements, and in a
    /// hierarchical basis.
    #[must_use]
    pub fn mass<T: Scalar>(mut self, mass: &Matrix<T>) -> Self {
        self.hints.wave = self.hints.wave.mass(mass);
        self
    }

    /// What these options tell the auxiliary-space preconditioner.
    ///
    /// # Errors
    /// They have no gradient.
    pub fn maxwell(&self) -> Result<Maxwell> {
        Ok(Maxwell {
            elements: self.hints.elements()?,
            mass: self.hints.wave.mass.clone(),
            precision: self.wish.precision.unwrap_or(Precision::Double),
        })
    }

    /// Adds levels below the last of `hierarchy`, by the coarsening that these options describe.
    pub fn coarsen<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Hierarchy<T>> {
        self.hints.guidance_below(hierarchy).coarsen(hierarchy)
    }

    /// Finds the values that are out of range, which every use of the options does too.
    pub fn check(&self) -> Result<()> {
        self.limits.stopping().check()?;
        self.wish.damping.map_or(Ok(()), check_damping)?;
        let cause = match (self.wish.sweeps, self.wish.restart) {
            (Some(sweeps), _) if !(1..=MAX_SWEEPS).contains(&sweeps) => {
                format!("the sweeps must be from 1 to {MAX_SWEEPS}, not {sweeps}")
            }
            (_, Some(0)) => "the restart length must be at least 1".into(),
            _ => return Ok(()),
        };
        Err(Error::Invalid(cause))
    }

    /// The task for these levels, if the options fit them and are the same on all ranks.
    pub(crate) fn task<T: Scalar>(&self, levels: Hierarchy<T>) -> Result<Task<T>> {
        let (hints, mut wish, limits, host) = (&self.hints, self.wish, self.limits, self.host);
        if wish.factorisation.is_some() || wish.schur.is_some() || hints.schur_matrix.is_some() {
            wish.preconditioner.get_or_insert(PreconditionerKind::Block);
        }
        let team = levels.finest().team();
        team.check_same(&(hints.outline(), wish, limits, host))?;
        team.agree(hints.check(levels.finest().unknowns()))?;
        self.check()?;
        if wish
            .preconditioner
            .is_none_or(|kind| kind.is_multilevel() || kind == PreconditionerKind::Block)
        {
            hints.check_guidance(&levels)?;
        }
        let system = System::new(levels, hints.clone());
        Ok(planner::task(system, wish, host))
    }
}
