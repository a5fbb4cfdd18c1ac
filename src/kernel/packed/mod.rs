//! Matrices that act on vectors in a layout, as those of a cycle do.

mod bundles;
mod permuted;
mod sell;
mod sell_packing;
mod stencil;
mod transfer;

pub(in crate::kernel) use bundles::{Bundle, Bundles};
pub(crate) use permuted::PermutedMatrix;
pub(crate) use sell::SellMatrix;
pub(crate) use sell_packing::Original;
pub(crate) use stencil::Stencil;
pub(crate) use transfer::Transfer;
