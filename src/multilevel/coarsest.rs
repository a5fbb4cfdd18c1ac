//! The choice of how the coarsest level is solved.

use std::sync::Arc;

use super::Level;
use crate::error::Result;
use crate::operator::Preconditioner;
use crate::scalar::Scalar;

pub(super) type BoxedSolver<T> = Box<dyn Preconditioner<T> + Send>;
type Factory<T> = Arc<dyn Fn(&Level<T>) -> Result<BoxedSolver<T>> + Send + Sync>;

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
pub struct Coarsest<T: Scalar>(pub(super) Kind<T>);

#[derive(Clone)]
pub(super) enum Kind<T: Scalar> {
    Direct,
    Sweeps(usize),
    Custom(Factory<T>),
}

impl<T: Scalar> Coarsest<T> {
    /// By sparse LU, as [`Direct`](crate::Direct) does it. The level may be singular.
    pub fn direct() -> Self {
        Self(Kind::Direct)
    }

    /// By this many forward sweeps of the cycle's smoother, and nothing else.
    pub fn sweeps(sweeps: usize) -> Self {
        Self(Kind::Sweeps(sweeps))
    }

    /// By what `make` returns for the level. Each cycle calls it once.
    pub fn custom<P>(make: impl Fn(&Level<T>) -> Result<P> + Send + Sync + 'static) -> Self
    where
        P: Preconditioner<T> + Send + 'static,
    {
        Self(Kind::Custom(Arc::new(move |level| {
            Ok(Box::new(make(level)?))
        })))
    }

    /// The same choice for another scalar, unless it is the caller's own solver.
    pub(super) fn cast<U: Scalar>(&self) -> Option<Coarsest<U>> {
        match self.0 {
            Kind::Direct => Some(Coarsest::direct()),
            Kind::Sweeps(sweeps) => Some(Coarsest::sweeps(sweeps)),
            Kind::Custom(_) => None,
        }
    }

    pub(crate) fn is_direct(&self) -> bool {
        matches!(self.0, Kind::Direct)
    }
}

impl<T: Scalar> std::fmt::Debug for Coarsest<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.0 {
            Kind::Direct => f.write_str("Coarsest::direct()"),
            Kind::Sweeps(sweeps) => write!(f, "Coarsest::sweeps({sweeps})"),
            Kind::Custom(_) => f.write_str("Coarsest::custom(..)"),
        }
    }
}
