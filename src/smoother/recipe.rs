//! What each smoother tells the rest of the library.

use std::sync::Arc;

use crate::level::Patches;
use crate::operator::Smoother;
use crate::scalar::Scalar;

/// The facts about a smoother that cycles and plans rely on.
#[derive(Clone, Copy)]
pub(crate) struct Properties {
    pub default_damping: f64,
    /// A backward sweep may differ from a forward one.
    pub has_direction: bool,
    /// For A = Aᵀ or A = Aᴴ, a cycle with as many sweeps on each side has that symmetry too.
    pub keeps_symmetry: bool,
    /// A backward sweep on Aᴴ is the adjoint of a forward sweep on A.
    pub has_adjoint: bool,
    /// On a matrix it runs in the packed kernels, and so gains from single precision.
    pub is_packed: bool,
    /// It works on a level whose rows are divided among ranks.
    pub is_distributed: bool,
}

impl Properties {
    /// Those of an undamped smoother of which none of the facts holds.
    pub const NONE: Self = Self {
        default_damping: 1.0,
        has_direction: false,
        keeps_symmetry: false,
        has_adjoint: false,
        is_packed: false,
        is_distributed: false,
    };
}

pub(crate) type BoxedSmoother<T> = Box<dyn Smoother<T> + Send>;

/// What smooths one level.
pub(crate) enum Recipe<T: Scalar> {
    /// The kernels relax the level's matrix: colour by colour, or all rows at once.
    Packed { coloured: bool, weights: Weighting },
    /// The kernels relax it patch by patch, with this damping.
    Patches(Arc<Patches>, f64),
    /// A smoother for the level's operator, in the caller's order and in double precision.
    Plain(BoxedSmoother<T>),
    /// The same for this rank's diagonal block. The cycle moves the other entries to the right-hand side.
    Local(BoxedSmoother<T>),
}

/// The weights of xᵢ ← xᵢ + wᵢ(b − Ax)ᵢ.
#[derive(Clone, Copy)]
pub(crate) enum Weighting {
    /// wᵢ = ω/aᵢᵢ.
    OverDiagonal(f64),
    Constant(f64),
}
