//! Checked sparse matrices, their products, and the ways in from sprs, nalgebra-sparse and slices.

mod check;
mod clusters;
mod components;
mod diagonal;
mod divided;
mod fields;
mod matrix;
mod pieces;
mod renumbered;
pub(crate) mod samples;
pub(crate) mod stars;
mod symmetriser;
mod symmetry;
mod transfer;

use crate::kernel::Patched;
use crate::scalar::Field;

pub(crate) use crate::division::sample;
pub(crate) use check::kind_of_non_finite;
#[cfg(feature = "mpi")]
pub(crate) use check::{MAX_DIMENSION, non_finite, offsets as check_offsets};
pub(crate) use clusters::{NO_CLUSTER, clusters};
pub(crate) use components::root;
pub(crate) use diagonal::{check_diagonal, inverse_or_zero};
pub(crate) use divided::{Border, Divided, Multiplier, size_range_over, sum_up};
pub(crate) use fields::{Fields, worst_share};
pub use matrix::{Csr, Matrix, ToMatrix};
pub(crate) use matrix::{Storage, cached, opposes};
pub(crate) use renumbered::Renumbered;
pub(crate) use symmetriser::{Mirror, SYMMETRIC_WITHIN};
pub use symmetry::Symmetry;
pub(crate) use transfer::TransferMatrix;

/// The length from which a row is dense, in a matrix of so many rows and entries. Such a row, as a
/// constraint on a mean or a circuit's terminal gives, would fill in whatever it is multiplied with.
pub(crate) fn dense_from(rows: usize, entries: usize) -> usize {
    (12 * entries.div_ceil(rows.max(1))).max(60)
}

/// [`dense_from`] for the first `own` rows of `a`, which are a rank's own.
pub(crate) fn dense_among<T: Field>(a: &Patched<T>, own: usize) -> usize {
    let ghosts: usize = (own..a.rows()).map(|row| a.row_columns(row).len()).sum();
    dense_from(own, a.entries() - ghosts)
}
