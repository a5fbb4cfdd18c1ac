//! Checked sparse matrices, their products, and the ways in from sprs, nalgebra-sparse and slices.

mod adapters;
mod algebra;
mod check;
mod components;
mod diagonal;
mod divided;
mod fields;
mod indices;
mod matrix;
mod packing;
mod renumbered;
mod signs;
mod symmetry;
mod transfer;

use crate::kernel::Patched;
use crate::scalar::Field;

pub(crate) use crate::division::sample;
pub use adapters::ToMatrix;
pub(crate) use check::kind_of_non_finite;
#[cfg(feature = "mpi")]
pub(crate) use check::{MAX_DIMENSION, offsets as check_offsets};
pub(crate) use diagonal::{check_diagonal, inverse_or_zero};
pub(crate) use divided::{Border, Divided, Multiplier, size_range_over};
pub(crate) use fields::{Fields, worst_share};
pub use matrix::{Csr, Matrix};
pub(crate) use matrix::{Storage, cached};
pub(crate) use renumbered::Renumbered;
pub(crate) use signs::opposes;
pub use symmetry::Symmetry;
pub(crate) use transfer::TransferMatrix;

/// The length from which a row is dense, in a matrix of so many rows and entries. Such a row, as a
/// constraint on a mean or a circuit's terminal gives, would fill in whatever it is multiplied with.
pub(crate) fn dense_from(rows: usize, entries: usize) -> usize {
    (12 * entries.div_ceil(rows.max(1))).max(60)
}

/// The same for the first so many rows of `a`, which are a rank's own.
pub(crate) fn dense_among<T: Field>(a: &Patched<T>, own: usize) -> usize {
    let ghosts: usize = (own..a.rows()).map(|row| a.row_columns(row).len()).sum();
    dense_from(own, a.entries() - ghosts)
}
