//! Equilibration, so that pivoting and dropping compare like with like.

use crate::kernel::CsrMatrix;
use crate::scalar::{Scalar, power_of_two_near};

/// Powers of two that bring the largest entry of each row, and then of each column, near 1.
pub(super) struct Scaling {
    pub rows: Vec<f64>,
    pub columns: Vec<f64>,
}

impl Scaling {
    pub fn of<T: Scalar>(a: &CsrMatrix<T>) -> Self {
        let inverse = |size: f64| {
            if size == 0.0 {
                1.0
            } else {
                1.0 / power_of_two_near(size)
            }
        };
        let row_size = |row| {
            a.row(row)
                .map(|(_, value)| value.size())
                .fold(0.0, f64::max)
        };
        let rows: Vec<f64> = (0..a.rows()).map(|row| inverse(row_size(row))).collect();
        let mut sizes = vec![0f64; a.cols()];
        for (row, scale) in rows.iter().enumerate() {
            a.row(row)
                .for_each(|(j, value)| sizes[j] = sizes[j].max(value.size() * scale));
        }
        Self {
            rows,
            columns: sizes.into_iter().map(inverse).collect(),
        }
    }

    /// The scaled matrix, with each diagonal entry moved away from zero by `shift`. An empty row
    /// gets a 1 there: its unknown is free, and its equation has no other solution than 0 = 0.
    pub fn apply<T: Scalar>(&self, a: &CsrMatrix<T>, shift: f64) -> CsrMatrix<T> {
        let mut scaled = CsrMatrix::with_capacity(a.rows(), a.cols(), a.entries() + a.rows());
        let mut entries = Vec::new();
        for (row, &scale) in self.rows.iter().enumerate() {
            let entry = |(j, value): (usize, T)| (j, value.scaled(scale).scaled(self.columns[j]));
            entries.clear();
            entries.extend(a.row(row).filter(|(_, value)| !value.is_zero()).map(entry));
            let diagonal = entry((row, a.get(row, row))).1;
            if entries.is_empty() {
                entries.push((row, T::one()));
            } else if shift != 0.0 && diagonal.size().is_normal() {
                entries.push((row, diagonal.scaled(shift / diagonal.modulus())));
            } else if shift != 0.0 {
                entries.push((row, T::from(shift)));
            }
            scaled.push_unsorted_row(&mut entries);
        }
        scaled
    }
}
