//! What joins a level to the next coarser one.

use std::sync::Arc;

use crate::level::Remote;
use crate::scalar::Scalar;
use crate::sparse::TransferMatrix;

#[derive(Clone)]
pub(crate) struct Link<T: Scalar> {
    pub prolongation: TransferMatrix<T>,
    pub restriction: TransferMatrix<T>,
    pub origin: Origin,
    /// If the levels are distributed, the remote entries of the restriction and the prolongation.
    pub remote: Option<[Arc<dyn Remote<T>>; 2]>,
}

impl<T: Scalar> Link<T> {
    pub fn new(
        prolongation: TransferMatrix<T>,
        restriction: TransferMatrix<T>,
        origin: Origin,
    ) -> Self {
        Self {
            prolongation,
            restriction,
            origin,
            remote: None,
        }
    }
}

/// Where the coarser level of a link came from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Given,
    /// RAP with the caller's transfers.
    Galerkin,
    /// RAP with those of a coarsening.
    Algebraic,
}
