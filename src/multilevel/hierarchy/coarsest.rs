//! The choice of how the coarsest level is solved.

use std::sync::Arc;

use crate::error::Result;
use crate::krylov::{InnerSolve, Method, Stopping};
use crate::level::Level;
use crate::operator::{BoxedPreconditioner, Preconditioner};
use crate::scalar::{Scalar, precompiled};

type Factory<T> = Arc<dyn Fn(&Level<T>) -> Result<BoxedPreconditioner<T>> + Send + Sync>;

/// How cycles solve the coarsest level of a hierarchy.
///
/// ```
/// use krylov_mg::{Coarsest, Hierarchy, Ilu, Matrix, Multigrid};
///
/// let a = Matrix::from_csr((1, 1), &[0, 1], &[0], &[2.0])?;
/// let incomplete = Coarsest::custom(|level| Ilu::new(&level.operator().assemble()?));
/// let cycle = Multigrid::v_cycle(&Hierarchy::new(a)?.with_coarsest(incomplete))?;
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone)]
pub struct Coarsest<T: Scalar>(pub(crate) CoarsestKind<T>);

#[derive(Clone)]
pub(crate) enum CoarsestKind<T: Scalar> {
    Direct,
    Sweeps(usize),
    Custom(Factory<T>),
}

impl<T: Scalar> Coarsest<T> {
    /// By a factorisation, as [`Direct`](crate::Direct) does it. The level may be singular.
    pub fn direct() -> Self {
        Self(CoarsestKind::Direct)
    }

    /// By this many forward sweeps of the cycle's smoother, and nothing else.
    pub fn sweeps(sweeps: usize) -> Self {
        Self(CoarsestKind::Sweeps(sweeps))
    }

    /// By a Krylov method, scaled by the diagonal, until the relative residual is `tolerance` or
    /// `max_iterations` are spent. The cycle is then not linear, so GMRES around it becomes flexible.
    pub fn krylov(method: Method, tolerance: f64, max_iterations: usize) -> Self {
        let stopping = Stopping {
            tolerance,
            atol: 0.0,
            max_iterations,
        };
        precompiled!(|method: Method, stopping: Stopping| -> Coarsest<T> {
            Coarsest::iterated(method, stopping, None)
        })(method, stopping)
    }

    /// The same, scaled by another `diagonal`.
    pub(crate) fn iterated(method: Method, stopping: Stopping, diagonal: Option<Vec<T>>) -> Self {
        Self::custom(move |level| {
            stopping.check()?;
            let a = level.operator.clone();
            Ok(InnerSolve::new(a, diagonal.clone(), method, stopping))
        })
    }

    /// By what `make` returns for the level. Each cycle calls it once.
    pub fn custom<P>(make: impl Fn(&Level<T>) -> Result<P> + Send + Sync + 'static) -> Self
    where
        P: Preconditioner<T> + Send + 'static,
    {
        Self(CoarsestKind::Custom(Arc::new(move |level| {
            Ok(Box::new(make(level)?))
        })))
    }

    /// The same choice for another scalar, unless it is the caller's own solver.
    pub(super) fn cast<U: Scalar>(&self) -> Option<Coarsest<U>> {
        match self.0 {
            CoarsestKind::Direct => Some(Coarsest::direct()),
            CoarsestKind::Sweeps(sweeps) => Some(Coarsest::sweeps(sweeps)),
            CoarsestKind::Custom(_) => None,
        }
    }

    pub(crate) fn is_direct(&self) -> bool {
        matches!(self.0, CoarsestKind::Direct)
    }
}

impl<T: Scalar> std::fmt::Debug for Coarsest<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            CoarsestKind::Direct => f.write_str("Coarsest::direct()"),
            CoarsestKind::Sweeps(sweeps) => write!(f, "Coarsest::sweeps({sweeps})"),
            CoarsestKind::Custom(_) => f.write_str("Coarsest::custom(..)"),
        }
    }
}
