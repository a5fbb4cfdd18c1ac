//! The gradients among the fields of edge elements, and what A is on them.

use crate::error::Result;
use crate::kernel::batch::EitherMatrix;
use crate::kernel::{CsrMatrix, gustavson};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Symmetry};

/// A sum below this share of its terms is rounding.
pub(crate) const ROUNDING: f64 = 1e-14;

pub(crate) struct GradientSpace<T: Scalar> {
    gradient: EitherMatrix<f64>,
    transposed: EitherMatrix<f64>,
    /// GᵀA. It is far smaller than its terms, so it is formed once.
    left: EitherMatrix<T>,
    /// GᵀAG, [`grounded`].
    pub matrix: Matrix<T>,
}

impl<T: Scalar> GradientSpace<T> {
    pub fn new(a: &Matrix<T>, gradient: &Matrix<f64>) -> Result<Self> {
        let (g, transposed) = (gradient.as_csr(), gradient.as_csr().transpose());
        let left: CsrMatrix<T> = gustavson::product(&transposed, a.as_csr());
        let matrix: Matrix<T> = grounded(
            &gustavson::product(&left, g),
            a.symmetry(),
            &term_sizes(a, g),
            ROUNDING,
        )?;
        let is_kept = |vertex: usize| !matrix.main_diagonal()[vertex].is_zero();
        let left = if (0..g.cols()).all(is_kept) {
            left
        } else {
            left.filtered(&|vertex, _| is_kept(vertex))
        };
        Ok(Self {
            gradient: g.clone().into(),
            transposed: transposed.into(),
            left: left.into(),
            matrix,
        })
    }

    /// AG, on the vertices that are kept.
    pub fn image(&self, a: &Matrix<T>) -> CsrMatrix<T> {
        if a.symmetry().is_symmetric() {
            return self.left.rows.transpose();
        }
        let g = self
            .gradient
            .rows
            .filtered(&|_, vertex| !self.matrix.main_diagonal()[vertex].is_zero());
        gustavson::product(a.as_csr(), &g)
    }

    /// Sets `divergence` to Gᵀ(b − Ax).
    pub fn divergence(&self, b: &[T], x: Option<&[T]>, divergence: &mut [T]) {
        divergence.fill(T::zero());
        self.transposed.add_product(1.0, b, divergence);
        x.into_iter()
            .for_each(|x| self.left.add_product(-1.0, x, divergence));
    }

    /// x += G·`potential`.
    pub fn add_gradient(&self, potential: &[T], x: &mut [T]) {
        self.gradient.add_product(1.0, potential, x);
    }
}

/// Σₑq²ₑᵥ|aₑₑ| for each column v of Q: the size of the terms in the diagonal of QᵀAQ.
pub(crate) fn term_sizes<T: Scalar>(a: &Matrix<T>, q: &CsrMatrix<f64>) -> Vec<f64> {
    let mut sizes = vec![0.0; q.cols()];
    for (edge, diagonal) in a.main_diagonal().iter().enumerate() {
        q.row(edge)
            .for_each(|(vertex, weight)| sizes[vertex] += weight * weight * diagonal.modulus());
    }
    sizes
}

/// A nodal matrix with the rows and columns emptied that are only rounding, as where σ = 0. The other
/// diagonal entries grow by `shift` times the `sizes` of their terms, which grounds floating conductors.
pub(crate) fn grounded<T: Scalar>(
    nodal: &CsrMatrix<T>,
    symmetry: Symmetry,
    sizes: &[f64],
    shift: f64,
) -> Result<Matrix<T>> {
    let diagonal = nodal.main_diagonal();
    let kept: Vec<bool> = diagonal
        .iter()
        .zip(sizes)
        .map(|(entry, size)| entry.modulus() > ROUNDING * size)
        .collect();
    let mut matrix = nodal.filtered(&|row, column| kept[row] && kept[column]);
    let mirror = (symmetry != Symmetry::General).then(|| matrix.transpose());
    matrix.change_rows(|row, columns, values| {
        // Cancellation has left errors that are large beside the entries, and would hide the symmetry.
        if let Some(mirror) = &mirror {
            for (value, &column) in values.iter_mut().zip(columns) {
                let other = mirror.get(row, column as usize);
                *value = (*value
                    + if symmetry.is_symmetric() {
                        other
                    } else {
                        other.conj()
                    })
                .scaled(0.5);
            }
        }
        if let Ok(own) = columns.binary_search(&(row as u32)) {
            values[own] = values[own].scaled(1.0 + shift * sizes[row] / values[own].modulus());
        }
    });
    Matrix::from_view(matrix.view())
}
