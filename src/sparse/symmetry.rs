//! Finds out whether A = Aᵀ or A = Aᴴ.

use std::fmt;

use super::Matrix;
use crate::kernel::{Square, fingerprint, threads};
use crate::scalar::Scalar;

/// Entries that differ by less, relative to their rows, differ by the order of summation.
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

    pub(super) fn of<T: Scalar>(a: &Matrix<T>) -> Self {
        let (n, cols) = a.shape();
        if n != cols {
            return Self::General;
        }
        // Looking up mirror entries is slow, so a sample and the fingerprints go first.
        let sample = of_rows(a, (0..n).step_by((n / 256) | 1));
        match a.as_square() {
            _ if sample == Self::General => return sample,
            Square::Dia(packed) if packed.is_symmetric() => {
                return Self::from_flags(true, a.is_real());
            }
            Square::Csr(rows)
                if sample.is_symmetric() && fingerprint::is_exactly_symmetric(rows) =>
            {
                return Self::from_flags(true, a.is_real());
            }
            Square::Csr(rows)
                if (sample == Self::ComplexSymmetric
                    || (sample == Self::RealSymmetric && a.is_real()))
                    && fingerprint::is_nearly_symmetric(rows, TOLERANCE) =>
            {
                return sample;
            }
            _ => {}
        }
        Self::row_by_row(a)
    }

    pub(super) fn row_by_row<T: Scalar>(a: &Matrix<T>) -> Self {
        threads::fold(a.shape().0, (), |rows, ()| of_rows(a, rows), Self::common)
    }
}

impl fmt::Display for Symmetry {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

fn of_rows<T: Scalar>(a: &Matrix<T>, rows: impl Iterator<Item = usize>) -> Symmetry {
    let (mut symmetric, mut hermitian) = (true, true);
    for row in rows {
        let size = a.row_size(row);
        a.visit_row(row, |column, value| {
            let mirror = a.get(column, row);
            let agrees = |mirror: T| {
                let difference = (value - mirror).size();
                difference <= TOLERANCE * value.size()
                    || (difference <= TOLERANCE * size
                        && difference <= TOLERANCE * a.row_size(column))
            };
            symmetric = symmetric && agrees(mirror);
            hermitian = hermitian && agrees(mirror.conj());
        });
        if !(symmetric || hermitian) {
            break;
        }
    }
    Symmetry::from_flags(symmetric, hermitian)
}
