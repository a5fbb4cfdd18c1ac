//! Division by the diagonal.

use crate::error::{Error, Result};
use crate::kernel::{Buffer, threads};
use crate::operator::{LinearOperator, Preconditioner, check_finite, check_lengths};
use crate::scalar::Scalar;

/// The preconditioner B = diag(A)⁻¹. Rows that are entirely zero are left at zero.
///
/// ```
/// use krylov_mg::{Jacobi, Matrix, Preconditioner};
///
/// let a = Matrix::from_csr((2, 2), &[0, 2, 3], &[0, 1, 1], &[2.0, 1.0, 4.0])?;
/// let mut z = [0.0; 2];
/// Jacobi::new(&a)?.apply(&[1.0, 1.0], &mut z)?;
/// assert_eq!(z, [0.5, 0.25]);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Jacobi<T: Scalar> {
    inverse: Buffer<T>,
}

impl<T: Scalar> Jacobi<T> {
    /// Takes the diagonal of a matrix, or of an operator that has a
    /// [`diagonal`](LinearOperator::diagonal).
    ///
    /// # Errors
    /// A zero on the diagonal, in a row that has other entries.
    pub fn new(a: &dyn LinearOperator<T>) -> Result<Self> {
        a.team()
            .all_ok(Self::of_rows(a, a.team().sum_before(a.unknowns())))
    }

    fn of_rows(a: &dyn LinearOperator<T>, first_row: usize) -> Result<Self> {
        let diagonal = match a.matrix()? {
            Some(matrix) => {
                let matrix = matrix.square()?;
                let diagonal = matrix.main_diagonal().to_vec();
                check_diagonal(&diagonal, 0, |row| matrix.row_size(row) == 0.0)?;
                diagonal
            }
            None => {
                let diagonal = a.diagonal().filter(|d| d.len() == a.unknowns()).ok_or_else(|| {
                    Error::Unsupported("Jacobi's method needs a matrix, or an operator whose `diagonal` has an entry for each unknown".into())
                })?;
                check_finite("the operator's diagonal has", &diagonal)?;
                check_diagonal(&diagonal, first_row, |_| false)?;
                diagonal
            }
        };
        Ok(Self {
            inverse: Buffer::from_fn(diagonal.len(), |row| inverse_or_zero(diagonal[row])),
        })
    }

    pub(super) fn into_inverse(self) -> Buffer<T> {
        self.inverse
    }
}

impl<T: Scalar> Preconditioner<T> for Jacobi<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_lengths(
            "the Jacobi preconditioner",
            (self.inverse.len(), self.inverse.len()),
            r,
            z,
        )?;
        threads::for_leaves(z.len(), z, |rows, z| {
            for ((z, &r), &inverse) in z.iter_mut().zip(&r[rows.clone()]).zip(&self.inverse[rows]) {
                *z = inverse * r;
            }
        });
        Ok(())
    }
}

impl<T: Scalar> std::fmt::Debug for Jacobi<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Jacobi")
            .field("unknowns", &self.inverse.len())
            .finish()
    }
}

#[inline(always)]
pub(crate) fn inverse_or_zero<T: Scalar>(entry: T) -> T {
    if entry.size() < f64::MIN_POSITIVE {
        T::zero()
    } else {
        entry.inverse()
    }
}

/// Names the first row whose diagonal entry cannot be inverted, unless the row `is_empty`. The rows
/// are numbered from `first_row`.
pub(crate) fn check_diagonal<T: Scalar>(
    diagonal: &[T],
    first_row: usize,
    is_empty: impl Fn(usize) -> bool + Sync,
) -> Result<()> {
    let is_bad = |&row: &usize| diagonal[row].size() < f64::MIN_POSITIVE && !is_empty(row);
    match threads::fold(
        diagonal.len(),
        (),
        |mut rows, ()| rows.find(is_bad),
        Option::or,
    ) {
        None => Ok(()),
        Some(row) => Err(Error::Singular(format!(
            "row {} (counting from 0) has a zero diagonal entry, or one too small to invert, and Jacobi and Gauss–Seidel divide by it",
            first_row + row
        ))),
    }
}
