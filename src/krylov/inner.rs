//! A rough Krylov solve as a preconditioner, to smooth a level or to solve the coarsest.

use super::{AnySolver, Method, Stopping};
use crate::error::Result;
use crate::kernel::Buffer;
use crate::level::SharedOperator;
use crate::operator::{Preconditioner, preconditioner_fn};
use crate::scalar::Scalar;
use crate::sparse::inverse_or_zero;
use crate::tree::PlanTree;

pub(crate) struct InnerSolve<T: Scalar> {
    a: SharedOperator<T>,
    /// The diagonal of the inner method's preconditioner.
    weights: Buffer<f64>,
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
        let inverse = |entry: &T| inverse_or_zero(entry.modulus());
        let weight = |row: usize| diagonal.get(row).map_or(1.0, inverse);
        Self {
            weights: Buffer::from_fn(a.unknowns(), weight),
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
        let description = format!("{method} with the diagonal, to {tolerance:e}");
        PlanTree::new("jacobi", description)
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        z.fill(T::zero());
        let mut scaling = preconditioner_fn(|r: &[T], z: &mut [T]| {
            for ((z, r), &weight) in z.iter_mut().zip(r).zip(&*self.weights) {
                *z = r.scaled(weight);
            }
            Ok(())
        });
        self.solver
            .attempt(self.stopping, (&*self.a, &mut scaling), (r, z))?;
        Ok(())
    }

    fn is_linear(&self) -> bool {
        false
    }
}
