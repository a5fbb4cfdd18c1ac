//! The direct solve, as a preconditioner.

use std::sync::Arc;

use super::factors::{Factors, Workspace};
use super::multifrontal::{Analysis, Forecast, Side};
use super::stability::Request;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch};
use crate::operator::{Preconditioner, check_lengths};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};
use crate::tree::PlanTree;

/// Columns that go through the factors together.
const BATCH: usize = 16;

/// The preconditioner B = A⁻¹, by a multifrontal factorisation: LDLᵀ for A = Aᵀ, LDLᴴ for A = Aᴴ, and
/// otherwise LU.
///
/// For a singular matrix, such as that of a pure Neumann problem, B is the pseudo-inverse. If a connected
/// piece of the matrix has over 16 null vectors, B only gives some solution where there is one.
///
/// ```
/// use krylov_mg::{Direct, Gmres, Matrix};
///
/// let a = Matrix::from_csr((2, 2), &[0, 1, 3], &[1, 0, 1], &[2.0, 1.0, 3.0])?;
/// let (mut direct, mut x) = (Direct::new(&a)?, [0.0; 2]);
/// let report = Gmres::new().solve(&a, &mut direct, &[2.0, 4.0], &mut x)?;
/// assert_eq!(report.iterations, 1);
///
/// // Two right-hand sides for Aᵀ, with the same factors.
/// let mut columns = [1.0, 5.0, 0.0, 2.0];
/// direct.transpose().solve_in_place(&mut columns)?;
/// assert_eq!(columns, [1.0, 1.0, 1.0, 0.0]);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Direct<T: Scalar> {
    factors: Arc<Factors<T>>,
    /// [`Side::Rows`] solves with A, and [`Side::Columns`] with Aᵀ.
    side: Side,
    is_conjugate: bool,
    /// The most memory for factors in double precision, if these are in single.
    budget: usize,
    workspace: Workspace<T>,
    /// A batch, one vector after another.
    columns: Buffer<T>,
}

/// What a factorisation will cost; see [`Direct::predict`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Prediction {
    /// The most memory that it takes at a time, on one thread and beside the matrix.
    pub bytes: usize,
    /// Its real floating-point operations.
    pub flops: f64,
}

impl<T: Scalar> Direct<T> {
    /// Factors a square matrix, in double precision.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if the factors would not fit in memory.
    pub fn new(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        precompiled!(|a: &Matrix<T>| -> Result<Direct<T>> {
            let factors = Factors::new(a, Analysis::of(a, None)?, Request::DOUBLE)?;
            Ok(Direct::sharing(Arc::new(factors), usize::MAX))
        })(&a.to_matrix()?.square()?)
    }

    /// What [`new`](Self::new) would cost, for the price of its ordering. Pivots that have to be delayed,
    /// as zeros on the diagonal are, add to both figures.
    pub fn predict(a: &impl ToMatrix<Scalar = T>) -> Result<Prediction> {
        precompiled!(|a: &Matrix<T>| -> Result<Prediction> {
            Ok(Analysis::of(a, None)?.forecast_for(a, false).into())
        })(&a.to_matrix()?.square()?)
    }

    pub(crate) fn sharing(factors: Arc<Factors<T>>, budget: usize) -> Self {
        Self {
            factors,
            side: Side::Rows,
            is_conjugate: false,
            budget,
            workspace: Workspace::default(),
            columns: Buffer::default(),
        }
    }

    pub(crate) fn factors(&self) -> &Factors<T> {
        &self.factors
    }

    /// Factors a new matrix. If it has the pattern of the old one, the ordering is kept. After an error,
    /// the old factors stay.
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        precompiled!(|this: &mut Direct<T>, a: &Matrix<T>| -> Result<()> {
            let analysis = Analysis::of(a, Some(&this.factors.analysis))?;
            this.factors = Arc::new(Factors::new(a, analysis, Request::DOUBLE)?);
            Ok(())
        })(self, &a.to_matrix()?.square()?)
    }

    /// The direct solve for Aᵀ, which shares these factors.
    #[must_use]
    pub fn transpose(&self) -> Self {
        Self {
            side: self.side.other(),
            is_conjugate: self.is_conjugate,
            ..Self::sharing(self.factors.clone(), self.budget)
        }
    }

    /// The direct solve for Aᴴ, which shares these factors.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        Self {
            is_conjugate: !self.is_conjugate,
            ..self.transpose()
        }
    }

    /// Replaces right-hand sides, which follow one another in `columns`, by their solutions. Nothing
    /// checks the residual; a Krylov method with this preconditioner does.
    pub fn solve_in_place(&mut self, columns: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Direct<T>, columns: &mut [T]| -> Result<()> {
            let n = this.factors.matrix.shape().0;
            if !columns.len().is_multiple_of(n) {
                return Err(Error::Shape(format!(
                    "the factored matrix has {n} rows, so {} values are no whole number of columns",
                    columns.len()
                )));
            }
            let conjugate = |values: &mut [T]| {
                if this.is_conjugate {
                    values.iter_mut().for_each(|value| *value = value.conj());
                }
            };
            for batch in columns.chunks_mut(BATCH * n.max(1)) {
                conjugate(batch);
                this.factors.solve(this.side, batch, &mut this.workspace);
                conjugate(batch);
            }
            Ok(())
        })(self, columns)
    }
}

impl<T: Scalar> Preconditioner<T> for Direct<T> {
    fn tree(&self) -> PlanTree {
        PlanTree::new("direct", "a direct solve")
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_lengths("the factored matrix", self.factors.matrix.shape(), r, z)?;
        z.copy_from_slice(r);
        self.solve_in_place(z)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Direct<T>, r: &[T], z: &mut [T]| -> Result<()> {
            let n = this.factors.matrix.shape().0;
            let len = n * batch::width::<T>();
            check_lengths("the factored matrix", (len, len), r, z)?;
            let mut columns = std::mem::take(&mut this.columns);
            let each = columns.fit(len).chunks_mut(n.max(1));
            batch::separate(r, each.map(|column| (column, 1.0)).collect());
            this.solve_in_place(&mut columns)?;
            let each = columns.chunks(n.max(1)).map(|column| (column, 1.0));
            batch::interleave(&Vec::from_iter(each), z);
            this.columns = columns;
            Ok(())
        })(self, r, z)
    }

    fn is_linear(&self) -> bool {
        !self.factors.is_single()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        precompiled!(|this: &mut Direct<T>| -> Result<bool> {
            let old = &*this.factors;
            if !old.is_single() {
                return Ok(false);
            }
            let request = Request {
                single: false,
                budget: this.budget.saturating_sub(old.forecast().bytes),
                ..old.request
            };
            match Factors::new(&old.matrix, old.analysis.clone(), request) {
                Err(Error::TooLarge(_)) => return Ok(false),
                factors => this.factors = Arc::new(factors?),
            }
            Ok(true)
        })(self)
    }
}

impl From<Forecast> for Prediction {
    fn from(Forecast { bytes, flops, .. }: Forecast) -> Self {
        Self { bytes, flops }
    }
}

impl<T: Scalar> std::fmt::Debug for Direct<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Direct")
            .field("unknowns", &self.factors.matrix.shape().0)
            .finish_non_exhaustive()
    }
}
