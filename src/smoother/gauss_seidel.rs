//! Gauss–Seidel in a given order of the unknowns, one row at a time.

use super::{Jacobi, Properties, Recipe, SmootherKind, Smoothing};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::level::Level;
use crate::operator::{Direction, Smoother};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, inverse_or_zero};

pub(super) const PROPERTIES: Properties = Properties {
    has_direction: true,
    keeps_symmetry: true,
    has_adjoint: true,
    is_distributed: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// Gauss–Seidel in the caller's numbering, on one thread.
    pub fn gauss_seidel() -> Self {
        SmootherKind::GaussSeidel.into()
    }

    /// Gauss–Seidel in which a forward sweep visits the rows as `order` lists them for the level.
    pub fn gauss_seidel_in_order(
        order: impl Fn(&Level<T>) -> Vec<usize> + Send + Sync + 'static,
    ) -> Self {
        Self::variant(SmootherKind::GaussSeidel, move |level, damping| {
            in_order(level, Some(order(level)), damping)
        })
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    in_order(level, None, damping)
}

fn in_order<T: Scalar>(
    level: &Level<T>,
    order: Option<Vec<usize>>,
    damping: f64,
) -> Result<Recipe<T>> {
    precompiled!(
        |level: &Level<T>, order: Option<Vec<usize>>, damping: f64| -> Result<Recipe<T>> {
            level.check_distributed_diagonal()?;
            let mut smoother = GaussSeidel::new(level.local_entries()?, order, damping)?;
            if let Some(part) = level.part() {
                let divisors = part.safeguarded_diagonal();
                let weight = |row: usize| inverse_or_zero(divisors[row]).scaled(damping);
                smoother.weights = Buffer::from_fn(divisors.len(), weight);
            }
            Ok(Recipe::Local(Box::new(smoother)))
        }
    )(level, order, damping)
}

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
        let mut weights = Jacobi::new(&a)?.inverse;
        weights.iter_mut().for_each(|w| *w = w.scaled(damping));
        Ok(Self { a, weights, order })
    }

    /// xᵢ += ω(b − Ax)ᵢ/aᵢᵢ, for each row in turn.
    fn relax(
        &self,
        rows: impl DoubleEndedIterator<Item = usize>,
        b: &[T],
        x: &mut [T],
        direction: Direction,
    ) {
        let a = self.a.as_csr();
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
        let listed = order.len();
        let message = format!("the sweep order lists {listed} rows of {rows}");
        return Err(Error::Shape(message));
    }
    let mut seen = vec![false; rows];
    let is_wrong = |&&row: &&usize| row >= rows || std::mem::replace(&mut seen[row], true);
    match order.iter().find(is_wrong) {
        None => Ok(()),
        Some(row) => Err(Error::Invalid(format!(
            "the sweep order is no permutation of {rows} rows: {row} is out of range or repeated"
        ))),
    }
}
