//! Packed storage, SIMD and threads. The only module of the core with `unsafe` code.
//!
//! Matrices are held as a [`CsrMatrix`], a [`DiaMatrix`] or an [`Interpolation`], in the caller's order. A cycle
//! repacks them as a [`Relaxation`] or a [`Transfer`], in a [`Layout`] and a precision of its own.
//! A [`PermutedMatrix`] lets a whole solve stay in that layout.
//!
//! What is exported here is safe for any arguments: it checks all that its `unsafe` blocks rely on.
#![allow(unsafe_code)]

pub(crate) mod batch;
pub(crate) mod dense;
mod machine;
mod ordering;
mod packed;
mod product;
mod relax;
mod storage;
mod sweeps;
#[cfg(test)]
mod tests;
pub(crate) mod vector;

#[cfg(feature = "mpi")]
pub(crate) use machine::fill_pages;
pub(crate) use machine::{Buffer, Recycler, files, lockstep, memory, share_heap, threads};
pub(crate) use ordering::{Layout, breadth_first, by_key, sort_cold};
pub(crate) use packed::{PermutedMatrix, Transfer};
pub(crate) use product::{basis, blocks, gustavson};
pub(crate) use relax::{BlockRelaxation, Inverses, PatchRelaxation, Relaxation, Square};
pub use storage::CsrIndex;
pub(crate) use storage::{
    BsrMatrix, CsrMatrix, CsrView, DiaMatrix, Interpolation, Midpoints, Nodes, Patched, RowSizes,
    fingerprint, prefetch_rows,
};
pub(crate) use sweeps::Sweeps;
