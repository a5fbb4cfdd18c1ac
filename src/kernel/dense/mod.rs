//! Dense kernels: for frontal matrices, which are stored as packed lower triangles, and for small inverses.

mod assembly;
mod columns;
mod inverse;
mod update;

pub(crate) use assembly::{clear, copy, extend_add};
pub(crate) use columns::{divide, largest_part, subtract_columns, subtract_dots};
pub(in crate::kernel) use inverse::multiply;
pub(crate) use inverse::{LARGEST_INVERSE, SPARE, invert};
pub(crate) use update::{Pivot, RightFactor, Updater};

/// The shape of a lower triangle whose columns follow one another, each from the diagonal down. Its
/// first columns are a trapezoid of a factor, and the others are a packed triangle again.
#[derive(Clone, Copy)]
pub(crate) struct Triangle {
    pub order: usize,
}

impl Triangle {
    /// The number of entries in the first `columns` columns.
    #[inline(always)]
    pub fn entries_before(self, columns: usize) -> usize {
        columns * (2 * self.order + 1 - columns) / 2
    }

    pub fn entries(self) -> usize {
        self.entries_before(self.order)
    }

    /// Where an entry on or below the diagonal lies.
    #[inline(always)]
    pub fn at(self, row: usize, column: usize) -> usize {
        self.entries_before(column) + row - column
    }

    /// Where a column lies, from the row `first` down.
    #[inline(always)]
    pub fn column(self, column: usize, first: usize) -> std::ops::Range<usize> {
        self.at(first, column)..self.at(self.order, column)
    }
}
