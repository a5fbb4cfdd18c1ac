//! Checked sparse matrices, their products, and the ways in from sprs, nalgebra-sparse and slices.

mod adapters;
mod check;
mod matrix;
mod renumbered;
mod symmetry;
mod weights;

pub use adapters::ToMatrix;
pub(crate) use check::kind_of_non_finite;
pub(crate) use matrix::Storage;
pub use matrix::{Csr, Matrix};
pub(crate) use renumbered::Renumbered;
pub use symmetry::Symmetry;
pub(crate) use weights::Weights;
#[cfg(feature = "mpi")]
pub(crate) use {
    check::{MAX_DIMENSION, offsets as check_offsets},
    symmetry::TOLERANCE as SYMMETRY_TOLERANCE,
};
