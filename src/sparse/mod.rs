//! Checked sparse matrices, their products, and the ways in from sprs, nalgebra-sparse and slices.

mod adapters;
mod algebra;
mod check;
mod diagonal;
mod indices;
mod matrix;
mod packing;
mod renumbered;
mod signs;
mod symmetry;
mod transfer;

pub use adapters::ToMatrix;
pub(crate) use check::kind_of_non_finite;
pub(crate) use diagonal::{check_diagonal, inverse_or_zero};
pub(crate) use matrix::Storage;
pub use matrix::{Csr, Matrix};
pub(crate) use renumbered::Renumbered;
pub use symmetry::Symmetry;
pub(crate) use transfer::TransferMatrix;
#[cfg(feature = "mpi")]
pub(crate) use {
    check::{MAX_DIMENSION, offsets as check_offsets},
    symmetry::TOLERANCE as SYMMETRY_TOLERANCE,
};

/// The length from which a row is dense, in a matrix of so many rows and entries. Such a row, as a
/// constraint on a mean or a circuit's terminal gives, would fill in whatever it is multiplied with.
pub(crate) fn dense_from(rows: usize, entries: usize) -> usize {
    (12 * entries.div_ceil(rows.max(1))).max(60)
}

/// At most `count` of so many rows. An irrational step keeps them off any period of the numbering.
pub(crate) fn sample(rows: usize, count: usize) -> impl Iterator<Item = usize> + Clone {
    let spread = move |k: usize| ((k as f64 * 0.618_033_988_7).fract() * rows as f64) as usize;
    (0..rows.min(count)).map(move |k| if rows > count { spread(k) } else { k })
}
