//! Finds the symmetry of a matrix, by comparing entries with their mirror images.

use super::{Matrix, cached};
use crate::kernel::{Square, fingerprint, threads};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::symmetry::{Symmetry, TOLERANCE};

impl<T: Scalar> Matrix<T> {
    /// The symmetry of the entries, up to rounding.
    pub fn symmetry(&self) -> Symmetry {
        precompiled!(|this: &Matrix<T>| -> Symmetry {
            *cached(&this.cache().symmetry, || symmetry_of(this))
        })(self)
    }

    /// The symmetry of a square matrix, from a comparison of every entry.
    pub(crate) fn symmetry_by_entries(&self) -> Symmetry {
        let leaf = |rows, ()| of_rows(self, rows);
        threads::fold(self.shape().0, (), leaf, Symmetry::common)
    }
}

fn symmetry_of<T: Scalar>(a: &Matrix<T>) -> Symmetry {
    let (n, cols) = a.shape();
    if n != cols {
        return Symmetry::General;
    }
    // Looking up mirror entries is slow, so a sample and the fingerprints go first.
    let sample = of_rows(a, (0..n).step_by((n / 256) | 1));
    let exact = || Symmetry::from_flags(true, a.is_real());
    match a.as_square() {
        _ if sample == Symmetry::General => sample,
        Square::Dia(packed) if packed.is_symmetric() => exact(),
        Square::Csr(rows) if sample.is_symmetric() => {
            // Nearly symmetric entries are Hermitian too only if all are real, which a sample cannot show.
            let may_be_right = || sample == Symmetry::ComplexSymmetric || a.is_real();
            if fingerprint::is_exactly_symmetric(rows) {
                exact()
            } else if may_be_right() && fingerprint::is_nearly_symmetric(rows, TOLERANCE) {
                sample
            } else {
                a.symmetry_by_entries()
            }
        }
        _ => a.symmetry_by_entries(),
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
