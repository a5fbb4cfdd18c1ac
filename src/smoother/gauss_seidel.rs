//! Gauss–Seidel in a given order of the unknowns, one row at a time.

use super::{Jacobi, inverse_or_zero};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::sparse::Matrix;

pub(crate) struct GaussSeidel<T: Scalar> {
    a: Matrix<T>,
    /// ω/aᵢᵢ.
    weights: Buffer<T>,
    /// The rows in the order of a forward sweep, unless that is their own.
    order: Option<Vec<usize>>,
}

impl<T: Scalar> GaussSeidel<T> {
    pub fn new(a: Matrix<T>, order: Option<Vec<usize>>, damping: f64) -> Result<Self> {
        if let Some(order) = &order {
            check_permutation(order, a.shape().0)?;
        }
        let mut weights = Jacobi::new(&a)?.into_inverse();
        weights
            .iter_mut()
            .for_each(|weight| *weight = weight.scaled(damping));
        Ok(Self { a, weights, order })
    }

    /// The same sweep with other numbers in the place of the diagonal.
    pub fn dividing_by(self, divisors: &[T], damping: f64) -> Self {
        Self {
            weights: Buffer::from_fn(divisors.len(), |row| {
                inverse_or_zero(divisors[row]).scaled(damping)
            }),
            ..self
        }
    }

    /// xᵢ += ω(b − Ax)ᵢ/aᵢᵢ, for each row in turn.
    fn relax(
        &self,
        rows: impl DoubleEndedIterator<Item = usize>,
        b: &[T],
        x: &mut [T],
        direction: Direction,
    ) {
        let a = self.a.by_rows();
        let relax = |row: usize| {
            let residual = b[row] - a.row_times(row, x);
            x[row] += self.weights[row] * residual;
        };
        match direction {
            Direction::Forward => rows.for_each(relax),
            Direction::Backward => rows.rev().for_each(relax),
        }
    }
}

impl<T: Scalar> Smoother<T> for GaussSeidel<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        match &self.order {
            None => self.relax(0..x.len(), b, x, direction),
            Some(order) => self.relax(order.iter().copied(), b, x, direction),
        }
        Ok(())
    }
}

fn check_permutation(order: &[usize], rows: usize) -> Result<()> {
    if order.len() != rows {
        return Err(Error::Shape(format!(
            "the sweep order lists {} rows of {rows}",
            order.len()
        )));
    }
    let mut seen = vec![false; rows];
    match order.iter().find(|&&row| {
        seen.get_mut(row)
            .is_none_or(|seen| std::mem::replace(seen, true))
    }) {
        None => Ok(()),
        Some(row) => Err(Error::Invalid(format!(
            "the sweep order is no permutation of {rows} rows: {row} is out of range or repeated"
        ))),
    }
}
