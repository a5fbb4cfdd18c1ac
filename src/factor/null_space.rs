//! Orthonormal bases of the null spaces of a singular matrix, which make its solves least-squares ones.

use super::multifrontal::{Analysis, Multifrontal, Side};
use super::scaling::Scaling;
use crate::division::Alone;
use crate::scalar::Scalar;
use crate::subspace::orthonormalise;

/// A connected piece of the matrix with more null vectors than this, as curl-curl has, gets no basis.
const MOST_VECTORS: usize = 16;

/// The null vectors of Aᵀ and of A, for each connected piece of the matrix.
#[derive(Default)]
pub(super) struct NullSpace<T> {
    pub dimension: usize,
    pieces: [Vec<Piece<T>>; 2],
}

struct Piece<T> {
    unknowns: Vec<u32>,
    /// The orthonormal vectors on those unknowns, one after the other.
    vectors: Vec<T>,
}

impl<T: Scalar> NullSpace<T> {
    pub fn of(factors: &Multifrontal<T>, analysis: &Analysis, scaling: &Scaling) -> Self {
        let mut singular = factors.singular_pieces(analysis);
        let dimension = singular.iter().map(|(_, pivots)| pivots.len()).sum();
        singular.retain(|(_, pivots)| pivots.len() <= MOST_VECTORS);
        let most = singular.iter().map(|(_, pivots)| pivots.len()).max();
        let pieces = [Side::Rows, Side::Columns].map(|side| {
            let order = analysis.orders()[side as usize];
            let scales = scaling.sides()[side as usize];
            let mut pieces = Vec::from_iter(singular.iter().map(|(turns, _)| Piece {
                unknowns: order[turns.clone()].to_vec(),
                vectors: Vec::new(),
            }));
            // Pieces do not overlap, so one solve gives a vector for each.
            for k in 0..most.unwrap_or(0) {
                let pivots = singular.iter().filter_map(|(_, pivots)| pivots.get(k));
                let sum = factors.null_vector(side, pivots.copied());
                for (piece, (turns, pivots)) in pieces.iter_mut().zip(&singular) {
                    if k < pivots.len() {
                        let unscaled = |turn: usize| sum[turn].scaled(scales[order[turn] as usize]);
                        piece.add(turns.clone().map(unscaled));
                    }
                }
            }
            pieces
        });
        Self { dimension, pieces }
    }

    /// Takes out of x its part along the vectors of one side, or along their conjugates.
    pub fn remove_from(&self, x: &mut [T], side: Side, conjugated: bool) {
        for Piece { unknowns, vectors } in &self.pieces[side as usize] {
            for vector in vectors.chunks_exact(unknowns.len()) {
                let entries = (unknowns.iter().zip(vector))
                    .map(|(&k, &v)| (k as usize, if conjugated { v.conj() } else { v }));
                let add = |sum, (k, v): (usize, T)| sum + v.conj() * x[k];
                let overlap = entries.clone().fold(T::zero(), add);
                entries.for_each(|(k, v)| x[k] -= overlap * v);
            }
        }
    }
}

impl<T: Scalar> Piece<T> {
    /// Adds a vector to the basis, unless it depends on the others.
    fn add(&mut self, entries: impl Iterator<Item = T>) {
        let done = self.vectors.len();
        self.vectors.extend(entries);
        let (basis, vector) = self.vectors.split_at_mut(done);
        let along = &mut [T::zero(); MOST_VECTORS][..basis.len() / vector.len()];
        if orthonormalise(&Alone, basis, vector, along).is_none() {
            self.vectors.truncate(done);
        }
    }
}
