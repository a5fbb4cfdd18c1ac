//! Solves with A, Aᵀ and Aᴴ on the set-up for A.

use std::ops::ControlFlow;
use std::time::Instant;

use super::core::Core;
use super::many::{ColumnMonitor, Step, conjugated};
use crate::error::{Error, Result};
use crate::kernel::vector;
use crate::krylov::Iterate;
use crate::operator::check_finite;
use crate::report::Report;
use crate::scalar::Scalar;
use crate::sparse::Symmetry;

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

/// What is asked of a solve.
#[derive(Clone, Copy, Debug)]
pub enum Request {
    /// One right-hand side.
    One(Operation),
    /// Any number of them, one after another.
    Many(Operation),
}

impl Request {
    /// Fails unless b and x are finite, and have the same number of columns of length n, which is 1 for `One`.
    pub(super) fn check<T: Scalar>(self, n: usize, b: &[T], x: &[T]) -> Result<()> {
        let count = match self {
            Self::One(_) => 1,
            Self::Many(_) => b.len() / n.max(1),
        };
        check_columns((n, count), b, x)
    }
}

fn check_columns<T: Scalar>((n, count): (usize, usize), b: &[T], x: &[T]) -> Result<()> {
    if b.len() != count * n || x.len() != b.len() {
        return Err(Error::Shape(format!(
            "the system has {n} unknowns, so b and x need the same whole number of such columns, but they have {} and {} values",
            b.len(),
            x.len()
        )));
    }
    for (name, values) in [("right-hand side", b), ("initial guess", x)] {
        if !vector::largest(values).is_finite() {
            let mut columns = values.chunks(n).enumerate();
            columns.try_for_each(|(k, column)| {
                check_finite(format_args!("column {k} of the {name} has"), column)
            })?;
        }
    }
    Ok(())
}

impl<T: Scalar> Core<T> {
    /// Ax = b, with a `monitor` that may break.
    pub fn solve_plain(
        &mut self,
        b: &[T],
        x: &mut [T],
        monitor: &dyn Fn() -> ControlFlow<()>,
    ) -> Result<Report> {
        self.solve(Request::One(Operation::Plain), (b, x), &mut |_| monitor())?;
        self.reports[0].clone().into_result()
    }

    /// Leaves a report for each column, converged or not.
    pub fn solve(
        &mut self,
        request: Request,
        (b, x): (&[T], &mut [T]),
        monitor: ColumnMonitor<T>,
    ) -> Result<()> {
        self.begin()?;
        let level = self.solved();
        // One vector of the wrong length goes to the plain solve, whose error message is for that case.
        let is_odd =
            || level.team().any(b.len() != level.unknowns()) || level.total_unknowns() == 0;
        match request {
            Request::One(operation) if operation == Operation::Plain || is_odd() => {
                let report = self.solve_one(b, x, &mut |progress, x| {
                    monitor(Step {
                        column: 0,
                        progress,
                        x: &|| x.map(Iterate::to_vec),
                    })
                })?;
                self.reports.push(report);
                Ok(())
            }
            Request::One(operation) | Request::Many(operation) => {
                let (n, team) = (level.unknowns(), level.team());
                let count = team.max(b.len().checked_div(n).unwrap_or(0) as f64) as usize;
                team.agree(check_columns((n, count), b, x))?;
                self.solve_columns(operation, (b, x, count), monitor)
            }
        }
    }

    /// Each operation is a solve with A or with Aᴴ, for the vectors or for their conjugates.
    fn solve_columns(
        &mut self,
        operation: Operation,
        columns: (&[T], &mut [T], usize),
        monitor: ColumnMonitor<T>,
    ) -> Result<()> {
        let symmetry = || self.solved().operator().symmetry();
        let has = |kind: fn(Symmetry) -> bool| symmetry().is_some_and(kind);
        let is_transpose = operation == Operation::Transpose;
        let (needs_adjoint, conjugates) = match operation {
            Operation::Plain => (false, false),
            _ if has(Symmetry::is_symmetric) => (false, !is_transpose),
            _ => (!has(Symmetry::is_hermitian), is_transpose),
        };
        let conjugates = conjugates && T::IS_COMPLEX;
        if !needs_adjoint {
            return self.solve_in_batches(columns, conjugates, monitor);
        }
        let start = Instant::now();
        let mut adjoint = match self.adjoint.take() {
            Some(adjoint) => adjoint,
            None => Box::new(self.for_adjoint()?),
        };
        (adjoint.setup_time, adjoint.limits) = (start.elapsed(), self.limits);
        let outcome =
            (adjoint.begin()).and_then(|()| adjoint.solve_in_batches(columns, conjugates, monitor));
        self.attempts.extend_from_slice(&adjoint.attempts);
        self.unreported = self.attempts.len();
        self.reports = std::mem::take(&mut adjoint.reports);
        self.setup_time += adjoint.setup_time;
        self.adjoint = Some(adjoint);
        outcome
    }

    /// The solver with the same plan on the adjoint levels, or with the same factors.
    fn for_adjoint(&mut self) -> Result<Self> {
        let scheme = self.scheme.adjoint()?;
        let inverse = match scheme.plan.is_direct() || scheme.properties().is_given {
            true => self.inverse().adjoint(&scheme)?,
            false => scheme.build()?,
        };
        let mut adjoint = Self::of((scheme, inverse), self.limits);
        if let Some(a) = &self.operator {
            adjoint.operator = Some(a.adjoint(&a.levels)?);
        }
        Ok(adjoint)
    }

    /// z ← Br, or z ← Bᵀr, with one application of the preconditioner.
    pub(super) fn precondition(&mut self, transposed: bool, r: &[T], z: &mut [T]) -> Result<()> {
        self.begin()?;
        // A preconditioner that is not linear has no transpose, and serves for Aᵀ = A as it is.
        let is_symmetric = |this: &mut Self| {
            let symmetry = this.solved().operator().symmetry();
            symmetry.is_some_and(Symmetry::is_symmetric)
                && (this.scheme.plan.keeps_symmetry() || !this.inverse().is_linear())
        };
        if !transposed || self.scheme.properties().is_pointwise || is_symmetric(self) {
            return self.inverse().apply(r, z);
        }
        let scheme = self.scheme.clone();
        let kept = self.adjoint_inverse.take();
        let adjoint = kept.map_or_else(|| self.inverse().adjoint(&scheme), Ok)?;
        let adjoint = self.adjoint_inverse.insert(adjoint);
        conjugated(T::IS_COMPLEX, (r, z), &mut |r, z| adjoint.apply(r, z))
    }
}
