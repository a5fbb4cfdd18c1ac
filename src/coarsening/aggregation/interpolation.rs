//! P = (I − ωD⁻¹A)T and R = Tᴴ(I − ωAD⁻¹), with ω = 4/(3ρ(D⁻¹A)).

use std::hint::select_unpredictable;

use super::overlap::Overlap;
use super::strength::Strength;
use super::tentative::Tentative;
use crate::division::Halo;
use crate::error::Result;
use crate::kernel::{BsrMatrix, Buffer, CsrMatrix, Patched, blocks, gustavson};
use crate::operator::Map;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, inverse_or_zero};
use crate::subspace::spectrum;

/// Arnoldi steps for ρ. They come within about 5% of it, which is enough.
const RADIUS_STEPS: usize = 5;
/// D⁻¹A counts as real if the imaginary parts in a row sum to less than this on average.
const NEARLY_REAL: f64 = 0.02;
const SAMPLED_ROWS: usize = 1024;

/// A flow takes this share of ω. With all of it, the coarse matrices are unstable.
const CONVECTIVE_DAMPING: f64 = 0.65;
/// Where the near-null-space vector grows by more than this to a neighbour, it is next to a zero, and is no guide.
const STEEPEST: f64 = 10.0;

/// Whether D⁻¹A is real but for a little, as it is where the phase of a coefficient changes slowly
/// from cell to cell. Real transfers then converge as fast, and cost half as much.
pub(super) fn is_nearly_real<T: Scalar>(a: &Matrix<T>) -> bool {
    let (diagonal, n) = (a.main_diagonal(), a.shape().0);
    let (sample, mut sum) = ((0..n).step_by((n / SAMPLED_ROWS) | 1), 0.0);
    for row in sample.clone() {
        let inverse = inverse_or_zero(diagonal[row]);
        a.visit_row(row, |_, value| {
            sum += (value * inverse).to_complex().im.abs()
        });
    }
    sum <= NEARLY_REAL * sample.len() as f64
}

/// D⁻¹A, or its real part if `W` is real.
pub(super) fn jacobi_scaled<T: Scalar, W: Scalar>(overlap: &Overlap<T>) -> Matrix<W> {
    let (rows, diagonal) = (&overlap.a, &*overlap.diagonal);
    Matrix::of_rows(rows.map_rows(|row, scaled: &mut [W]| {
        let inverse = inverse_or_zero(diagonal[row]);
        for (scaled, (_, value)) in scaled.iter_mut().zip(rows.row(row)) {
            *scaled = (value * inverse).cast();
        }
    }))
}

/// ω, given the product with D⁻¹A.
fn damping<T: Scalar>(view: &Halo, scaled: Map<T>) -> Result<f64> {
    Ok(4.0 / 3.0 / spectrum::largest_radius(view, scaled, RADIUS_STEPS)?.max(1.0))
}

/// P for a system, from A and T by blocks. The rows of `hubs` stay as in T.
pub(super) fn by_blocks<T: Scalar, W: Scalar>(
    a: &Patched<T>,
    diagonal: &[T],
    by_nodes: &BsrMatrix<T>,
    tentative: &BsrMatrix<W>,
    overlap: &Overlap<T>,
    hubs: &[u32],
) -> Result<BsrMatrix<W>> {
    let (nodes, size) = (&*overlap.nodes, overlap.nodes.size());
    let inverses = &*Buffer::from_fn(diagonal.len(), |row| inverse_or_zero(diagonal[row]));
    let damping = damping(&overlap.unknowns, &mut |x: &[T], y| {
        a.apply(x, y);
        y.iter_mut().zip(inverses).for_each(|(y, &d)| *y *= d);
        Ok(())
    })?;
    let jacobi_step = |(node, other): (usize, usize), block: &[T], step: &mut [W]| {
        let is_hub = hubs.binary_search(&(node as u32)).is_ok();
        let damping = if is_hub { 0.0 } else { damping };
        for i in 0..size {
            let row = nodes.row(node, i);
            let weight = row.map_or(T::zero(), |row| inverses[row].scaled(-damping));
            (0..size).for_each(|j| step[j * size + i] = (weight * block[j * size + i]).cast());
            step[i * size + i] += W::from(f64::from(node == other));
        }
    };
    Ok(blocks::product(by_nodes, &jacobi_step, tentative))
}

