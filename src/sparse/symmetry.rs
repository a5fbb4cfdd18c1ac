//! Finds out whether A = Aᵀ or A = Aᴴ.

use std::fmt;
use std::ops::Range;

use super::Matrix;
use crate::kernel::{Rows, Square, threads};
use crate::scalar::{Scalar, mix};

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

    /// The symmetry that both have.
    pub(crate) fn common(self, other: Self) -> Self {
        Self::from_flags(
            self.is_symmetric() && other.is_symmetric(),
            self.is_hermitian() && other.is_hermitian(),
        )
    }

    pub(super) fn of<T: Scalar>(a: &Matrix<T>) -> Self {
        let (n, cols) = a.shape();
        // Looking up mirror entries is slow, so a sample and a fingerprint go first.
        if n != cols || of_rows(a, (0..n).step_by((n / 256) | 1)) == Self::General {
            return Self::General;
        }
        let is_exactly_symmetric = match a.as_square() {
            Square::Diagonals(a) => a.is_symmetric(),
            Square::Rows(a) => asymmetry_fingerprint(a) == 0,
        };
        if is_exactly_symmetric {
            return Self::from_flags(true, a.is_real());
        }
        threads::fold(n, (), |rows, ()| of_rows(a, rows), Self::common)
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
            let mirror = match a.as_square() {
                Square::Diagonals(a) => a.get(column, row),
                Square::Rows(a) => a.get(column, row),
            };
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

/// A sum of hashes in which each entry cancels its mirror image if, and all but surely only if,
/// the two are equal.
fn asymmetry_fingerprint<T: Scalar>(a: &Rows<T>) -> u64 {
    let leaf = |rows: Range<usize>, ()| {
        let mut sum = 0u64;
        for row in rows {
            for (column, value) in a.row(row) {
                let (z, pair) = (
                    value.to_complex(),
                    (row.min(column) as u64) << 32 | row.max(column) as u64,
                );
                let scrambled =
                    |bits: u64, turn| bits.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(turn);
                let hash =
                    mix(z.re.to_bits() ^ scrambled(z.im.to_bits(), 21) ^ scrambled(pair, 42));
                let sign = (column as i64 - row as i64).signum();
                sum = sum.wrapping_add(hash.wrapping_mul(sign as u64));
            }
        }
        sum
    };
    threads::fold(a.rows(), (), leaf, u64::wrapping_add)
}
