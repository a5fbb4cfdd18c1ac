//! Whether A = Aᵀ or A = Aᴴ.

use std::fmt;

/// Mirror entries that differ by less than this, relative to their rows, differ only by the order of summation.
pub(crate) const TOLERANCE: f64 = 1e-13;

/// How a matrix relates to its transpose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Symmetry {
    /// A = Aᵀ = Aᴴ.
    RealSymmetric,
    /// A = Aᵀ only, as finite elements with complex coefficients give.
    ComplexSymmetric,
    /// A = Aᴴ only.
    Hermitian,
    /// Neither.
    General,
}

impl Symmetry {
    /// The name that the command line and the bindings use, such as `complex-symmetric`.
    pub fn name(self) -> &'static str {
        match self {
            Self::RealSymmetric => "real-symmetric",
            Self::ComplexSymmetric => "complex-symmetric",
            Self::Hermitian => "hermitian",
            Self::General => "general",
        }
    }

    pub(crate) fn from_flags(symmetric: bool, hermitian: bool) -> Self {
        match (symmetric, hermitian) {
            (true, true) => Self::RealSymmetric,
            (true, false) => Self::ComplexSymmetric,
            (false, true) => Self::Hermitian,
            (false, false) => Self::General,
        }
    }

    pub(crate) fn is_symmetric(self) -> bool {
        matches!(self, Self::RealSymmetric | Self::ComplexSymmetric)
    }

    pub(crate) fn is_hermitian(self) -> bool {
        matches!(self, Self::RealSymmetric | Self::Hermitian)
    }

    /// Whether the restriction that goes with P is Pᴴ, which keeps the field of values, and not Pᵀ.
    /// For A = Aᵀ only the latter keeps the symmetry.
    pub(crate) fn restricts_by_adjoint(self) -> bool {
        self != Self::ComplexSymmetric
    }

    /// The symmetry that both have.
    pub(crate) fn common(self, other: Self) -> Self {
        Self::from_flags(
            self.is_symmetric() && other.is_symmetric(),
            self.is_hermitian() && other.is_hermitian(),
        )
    }
}

impl fmt::Display for Symmetry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
