//! Closures as operators, preconditioners and smoothers.

use super::{Direction, LinearOperator, Preconditioner, Smoother, check_lengths};
use crate::error::Result;
use crate::scalar::Scalar;

/// The operator on `unknowns` unknowns for which `apply(x, y)` sets y ← Ax.
///
/// ```
/// use krylov_mg::{Gmres, operator_fn, preconditioner_fn};
///
/// let a = operator_fn(2, |x: &[f64], y| {
///     y.copy_from_slice(&[2.0 * x[0] + x[1], 4.0 * x[1]]);
///     Ok(())
/// });
/// let mut inverse_diagonal = preconditioner_fn(|r: &[f64], z| {
///     z.copy_from_slice(&[r[0] / 2.0, r[1] / 4.0]);
///     Ok(())
/// });
/// let mut x = [0.0; 2];
/// Gmres::new().solve(&a, &mut inverse_diagonal, &[3.0, 4.0], &mut x)?;
/// approx::assert_relative_eq!(x[..], [1.0, 1.0][..], epsilon = 1e-12);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub fn operator_fn<T: Scalar, F>(unknowns: usize, apply: F) -> impl LinearOperator<T>
where
    F: Fn(&[T], &mut [T]) -> Result<()>,
{
    Operator { unknowns, apply }
}

/// The preconditioner for which `apply(r, z)` sets z ← Br. See [`operator_fn`] for an example.
pub fn preconditioner_fn<T: Scalar, F>(apply: F) -> impl Preconditioner<T>
where
    F: FnMut(&[T], &mut [T]) -> Result<()>,
{
    Closure(apply)
}

/// The smoother for which `sweep(b, x, direction)` makes one sweep.
pub fn smoother_fn<T: Scalar, F>(sweep: F) -> impl Smoother<T>
where
    F: FnMut(&[T], &mut [T], Direction) -> Result<()>,
{
    Closure(sweep)
}

struct Operator<F> {
    unknowns: usize,
    apply: F,
}

impl<T: Scalar, F: Fn(&[T], &mut [T]) -> Result<()>> LinearOperator<T> for Operator<F> {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        check_lengths("the operator", (self.unknowns, self.unknowns), x, y)?;
        (self.apply)(x, y)
    }
}

struct Closure<F>(F);

impl<T: Scalar, F: FnMut(&[T], &mut [T]) -> Result<()>> Preconditioner<T> for Closure<F> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        (self.0)(r, z)
    }
}

impl<T: Scalar, F: FnMut(&[T], &mut [T], Direction) -> Result<()>> Smoother<T> for Closure<F> {
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        (self.0)(b, x, direction)
    }
}
