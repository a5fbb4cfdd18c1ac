//! One level of a hierarchy: its operator, and what is worked out from that once and then shared.

mod factoring;
mod gradient_space;
mod moved;
mod part;
mod patching;
mod safeguard;

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

pub(crate) use factoring::{Effort, MOST_GATHERED};
pub(crate) use gradient_space::{GradientSpace, ROUNDING, grounded, term_sizes};
pub(crate) use part::Part;
pub(crate) use patching::{Absorption, Patches, Patching};
pub(crate) use safeguard::safeguarded;

use crate::division::{Halo, Partition, if_divided};
use crate::error::{Error, Result};
use crate::kernel::Nodes;
use crate::operator::{LinearOperator, Map, Team};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Divided, Matrix, Renumbered};
use crate::subspace::spectrum;
use num_complex::Complex64;

pub(crate) type SharedOperator<T> = Arc<dyn LinearOperator<T> + Send + Sync>;

/// What is known of a level's unknowns beyond the matrix.
#[derive(Clone, Default)]
pub(crate) struct Structure {
    /// The nodes of a system of equations.
    pub nodes: Option<Arc<Nodes>>,
    /// The discrete gradient of edge elements. On several ranks it has the own rows, with global columns.
    pub gradient: Option<Matrix<f64>>,
    /// Whether the nodes are the cells of a discontinuous space, with its continuous part on the next level.
    pub is_discontinuous: bool,
    /// Whether the elements are of high order, with the linear ones on the next level.
    pub is_high_order: bool,
    pub patching: Patching,
    /// The patches that have each unknown, if the elements call for certain ones. It is divided as the gradient is.
    pub candidates: Option<Matrix<f64>>,
    /// Present for a wave.
    pub absorption: Option<Absorption>,
}

/// One level of a [`Hierarchy`](crate::Hierarchy). A clone shares the operator, so a smoother of
/// the caller's can keep one.
#[derive(Clone)]
pub struct Level<T: Scalar> {
    index: usize,
    pub(crate) operator: SharedOperator<T>,
    matrix: Option<Matrix<T>>,
    /// The matrix in its multicolour smoother's order, where a solver has asked for that.
    pub(crate) renumbered: Option<Arc<Renumbered<T>>>,
    /// This rank's rows, if the level is distributed and has not been moved.
    part: Option<Arc<Part<T>>>,
    moved: Option<Arc<moved::Moved<T>>>,
    pub(crate) structure: Structure,
    /// The operator is asked once, since one of the caller's need not answer the same again.
    unknowns: usize,
    total_unknowns: usize,
    /// The unknowns of the finest level, if this is a coarser one, and otherwise 0.
    pub(crate) fine_unknowns: usize,
    factoring: Arc<factoring::Factoring<T>>,
    /// Shared with the adjoint level, whose smoother has to use the very same number.
    bounds: Arc<Mutex<Vec<(&'static str, f64)>>>,
    /// Shared in the same way.
    pub(crate) patches: Arc<[OnceLock<Arc<Patches>>; Patching::COUNT]>,
}

impl<T: Scalar> Level<T> {
    pub(crate) fn new(
        index: usize,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
    ) -> Result<Self> {
        let matrix = operator.matrix()?.map(Matrix::square).transpose()?;
        Ok(precompiled!(|index: usize,
                         operator: SharedOperator<T>,
                         matrix: Option<Matrix<T>>|
         -> Level<T> {
            match matrix {
                Some(matrix) => Level::from_matrix(index, matrix),
                None => Level::from_operator(index, operator),
            }
        })(index, Arc::new(operator), matrix))
    }

    pub(crate) fn from_matrix(index: usize, matrix: Matrix<T>) -> Self {
        Self {
            matrix: Some(matrix.clone()),
            ..Self::from_operator(index, Arc::new(matrix))
        }
    }

    pub(crate) fn from_rows(index: usize, matrix: Divided<T>) -> Self {
        Self::of_rows(index, matrix, None, &|_| ())
    }

