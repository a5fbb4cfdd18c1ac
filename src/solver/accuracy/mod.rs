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

mod probe;
mod refinement;
mod residual;
mod verdict;

pub(crate) use residual::Residual;

use std::sync::Arc;

use super::core::Core;
use super::goal::Demand;
use crate::error::Result;
use crate::kernel::Buffer;
use crate::krylov::Brief;
use crate::maxwell::Continuity;
use crate::multilevel::Precision;
use crate::scalar::{Scalar, noise};
use crate::scheme::Witness;
use crate::sparse::Fields;
use crate::system::System;

impl<T: Scalar> Core<T> {
    /// The system that is solved, in its normal form if it has one.
    fn system(&self) -> &System<T> {
        self.operator.as_ref().unwrap_or(&self.task.system)
    }

    /// The fields of that system.
    pub fn fields(&self) -> Arc<Fields> {
        self.system().fields().clone()
    }

    /// The conservation of current, where the hints have a gradient and no residual would show it.
    fn continuity(&mut self) -> Result<Option<&mut Continuity<T>>> {
        let system = self.system();
        if let (None, Some(_)) = (&self.survey.continuity, &system.hints.gradient) {
            // A complex scaling mixes the rounding of the real stiffness into the faint imaginary part.
            let is_real = system.form().is_none_or(|form| form.is_real());
            let is_kept = system.finest().team().all(is_real);
            let find = || Continuity::new(system.finest(), || system.elements());
            self.survey.continuity = Some(if is_kept { find()? } else { None });
        }
        Ok(self.survey.continuity.as_mut().and_then(Option::as_mut))
    }

    /// See [`Goal::floor`](super::goal::Goal::floor).
    pub(super) fn foreseen_floor(&mut self, b: &[T]) -> Result<f64> {
        let form = self.system().form().cloned();
        let Some(continuity) = self.continuity()? else {
            return Ok(0.0);
        };
        continuity.floor(form.map(|form| form.source(b)).as_deref().unwrap_or(b))
    }

    /// For each field, whether neither b nor any field that b drives has a term in its rows.
    fn idle_fields(&self, b: &[T]) -> Result<Vec<bool>> {
        let (fields, level) = (self.fields(), self.solved());
        let are_zero = |v: &[T]| {
            let sizes = fields.sizes(level.team(), v);
            Vec::from_iter(sizes.iter().map(|&size| size == 0.0))
        };
        let mut are_idle = are_zero(b);
        while are_idle.contains(&true) {
            let driven = Buffer::from_fn(b.len(), |row| match are_idle[fields.of(row)] {
                true => T::zero(),
                false => noise(row),
            });
            let mut image = Buffer::zeroed(b.len());
            (level.team()).agree(level.operator().apply(&driven, &mut image))?;
            let both = are_idle.iter().zip(are_zero(&image));
            let still = both.map(|(&was, is)| was && is).collect();
            if std::mem::replace(&mut are_idle, still) == are_idle {
                break;
            }
        }
        Ok(are_idle)
    }

    /// Whether the preconditioner is A's own factors in double precision.
    pub(super) fn is_exact(&self) -> bool {
        let plan = self.plan();
        plan.is_direct()
            && plan.precision == Precision::Double
            && self.operator.is_none()
            && self.form().is_none_or(|form| form.departure == 0.0)
    }

    fn witness(&self) -> Witness {
        let inverse = self.inverse.as_ref().filter(|_| self.operator.is_none());
        inverse.map_or(Witness::Probe, |inverse| inverse.witness(&self.scheme))
    }

    /// The weights that a first solve measures its residuals with, if those are not the caller's own.
    pub(super) fn equilibration(&self) -> Option<Arc<Buffer<f64>>> {
        self.inverse
            .as_ref()
            .filter(|_| self.limits.demand != Demand::Residual)?
            .weights()
    }

    /// What the present plan's Krylov method is told for a first solve. Where a first look at the error can settle the
    /// matter, the method takes it, so that the columns of a batch share its cost.
    pub(super) fn brief(&mut self) -> Result<Brief> {
        let is_hidden = self.continuity()?.is_some();
        let is_enough = self.limits.demand == Demand::Accurate
            && !self.task.system.is_small()
            && !is_hidden
            && self.witness() != Witness::Probe;
        Ok(Brief {
            is_refined: true,
            weights: self.equilibration(),
            fields: is_enough.then(|| self.fields()),
            adds_null_vectors: is_enough && self.inverse().adds_null_vectors(),
            ..Brief::default()
        })
    }
}
