//! Inner products, Arnoldi's process and Ritz values: what solvers, smoothers and estimates share.

mod arnoldi;
mod gram_schmidt;
mod hessenberg;
mod inner_product;
pub(crate) mod spectrum;

pub(crate) use arnoldi::{Basis, slot_after};
pub(crate) use gram_schmidt::orthonormalise;
pub(crate) use inner_product::{Gram, InnerProduct, scale_rows};
