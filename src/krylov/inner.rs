//! A rough Krylov solve as a preconditioner, to smooth a level or to solve the coarsest.

use std::ops::ControlFlow;

use super::{AnySolver, Method, Stopping};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::level::SharedOperator;
use crate::operator::Preconditioner;
use crate::scalar::Scalar;
use crate::sparse::inverse_or_zero;
use crate::tree::PlanTree;

pub(crate) struct InnerSolve<T: Scalar> {
    a: SharedOperator<T>,
    scaling: Scaling,
    method: Method,
    solver: AnySolver<T>,
    stopping: Stopping,
}

impl<T: Scalar> InnerSolve<T> {
    /// The method is preconditioned by the moduli of `diagonal`, by default that of `a`. Their phases would
    /// scatter the spectrum of an indefinite matrix.
    pub fn new(
        a: SharedOperator<T>,
        diagonal: Option<Vec<T>>,
        method: Method,
        stopping: Stopping,
    ) -> Self {
        let diagonal = diagonal.or_else(|| a.diagonal()).unwrap_or_default();
        let weight = |row: usize| {
            diagonal
                .get(row)
                .map_or(1.0, |entry| inverse_or_zero(entry.modulus()))
        };
        Self {
            scaling: Scaling(Buffer::from_fn(a.unknowns(), weight)),
            a,
            method,
            solver: AnySolver::new(method, None, None),
            stopping,
        }
    }
}

impl<T: Scalar> Preconditioner<T> for InnerSolve<T> {
    fn tree(&self) -> PlanTree {
        let (method, tolerance) = (self.method, self.stopping.tolerance);
        PlanTree::new(
            "jacobi",
            format!("{method} with the diagonal, to {tolerance:e}"),
        )
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        z.fill(T::zero());
        let outcome = self.solver.solve(
            self.stopping,
            (&*self.a, &mut self.scaling),
            (r, z),
            &mut |_, _| ControlFlow::Continue(()),
        );
        outcome.or_else(Error::into_report).map(drop)
    }

    fn is_linear(&self) -> bool {
        false
    }
}

struct Scaling(Buffer<f64>);

impl<T: Scalar> Preconditioner<T> for Scaling {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        z.iter_mut()
            .zip(r)
            .zip(&*self.0)
            .for_each(|((z, r), &weight)| *z = r.scaled(weight));
        Ok(())
    }
}
