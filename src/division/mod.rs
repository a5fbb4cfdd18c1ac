//! Vectors that are divided among ranks, and what the ranks do together.
//!
//! An algorithm is written once, for a rank's own unknowns and the ghosts that follow them. On one machine there
//! are no ghosts, and all that is here does nothing. Every rank must make the same calls in the same order.

mod bisection;
mod fetch;
mod halo;
mod network;
mod partition;
mod relocation;
mod team;

pub(crate) use fetch::{Fetch, numbered};
pub(crate) use halo::{Halo, named_nodes};
#[cfg(feature = "mpi")]
pub(crate) use network::{Network, Pieces};
pub(crate) use partition::Partition;
pub(crate) use relocation::Relocation;
pub use team::Team;
pub(crate) use team::{Alone, reaches_other_ranks, sample};
#[cfg(feature = "mpi")]
pub(crate) use team::{Sealed, count_contact};

/// `None` in a build without MPI, so that the compiler drops the code for several ranks.
#[inline(always)]
pub(crate) fn if_divided<V>(value: &Option<V>) -> Option<&V> {
    value.as_ref().filter(|_| cfg!(feature = "mpi"))
}
