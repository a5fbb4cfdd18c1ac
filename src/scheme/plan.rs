//! One complete choice of method.

use std::fmt;

use super::PreconditionerKind;
use crate::krylov::{AnySolver, Method};
use crate::multilevel::Precision;
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;

/// A method with nothing left open. It displays as a line such as
/// `cg with V(1,1), multicolor smoother, 7 levels down to 225 unknowns, mixed precision`.
/// [`Solver::plan_tree`](crate::Solver::plan_tree) has its parts too.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The iterative method.
    pub method: Method,
    /// The restart length, if the method is GMRES.
    pub restart: Option<usize>,
    /// The preconditioner.
    pub preconditioner: PreconditionerKind,
    /// The smoother, if the preconditioner is multilevel.
    pub smoother: Option<SmootherKind>,
    /// The sweeps on each side of the coarse correction; 0 without a smoother.
    pub sweeps: usize,
    /// The damping of the smoother, or without one, of the stationary iteration.
    pub damping: f64,
    /// The levels in use; 1 unless the preconditioner is multilevel.
    pub levels: usize,
    /// The unknowns of the coarsest of them.
    pub coarsest_unknowns: usize,
    /// Whether any of them comes from algebraic coarsening.
    pub algebraic: bool,
    /// The precision of the preconditioner.
    pub precision: Precision,
    /// Whether a solve from x = 0 makes a [nested iteration](crate::Multigrid::nested_start) its first step.
    pub nested_start: bool,
    /// Whether the preconditioner goes over its parts once, where its family could go there and back.
    pub(crate) is_one_sided: bool,
}

impl Plan {
    /// Whether the preconditioner is as symmetric as the matrix.
    pub(crate) fn keeps_symmetry(&self) -> bool {
        let keeps = |kind: SmootherKind| kind.properties().keeps_symmetry;
        self.preconditioner.properties().keeps_symmetry
            && !self.is_one_sided
            && self.smoother.is_none_or(keeps)
    }

    pub(crate) fn is_direct(&self) -> bool {
        self.preconditioner.properties().is_direct
    }

    pub(crate) fn solver<T: Scalar>(&self) -> AnySolver<T> {
        if self.method == Method::Gmres && self.is_direct() {
            // The flexible form keeps the few vectors Bv, and so saves the last solve.
            return AnySolver::flexible_gmres(self.restart);
        }
        let damping = self.smoother.is_none().then_some(self.damping);
        AnySolver::new(self.method, self.restart, damping)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.method)?;
        if let Some(restart) = self.restart {
            write!(f, "({restart})")?;
        }
        write!(f, " with {}", self.describe_preconditioner())
    }
}
