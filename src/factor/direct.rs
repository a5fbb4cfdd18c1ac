//! A direct solve that also gives a sensible answer for a singular matrix.

use std::sync::Arc;

use faer::dyn_stack::MemBuffer;

use super::scaling::Scaling;
use super::sparse_lu;
use super::sparse_lu::SparseLu;
use crate::error::{Error, Result};
use crate::kernel::{CsrMatrix, vector};
use crate::operator::{Preconditioner, check_lengths};
use crate::scalar::{Scalar, noise, precompiled};
use crate::sparse::{Matrix, ToMatrix};

/// An equilibrated matrix whose least singular value is below this is singular but for rounding.
const SINGULAR_BELOW: f64 = 16.0 * f64::EPSILON;
const COARSE_MARGIN: usize = 4;
/// √ε balances the two errors of the filter below.
const SHIFT: f64 = 1.5e-8;

/// The preconditioner B = A⁻¹, by sparse LU with partial pivoting.
///
/// For a singular matrix, such as that of a pure Neumann problem, B inverts A on its range and
/// nearly ignores the null space. So a consistent system is solved, and no other is called solved.
///
/// ```
/// use krylov_mg::{Direct, Gmres, Matrix};
///
/// let a = Matrix::from_csr((2, 2), &[0, 1, 3], &[1, 0, 1], &[2.0, 1.0, 3.0])?;
/// let mut x = [0.0; 2];
/// let report = Gmres::new().solve(&a, &mut Direct::new(&a)?, &[2.0, 4.0], &mut x)?;
/// assert_eq!(report.iterations, 1);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Direct<T: Scalar> {
    factors: Arc<Factors<T>>,
    scratch: Option<MemBuffer>,
    filtered: Vec<T>,
}

impl<T: Scalar> Direct<T> {
    /// Factors a square matrix.
    pub fn new(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        precompiled!(|a: &Matrix<T>| -> Result<Direct<T>> {
            Ok(Direct::sharing(Arc::new(Factors::new(a, 0)?)))
        })(&a.to_matrix()?.square()?)
    }

    pub(crate) fn sharing(factors: Arc<Factors<T>>) -> Self {
        let filtered = vec![T::zero(); factors.singular.as_ref().map_or(0, CsrMatrix::rows)];
        Self {
            scratch: factors.lu.as_ref().map(|lu| lu.scratch()),
            filtered,
            factors,
        }
    }
}

impl<T: Scalar> Preconditioner<T> for Direct<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Direct<T>, r: &[T], z: &mut [T]| -> Result<()> {
            let Factors {
                scaling,
                lu,
                singular,
                ..
            } = &*this.factors;
            check_lengths(
                "the factored matrix",
                (scaling.rows.len(), scaling.rows.len()),
                r,
                z,
            )?;
            let (Some(lu), Some(scratch)) = (lu, &mut this.scratch) else {
                return Ok(());
            };
            for ((z, r), &scale) in z.iter_mut().zip(r).zip(&scaling.rows) {
                *z = r.scaled(scale);
            }
            lu.solve_in_place(bytemuck::cast_slice_mut(z), scratch);
            if let Some(a) = singular {
                // With M = (A + δ)⁻¹, MAM has the eigenvalues λ/(λ + δ)²: about 1/λ, and 0 for λ = 0.
                a.apply(z, &mut this.filtered);
                z.copy_from_slice(&this.filtered);
                lu.solve_in_place(bytemuck::cast_slice_mut(z), scratch);
            }
            z.iter_mut()
                .zip(&scaling.columns)
                .for_each(|(z, &scale)| *z = z.scaled(scale));
            Ok(())
        })(self, r, z)
    }
}

impl<T: Scalar> std::fmt::Debug for Direct<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Direct")
            .field("singular", &self.factors.is_singular())
            .finish_non_exhaustive()
    }
}

/// The part of a [`Direct`] that cycles on one hierarchy share.
pub(crate) struct Factors<T: Scalar> {
    scaling: Scaling,
    /// `None` for a matrix of no rows.
    lu: Option<Box<dyn SparseLu>>,
    /// The scaled matrix, if it is singular and the factors are those of a shifted one.
    singular: Option<CsrMatrix<T>>,
    /// An estimate, from above, of the least singular value of the scaled matrix.
    pub least_singular_value: f64,
}

impl<T: Scalar> Factors<T> {
    /// If the matrix is a coarse level, each entry has summed the rounding of many on the finest
    /// level, which has `fine_unknowns`.
    pub fn new(a: &Matrix<T>, fine_unknowns: usize) -> Result<Self> {
        let a = a.as_csr();
        let mut factors = Self {
            scaling: Scaling::of(a),
            lu: None,
            singular: None,
            least_singular_value: 1.0,
        };
        if a.rows() == 0 {
            return Ok(factors);
        }
        let rounding = SINGULAR_BELOW * (1 + COARSE_MARGIN * (fine_unknowns / a.rows())) as f64;
        let scaled = factors.scaling.apply(a, 0.0);
        let mut chosen = factor_and_probe(&scaled)?;
        if chosen.as_ref().is_none_or(|(_, least)| *least < rounding) {
            // If a shift does not help, the matrix is not singular but far from normal, as a triangular
            // one can be. Its own factors are then the best there are.
            let shifted = factor_and_probe(&factors.scaling.apply(a, SHIFT))?;
            if let Some((lu, _)) =
                shifted.filter(|(_, least)| *least >= SINGULAR_BELOW || chosen.is_none())
            {
                (chosen, factors.singular) = (Some((lu, 0.0)), Some(scaled));
            }
        }
        let (lu, least_singular_value) = chosen.ok_or_else(|| {
            Error::Singular(format!(
                "the matrix of {} unknowns is singular, or its inverse overflows, also with a shifted diagonal",
                a.rows()
            ))
        })?;
        Ok(Self {
            lu: Some(lu),
            least_singular_value,
            ..factors
        })
    }

    pub fn is_singular(&self) -> bool {
        self.singular.is_some()
    }
}

/// The factors, and ‖Av‖/‖v‖ after two steps of inverse iteration; `None` if they give no finite v.
fn factor_and_probe<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<(Box<dyn SparseLu>, f64)>> {
    let Some(lu) = sparse_lu::factor(a)? else {
        return Ok(None);
    };
    let mut v: Vec<T> = (0..a.rows()).map(noise).collect();
    let (mut image, mut scratch, mut least) = (v.clone(), lu.scratch(), f64::INFINITY);
    for _ in 0..2 {
        lu.solve_in_place(bytemuck::cast_slice_mut(&mut v), &mut scratch);
        let size = vector::largest(&v);
        if !size.is_normal() {
            return Ok(None);
        }
        v.iter_mut()
            .for_each(|entry| *entry = entry.scaled(1.0 / size));
        a.apply(&v, &mut image);
        least = least.min(vector::largest(&image));
    }
    Ok(Some((lu, least)))
}
