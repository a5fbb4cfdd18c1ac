//! The built-in preconditioners by name, and the facts about each that plans rely on.

use crate::named::named_enum;

named_enum! {
    /// A built-in preconditioner, by name.
    pub enum PreconditionerKind: "preconditioner" {
        /// [`Identity`](crate::Identity).
        None = "none",
        /// [`Jacobi`](crate::Jacobi).
        Jacobi = "jacobi",
        /// The thresholded [`Ilu`](crate::Ilu).
        Ilu = "ilu",
        /// [`Direct`](crate::Direct).
        Direct = "direct",
        /// The V-cycle V(1,1), or V(ν,ν) with ν sweeps.
        V = "v",
        /// The multiplicative method V(1,0), or V(ν,0) with ν sweeps.
        V10 = "v10",
        /// The V-cycle whose sweeps double on each coarser level.
        VariableV = "variable-v",
        /// The W-cycle.
        W = "w",
        /// The F-cycle.
        F = "f",
        /// The additive multilevel preconditioner.
        Additive = "additive",
    } special {
        /// A V-cycle on the [shifted Laplacian](crate::Wave::shifted).
        Shifted = "shifted",
        /// A V-cycle on levels that are [matched](crate::Wave::matched) to a wave.
        Wave = "wave",
        /// [`AuxiliarySpace`](crate::AuxiliarySpace), for edge elements with their gradient.
        AuxiliarySpace = "auxiliary-space",
    } unlisted {
        /// The caller's own, from [`Solver::with_preconditioner`](crate::Solver::with_preconditioner).
        Custom = "custom",
    }
}

impl PreconditionerKind {
    /// Whether it works on a hierarchy, and so has levels and a smoother.
    pub fn is_multilevel(self) -> bool {
        match self {
            Self::None
            | Self::Jacobi
            | Self::Ilu
            | Self::Direct
            | Self::AuxiliarySpace
            | Self::Custom => false,
            Self::V
            | Self::V10
            | Self::VariableV
            | Self::W
            | Self::F
            | Self::Additive
            | Self::Shifted
            | Self::Wave => true,
        }
    }

    /// Whether it is as symmetric as the matrix, if its smoother allows that.
    pub(crate) fn keeps_symmetry(self) -> bool {
        match self {
            Self::None
            | Self::Jacobi
            | Self::V
            | Self::VariableV
            | Self::W
            | Self::Additive
            | Self::Shifted
            | Self::AuxiliarySpace => true,
            Self::Ilu | Self::Direct | Self::V10 | Self::F | Self::Wave | Self::Custom => false,
        }
    }

    /// Whether measuring its cycle on the hierarchy says how many levels it should have.
    pub(crate) fn has_measured_levels(self) -> bool {
        !matches!(self, Self::Shifted | Self::Wave)
    }

    pub(crate) fn is_distributed(self) -> bool {
        match self {
            Self::Ilu | Self::Direct => false,
            Self::None
            | Self::Jacobi
            | Self::V
            | Self::V10
            | Self::VariableV
            | Self::W
            | Self::F
            | Self::Additive
            | Self::Shifted
            | Self::Wave
            | Self::AuxiliarySpace
            | Self::Custom => true,
        }
    }
}
