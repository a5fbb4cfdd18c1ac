//! Exact and incomplete factorisations.

mod direct;
mod ilu;
mod scaling;
mod sparse_lu;

pub use direct::Direct;
pub(crate) use direct::Factors;
pub use ilu::Ilu;
pub(crate) use sparse_lu::estimated_bytes;
