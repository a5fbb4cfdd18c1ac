//! The preconditioner that a plan describes.

use super::accuracy::Demand;
use super::{Options, Plan, PreconditionerKind};
use crate::error::{Error, Result};
use crate::factor::{Direct, Ilu, Request};
use crate::krylov::{AnySolver, Monitor, Placed, Stopping};
use crate::level::Level;
use crate::maxwell::AuxiliarySpace;
use crate::multilevel::{Cycle, Hierarchy, InSolve, Multigrid, Numbering, Precision};
use crate::operator::{BoxedPreconditioner, Identity, Preconditioner};
use crate::progress;
use crate::report::Report;
use crate::scalar::Scalar;
use crate::smoother::{Jacobi, Smoothing};
use crate::wave::SHIFT;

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

    /// The plan's cycle on all of `hierarchy`.
    pub(crate) fn multigrid<T: Scalar>(
        &self,
        hierarchy: &Hierarchy<T>,
        options: &Options,
    ) -> Result<Multigrid<T>> {
        let mut cycle = self.cycle();
        cycle.rounds_entries = options.rounds_entries;
        match self.preconditioner {
            PreconditionerKind::Shifted => cycle.build(&options.wave.shifted(hierarchy, SHIFT)?),
            _ => cycle.build(hierarchy),
        }
    }

    pub(crate) fn build<T: Scalar>(
        &self,
        hierarchy: &Hierarchy<T>,
        options: &Options,
    ) -> Result<Built<T>> {
        let finest = hierarchy.finest();
        if !self.preconditioner.is_distributed() {
            finest.refuse_distributed(&format!("the {} preconditioner", self.preconditioner))?;
        }
        finest.team().agree(progress::report("setting up", None))?;
        Ok(match self.preconditioner {
            PreconditionerKind::None => Built::Other(Box::new(Identity)),
            PreconditionerKind::Custom => {
                return Err(Error::Invalid(
                    "a preconditioner of your own is given to `Solver::with_preconditioner`".into(),
                ));
            }
            PreconditionerKind::Jacobi => Built::Other(Box::new(
                finest.team().all_ok(Jacobi::new(finest.operator()))?,
            )),
            PreconditionerKind::Ilu => Built::Other(Box::new(Ilu::new(&finest.entries()?)?)),
            PreconditionerKind::AuxiliarySpace => Built::AuxiliarySpace(Box::new(
                options
                    .maxwell()?
                    .precision(self.precision)
                    .build_on(finest.clone())?,
            )),
            PreconditionerKind::Direct => {
                // The budget binds only what is chosen.
                let budget = if options.preconditioner.is_none() {
                    options.budget(finest)
                } else {
                    usize::MAX
                };
                let request = Request {
                    single: self.precision == Precision::Mixed,
                    keeps_tiny_pivots: options.demand == Demand::BackwardStable,
                    budget,
                    ..Request::DOUBLE
                };
                Built::Direct(Box::new(Direct::sharing(finest.factored(request)?, budget)))
            }
            _ => Built::Multigrid(Box::new(
                self.multigrid(&hierarchy.truncated(self.levels)?, options)?,
            )),
        })
    }
}

/// A preconditioner made from a plan.
pub(crate) enum Built<T: Scalar> {
    Multigrid(Box<Multigrid<T>>),
    Direct(Box<Direct<T>>),
    AuxiliarySpace(Box<AuxiliarySpace<T>>),
    Other(BoxedPreconditioner<T>),
    /// Dropped to make room for one whose set-up has failed.
    Missing,
}

impl<T: Scalar> Built<T> {
    pub fn as_mut(&mut self) -> &mut dyn Preconditioner<T> {
        match self {
            Self::Multigrid(multigrid) => &mut **multigrid,
            Self::AuxiliarySpace(spaces) => &mut **spaces,
            Self::Direct(direct) => &mut **direct,
            Self::Other(other) => &mut **other,
            Self::Missing => unreachable!("a solve begins by building what is missing"),
        }
    }

    /// Calls `work` with the preconditioner as a solve on `level` applies it, and with that level's matrix in
    /// the cycle's own numbering, where that is at hand.
    pub fn applied_on<R>(
        &mut self,
        (level, plan): (&Level<T>, &Plan),
        work: impl FnOnce(Option<Placed<T>>, &mut dyn Preconditioner<T>) -> R,
    ) -> R {
        let mut renumbered = None;
        let mut cycles;
        let preconditioner = match self {
            Self::Multigrid(multigrid) => {
                renumbered = level
                    .renumbered
                    .as_deref()
                    .filter(|a| multigrid.is_numbered_as(a));
                let numbering = renumbered.map_or(Numbering::Callers, |_| Numbering::Own);
                cycles = InSolve {
                    multigrid,
                    numbering,
                    nested_start: plan.nested_start,
                };
                &mut cycles
            }
            other => other.as_mut(),
        };
        work(
            level.matrix().map(|matrix| Placed { matrix, renumbered }),
            preconditioner,
        )
    }

    pub fn solve(
        &mut self,
        (iteration, stopping): (&mut AnySolver<T>, Stopping),
        (level, plan): (&Level<T>, &Plan),
        vectors: (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        self.applied_on((level, plan), |a, preconditioner| match a {
            Some(a) => {
                iteration.solve_matrix(stopping, (a, None, preconditioner), vectors, monitor)
            }
            None => iteration.solve(
                stopping,
                (level.operator(), preconditioner),
                vectors,
                monitor,
            ),
        })
    }

    pub fn precision(&self) -> Option<Precision> {
        match self {
            Self::Multigrid(multigrid) => Some(multigrid.precision()),
            Self::AuxiliarySpace(spaces) => Some(spaces.precision()),
            Self::Direct(direct) if direct.factors().is_single() => Some(Precision::Mixed),
            Self::Direct(_) | Self::Other(_) => Some(Precision::Double),
            Self::Missing => None,
        }
    }
}
