//! The ways to invert a system. Each [`Family`] has its recognition, cost, set-up, refresh and remedy in one file or
//! folder. To add one, write that, and put a line in the list below.

mod auxiliary;
mod block;
pub(crate) mod cost;
mod custom;
mod direct;
mod family;
mod ilu;
pub(crate) mod multigrid;
mod normalised;
mod plan;
mod pointwise;
mod schwarz;
mod task;
pub(crate) mod wave;
mod wish;

pub(crate) use direct::can_factor;
pub(crate) use family::{
    Built, Family, Forecast, Inverse, Offer, Properties, Scheme, Task, Witness,
};
pub use plan::Plan;
pub(crate) use wish::{Host, Wish};
pub use wish::{Levels, Schur};

use crate::named::named_enum;
use crate::scalar::Scalar;

macro_rules! preconditioners {
    ($($($group:ident)? { $($(#[$doc:meta])* $variant:ident = $name:literal by $family:path,)* })*) => {
        named_enum! {
            /// A built-in preconditioner, by name.
            pub enum PreconditionerKind: "preconditioner"
            $($($group)? { $($(#[$doc])* $variant = $name,)* })*
        }

        impl PreconditionerKind {
            /// Every variant, in the order of the list.
            pub(crate) const EVERY: &[Self] = &[$($(Self::$variant,)*)*];

            pub(crate) fn family<T: Scalar>(self) -> &'static dyn Family<T> {
                match self {
                    $($(Self::$variant => &$family,)*)*
                }
            }
        }
    };
}

// A system goes to the last family here that recognises it.
preconditioners! {
    {
        /// [`Identity`](crate::Identity).
        None = "none" by pointwise::Pointwise,
        /// [`Jacobi`](crate::Jacobi).
        Jacobi = "jacobi" by pointwise::Pointwise,
        /// The thresholded [`Ilu`](crate::Ilu).
        Ilu = "ilu" by ilu::Incomplete,
        /// [`Direct`](crate::Direct).
        Direct = "direct" by direct::Factorisation,
        /// The V-cycle V(1,1), or V(ν,ν) with ν sweeps.
        V = "v" by multigrid::Cycles,
        /// The multiplicative method V(1,0), or V(ν,0) with ν sweeps.
        V10 = "v10" by multigrid::Cycles,
        /// The V-cycle whose sweeps double on each coarser level.
        VariableV = "variable-v" by multigrid::Cycles,
        /// The W-cycle.
        W = "w" by multigrid::Cycles,
        /// The F-cycle.
        F = "f" by multigrid::Cycles,
        /// The additive multilevel preconditioner.
        Additive = "additive" by multigrid::Cycles,
    } special {
        /// A V-cycle on the [shifted Laplacian](crate::Wave::shifted).
        Shifted = "shifted" by wave::Shifted,
        /// A V-cycle on levels that are [matched](crate::Wave::matched) to a wave.
        Wave = "wave" by wave::Matched,
        /// [`AuxiliarySpace`](crate::AuxiliarySpace), for edge elements with their gradient.
        AuxiliarySpace = "auxiliary-space" by auxiliary::Spaces,
        /// Two-level overlapping Schwarz: a coarse correction, and then a sweep over large patches.
        Schwarz = "schwarz" by schwarz::TwoLevel,
        /// A block factorisation for coupled fields, with a plan for each block.
        Block = "block" by block::Coupled,
    } unlisted {
        /// The caller's own, from [`Solver::with_preconditioner`](crate::Solver::with_preconditioner).
        Custom = "custom" by custom::Callers,
    }
}

impl PreconditionerKind {
    /// Whether it works on a hierarchy, and so has levels and a smoother.
    pub fn is_multilevel(self) -> bool {
        self.properties().is_multilevel
    }

    pub(crate) fn properties(self) -> Properties {
        self.family::<f64>().properties(self)
    }
}

impl Plan {
    /// The preconditioner in words: the part of the display after "with".
    pub fn describe_preconditioner(&self) -> String {
        self.preconditioner.family::<f64>().describe(self)
    }
}
