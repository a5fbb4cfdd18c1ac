//! The ways to get from a level to the next coarser one.

mod aggregation;
mod discontinuous;
mod points;
mod transfers;

pub use aggregation::Aggregation;
pub(crate) use aggregation::{findings, hierarchical_prolongation};
pub(crate) use points::Points;
pub use transfers::{Coarsening, Transfers};

use crate::error::Result;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::sparse::ToMatrix;

impl<T: Scalar> Hierarchy<T> {
    /// A hierarchy from the matrix alone, by smoothed aggregation with the defaults of
    /// [`Aggregation`].
    pub fn algebraic(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        Aggregation::new().coarsen(&Self::of_matrix(a.to_matrix()?.square()?))
    }
}
