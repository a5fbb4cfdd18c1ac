//! The seam through which a cycle reaches the other ranks of a distributed hierarchy.
//!
//! A rank's rows of any matrix split into a local block, which the kernels take as on one machine,
//! and the few entries whose columns other ranks own.

use std::borrow::Cow;
use std::sync::Arc;

use crate::error::Result;
use crate::kernel::Layout;
use crate::scalar::{Field, Scalar};
use crate::sparse::{Matrix, check_diagonal};

/// The most unknowns of a coarsest level that every rank gathers and factors.
pub(crate) const MOST_GATHERED: usize = 100_000;

/// The entries of this rank's rows that lie in other ranks' columns. All ranks call the first three
/// methods together and in this order.
pub(crate) trait Remote<T>: Send + Sync {
    /// Notes the entries of x that other ranks need, reading them by local index.
    fn post(&self, x: &dyn Fn(usize) -> T);

    /// Sends those and receives this rank's, and runs `meanwhile` while they travel.
    fn exchange(&self, meanwhile: &mut dyn FnMut());

    /// Calls `add(row, sum)` with the product of each row's remote entries and what was received.
    fn collect(&self, add: &mut dyn FnMut(usize, T));

    /// Each row that has remote entries, and the sum of their moduli.
    fn row_sums(&self) -> Vec<(usize, f64)>;
}

impl<T: Scalar> dyn Remote<T> + '_ {
    /// Runs `local` on y during the exchange, and then adds `factor` times the remote part of Mx.
    pub(crate) fn add_product<V: Field>(
        &self,
        (x, x_layout): (&[V], &Layout),
        (y, y_layout): (&mut [V], &Layout),
        factor: f64,
        mut local: impl FnMut(&mut [V]),
    ) {
        self.post(&|index| x[x_layout.place(index)].cast());
        self.exchange(&mut || local(y));
        self.collect(&mut |row, sum| y[y_layout.place(row)] += sum.scaled(factor).cast());
    }
}

/// One rank's rows of a distributed square matrix.
#[derive(Clone)]
pub(crate) struct Part<T: Scalar> {
    pub local: Matrix<T>,
    pub remote: Arc<dyn Remote<T>>,
    /// The global index of the first row.
    pub first_row: usize,
    /// Present where much of the coupling is remote.
    pub colours: Option<Arc<[Colour<T>]>>,
}

impl<T: Scalar> Part<T> {
    pub fn check_diagonal(&self) -> Result<()> {
        let coupled = self.remote.row_sums();
        let is_empty = |row| {
            self.local.row_size(row) == 0.0
                && coupled.binary_search_by_key(&row, |sum| sum.0).is_err()
        };
        check_diagonal(self.local.main_diagonal(), self.first_row, is_empty)
    }

    /// The diagonal to divide by in a Gauss–Seidel sweep that is local to each rank.
    pub fn safeguarded_diagonal(&self) -> Cow<'_, [T]> {
        let mut diagonal = Cow::Borrowed(self.local.main_diagonal());
        for (row, sum) in self.remote.row_sums() {
            let divisor = safeguarded(diagonal[row], sum);
            if divisor != diagonal[row] {
                diagonal.to_mut()[row] = divisor;
            }
        }
        diagonal
    }
}

/// What to divide by in a row whose entries of `stale_weight` meet values from before the sweep.
///
/// For those entries the sweep is Jacobi's method, which can diverge. Rows with much of their weight
/// there get half of it added to the diagonal, as in the truncated ℓ¹ smoother of Baker, Falgout,
/// Kolev and Yang (2011).
pub(crate) fn safeguarded<T: Scalar>(diagonal: T, stale_weight: f64) -> T {
    const HARMLESS_SHARE: f64 = 2.0 / 3.0;
    match stale_weight / diagonal.modulus() {
        share if share > HARMLESS_SHARE => diagonal.scaled(1.0 + share / 2.0),
        _ => diagonal,
    }
}

/// Rows that all ranks relax at the same time.
pub(crate) struct Colour<T> {
    /// This rank's, each with the number to divide by.
    pub rows: Vec<(usize, T)>,
    /// Their remote entries.
    pub remote: Box<dyn Remote<T>>,
}
