//! The three traits through references and smart pointers.

use std::sync::Arc;

use super::{Direction, LinearOperator, Preconditioner, Smoother, Team};
use crate::error::Result;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Symmetry};
use crate::tree::PlanTree;

macro_rules! shared {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, A: LinearOperator<T> + ?Sized> LinearOperator<T> for $pointer {
            fn unknowns(&self) -> usize {
                (**self).unknowns()
            }
            fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
                (**self).apply(x, y)
            }
            fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<()> {
                (**self).apply_adjoint(x, y)
            }
            fn diagonal(&self) -> Option<Vec<T>> {
                (**self).diagonal()
            }
            fn symmetry(&self) -> Option<Symmetry> {
                (**self).symmetry()
            }
            fn matrix(&self) -> Result<Option<Matrix<T>>> {
                (**self).matrix()
            }
            fn assemble(&self) -> Result<Matrix<T>> {
                (**self).assemble()
            }
            fn row_size_ratio(&self) -> Option<f64> {
                (**self).row_size_ratio()
            }
            fn team(&self) -> &dyn Team {
                (**self).team()
            }
        }
    )*};
}
shared!(&A, Box<A>, Arc<A>);

macro_rules! exclusive {
    ($($pointer:ty),*) => {$(
        impl<T: Scalar, B: Preconditioner<T> + ?Sized> Preconditioner<T> for $pointer {
            fn tree(&self) -> PlanTree {
                (**self).tree()
            }
            fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
                (**self).apply(r, z)
            }
            fn is_linear(&self) -> bool {
                (**self).is_linear()
            }
            fn raise_precision(&mut self) -> Result<bool> {
                (**self).raise_precision()
            }
            fn is_identity(&self) -> bool {
                (**self).is_identity()
            }
            fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
                (**self).apply_batch(r, z)
            }
            fn guess_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
                (**self).guess_batch(b, x)
            }
            fn can_guess(&self) -> bool {
                (**self).can_guess()
            }
            fn guess(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
                (**self).guess(b, x)
            }
        }

        impl<T: Scalar, B: Smoother<T> + ?Sized> Smoother<T> for $pointer {
            fn tree(&self) -> PlanTree {
                (**self).tree()
            }
            fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
                (**self).sweep(b, x, direction)
            }
            fn sweep_from_zero(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
                (**self).sweep_from_zero(b, x, direction)
            }
            fn is_linear(&self) -> bool {
                (**self).is_linear()
            }
        }
    )*};
}
exclusive!(&mut B, Box<B>);
