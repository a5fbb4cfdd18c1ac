//! The preconditioner that a plan describes.

use super::{Plan, PreconditionerKind};
use crate::error::Result;
use crate::factor::{Direct, Ilu};
use crate::krylov::{AnySolver, Monitor, Stopping};
use crate::multilevel::{Cycle, Hierarchy, InSolve, Multigrid, Numbering, Precision};
use crate::operator::{BoxedPreconditioner, Identity, Preconditioner};
use crate::report::Report;
use crate::scalar::Scalar;
use crate::smoother::{Jacobi, Smoothing};

impl Plan {
    pub(crate) fn cycle<T: Scalar>(&self) -> Cycle<T> {
        let sweeps = self.sweeps;
        let cycle = match self.preconditioner {
            PreconditionerKind::V10 => Cycle::v(sweeps, 0),
            PreconditionerKind::VariableV => Cycle::variable_v(sweeps, sweeps),
            PreconditionerKind::W => Cycle::w(sweeps, sweeps),
            PreconditionerKind::F => Cycle::f(sweeps, sweeps),
            PreconditionerKind::Additive => Cycle::additive(sweeps),
            _ => Cycle::v(sweeps, sweeps),
        };
        let smoothing = self
            .smoother
            .map(|kind| Smoothing::from(kind).damping(self.damping));
        smoothing
            .into_iter()
            .fold(cycle, Cycle::smoothing)
            .precision(self.precision)
    }

    pub(crate) fn build<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Built<T>> {
        let finest = hierarchy.finest();
        if !self.preconditioner.is_distributed() {
            finest.refuse_distributed(&format!("the {} preconditioner", self.preconditioner))?;
        }
        let other = || -> Result<BoxedPreconditioner<T>> {
            Ok(match self.preconditioner {
                PreconditionerKind::Jacobi => Box::new(Jacobi::new(finest.operator())?),
                PreconditionerKind::Ilu => Box::new(Ilu::new(&finest.entries()?)?),
                PreconditionerKind::Direct => Box::new(Direct::sharing(finest.factors()?)),
                _ => Box::new(Identity),
            })
        };
        Ok(if self.preconditioner.is_multilevel() {
            Built::Multigrid(Box::new(
                self.cycle().build(&hierarchy.truncated(self.levels)?)?,
            ))
        } else {
            Built::Other(other()?)
        })
    }
}

/// A preconditioner made from a plan.
pub(crate) enum Built<T: Scalar> {
    Multigrid(Box<Multigrid<T>>),
    Other(BoxedPreconditioner<T>),
}

impl<T: Scalar> Built<T> {
    pub fn as_mut(&mut self) -> &mut dyn Preconditioner<T> {
        match self {
            Self::Multigrid(multigrid) => &mut **multigrid,
            Self::Other(other) => &mut **other,
        }
    }

    /// Solves on the finest level of `hierarchy`, in the cycle's own numbering where that is at hand.
    pub fn solve(
        &mut self,
        (iteration, stopping): (&mut AnySolver<T>, Stopping),
        (hierarchy, plan): (&Hierarchy<T>, &Plan),
        vectors: (&[T], &mut [T]),
        monitor: Monitor,
    ) -> Result<Report> {
        let finest = hierarchy.finest();
        let Self::Multigrid(multigrid) = self else {
            return iteration.solve(
                stopping,
                (finest.operator(), self.as_mut()),
                vectors,
                monitor,
            );
        };
        let renumbered = (finest.renumbered.as_deref()).filter(|a| multigrid.is_numbered_as(a));
        let cycles = &mut InSolve {
            multigrid,
            numbering: renumbered.map_or(Numbering::Callers, |_| Numbering::Own),
            nested_start: plan.nested_start,
        };
        match renumbered {
            Some(a) => iteration.solve_renumbered(stopping, (a, cycles), vectors, monitor),
            None => iteration.solve(stopping, (finest.operator(), cycles), vectors, monitor),
        }
    }

    pub fn precision(&self) -> Precision {
        if let Self::Multigrid(multigrid) = self {
            multigrid.precision()
        } else {
            Precision::Double
        }
    }
}
