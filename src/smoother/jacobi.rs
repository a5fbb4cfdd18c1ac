//! Jacobi's method, as a smoother and as a preconditioner.

use super::{Properties, Recipe, SmootherKind, Smoothing, Weighting, correction};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, threads};
use crate::level::Level;
use crate::operator::{LinearOperator, Preconditioner, check_finite, check_lengths};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{check_diagonal, inverse_or_zero};
use crate::tree::PlanTree;

pub(super) const PROPERTIES: Properties = Properties {
    default_damping: 0.5,
    has_direction: false,
    keeps_symmetry: true,
    has_adjoint: true,
    is_packed: true,
    is_distributed: true,
};

impl<T: Scalar> Smoothing<T> {
    /// x += ωD⁻¹(b − Ax), with ω = ½ unless [`damping`](Self::damping) sets it.
    pub fn jacobi() -> Self {
        SmootherKind::Jacobi.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    level.check_distributed_diagonal()?;
    Ok(match level.local_matrix() {
        Some(_) => Recipe::Packed {
            coloured: false,
            weights: Weighting::OverDiagonal(damping),
        },
        None => correction::by(level, Box::new(Jacobi::new(level.operator())?), damping),
    })
}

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
    pub(super) inverse: Buffer<T>,
}

impl<T: Scalar> Jacobi<T> {
    /// Takes the diagonal of a matrix, or of an operator that has a
    /// [`diagonal`](LinearOperator::diagonal).
    ///
    /// # Errors
    /// A zero on the diagonal, in a row that has other entries.
    pub fn new(a: &dyn LinearOperator<T>) -> Result<Self> {
        precompiled!(|a: &dyn LinearOperator<T>| -> Result<Jacobi<T>> {
            a.team()
                .all_ok(Jacobi::of_rows(a, a.team().sum_before(a.unknowns())))
        })(a)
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
                let message = "Jacobi's method needs a matrix, or an operator whose `diagonal` has an entry for each unknown";
                let diagonal = a.diagonal().filter(|d| d.len() == a.unknowns());
                let diagonal = diagonal.ok_or_else(|| Error::Unsupported(message.into()))?;
                check_finite("the operator's diagonal has", &diagonal)?;
                check_diagonal(&diagonal, first_row, |_| false)?;
                diagonal
            }
        };
        let inverse = Buffer::from_fn(diagonal.len(), |row| inverse_or_zero(diagonal[row]));
        Ok(Self { inverse })
    }
}

impl<T: Scalar> Preconditioner<T> for Jacobi<T> {
    fn tree(&self) -> PlanTree {
        PlanTree::new("jacobi", "jacobi")
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &Jacobi<T>, r: &[T], z: &mut [T]| -> Result<()> {
            let n = this.inverse.len();
            check_lengths("the Jacobi preconditioner", (n, n), r, z)?;
            threads::for_leaves(z.len(), z, |rows, z| {
                let inverses = &this.inverse[rows.clone()];
                for ((z, &r), &inverse) in z.iter_mut().zip(&r[rows]).zip(inverses) {
                    *z = inverse * r;
                }
            });
            Ok(())
        })(self, r, z)
    }
}

impl<T: Scalar> std::fmt::Debug for Jacobi<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Jacobi")
            .field("unknowns", &self.inverse.len())
            .finish()
    }
}
