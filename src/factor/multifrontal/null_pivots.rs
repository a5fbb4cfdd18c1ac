//! The pivots of a singular matrix that are zero but for rounding, and the null vectors that they give.
//!
//! The k-th pivot is d = uᵀAv, with u = L⁻ᵀeₖ and v = U⁻ᵀeₖ. So a change of A by |d|/(‖u‖‖v‖) makes it
//! zero, and u and v null vectors. Where that is within rounding, the pivot's inverse is taken as zero.
//! The factors then still solve each system that has a solution.

use std::ops::Range;

use super::front::is_null;
use super::{Analysis, Multifrontal, Side};
use crate::kernel::dense::Pivot;
use crate::scalar::{Field, noise};
use crate::sparse::inverse_or_zero;

/// Random vectors w, for which the mean of |uᵀw|² gives ‖u‖² for all pivots at once.
const PROBES: usize = 16;
/// Growth of the pivots magnifies the rounding that is allowed for, but by no more than this factor.
const MOST_GROWTH: f64 = 50.0;

/// A pivot that may be nothing but rounding.
pub(in crate::factor) struct Suspect {
    pub turn: usize,
    /// ‖u‖‖v‖.
    pub reach: f64,
    /// Whether the elimination has taken it for zero.
    pub is_null: bool,
}

fn sign<V: Field>(index: usize) -> V {
    V::from_real(noise::<f64>(index).signum())
}

/// The size of a pivot, from its inverse.
fn size<V: Field>(inverse: &Pivot<V>) -> f64 {
    inverse_or_zero(inverse.diagonal.size().max(inverse.coupling.size()))
}

impl<V: Field> Multifrontal<V> {
    /// The largest pivot. The matrix is scaled, so this is how far its entries have grown.
    pub fn growth(&self) -> f64 {
        self.inverse.iter().map(size).fold(1.0, f64::max)
    }

    /// The pivots that a change of the matrix by `rounding` would make null, and those that are null already. No
    /// ‖u‖‖v‖ counts as more than `most_reach`.
    pub fn suspects(&self, rounding: f64, most_reach: f64) -> Vec<Suspect> {
        let n = self.unknowns();
        // Large pivots have magnified the rounding. Beyond that, a small matrix has a few ε to spare.
        let (rounding, spare) = (rounding * self.growth().min(MOST_GROWTH), 64.0);
        let is_within = |k: usize, reach: f64| {
            size(&self.inverse[k]) <= rounding * (spare + reach.min(most_reach))
        };
        if !(0..n).any(|k| is_within(k, f64::INFINITY)) {
            return Vec::new();
        }
        let [left, right] = [Side::Rows, Side::Columns].map(|side| self.squared_norms(side));
        let suspect = |turn: usize| Suspect {
            turn,
            reach: (left[turn] * right[turn]).sqrt(),
            is_null: size(&self.inverse[turn]) == 0.0,
        };
        let all = (0..n).map(suspect);
        all.filter(|pivot| is_within(pivot.turn, pivot.reach))
            .collect()
    }

    /// For each suspect, the change of the matrix in norm that would truly make it null, from one exact `product`
    /// with A. The pivot itself has the rounding of the whole elimination, but uᵀAv has errors of second order.
    pub fn distances(&self, suspects: &[Suspect], product: &dyn Fn(&[V]) -> Vec<V>) -> Vec<f64> {
        let v = self.null_vector(Side::Columns, suspects.iter().map(|pivot| pivot.turn));
        let (mut image, mut rows) = (product(&v), v);
        self.forward(Side::Rows, &mut image, &mut rows, &mut Vec::new());
        let distance = |pivot: &Suspect| rows[pivot.turn].size() / pivot.reach;
        suspects.iter().map(distance).collect()
    }

    /// Takes the inverse of a pivot as zero.
    pub fn drop_pivot(&mut self, turn: usize) {
        let partner = turn.wrapping_add_signed(self.inverse[turn].partner.into());
        (self.inverse[turn], self.inverse[partner]) = Default::default();
    }

    fn squared_norms(&self, side: Side) -> Vec<f64> {
        let n = self.unknowns();
        let (mut squares, mut z) = (vec![0.0; n], vec![V::zero(); 4 * n]);
        for first in (0..PROBES * n).step_by(z.len()) {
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
        let tree = &analysis.tree;
        let is_null = |&k: &usize| is_null(&self.inverse[k]);
        let piece = |root: usize| {
            let turns = tree.subtree_turns(root);
            let nulls: Vec<usize> = turns.clone().filter(is_null).collect();
            (!nulls.is_empty()).then_some((turns, nulls))
        };
        tree.roots(0..tree.nodes.len()).filter_map(piece).collect()
    }

    /// The sum of the vectors u or v for some pivots, with random signs.
    pub fn null_vector(&self, side: Side, pivots: impl Iterator<Item = usize>) -> Vec<V> {
        let mut z = vec![V::zero(); self.unknowns()];
        let mut x = vec![V::zero(); self.unknowns()];
        pivots.for_each(|k| z[k] = sign(k));
        self.backward(side, &mut z, &mut x, &mut Vec::new());
        x
    }
}
