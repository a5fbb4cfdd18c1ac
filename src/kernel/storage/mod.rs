//! The formats of sparse matrices in the caller's numbering.

mod bsr;
mod csr;
mod csr_view;
pub(crate) mod dia;
mod dia_packing;
pub(crate) mod fingerprint;
mod interpolation;
mod lines;
pub(super) mod midpoints;
mod nodes;
mod patched;

pub(crate) use bsr::{BlockList, BsrMatrix};
pub(crate) use csr::{CsrMatrix, prefetch_rows};
pub use csr_view::CsrIndex;
pub(crate) use csr_view::{CsrView, RowSizes};
pub(crate) use dia::DiaMatrix;
pub(crate) use interpolation::Interpolation;
pub(crate) use lines::{Line, Lines};
pub(crate) use midpoints::Midpoints;
pub(crate) use nodes::{LARGEST_NODE, NO_ROW, Nodes};
pub(crate) use patched::Patched;
