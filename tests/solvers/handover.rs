//! One system, in the forms in which different codes hand it over.

use krylov_mg::{Complex64, Csr};

use crate::support::{ONE, ZERO, entries, rough, sparse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    /// The fixed rows and their columns are cleared.
    Clean,
    RowsCleared,
    Penalty,
    /// The identity rows are far smaller than the others.
    OtherUnits,
    RowsScaled,
    RowsOfUnitDiagonal,
    UnitDiagonal,
    /// Symmetric to 10⁻¹⁰.
    Noisy,
}

/// diag(left) A diag(right), whose solution is that of A over `right`.
pub struct Handed {
    pub a: Csr<Complex64>,
    pub b: Vec<Complex64>,
    pub left: Vec<Complex64>,
    pub right: Vec<Complex64>,
}

impl Handed {
    pub fn scaled(&self, matrix: &Csr<Complex64>) -> Csr<Complex64> {
        let scale =
            |(i, j, value): (usize, usize, Complex64)| (i, j, self.left[i] * value * self.right[j]);
        sparse(matrix.shape(), entries(matrix).map(scale))
    }
}

impl Form {
    pub const ALL: [Self; 8] = [
        Self::Clean,
        Self::RowsCleared,
        Self::Penalty,
        Self::OtherUnits,
        Self::RowsScaled,
        Self::RowsOfUnitDiagonal,
        Self::UnitDiagonal,
        Self::Noisy,
    ];

    /// Ax = b with the unknowns of the `fixed` rows held at zero.
    pub fn of(self, a: &Csr<Complex64>, b: &[Complex64], fixed: &[usize]) -> Handed {
        let (n, mut diagonal, mut is_fixed) =
            (b.len(), a.diag().to_dense().to_vec(), vec![false; b.len()]);
        let pin = match self {
            Self::Penalty => 1e30,
            Self::RowsCleared => 1.0,
            Self::OtherUnits => 1e-6 * diagonal[n / 2].norm(),
            _ => diagonal[n / 2].norm(),
        };
        for &row in fixed {
            (is_fixed[row], diagonal[row]) = (true, pin * ONE);
        }
        let is_kept = |&(i, j, _): &(usize, usize, Complex64)| match self {
            Self::Penalty => true,
            Self::RowsCleared => !is_fixed[i],
            _ => !is_fixed[i] && !is_fixed[j],
        };
        let noise = rough::<f64>(a.nnz() + n, 5);
        let size = if self == Self::Noisy { 1e-10 } else { 0.0 };
        let kept = entries(a).filter(is_kept).zip(&noise);
        let kept = kept.map(|((i, j, value), noise)| (i, j, value * (1.0 + size * noise)));
        let pinned = sparse(
            (n, n),
            kept.chain(fixed.iter().map(|&row| (row, row, pin * ONE))),
        );
        let scales = |row: usize| match self {
            Self::RowsScaled => (noise[row].exp2() * ONE, ONE),
            Self::RowsOfUnitDiagonal => (diagonal[row].inv(), ONE),
            Self::UnitDiagonal => (
                ONE / diagonal[row].norm().sqrt(),
                ONE / diagonal[row].norm().sqrt(),
            ),
            _ => (ONE, ONE),
        };
        let (left, right): (Vec<_>, Vec<_>) = (0..n).map(scales).unzip();
        let b = Vec::from_iter((0..n).map(|row| {
            if is_fixed[row] {
                ZERO
            } else {
                left[row] * b[row]
            }
        }));
        let mut handed = Handed {
            a: pinned,
            b,
            left,
            right,
        };
        handed.a = handed.scaled(&handed.a);
        handed
    }
}
