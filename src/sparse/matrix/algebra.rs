//! Matrices that are made from others.

use super::{Matrix, Storage};
use crate::error::Result;
use crate::kernel::{CsrMatrix, Patched, gustavson};
use crate::scalar::Scalar;

impl<T: Scalar> Matrix<T> {
    pub(crate) fn of_rows(rows: CsrMatrix<T>) -> Self {
        Self::new(Storage::Csr(rows))
    }

    pub(crate) fn of_diagonal(diagonal: &[T]) -> Result<Self> {
        let (n, indices) = (diagonal.len(), Vec::from_iter(0..=diagonal.len() as u32));
        Self::from_csr((n, n), &indices, &indices[..n], diagonal)
    }

    /// The matrix with only the entries for which `keeps(row, column)` holds.
    pub(crate) fn filtered(&self, keeps: &(dyn Fn(usize, usize) -> bool + Sync)) -> Result<Self> {
        Self::from_view(Patched::from(self.as_csr()).filtered(keeps).view())
    }

    pub(crate) fn times(&self, factor: T) -> Result<Self> {
        Self::from_product(Storage::Csr(self.as_csr().map(|value| factor * value)))
    }

    /// A + `factor`·B.
    pub(crate) fn plus(&self, factor: T, other: &Self) -> Result<Self> {
        let (a, b) = (self.as_csr(), other.as_csr());
        let sum = gustavson::by_rows(self.shape(), a.entries() + b.entries(), |row, sum| {
            sum.add(a.row(row));
            sum.add(b.row(row).map(|(column, value)| (column, factor * value)));
        });
        Self::from_product(Storage::Csr(sum))
    }
}
