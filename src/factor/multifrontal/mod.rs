//! The multifrontal factorisation A = L·D·Uᵀ (Duff and Reid, 1983; Liu, 1992).
//!
//! Unknowns are eliminated up a tree. Each node sums some rows and columns of A, and what its children
//! have left, into a dense frontal matrix. It eliminates the unknowns that are complete, and leaves
//! their Schur complement, the contribution block, to its parent.

mod analysis;
mod arrowheads;
mod assembly;
mod front;
mod null_pivots;
mod numeric;
mod substitution;
mod tree;

pub(crate) use analysis::{Analysis, Forecast};
pub(super) use arrowheads::Arrowheads;
pub(super) use null_pivots::Suspect;
pub(super) use numeric::{Failure, Multifrontal, Pivoting};
pub(super) use substitution::Side;

use crate::scalar::Field;
use crate::sparse::Symmetry;

/// Which factorisation a matrix gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    /// U = L.
    Symmetric,
    /// U is the conjugate of L.
    Hermitian,
    General,
}

impl Kind {
    pub fn of(symmetry: Symmetry) -> Self {
        match symmetry {
            Symmetry::RealSymmetric | Symmetry::ComplexSymmetric => Self::Symmetric,
            Symmetry::Hermitian => Self::Hermitian,
            Symmetry::General => Self::General,
        }
    }

    /// The thresholds of pivoting, from the one that delays least to the one that lets entries grow least.
    /// With a symmetry, a larger one could leave a front with no pivot at all.
    pub(super) fn thresholds(self) -> &'static [f64] {
        match self {
            Self::General => &[0.02, 0.3, 1.0],
            Self::Symmetric | Self::Hermitian => &[0.02, 0.2],
        }
    }

    /// How many triangles are stored.
    fn triangles(self) -> usize {
        if self == Self::General { 2 } else { 1 }
    }

    /// The entry of the triangle that is not stored.
    #[inline(always)]
    fn mirrored<V: Field>(self, value: V) -> V {
        if self == Self::Hermitian {
            value.conj()
        } else {
            value
        }
    }
}
