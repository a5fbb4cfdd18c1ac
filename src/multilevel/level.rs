//! One level of a hierarchy.

use std::sync::{Arc, OnceLock};

use crate::error::Result;
use crate::factor::Factors;
use crate::operator::{LinearOperator, Team};
use crate::scalar::Scalar;
use crate::smoother::SharedOperator;
use crate::sparse::Matrix;

/// One level of a [`Hierarchy`](crate::Hierarchy). A clone shares the operator, so a smoother of
/// the caller's can keep one.
#[derive(Clone)]
pub struct Level<T: Scalar> {
    index: usize,
    pub(crate) operator: SharedOperator<T>,
    matrix: Option<Matrix<T>>,
    /// Made when a cycle first has this level as its coarsest, and shared by all that do.
    factors: Arc<OnceLock<Arc<Factors<T>>>>,
}

impl<T: Scalar> Level<T> {
    pub(crate) fn new(
        index: usize,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        Ok(match operator.matrix()? {
            Some(matrix) => Self::from_matrix(index, matrix.square()?),
            None => Self {
                index,
                operator: Arc::new(operator),
                matrix: None,
                factors: Arc::default(),
            },
        })
    }

    pub(crate) fn from_matrix(index: usize, matrix: Matrix<T>) -> Self {
        Self {
            index,
            operator: Arc::new(matrix.clone()),
            matrix: Some(matrix),
            factors: Arc::default(),
        }
    }

    /// 0 for the finest level, 1 for the next, and so on.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The number of unknowns.
    pub fn unknowns(&self) -> usize {
        self.operator.unknowns()
    }

    /// The level's operator.
    pub fn operator(&self) -> &(dyn LinearOperator<T> + Send + Sync) {
        &*self.operator
    }

    /// The operator as a sparse matrix, if it is one.
    pub fn matrix(&self) -> Option<&Matrix<T>> {
        self.matrix.as_ref()
    }

    pub(crate) fn team(&self) -> &dyn Team {
        self.operator.team()
    }

    /// The number of unknowns on all ranks together, if the level is distributed.
    pub fn total_unknowns(&self) -> usize {
        self.team().total(self.unknowns() as f64) as usize
    }

    pub(crate) fn factors(&self) -> Result<Arc<Factors<T>>> {
        if let Some(factors) = self.factors.get() {
            return Ok(factors.clone());
        }
        let factors = Arc::new(Factors::new(&self.operator.assemble()?)?);
        Ok(self.factors.get_or_init(|| factors).clone())
    }

    pub(crate) fn adjoint(&self) -> Self {
        match &self.matrix {
            Some(matrix) => Self::from_matrix(self.index, matrix.kept_adjoint().clone()),
            None => {
                let operator = Arc::new(Adjoint(self.operator.clone()));
                Self {
                    index: self.index,
                    operator,
                    matrix: None,
                    factors: Arc::default(),
                }
            }
        }
    }

    /// Runs `work`, and names this level in its errors.
    pub(crate) fn naming<R>(&self, work: impl FnOnce() -> Result<R>) -> Result<R> {
        work().map_err(|error| error.at(format_args!("level {}", self.index)))
    }
}

impl<T: Scalar> std::fmt::Debug for Level<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Level")
            .field("index", &self.index)
            .field("unknowns", &self.unknowns())
            .finish_non_exhaustive()
    }
}

struct Adjoint<T: Scalar>(SharedOperator<T>);

impl<T: Scalar> LinearOperator<T> for Adjoint<T> {
    fn unknowns(&self) -> usize {
        self.0.unknowns()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.0.apply_adjoint(x, y)
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.0.apply(x, y)
    }

    fn diagonal(&self) -> Option<Vec<T>> {
        Some(self.0.diagonal()?.into_iter().map(T::conj).collect())
    }

    fn assemble(&self) -> Result<Matrix<T>> {
        Ok(self.0.assemble()?.adjoint())
    }
}