    /// The level of these rows. If they are distributed, `amend` completes their part. See [`Part::new`] for `same`.
    fn of_rows(
        index: usize,
        matrix: Divided<T>,
        same: Option<&Part<T>>,
        amend: &dyn Fn(&mut Part<T>),
    ) -> Self {
        let Some(border) = matrix.border().cloned() else {
            return Self::from_matrix(index, matrix.local);
        };
        let mut part = Part::new(matrix, border, same);
        amend(&mut part);
        let part = Arc::new(part);
        Self {
            part: Some(part.clone()),
            ..Self::from_operator(index, part)
        }
    }

    pub(crate) fn from_operator(index: usize, operator: SharedOperator<T>) -> Self {
        let unknowns = operator.unknowns();
        let total_unknowns = operator.team().total(unknowns as f64) as usize;
        let (factoring, bounds, patches) = Default::default();
        Self {
            index,
            operator,
            matrix: None,
            renumbered: None,
            part: None,
            moved: None,
            structure: Structure::default(),
            unknowns,
            total_unknowns,
            fine_unknowns: 0,
            factoring,
            bounds,
            patches,
        }
    }

    /// 0 for the finest level, 1 for the next, and so on.
    pub fn index(&self) -> usize {
        self.index
    }

    /// The number of unknowns; of a distributed level, this rank's.
    pub fn unknowns(&self) -> usize {
        self.unknowns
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

    /// The matrix, assembled if the level is an operator. Each call may give other entries then, but
    /// never another shape.
    pub(crate) fn entries(&self) -> Result<Matrix<T>> {
        let (matrix, n) = (self.operator.assemble()?, self.unknowns);
        match matrix.shape() {
            shape if shape == (n, n) => Ok(matrix),
            (rows, cols) => Err(Error::Shape(format!(
                "the operator has {n} unknowns, but its `assemble` returned a matrix of {rows} × {cols}"
            ))),
        }
    }

    /// The spectral bound of this `name`, which is estimated once. Any will do for a zero operator.
    pub(crate) fn bound(
        &self,
        name: &'static str,
        estimate: fn(&Self) -> Result<f64>,
    ) -> Result<f64> {
        let bounds = || self.bounds.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&(_, known)) = bounds().iter().find(|bound| bound.0 == name) {
            return Ok(known);
        }
        let bound = estimate(self)?;
        let bound = if bound.is_normal() { bound } else { 1.0 };
        bounds().push((name, bound));
        Ok(bound)
    }

    /// An estimate of the spectral radius of a `map` on its vectors.
    pub(crate) fn spectral_radius(&self, map: Map<T>) -> Result<f64> {
        spectrum::radius(self.unknowns, self.team(), map, spectrum::RADIUS_STEPS)
    }

    pub(crate) fn adjoint(&self) -> Self {
        let mut adjoint = self.derived(&|level| {
            let mut adjoint = match (&level.matrix, level.part()) {
                (Some(matrix), _) => Self::from_matrix(level.index, matrix.kept_adjoint().clone()),
                (_, Some(old)) => {
                    let inherit = |part: &mut Part<T>| part.smooth_as(old);
                    Self::of_rows(level.index, old.matrix.adjoint(), Some(old), &inherit)
                }
                _ => Self::from_operator(level.index, Arc::new(Adjoint(level.operator.clone()))),
            };
            adjoint.bounds = level.bounds.clone();
            adjoint.patches = level.patches.clone();
            adjoint
        });
        if let Some(absorption) = &mut adjoint.working_structure().absorption {
            absorption.is_conjugate ^= true;
        }
        adjoint
    }

    /// The same with complex entries, if it has entries.
    pub(crate) fn to_complex(&self) -> Option<Level<Complex64>> {
        Some(self.with_entries(self.working().stored()?.cast()))
    }

    /// The level of another `matrix` on the same unknowns, which is in the working division.
    pub(crate) fn with_entries<U: Scalar>(&self, matrix: Divided<U>) -> Level<U> {
        self.derived(&|level| {
            let origin = level.part().and_then(|part| part.origin.as_ref());
            let inherit = |part: &mut Part<U>| part.origin = origin.cloned();
            Level::of_rows(level.index, matrix.clone(), None, &inherit)
        })
    }

