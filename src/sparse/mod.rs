//! Checked sparse matrices, their products, and the ways in from sprs, nalgebra-sparse and slices.

mod adapters;
mod algebra;
mod check;
mod diagonal;
mod divided;
mod indices;
mod matrix;
mod packing;
mod renumbered;
mod signs;
mod symmetry;
mod transfer;

pub(crate) use crate::division::sample;
pub use adapters::ToMatrix;
pub(crate) use check::kind_of_non_finite;
#[cfg(feature = "mpi")]
pub(crate) use check::{MAX_DIMENSION, offsets as check_offsets};
pub(crate) use diagonal::{check_diagonal, inverse_or_zero};
pub(crate) use divided::{Border, Divided, Multiplier};
pub(crate) use matrix::Storage;
pub use matrix::{Csr, Matrix};
pub(crate) use renumbered::Renumbered;
pub use symmetry::Symmetry;
pub(crate) use transfer::TransferMatrix;

/// The length from which a row is dense, in a matrix of so many rows and entries. Such a row, as a
/// constraint on a mean or a circuit's terminal gives, would fill in whatever it is multiplied with.
pub(crate) fn dense_from(rows: usize, entries: usize) -> usize {
    (12 * entries.div_ceil(rows.max(1))).max(60)
}
