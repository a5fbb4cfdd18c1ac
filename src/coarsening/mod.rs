//! The ways to get from a level to the next coarser one.
//!
//! To add one, implement [`Coarsening`] in a file or folder here, and put it in the list below. The
//! command line and the bindings take their names from there.

mod aggregation;
mod points;
mod transfers;

pub use aggregation::Aggregation;
pub(crate) use aggregation::{findings, hierarchical_prolongation};
pub(crate) use points::Points;
pub use transfers::{Coarsening, Transfers};

use crate::error::Result;
use crate::multilevel::Hierarchy;
use crate::named::named_enum;
use crate::scalar::Scalar;
use crate::sparse::ToMatrix;

macro_rules! coarsenings {
    ($($(#[$doc:meta])* $variant:ident = $name:literal in $file:ident,)*) => {
        named_enum! {
            /// A built-in coarsening, by name.
            pub enum CoarseningKind: "coarsening" {
                $($(#[$doc])* $variant = $name,)*
            }
        }

        impl CoarseningKind {
            /// Adds levels below the last, with those of the `options` that this kind has a use for.
            pub(crate) fn coarsen<T: Scalar>(
                self,
                hierarchy: &Hierarchy<T>,
                options: &Aggregation,
            ) -> Result<Hierarchy<T>> {
                match self {
                    $(Self::$variant => $file::coarsen(hierarchy, options),)*
                }
            }
        }
    };
}

coarsenings! {
    /// Smoothed [`Aggregation`].
    Aggregation = "aggregation" in aggregation,
}

impl<T: Scalar> Hierarchy<T> {
    /// A hierarchy from the matrix alone, by smoothed aggregation with the defaults of
    /// [`Aggregation`].
    pub fn algebraic(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        Aggregation::new().coarsen(&Self::of_matrix(a.to_matrix()?.square()?))
    }
}
