//! A cycle as the one-call solver applies it in the course of one solve.

use super::{Multigrid, Numbering};
use crate::error::Result;
use crate::kernel::batch;
use crate::operator::Preconditioner;
use crate::scalar::Scalar;

pub(crate) struct InSolve<'a, T: Scalar> {
    pub multigrid: &'a mut Multigrid<T>,
    pub numbering: Numbering,
    pub nested_start: bool,
}

impl<T: Scalar> InSolve<'_, T> {
    fn run(&mut self, b: &[T], x: &mut [T], width: usize, nested: Option<usize>) -> Result<()> {
        self.multigrid.run(b, x, width, nested, self.numbering)
    }
}

impl<T: Scalar> Preconditioner<T> for InSolve<'_, T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.run(r, z, 1, None)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.run(r, z, batch::width::<T>(), None)
    }

    fn is_linear(&self) -> bool {
        self.multigrid.is_linear()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        self.multigrid.raise_precision()
    }

    /// A smooth b has a solution far larger than itself, which cycles take two steps to come near.
    fn can_guess(&self) -> bool {
        self.nested_start
    }

    fn guess(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.run(b, x, 1, Some(1))
    }

    fn guess_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.run(b, x, batch::width::<T>(), Some(1))
    }
}
