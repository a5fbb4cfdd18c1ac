//! One level of a hierarchy.

use std::sync::{Arc, OnceLock};

use super::remote::Part;
use crate::error::{Error, Result};
use crate::factor::Factors;
use crate::operator::{LinearOperator, Team};
use crate::scalar::Scalar;
use crate::smoother::SharedOperator;
use crate::sparse::{Matrix, Renumbered};

/// One level of a [`Hierarchy`](crate::Hierarchy). A clone shares the operator, so a smoother of
/// the caller's can keep one.
#[derive(Clone)]
pub struct Level<T: Scalar> {
    index: usize,
    pub(crate) operator: SharedOperator<T>,
    matrix: Option<Matrix<T>>,
    /// The matrix in its multicolour smoother's order, where a solver has asked for that.
    pub(crate) renumbered: Option<Arc<Renumbered<T>>>,
    /// This rank's rows, if the level is distributed.
    pub(crate) part: Option<Part<T>>,
    total_unknowns: usize,
    /// Those of the finest level, if this is a coarser one; else 0.
    pub(super) fine_unknowns: usize,
    /// Made when a cycle first has this level as its coarsest, and shared by all that do.
    factors: Arc<OnceLock<Arc<Factors<T>>>>,
    /// Shared with the adjoint level, whose smoother has to use the very same number.
    pub(super) estimates: Arc<SpectralEstimates>,
}

#[derive(Default)]
pub(super) struct SpectralEstimates {
    pub radius: OnceLock<f64>,
    pub norm: OnceLock<f64>,
}

impl<T: Scalar> Level<T> {
    pub(crate) fn new(
        index: usize,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        Ok(match operator.matrix()? {
            Some(matrix) => Self::from_matrix(index, matrix.square()?),
            None => Self::from_operator(index, Arc::new(operator)),
        })
    }

    pub(crate) fn from_matrix(index: usize, matrix: Matrix<T>) -> Self {
        Self {
            matrix: Some(matrix.clone()),
            ..Self::from_operator(index, Arc::new(matrix))
        }
    }

    pub(crate) fn from_operator(index: usize, operator: SharedOperator<T>) -> Self {
        let total_unknowns = operator.team().total(operator.unknowns() as f64) as usize;
        let (factors, estimates) = Default::default();
        Self {
            index,
            operator,
            matrix: None,
            renumbered: None,
            part: None,
            total_unknowns,
            fine_unknowns: 0,
            factors,
            estimates,
        }
    }

    /// 0 for the finest level, 1 for the next, and so on.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The number of unknowns; of a distributed level, this rank's.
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
        self.total_unknowns
    }

    pub(crate) fn factors(&self) -> Result<Arc<Factors<T>>> {
        if let Some(factors) = self.factors.get() {
            return Ok(factors.clone());
        }
        let factors = Arc::new(Factors::new(
            &self.operator.assemble()?,
            self.fine_unknowns,
        )?);
        Ok(self.factors.get_or_init(|| factors).clone())
    }

    pub(crate) fn adjoint(&self) -> Self {
        let adjoint = match &self.matrix {
            Some(matrix) => Self::from_matrix(self.index, matrix.kept_adjoint().clone()),
            None => Self::from_operator(self.index, Arc::new(Adjoint(self.operator.clone()))),
        };
        Self {
            estimates: self.estimates.clone(),
            fine_unknowns: self.fine_unknowns,
            ..adjoint
        }
    }

    /// The matrix that the kernels work on: all of it, or this rank's diagonal block.
    pub(crate) fn local_matrix(&self) -> Option<&Matrix<T>> {
        self.matrix().or(self.part.as_ref().map(|part| &part.local))
    }

    /// The same, assembled from an operator if need be.
    pub(super) fn local_entries(&self) -> Result<Matrix<T>> {
        self.local_matrix()
            .map_or_else(|| self.operator.assemble(), |matrix| Ok(matrix.clone()))
    }

    pub(crate) fn refuse_distributed(&self, what: &str) -> Result<()> {
        match self.part {
            Some(_) => Err(Error::Unsupported(format!("{what} is not distributed"))),
            None => Ok(()),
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
