//! P = (I − ωD⁻¹A)T and R = Tᴴ(I − ωAD⁻¹), with ω = 4/(3ρ(D⁻¹A)).

use std::borrow::Cow;

use super::strength::Strength;
use crate::error::Result;
use crate::kernel::product::Accumulator;
use crate::kernel::{Rows, threads};
use crate::krylov::spectrum;
use crate::operator::Alone;
use crate::scalar::Scalar;
use crate::smoother::inverse_or_zero;
use crate::sparse::Matrix;

/// Arnoldi steps for ρ. It need not be accurate.
const RADIUS_STEPS: usize = 8;

pub(super) struct Smoother<'a, T: Scalar> {
    a: Cow<'a, Rows<T>>,
    /// ω/aᵢᵢ.
    weights: Vec<T>,
}

impl<'a, T: Scalar> Smoother<'a, T> {
    /// Given the `couplings`, weak ones are moved onto the diagonal, so that P does not spread along
    /// them.
    pub fn new(a: &'a Matrix<T>, couplings: Option<&Strength>) -> Result<Self> {
        let n = a.shape().0;
        let mut weights: Vec<T> = a
            .main_diagonal()
            .iter()
            .map(|&entry| inverse_or_zero(entry))
            .collect();
        let mut scaled = |x: &[T], y: &mut [T]| {
            a.multiply(x, y);
            threads::for_leaves(n, y, |rows, y| {
                y.iter_mut().zip(&weights[rows]).for_each(|(y, &w)| *y *= w)
            });
            Ok(())
        };
        let damping = 4.0 / 3.0 / spectrum::radius(n, &Alone, &mut scaled, RADIUS_STEPS)?.max(1.0);
        weights
            .iter_mut()
            .for_each(|weight| *weight = weight.scaled(damping));
        let a = a.by_rows();
        let has_weak = |Strength(strong): &&Strength| strong.entries() + n < a.entries();
        Ok(Self {
            a: couplings
                .filter(has_weak)
                .map_or(Cow::Borrowed(a), |c| Cow::Owned(filtered(a, c))),
            weights,
        })
    }

    pub fn prolongation(&self, tentative: &Rows<T>) -> Rows<T> {
        self.smooth(&self.a, tentative)
    }

    /// Rᵀ = (I − ωD⁻¹Aᵀ)T̄.
    pub fn restriction(&self, tentative: &Rows<T>) -> Rows<T> {
        self.smooth(&self.a.transpose(), &tentative.map(T::conj))
            .transpose()
    }

    fn smooth(&self, a: &Rows<T>, t: &Rows<T>) -> Rows<T> {
        Rows::build((t.rows(), t.cols()), a.entries(), |rows, smoothed| {
            let mut sum = Accumulator::new(t.cols());
            for row in rows {
                sum.add(t.row(row));
                for (j, value) in a.row(row) {
                    let factor = -self.weights[row] * value;
                    sum.add(t.row(j).map(|(column, entry)| (column, factor * entry)));
                }
                sum.finish_into(smoothed);
            }
        })
    }
}

/// The strong couplings and the diagonal, with the row sums of `a`.
fn filtered<T: Scalar>(a: &Rows<T>, Strength(strong): &Strength) -> Rows<T> {
    Rows::build((a.rows(), a.cols()), a.entries(), |rows, filtered| {
        let mut entries = Vec::new();
        for row in rows {
            let mut kept = strong.row_columns(row).iter().peekable();
            let mut diagonal = T::zero();
            entries.clear();
            for (column, value) in a.row(row) {
                match kept.next_if(|&&strong| strong as usize == column) {
                    Some(_) => entries.push((column, value)),
                    None => diagonal += value,
                }
            }
            entries.push((row, diagonal));
            filtered.push_unsorted_row(&mut entries);
        }
    })
}
