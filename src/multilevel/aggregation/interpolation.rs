//! P = (I − ωD⁻¹A)T and R = Tᴴ(I − ωAD⁻¹), with ω = 4/(3ρ(D⁻¹A)).

use std::borrow::Cow;

use super::strength::Strength;
use crate::error::Result;
use crate::kernel::product;
use crate::kernel::{Buffer, Rows, threads};
use crate::krylov::spectrum;
use crate::operator::Alone;
use crate::scalar::Scalar;
use crate::smoother::inverse_or_zero;
use crate::sparse::Matrix;

/// Arnoldi steps for ρ. They come within about 5% of it, which is enough.
const RADIUS_STEPS: usize = 5;

pub(super) struct Smoother<'a, T: Scalar> {
    a: Cow<'a, Rows<T>>,
    /// ω/aᵢᵢ.
    weights: Buffer<T>,
}

impl<'a, T: Scalar> Smoother<'a, T> {
    /// Given the `couplings`, weak ones are moved onto the diagonal, so that P does not spread along
    /// them.
    pub fn new(a: &'a Matrix<T>, couplings: Option<&Strength>) -> Result<Self> {
        let n = a.shape().0;
        let diagonal = a.main_diagonal();
        let mut weights = Buffer::from_fn(n, |row| inverse_or_zero(diagonal[row]));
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
        product::by_rows(
            (t.rows(), t.cols()),
            a.entries(),
            #[inline(always)]
            |row, sum| {
                sum.add(t.row(row));
                for (j, value) in a.row(row) {
                    let factor = -self.weights[row] * value;
                    sum.add(t.row(j).map(|(column, entry)| (column, factor * entry)));
                }
            },
        )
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
