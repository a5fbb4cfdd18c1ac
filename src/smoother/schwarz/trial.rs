//! Where point sweeps do badly. They are tried on a patch alone, which shows what solving it would gain.

use super::local::Numbering;
use crate::kernel::{CsrMatrix, sort_cold};
use crate::scalar::{Scalar, noise};
use crate::sparse::{Divided, dense_from, inverse_or_zero};

/// So many sweeps remove the errors that are no trouble, and the rate is taken over as many more.
const SWEEPS: usize = 3;
/// A sweep that halves the error is good enough in any patch.
const GOOD_RATE: f64 = 0.5;

/// The vertices that stand for a whole matrix, and the sweeps on each, after which only the slowest error is left.
const SAMPLED_VERTICES: usize = 16;
const LONG_SWEEPS: usize = 16;

pub(super) struct Trial<'a, T: Scalar> {
    a: &'a CsrMatrix<T>,
    numbering: Numbering,
}

impl<'a, T: Scalar> Trial<'a, T> {
    pub fn new(a: &'a CsrMatrix<T>) -> Self {
        let numbering = Numbering::new(a.rows());
        Self { a, numbering }
    }

    /// Whether Gauss–Seidel is slow in a patch, whose rows ascend. On the Laplacian of the graph, even Jacobi's method
    /// would converge by about the share of the couplings that stay within the patch.
    pub fn fails(&mut self, rows: &[u32]) -> bool {
        let block = self.block(rows);
        let entries: usize = rows
            .iter()
            .map(|&row| self.a.span(row as usize).len())
            .sum();
        let couplings = |entries: usize| entries.saturating_sub(rows.len()) as f64;
        let within = couplings(block.entries()) * inverse_or_zero(couplings(entries));
        rate(&block, SWEEPS) > within.max(GOOD_RATE)
    }

    fn block(&mut self, rows: &[u32]) -> CsrMatrix<T> {
        self.numbering.move_to(rows);
        self.numbering.block(self.a)
    }
}

/// The factor by which Gauss–Seidel reduces the slowest error in the cells around a typical vertex, for elements of
/// high order. A vertex has the longest row among its neighbours.
pub(crate) fn rate_around_vertices<T: Scalar>(a: &Divided<T>) -> f64 {
    let local = a.local.as_csr();
    let (mut trial, dense) = (Trial::new(local), dense_from(local.rows(), local.entries()));
    let around = |row: usize| {
        let patterns = local.row(row).map(|(other, _)| local.row_columns(other));
        let longest = patterns
            .filter(|rows| rows.len() < dense)
            .max_by_key(|rows| rows.len());
        rate(&trial.block(longest.unwrap_or_default()), LONG_SWEEPS)
    };
    let mut rates = a
        .team()
        .concat(a.sample(SAMPLED_VERTICES).map(around).collect());
    sort_cold(&mut rates, |&rate| rate);
    rates.get(rates.len() / 2).copied().unwrap_or(0.0)
}

/// The factor by which each of so many `sweeps` changes a random error, after as many have gone before.
fn rate<T: Scalar>(a: &CsrMatrix<T>, sweeps: usize) -> f64 {
    let diagonal = a.main_diagonal();
    let weights = Vec::from_iter(diagonal.iter().map(|&entry| inverse_or_zero(entry)));
    let start = |(row, weight): (usize, &T)| noise::<T>(row).scaled(weight.modulus().sqrt());
    let mut error = Vec::from_iter(weights.iter().enumerate().map(start));
    let [before, after] = [(); 2].map(|()| {
        for (row, &weight) in (0..sweeps).flat_map(|_| weights.iter().enumerate()) {
            let change = weight * a.row_times(row, &error);
            error[row] -= change;
        }
        let energy = |(e, entry): (&T, &T)| (*e * *entry).modulus() * e.modulus();
        error.iter().zip(&*diagonal).map(energy).sum::<f64>()
    });
    match after.is_finite() {
        true => (after * inverse_or_zero(before)).powf(0.5 / sweeps as f64),
        false => f64::INFINITY,
    }
}
