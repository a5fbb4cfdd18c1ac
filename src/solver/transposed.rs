//! Solves with Aᵀ and Aᴴ on the set-up for A.

use std::time::Instant;

use super::built::Built;
use super::many::ColumnMonitor;
use super::{PreconditionerKind, Solver};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::level::Level;
use crate::report::Report;
use crate::scalar::Scalar;
use crate::sparse::Symmetry;
use crate::wave::adjoint_mass;

/// Which system of a matrix is solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operation {
    /// Ax = b.
    Plain,
    /// Aᵀx = b.
    Transpose,
    /// Aᴴx = b.
    Adjoint,
}

impl<T: Scalar> Solver<T> {
    /// Solves Aᴴx = b with the same set-up, and otherwise as [`solve`](Self::solve) does.
    pub fn solve_adjoint(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        self.solve_single(Operation::Adjoint, b, x)
    }

    /// Solves Aᵀx = b with the same set-up, and otherwise as [`solve`](Self::solve) does.
    pub fn solve_transpose(&mut self, b: &[T], x: &mut [T]) -> Result<Report> {
        self.solve_single(Operation::Transpose, b, x)
    }

    /// Each operation is a solve with A or with Aᴴ, for the vectors or for their conjugates.
    pub(super) fn solve_columns(
        &mut self,
        operation: Operation,
        columns: (&[T], &mut [T], usize),
        monitor: ColumnMonitor,
    ) -> Result<()> {
        let symmetry = || {
            self.system()
                .operator()
                .symmetry()
                .unwrap_or(Symmetry::General)
        };
        let (needs_adjoint, conjugates) = match operation {
            Operation::Plain => (false, false),
            _ if symmetry().is_symmetric() => (false, operation == Operation::Adjoint),
            _ => (
                !symmetry().is_hermitian(),
                operation == Operation::Transpose,
            ),
        };
        let conjugates = conjugates && T::IS_COMPLEX;
        if !needs_adjoint {
            return self.solve_in_batches(columns, conjugates, monitor);
        }
        let start = Instant::now();
        let mut adjoint = self
            .adjoint
            .take()
            .map_or_else(|| self.for_adjoint().map(Box::new), Ok)?;
        adjoint.setup_time = start.elapsed();
        let outcome = adjoint
            .begin()
            .and_then(|()| adjoint.solve_in_batches(columns, conjugates, monitor));
        self.attempts.extend_from_slice(&adjoint.attempts);
        (self.unreported, self.reports) =
            (self.attempts.len(), std::mem::take(&mut adjoint.reports));
        self.setup_time += adjoint.setup_time;
        self.adjoint = Some(adjoint);
        outcome
    }

    /// The solver with the same plan on the adjoint levels, or with the same factors.
    fn for_adjoint(&self) -> Result<Self> {
        let (mut hierarchy, mut options, plan) =
            (self.hierarchy.adjoint(), self.options.clone(), self.rung.0);
        options.wave.mass = options
            .wave
            .mass
            .map(|mass| adjoint_mass(self.hierarchy.finest(), &mass))
            .transpose()?;
        if self.hierarchy.finest().renumbered.is_some() {
            hierarchy.renumber(None);
        }
        let preconditioner = match &self.preconditioner {
            Built::Direct(direct) => Built::Direct(Box::new(direct.adjoint())),
            _ if plan.preconditioner == PreconditionerKind::Custom => {
                return Err(Error::Unsupported(
                    "a preconditioner of your own serves for the adjoint only if the matrix is symmetric or Hermitian".into(),
                ));
            }
            _ => plan.build(&hierarchy, &options)?,
        };
        let solver = Self::of_parts(
            &hierarchy,
            &options,
            (hierarchy.clone(), self.rung.clone(), preconditioner),
        );
        Ok(Self {
            operator: self.operator.as_ref().map(Level::adjoint),
            ..solver
        })
    }
}

/// Runs `work` on b and x, or if it `conjugates`, on their conjugates.
pub(super) fn conjugated<T: Scalar, R>(
    conjugates: bool,
    (b, x): (&[T], &mut [T]),
    work: &mut dyn FnMut(&[T], &mut [T]) -> R,
) -> R {
    if !conjugates {
        return work(b, x);
    }
    let conjugate = |x: &mut [T]| x.iter_mut().for_each(|value| *value = value.conj());
    conjugate(x);
    let outcome = work(&Buffer::from_fn(b.len(), |k| b[k].conj()), x);
    conjugate(x);
    outcome
}
