//! Products of sparse matrices, and of a basis with a vector.

pub(crate) mod basis;
pub(crate) mod blocks;
pub(crate) mod gustavson;
mod lines;
mod midpoints;
