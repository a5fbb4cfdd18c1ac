//! Incomplete LU: ILU(0), and ILUTP with a threshold and column pivoting (Saad, Iterative Methods
//! for Sparse Linear Systems, chapter 10). Both eliminate row by row; they differ in what they keep.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::scaling::Scaling;
use crate::error::{Error, Result};
use crate::kernel::CsrMatrix;
use crate::operator::{Preconditioner, check_lengths};
use crate::progress;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};
use crate::tree::PlanTree;

/// The diagonal stays the pivot unless it is this much smaller than the row's largest entry.
const PIVOT_THRESHOLD: f64 = 0.1;

/// An incomplete LU factorisation, for what multigrid cannot do. It runs on one thread.
///
/// ```
/// use krylov_mg::{Gmres, Ilu, Matrix};
///
/// // A zero on the diagonal needs the form that pivots.
/// let a = Matrix::from_csr((2, 2), &[0, 1, 3], &[1, 0, 1], &[2.0, 1.0, 3.0])?;
/// assert!(Ilu::ilu0(&a).is_err());
/// let mut x = [0.0; 2];
/// Gmres::new().solve(&a, &mut Ilu::new(&a)?, &[2.0, 4.0], &mut x)?;
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Ilu<T: Scalar> {
    scaling: Scaling,
    /// L below its unit diagonal, by elimination step.
    lower: CsrMatrix<T>,
    /// U without its pivots, by the matrix's own columns.
    upper: CsrMatrix<T>,
    /// For each step, the pivot's column and inverse.
    pivots: Vec<(usize, T)>,
    y: Vec<T>,
}

/// Which entries the factors keep: the pattern of A, or the `most` largest in a row that exceed a `tolerance`.
#[derive(Clone, Copy)]
enum Keep {
    Pattern,
    Largest { tolerance: f64, most: usize },
}

impl<T: Scalar> Ilu<T> {
    pub(crate) const DEFAULT_FILL: f64 = 10.0;

    /// [`thresholded`](Self::thresholded) with a drop tolerance of 10⁻⁴ and a fill of 10.
    pub fn new(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        Self::thresholded(a, 1e-4, Self::DEFAULT_FILL)
    }

    /// ILU(0): the factors have the pattern of the matrix.
    ///
    /// # Errors
    /// A pivot that is zero.
    pub fn ilu0(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        Self::factor(&a.to_matrix()?.square()?, Keep::Pattern)
    }

    /// ILUTP. It drops entries below `drop_tolerance`, once the matrix is scaled to rows of size 1,
    /// and keeps the factors to about `fill` times the entries of the matrix.
    pub fn thresholded(
        a: &impl ToMatrix<Scalar = T>,
        drop_tolerance: f64,
        fill: f64,
    ) -> Result<Self> {
        if !((0.0..1.0).contains(&drop_tolerance) && fill >= 1.0) {
            return Err(Error::Invalid(format!(
                "incomplete LU needs a drop tolerance in [0, 1) and a fill of at least 1, not {drop_tolerance} and {fill}"
            )));
        }
        let a = a.to_matrix()?.square()?;
        let mean_row = a.nonzeros() as f64 / a.shape().0.max(1) as f64;
        let (tolerance, most) = (drop_tolerance, (fill * mean_row / 2.0).ceil() as usize);
        Self::factor(&a, Keep::Largest { tolerance, most })
    }

    fn factor(a: &Matrix<T>, keep: Keep) -> Result<Self> {
        precompiled!(|a: &Matrix<T>, keep: Keep| -> Result<Ilu<T>> {
            let scaling = Scaling::of(a.as_csr());
            let a = scaling.apply(a.as_csr());
            let n = a.rows();
            let mut ilu = Ilu {
                scaling,
                lower: CsrMatrix::with_capacity(n, n, a.entries()),
                upper: CsrMatrix::with_capacity(n, n, a.entries()),
                pivots: Vec::with_capacity(n),
                y: vec![T::zero(); n],
            };
            let mut row = WorkRow::new(n);
            for step in 0..n {
                if step % 1024 == 0 {
                    progress::report("factoring incompletely", Some(step as f64 / n as f64))?;
                }
                a.row(step)
                    .for_each(|(column, value)| row.add(column, value, step));
                ilu.eliminate(&mut row, step, keep);
                ilu.store(&mut row, step, keep)?;
            }
            Ok(ilu)
        })(a, keep)
    }

    /// Subtracts the earlier rows of U, in order, and collects the multipliers.
    fn eliminate(&self, row: &mut WorkRow<T>, step: usize, keep: Keep) {
        while let Some(Reverse(earlier)) = row.pending.pop() {
            let (pivot_column, inverse) = self.pivots[earlier];
            let entry = row.take(pivot_column);
            let multiplier = entry * inverse;
            if let Keep::Largest { tolerance, .. } = keep
                && entry.size().max(multiplier.size()) <= tolerance
            {
                continue;
            }
            row.multipliers.push((earlier, multiplier));
            for (column, value) in self.upper.row(earlier) {
                if row.is_present[column] || !matches!(keep, Keep::Pattern) {
                    row.add(column, -multiplier * value, step);
                }
            }
        }
    }