    #[inline(always)]
    pub(crate) fn part(&self) -> Option<&Arc<Part<T>>> {
        if_divided(&self.part)
    }

    /// How its vectors are divided, if it is a distributed matrix.
    pub(crate) fn partition(&self) -> Option<&Partition> {
        let before = self.moved().map(|moved| &moved.relocation.fetch.partition);
        before.or(self.part().map(|part| &part.border.rows))
    }

    pub(crate) fn is_distributed(&self) -> bool {
        self.partition().is_some()
    }

    /// The view of its vectors, without ghosts.
    pub(crate) fn view(&self) -> Halo {
        self.partition()
            .map_or(Halo::alone(self.unknowns), Halo::without_ghosts)
    }

    /// This rank's rows, unless the level is an operator. Those of a moved level have to be fetched back.
    pub(crate) fn stored(&self) -> Option<Divided<T>> {
        if let Some(moved) = self.moved() {
            return Some(moved.level.stored()?.moved_back(&moved.relocation));
        }
        let part = self.part().map(|part| part.matrix.clone());
        part.or_else(|| self.matrix.clone().map(Divided::from))
    }

    /// The same, assembled from an operator if need be.
    pub(crate) fn rows(&self) -> Result<Divided<T>> {
        self.stored()
            .map_or_else(|| self.entries().map(Divided::from), Ok)
    }

    /// The global index by which the caller knows a row.
    pub(crate) fn callers_row(&self, row: usize) -> usize {
        self.part().map_or(row, |part| part.callers_row(row))
    }

    /// The entries of all ranks that are not zero, unless the level is an operator.
    pub(crate) fn nonzeros(&self) -> Option<usize> {
        let of_ranks = self.working().part().map(|part| part.nonzeros);
        of_ranks.or_else(|| self.matrix().map(Matrix::nonzeros))
    }

    /// About the same, without counting.
    pub(crate) fn stored_entries(&self) -> Option<usize> {
        let stored = self.matrix().map(Matrix::stored_entries);
        stored.or_else(|| self.nonzeros())
    }

    /// The finest level for a new matrix, which is divided as this one. On several ranks, `a` has global columns.
    pub(crate) fn successor(&self, a: Result<Matrix<T>>) -> Result<Self> {
        let a = self.team().all_ok(a)?;
        if self.is_distributed() {
            let rows = Divided::on(&self.view(), "the new matrix", &a)?;
            return Ok(Self::from_rows(0, rows));
        }
        match a.square()? {
            a if a.shape().0 == self.unknowns => Ok(Self::from_matrix(0, a)),
            a => Err(Error::Shape(format!(
                "the hierarchy has {} unknowns, but the new matrix has {}",
                self.unknowns,
                a.shape().0
            ))),
        }
    }

    /// The matrix that the kernels work on: all of it, or this rank's diagonal block in the working division.
    pub(crate) fn local_matrix(&self) -> Option<&Matrix<T>> {
        self.matrix()
            .or(self.working().part().map(|part| &part.matrix.local))
    }

    /// The same, assembled from an operator if need be.
    pub(crate) fn local_entries(&self) -> Result<Matrix<T>> {
        self.local_matrix()
            .map_or_else(|| self.entries(), |matrix| Ok(matrix.clone()))
    }

    /// On a distributed level, names a diagonal entry that cannot be divided by. Packing and
    /// [`Jacobi`](crate::Jacobi) do that on one machine, where they see whole rows.
    pub(crate) fn check_distributed_diagonal(&self) -> Result<()> {
        self.part().map_or(Ok(()), |part| part.check_diagonal())
    }

    pub(crate) fn refuse_distributed(&self, what: &str) -> Result<()> {
        match self.is_distributed() {
            true => Err(Error::Unsupported(format!("{what} is not distributed"))),
            false => Ok(()),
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
