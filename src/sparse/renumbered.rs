//! A matrix renumbered as its multicolour smoother is, so that a whole solve can stay in that order.
//!
//! In the caller's numbering, neighbours may be anywhere. Each product would fetch x from all over
//! memory, and each cycle would permute its vectors in and out.

use std::sync::Arc;

use super::Matrix;
use crate::kernel::vector::{Form, Product};
use crate::kernel::{Layout, PermutedMatrix, vector};
use crate::scalar::Scalar;

/// The very same entries in double precision, with empty rows and columns in the layout's gaps.
pub(crate) struct Renumbered<T: Scalar> {
    pub original: Matrix<T>,
    pub permuted: PermutedMatrix<T>,
}

impl<T: Scalar> Renumbered<T> {
    /// `None` for a stencil, which is best left in its order. The work on the pattern is taken over
    /// from an `earlier` matrix that has the same.
    pub fn new(original: &Matrix<T>, earlier: Option<&Self>) -> Option<Self> {
        let rows = original.stored_csr()?;
        let permuted = match earlier.filter(|old| old.original.as_csr().same_pattern(rows)) {
            Some(earlier) => earlier.permuted.with_values_of(rows),
            None => PermutedMatrix::new(rows),
        };
        let original = original.clone();
        Some(Self { original, permuted })
    }

    pub fn layout(&self) -> &Arc<Layout> {
        self.permuted.layout()
    }

    /// y ← Ax and (x, y) in one pass.
    pub fn multiply_and_pair(&self, form: Form, x: &[T], y: &mut [T]) -> [Product<T>; 1] {
        let leaf = |places, y: &mut [T]| self.permuted.apply_leaf(places, x, y);
        vector::fill_and_pair(form, x, y, leaf)
    }
}