    /// Chooses the pivot, drops what is not kept, and appends the row to L and U.
    fn store(&mut self, row: &mut WorkRow<T>, step: usize, keep: Keep) -> Result<()> {
        let mut column = row.column_at[step];
        if let Keep::Largest { .. } = keep {
            let size = |column: &usize| row.values[*column].size();
            let candidates = row.remaining.iter().copied();
            let largest = candidates.max_by(|a, b| size(a).total_cmp(&size(b)));
            let is_better = |other: &usize| size(&column) < PIVOT_THRESHOLD * size(other);
            column = largest.filter(is_better).unwrap_or(column);
            row.exchange(step, column);
        }
        let mut pivot = row.take(column);
        row.kept.clear();
        while let Some(other) = row.remaining.pop() {
            if other != column {
                let value = row.take(other);
                row.kept.push((other, value));
            }
        }
        if let Keep::Largest { tolerance, most } = keep {
            let least = tolerance * pivot.size().min(1.0);
            row.kept.retain(|(_, value)| value.size() > least);
            keep_largest(&mut row.kept, most);
            keep_largest(&mut row.multipliers, most);
            // Dropping, or a singular matrix, has left the row empty.
            if pivot.size() < f64::EPSILON {
                pivot = T::from(tolerance.max(1e-4));
            }
        }
        if !(pivot.is_finite() && pivot.inverse().is_finite()) {
            return Err(Error::Singular(format!(
                "incomplete LU met a pivot that is zero or has overflowed in row {step} (counting from 0)"
            )));
        }
        self.pivots.push((column, pivot.inverse()));
        self.upper.push_unsorted_row(&mut row.kept);
        self.lower.push_unsorted_row(&mut row.multipliers);
        row.multipliers.clear();
        Ok(())
    }
}

fn keep_largest<T: Scalar>(entries: &mut Vec<(usize, T)>, count: usize) {
    if entries.len() > count {
        entries.select_nth_unstable_by(count, |a, b| b.1.size().total_cmp(&a.1.size()));
        entries.truncate(count);
    }
}

/// The row being eliminated, in full length, and the order of the columns so far.
#[derive(Default)]
struct WorkRow<T> {
    values: Vec<T>,
    is_present: Vec<bool>,
    /// The earlier steps whose pivot columns hold an entry.
    pending: BinaryHeap<Reverse<usize>>,
    /// The other columns that hold one.
    remaining: Vec<usize>,
    multipliers: Vec<(usize, T)>,
    kept: Vec<(usize, T)>,
    column_at: Vec<usize>,
    step_of: Vec<usize>,
}

impl<T: Scalar> WorkRow<T> {
    fn new(n: usize) -> Self {
        Self {
            values: vec![T::zero(); n],
            is_present: vec![false; n],
            column_at: (0..n).collect(),
            step_of: (0..n).collect(),
            ..Self::default()
        }
    }

    #[inline]
    fn add(&mut self, column: usize, value: T, step: usize) {
        if !std::mem::replace(&mut self.is_present[column], true) {
            match self.step_of[column] {
                earlier if earlier < step => self.pending.push(Reverse(earlier)),
                _ => self.remaining.push(column),
            }
        }
        self.values[column] += value;
    }

    fn take(&mut self, column: usize) -> T {
        self.is_present[column] = false;
        std::mem::replace(&mut self.values[column], T::zero())
    }

    /// Makes `column` the pivot column of `step`.
    fn exchange(&mut self, step: usize, column: usize) {
        let (other_step, other_column) = (self.step_of[column], self.column_at[step]);
        self.column_at.swap(step, other_step);
        self.step_of.swap(column, other_column);
    }
}

impl<T: Scalar> Preconditioner<T> for Ilu<T> {
    fn tree(&self) -> PlanTree {
        PlanTree::new("ilu", "incomplete LU")
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Ilu<T>, r: &[T], z: &mut [T]| -> Result<()> {
            let y = &mut this.y;
            check_lengths("the factored matrix", (y.len(), y.len()), r, z)?;
            for step in 0..y.len() {
                y[step] = r[step].scaled(this.scaling.rows[step]) - this.lower.row_times(step, y);
            }
            for (step, &(column, inverse)) in this.pivots.iter().enumerate().rev() {
                z[column] = (y[step] - this.upper.row_times(step, z)) * inverse;
            }
            z.iter_mut()
                .zip(&this.scaling.columns)
                .for_each(|(z, &scale)| *z = z.scaled(scale));
            Ok(())
        })(self, r, z)
    }
}

impl<T: Scalar> std::fmt::Debug for Ilu<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let entries = self.lower.entries() + self.upper.entries() + self.pivots.len();
        f.debug_struct("Ilu")
            .field("entries", &entries)
            .finish_non_exhaustive()
    }
}
