//! The pivots of a singular matrix that are zero but for rounding, and the null vectors that they give.
//!
//! The k-th pivot is d = uᵀAv, with u = L⁻ᵀeₖ and v = U⁻ᵀeₖ. So a change of A by |d|/(‖u‖‖v‖) makes it
//! zero, and u and v null vectors. Where that is within rounding, the pivot's inverse is taken as zero.
//! The factors then still solve each system that has a solution.

use std::ops::Range;

use super::{Analysis, Multifrontal, Side};
use crate::kernel::dense::Pivot;
use crate::scalar::{Field, noise};

/// Random vectors w, for which the mean of |uᵀw|² gives ‖u‖² for all pivots at once.
const PROBES: usize = 16;
const MOST_GROWTH: f64 = 50.0;

impl<V: Field> Multifrontal<V> {
    /// Makes null the pivots that a change of the matrix by `rounding` would.
    pub fn drop_pivots_within(&mut self, rounding: f64) {
        let n = self.unknowns();
        let size = |pivot: &Pivot<V>| 1.0 / pivot.diagonal.size().max(pivot.coupling.size());
        // Large pivots have magnified the rounding. Beyond that, a small matrix has a few ε to spare.
        let growth = (self.inverse.iter().map(size))
            .filter(|size| size.is_finite())
            .fold(1.0, f64::max);
        let (rounding, spare) = (rounding * growth.min(MOST_GROWTH), 64.0);
        // The entries of a null vector are of about one size, since the matrix is scaled.
        if self
            .inverse
            .iter()
            .all(|pivot| size(pivot) > rounding * (spare + 16.0 * n as f64))
        {
            return;
        }
        let [left, right] = [Side::Rows, Side::Columns].map(|side| self.squared_norms(side));
        for k in 0..n {
            let pivot = self.inverse[k];
            if size(&pivot) <= rounding * (spare + (left[k] * right[k]).sqrt().min(16.0 * n as f64))
            {
                for k in [k, k.wrapping_add_signed(pivot.partner.into())] {
                    self.inverse[k] = Pivot::default();
                }
            }
        }
    }

    fn squared_norms(&self, side: Side) -> Vec<f64> {
        let n = self.unknowns();
        let (mut squares, mut z) = (vec![0.0; n], vec![V::zero(); 4 * n]);
        for first in (0..PROBES * n).step_by(z.len()) {
            let sign = |index: usize| V::from_real(noise::<f64>(index).signum());
            let mut probes: Vec<V> = (first..first + z.len()).map(sign).collect();
            self.forward(side, &mut probes, &mut z, &mut Vec::new());
            for z in z.chunks_exact(n) {
                (squares.iter_mut().zip(z))
                    .for_each(|(sum, z)| *sum += z.to_complex().norm_sqr() / PROBES as f64);
            }
        }
        squares
    }

    /// Each piece of the matrix that has null pivots: its turns, and those pivots.
    pub fn singular_pieces(&self, analysis: &Analysis) -> Vec<(Range<usize>, Vec<usize>)> {
        let (tree, is_null) = (&analysis.tree, |&k: &usize| {
            self.inverse[k].partner == 0 && self.inverse[k].diagonal.is_zero()
        });
        let piece = |root: usize| {
            let root = &tree.nodes[root];
            let turns = tree.nodes[root.first_descendant as usize].turns.start as usize
                ..root.turns.end as usize;
            let nulls: Vec<usize> = turns.clone().filter(is_null).collect();
            (!nulls.is_empty()).then_some((turns, nulls))
        };
        tree.roots(0..tree.nodes.len()).filter_map(piece).collect()
    }

    /// The sum of the vectors u or v for some null pivots.
    pub fn null_vector(&self, side: Side, pivots: impl Iterator<Item = usize>) -> Vec<V> {
        let (mut z, mut x) = (
            vec![V::zero(); self.unknowns()],
            vec![V::zero(); self.unknowns()],
        );
        pivots.for_each(|k| z[k] = V::one());
        self.backward(side, &mut z, &mut x, &mut Vec::new());
        x
    }
}
