//! When x is right: the stopping rule of the one-call solver, and the iterative refinement that meets it.
//!
//! A small residual is neither enough nor always possible. So once a Krylov method has stopped:
//!
//! ```text
//! repeat:  r = b − Ax without rounding;  estimate the error of x in each field
//!          stop if that is small, and r is within the tolerance or is only the rounding of x
//!          solve Ad = r, with each row weighted by the size of its terms;  x += d
//! ```
//!
//! The estimate depends on what is known of the preconditioner B. See [`Witness`].

mod goal;
mod probe;
mod refinement;
mod residual;
mod trust;
mod verdict;

pub use goal::Demand;
pub(crate) use goal::Goal;
pub(crate) use residual::Residual;

use std::sync::Arc;

use super::built::Built;
use super::levels::SMALL;
use super::{PreconditionerKind, Solver};
use crate::error::Result;
use crate::kernel::Buffer;
use crate::krylov::Brief;
use crate::maxwell::Continuity;
use crate::multilevel::Precision;
use crate::scalar::{Scalar, noise};
use crate::sparse::{Fields, Symmetry};

/// What shows the error of an x.
#[derive(Clone, Copy, PartialEq)]
enum Witness {
    /// Factors of the matrix itself: Br is the error.
    Factors,
    /// A cycle on a definite matrix: Br is the error, but for a modest factor.
    Cycle,
    /// B may miss a mode. A solve for a random right-hand side measures ‖A⁻¹‖, which bounds the error by the residual.
    Probe,
}

/// What a solver has found out about its present matrix.
#[derive(Default)]
pub(super) struct Survey<T: Scalar> {
    /// It is `Some(None)` if no current is lost in the rounding of the stiffness.
    continuity: Option<Option<Continuity<T>>>,
    fields: Option<Arc<Fields>>,
    is_definite: Option<bool>,
    gain: Option<probe::Gain>,
    /// The most iterations that a solve has taken for a digit.
    pace: f64,
}

impl<T: Scalar> Solver<T> {
    /// The fields of the system that is solved.
    pub(crate) fn fields(&mut self) -> Arc<Fields> {
        let level = self.operator.as_ref().unwrap_or(self.hierarchy.finest());
        let find = || match (
            &self.options.fields,
            level.matrix(),
            level.working().stored(),
        ) {
            (Some(names), ..) => Fields::named(level.team(), names).into(),
            (None, Some(a), _) => a.fields().clone(),
            (None, _, None) => Fields::one(level.total_unknowns()).into(),
            (None, _, Some(a)) => {
                let is_symmetric = level.operator().symmetry() != Some(Symmetry::General);
                let mut fields = Fields::found(&a, is_symmetric);
                if fields.count() > 1 {
                    fields.labels = level.returned(fields.labels);
                }
                fields.into()
            }
        };
        Arc::clone(self.survey.fields.get_or_insert_with(find))
    }

    /// The conservation of current, where the options have a gradient and no residual would show it.
    fn continuity(&mut self) -> Result<Option<&mut Continuity<T>>> {
        if let (None, Some(_)) = (&self.survey.continuity, &self.options.gradient) {
            self.survey.continuity =
                Some(Continuity::new(self.system(), &self.options.maxwell()?)?);
        }
        Ok(self.survey.continuity.as_mut().and_then(Option::as_mut))
    }

    /// For each field, whether neither b nor any field that b drives has a term in its rows.
    fn idle_fields(&mut self, b: &[T]) -> Result<Vec<bool>> {
        let (fields, level) = (self.fields(), self.system());
        let are_zero = |v: &[T]| {
            Vec::from_iter(
                fields
                    .sizes(level.team(), v)
                    .iter()
                    .map(|&size| size == 0.0),
            )
        };
        let mut are_idle = are_zero(b);
        while are_idle.contains(&true) {
            let driven = Buffer::from_fn(b.len(), |row| match are_idle[fields.of(row)] {
                true => T::zero(),
                false => noise(row),
            });
            let mut image = Buffer::zeroed(b.len());
            (level.team()).agree(level.operator().apply(&driven, &mut image))?;
            let still = Vec::from_iter(
                are_idle
                    .iter()
                    .zip(are_zero(&image))
                    .map(|(&was, is)| was && is),
            );
            if std::mem::replace(&mut are_idle, still) == are_idle {
                break;
            }
        }
        Ok(are_idle)
    }

    /// Whether the preconditioner is A's own factors in double precision.
    pub(super) fn is_exact(&self) -> bool {
        let plan = self.plan();
        (plan.preconditioner, plan.precision) == (PreconditionerKind::Direct, Precision::Double)
            && self.operator.is_none()
    }

    fn witness(&mut self) -> Witness {
        let (plan, is_large) = (self.rung.0, self.system().total_unknowns() > SMALL);
        let (witness, is_trusted) = match &self.preconditioner {
            _ if self.operator.is_some() => return Witness::Probe,
            Built::Direct(direct) => (Witness::Factors, direct.factors().is_faithful()),
            Built::AuxiliarySpace(spaces) => (Witness::Cycle, spaces.is_definite()),
            Built::Multigrid(_) if plan.levels == 1 && self.hierarchy.coarsest.is_direct() => {
                (Witness::Factors, true)
            }
            // A random right-hand side has no solution then.
            Built::Multigrid(_) if self.seems_singular() => (Witness::Cycle, true),
            // Those for waves are left out. On a small system, a probe costs too little to take a risk.
            Built::Multigrid(_) if plan.preconditioner.has_measured_levels() => {
                (Witness::Cycle, is_large && self.is_definite())
            }
            _ => return Witness::Probe,
        };
        if is_trusted { witness } else { Witness::Probe }
    }

    /// Whether B turns rounding into large null vectors of A, as it does those of a conductor in an insulator. They are no
    /// error, and BABr is without them.
    fn adds_null_vectors(&self) -> bool {
        matches!(&self.preconditioner, Built::AuxiliarySpace(spaces) if spaces.has_insulator())
    }

    fn is_definite(&mut self) -> bool {
        let fields = self.fields();
        let find = || trust::is_definite(&self.hierarchy, &fields);
        *self.survey.is_definite.get_or_insert_with(find)
    }

    /// What the present plan's Krylov method is told for a first solve. Where a first look at the error can settle the
    /// matter, the method takes it, so that the columns of a batch share its cost.
    pub(super) fn brief(&mut self) -> Result<Brief> {
        let is_hidden = self.continuity()?.is_some();
        let is_enough = self.options.demand == Demand::Accurate
            && self.system().total_unknowns() > SMALL
            && !is_hidden
            && self.witness() != Witness::Probe;
        Ok(Brief {
            is_refined: true,
            fields: is_enough.then(|| self.fields()),
            adds_null_vectors: is_enough && self.adds_null_vectors(),
            weights: None,
        })
    }
}
