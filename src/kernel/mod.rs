//! Packed storage, SIMD and threads. The only module of the core with `unsafe` code.
//!
//! Matrices are held by [`Rows`], by [`Diagonals`] or by [`Lines`], in the caller's order. A cycle
//! repacks them as a [`Relaxation`] or a [`Transfer`], in a [`Layout`] and a precision of its own.
//! A [`Placed`] matrix lets a whole solve stay in that layout.
#![allow(unsafe_code)]

mod buffer;
mod colouring;
mod diagonal_packing;
mod diagonals;
pub(crate) mod fingerprint;
mod front;
mod layout;
mod lines;
mod lookahead;
mod midpoints;
mod placed;
pub(crate) mod product;
mod relaxation;
mod rows;
mod simd;
mod sliced;
mod slicing;
mod source;
mod spare;
mod stencil;
mod sweeps;
#[cfg(test)]
mod tests;
pub(crate) mod threads;
mod transfer;
pub(crate) mod vector;

pub(crate) use buffer::Buffer;
pub(crate) use colouring::breadth_first;
pub(crate) use diagonals::Diagonals;
pub(crate) use layout::Layout;
pub(crate) use lines::Lines;
pub(crate) use placed::Placed;
pub(crate) use relaxation::{Relaxation, Square};
pub(crate) use rows::Rows;
pub use source::CsrIndex;
pub(crate) use source::{RowSizes, Source};
pub(crate) use spare::Spare;
pub(crate) use sweeps::Sweeps;
pub(crate) use transfer::Transfer;
