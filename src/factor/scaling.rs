//! Equilibration, so that pivoting and dropping compare like with like.

use super::ordering::Matching;
use crate::kernel::CsrMatrix;
use crate::scalar::{Scalar, power_of_two_near};
use crate::sparse::{Matrix, dense_from};

/// Powers of two for the rows and the columns, under which the largest entry of each is near 1.
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scaling {
    /// Equilibrates the rows first, and then the columns.
    pub fn of<T: Scalar>(a: &CsrMatrix<T>) -> Self {
        let inverse = |size: f64| 1.0 / power_of_two_near(if size == 0.0 { 1.0 } else { size });
        let row_size = |row| {
            let sizes = a.row(row).map(|(_, value)| value.size());
            sizes.fold(0.0, f64::max)
        };
        let rows: Vec<f64> = (0..a.rows()).map(|row| inverse(row_size(row))).collect();
        let mut sizes = vec![0f64; a.cols()];
        for (row, scale) in rows.iter().enumerate() {
            a.row(row)
                .for_each(|(j, value)| sizes[j] = sizes[j].max(value.size() * scale));
        }
        let columns = sizes.into_iter().map(inverse).collect();
        Self { rows, columns }
    }

    /// One set of scales for both rows and columns, with a diagonal near 1 unless a row has larger entries.
    pub fn symmetric<T: Scalar>(matrix: &Matrix<T>) -> Self {
        let (a, diagonal) = (matrix.as_csr(), matrix.main_diagonal());
        let n = a.rows();
        let inverse = |size: f64| 0.5 / power_of_two_near(size);
        let largest = |row: usize, scales: &[f64]| {
            let sizes = a.row(row).map(|(j, value)| value.size() * scales[j]);
            sizes.fold(0.0, f64::max)
        };
        let mut scales = Vec::from_iter(diagonal.iter().map(|entry| inverse(entry.size().sqrt())));
        if (0..n).any(|row| diagonal[row].is_zero() || largest(row, &scales) * scales[row] > 4.0) {
            // The mean of the matching's two scales leaves no entry larger than the matched ones.
            let Self { rows, columns } = Self::matched(&Matching::of(matrix));
            for (scale, (row, column)) in scales.iter_mut().zip(rows.iter().zip(columns)) {
                *scale = power_of_two_near(row.sqrt() * column.sqrt());
            }
        }
        let (rows, columns) = (scales.clone(), scales);
        Self { rows, columns }
    }

    /// The scales under which the matched entries are the largest.
    pub fn matched(matching: &Matching) -> Self {
        let powers = |exponents: &[i32], shift: i32| {
            let power = |exponent: &i32| 2f64.powi((exponent + shift).clamp(-1020, 1020));
            exponents.iter().map(power).collect()
        };
        Self {
            rows: powers(&matching.row_exponents, Matching::DIAGONAL_BONUS - 1),
            columns: powers(&matching.column_exponents, 0),
        }
    }

    /// Makes dense rows and columns smaller. Elimination sums their entries, as a mean constraint's into the mass of a
    /// whole subdomain. No pivot beside such a sum would pass the threshold.
    pub fn with_dense_lines_damped<T: Scalar>(mut self, a: &CsrMatrix<T>) -> Self {
        // A dense line whose scaled entries sum to more than this is scaled down to about this sum.
        const LARGEST_SUM: f64 = 8.0;
        let limit = dense_from(a.rows(), a.entries());
        if (0..a.rows()).all(|row| a.span(row).len() < limit) {
            return self;
        }
        let mut lines = [(); 2].map(|()| vec![(0, 0.0); a.rows()]);
        for row in 0..a.rows() {
            for (column, value) in a.row(row) {
                for (lines, line) in lines.iter_mut().zip([row, column]) {
                    lines[line].0 += 1;
                    lines[line].1 += self.entry(row, column, value).size();
                }
            }
        }
        for (scales, lines) in [&mut self.rows, &mut self.columns].into_iter().zip(lines) {
            for (scale, (entries, sum)) in scales.iter_mut().zip(lines) {
                if entries >= limit {
                    *scale /= power_of_two_near(f64::max(sum / LARGEST_SUM, 1.0));
                }
            }
        }
        self
    }

    /// The scales of the rows and of the columns.
    pub fn sides(&self) -> [&[f64]; 2] {
        [&self.rows, &self.columns]
    }

    #[inline]
    pub fn entry<T: Scalar>(&self, row: usize, column: usize, value: T) -> T {
        value.scaled(self.rows[row]).scaled(self.columns[column])
    }

    /// The scaled matrix. An empty row gets a 1 on the diagonal: its unknown is free, and its equation
    /// has no other solution than 0 = 0.
    pub fn apply<T: Scalar>(&self, a: &CsrMatrix<T>) -> CsrMatrix<T> {
        let mut scaled = CsrMatrix::with_capacity(a.rows(), a.cols(), a.entries() + a.rows());
        for row in 0..a.rows() {
            let before = scaled.entries();
            for (column, value) in a.row(row).filter(|(_, value)| !value.is_zero()) {
                scaled.push(column, self.entry(row, column, value));
            }
            if scaled.entries() == before {
                scaled.push(row, T::one());
            }
            scaled.end_row();
        }
        scaled
    }
}
