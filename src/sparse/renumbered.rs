//! A matrix renumbered as its multicolour smoother is, so that a whole solve can stay in that order.
//!
//! In the caller's numbering, neighbours may be anywhere. Each product would fetch x from all over
//! memory, and each cycle would permute its vectors in and out.

use std::sync::Arc;

use super::{Matrix, Storage, Symmetry};
use crate::error::Result;
use crate::kernel::vector::{self, Form, Product};
use crate::kernel::{Layout, Placed, threads};
use crate::operator::{LinearOperator, check_lengths};
use crate::scalar::Scalar;

/// The very same entries in double precision, with empty rows and columns in the layout's gaps.
pub(crate) struct Renumbered<T: Scalar> {
    pub original: Matrix<T>,
    pub placed: Placed<T>,
}

impl<T: Scalar> Renumbered<T> {
    /// `None` for a stencil, which is best left in its order. The work on the pattern is taken over
    /// from an `earlier` matrix that has the same.
    pub fn new(original: &Matrix<T>, earlier: Option<&Self>) -> Option<Self> {
        let Storage::Rows(rows) = original.storage() else {
            return None;
        };
        let earlier = earlier.filter(|earlier| earlier.original.by_rows().same_pattern(rows));
        Some(Self {
            original: original.clone(),
            placed: earlier.map_or_else(
                || Placed::new(rows),
                |earlier| earlier.placed.with_values_of(rows),
            ),
        })
    }

    pub fn layout(&self) -> &Arc<Layout> {
        self.placed.layout()
    }

    /// y ← Ax and (x, y) in one pass.
    pub fn multiply_and_pair(&self, form: Form, x: &[T], y: &mut [T]) -> [Product<T>; 1] {
        vector::fill_and_pair(form, x, y, |places, y| self.placed.apply_leaf(places, x, y))
    }
}

impl<T: Scalar> LinearOperator<T> for Renumbered<T> {
    fn unknowns(&self) -> usize {
        self.layout().len()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        check_lengths("the matrix", (self.unknowns(), self.unknowns()), x, y)?;
        threads::for_leaves(y.len(), y, |places, y| self.placed.apply_leaf(places, x, y));
        Ok(())
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(self.original.symmetry())
    }
}
