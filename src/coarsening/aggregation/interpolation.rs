//! P = (I − ωD⁻¹A)T and R = Tᴴ(I − ωAD⁻¹), with ω = 4/(3ρ(D⁻¹A)).

use std::hint::select_unpredictable;

use super::strength::Strength;
use super::tentative::{Nodes, Tentative};
use crate::error::Result;
use crate::kernel::{CsrMatrix, gustavson};
use crate::operator::Alone;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Storage, inverse_or_zero};
use crate::subspace::spectrum;

/// Arnoldi steps for ρ. They come within about 5% of it, which is enough.
const RADIUS_STEPS: usize = 5;
/// D⁻¹A counts as real if the imaginary parts in a row sum to less than this on average.
const NEARLY_REAL: f64 = 0.02;
const SAMPLED_ROWS: usize = 1024;
/// Where b grows by more than this to a neighbour, it is next to a zero, and no guide.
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
pub(super) fn jacobi_scaled<T: Scalar, W: Scalar>(a: &Matrix<T>) -> Matrix<W> {
    let (rows, diagonal) = (a.as_csr(), a.main_diagonal());
    Matrix::new(Storage::Csr(rows.map_rows(|row, scaled: &mut [W]| {
        let inverse = inverse_or_zero(diagonal[row]);
        for (scaled, (_, value)) in scaled.iter_mut().zip(rows.row(row)) {
            *scaled = (value * inverse).cast();
        }
    })))
}

pub(super) struct ProlongationSmoother<'a, W: Scalar> {
    /// D⁻¹A.
    scaled: &'a CsrMatrix<W>,
    couplings: Option<&'a CsrMatrix<f32>>,
    /// The unknowns of hubs, in ascending order. Their rows stay those of T.
    hubs: Vec<usize>,
    damping: f64,
}

impl<'a, W: Scalar> ProlongationSmoother<'a, W> {
    /// Where nodes are single unknowns, weak couplings are moved onto the diagonal, so that P does not
    /// spread along them.
    pub fn new(scaled: &'a Matrix<W>, strength: &'a Strength, nodes: &Nodes) -> Result<Self> {
        let mut apply = |x: &[W], y: &mut [W]| {
            scaled.multiply(x, y);
            Ok(())
        };
        let radius = spectrum::radius(scaled.shape().0, &Alone, &mut apply, RADIUS_STEPS)?;
        Ok(Self {
            scaled: scaled.as_csr(),
            couplings: nodes.are_single().then_some(&strength.couplings),
            hubs: (strength
                .hubs
                .iter()
                .flat_map(|&hub| nodes.unknowns(hub as usize)))
            .collect(),
            damping: 4.0 / 3.0 / radius.max(1.0),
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
                a.row(row)
                    .zip(a.span(row))
                    .map(move |((column, value), entry)| {
                        let (kept, ratio) = (self.kept(entry, column, row), b[column] * inverse);
                        let is_moved =
                            (kept != column) & (ratio.size() <= STEEPEST) & !inverse.is_zero();
                        (kept, select_unpredictable(is_moved, value * ratio, value))
                    })
            },
        )
    }

    /// Rᵀ = (I − ωD⁻¹Aᵀ)T̄, for the matrix that was scaled.
    pub fn restriction<T: Scalar>(&self, tentative: &Tentative<W>, a: &Matrix<T>) -> CsrMatrix<W> {
        let (a, diagonal) = (a.as_csr(), a.main_diagonal());
        let transposed = gustavson::by_rows((a.rows(), a.cols()), a.entries(), |row, sum| {
            sum.add(a.row(row).zip(a.span(row)).map(|((column, value), entry)| {
                let column = self.kept(entry, column, row);
                (
                    column,
                    (value * inverse_or_zero(diagonal[column])).cast::<W>(),
                )
            }));
        })
        .transpose();
        self.smooth(tentative, W::conj, |row| transposed.row(row))
            .transpose()
    }

    /// The column in which an entry counts: the diagonal's, if it is weak.
    #[inline(always)]
    fn kept(&self, entry: usize, column: usize, row: usize) -> usize {
        let is_weak = self
            .couplings
            .is_some_and(|couplings| couplings.values()[entry] == 0.0);
        select_unpredictable(is_weak, row, column)
    }

    /// (I − ωM)·`map`(T), for the matrix M that has the given `rows`.
    fn smooth<R: Iterator<Item = (usize, W)>>(
        &self,
        t: &Tentative<W>,
        map: impl Fn(W) -> W + Sync,
        rows: impl Fn(usize) -> R + Sync,
    ) -> CsrMatrix<W> {
        gustavson::by_rows(
            t.shape(),
            self.scaled.entries(),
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
                        if self.hubs.binary_search(&row).is_ok() {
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