/// The Jacobi step on the columns of T, for a scalar problem.
pub(super) struct ProlongationSmoother<'a, W: Scalar> {
    /// D⁻¹A.
    scaled: &'a CsrMatrix<W>,
    strength: &'a Strength,
    damping: f64,
}

impl<'a, W: Scalar> ProlongationSmoother<'a, W> {
    /// Weak couplings are moved onto the diagonal, so that P does not spread along them.
    pub fn new(
        scaled: &'a Matrix<W>,
        view: &Halo,
        strength: &'a Strength,
        is_convective: bool,
    ) -> Result<Self> {
        let mut damping = damping(view, &mut |x: &[W], y| {
            scaled.multiply(x, y);
            Ok(())
        })?;
        if is_convective {
            damping *= CONVECTIVE_DAMPING;
        }
        Ok(Self {
            scaled: scaled.as_csr(),
            strength,
            damping,
        })
    }

    /// A weak entry moves to the diagonal as aᵢⱼbⱼ/bᵢ, so that P still reproduces the near-null-space
    /// vector b. Otherwise the coarse levels of a singular matrix would be only nearly singular.
    pub fn prolongation(&self, tentative: &Tentative<W>, b: &[W]) -> CsrMatrix<W> {
        let a = self.scaled;
        self.smooth(
            tentative,
            |value| value,
            #[inline(always)]
            |row| {
                let inverse = inverse_or_zero(b[row]);
                let entries = a.row(row).zip(self.kept_columns(row));
                entries.map(move |((column, value), kept)| {
                    let ratio = b[column] * inverse;
                    let is_moved =
                        (kept != column) & (ratio.size() <= STEEPEST) & !inverse.is_zero();
                    // A choice between floating-point numbers would be compiled to a branch.
                    (kept, [value, value * ratio][usize::from(is_moved)])
                })
            },
        )
    }

    /// Rᵀ = (I − ωD⁻¹Aᵀ)T̄, for the matrix that was scaled.
    pub fn restriction<T: Scalar>(
        &self,
        tentative: &Tentative<W>,
        overlap: &Overlap<T>,
    ) -> CsrMatrix<W> {
        let (a, diagonal) = (&overlap.a, &*overlap.diagonal);
        let transposed = gustavson::by_rows((a.rows(), a.cols()), a.entries(), |row, sum| {
            let entries = a.row(row).zip(self.kept_columns(row));
            sum.add(entries.map(|((_, value), column)| {
                let scaled = value * inverse_or_zero(diagonal[column]);
                (column, scaled.cast::<W>())
            }));
        })
        .transpose();
        self.smooth(tentative, W::conj, |row| transposed.row(row))
    }

    /// The column in which each entry of a row counts: the diagonal's, if it is weak.
    #[inline(always)]
    fn kept_columns(&self, row: usize) -> impl Iterator<Item = usize> {
        let couplings = self.strength.couplings.row(row);
        couplings.map(move |(column, coupling)| select_unpredictable(coupling == 0.0, row, column))
    }

    /// (I − ωM)·`map`(T), for the matrix M that has the given `rows`. Those of hubs stay as in T.
    fn smooth<R: Iterator<Item = (usize, W)>>(
        &self,
        t: &Tentative<W>,
        map: impl Fn(W) -> W + Sync,
        rows: impl Fn(usize) -> R + Sync,
    ) -> CsrMatrix<W> {
        gustavson::by_rows(
            t.shape,
            self.scaled.entries() / 2,
            #[inline(always)]
            |row, sum| {
                sum.add_by(
                    #[inline(always)]
                    |sum| {
                        t.visit_row(
                            row,
                            #[inline(always)]
                            |column, entry| sum.add(column, map(entry)),
                        );
                        if self.strength.hubs.binary_search(&(row as u32)).is_ok() {
                            return;
                        }
                        for (j, value) in rows(row) {
                            let factor = value.scaled(-self.damping);
                            t.visit_row(
                                j,
                                #[inline(always)]
                                |column, entry| sum.add(column, factor * map(entry)),
                            );
                        }
                    },
                )
            },
        )
    }
}
