//! Hierarchies, and the preconditioners on them.

mod additive;
mod aggregation;
mod coarsest;
mod cycle;
mod cycles;
mod hierarchy;
mod level;
mod multigrid;
mod multiplicative;
mod prolongations;
mod remote;
mod smoothing;
mod stack;
mod stage;

pub use aggregation::Aggregation;
pub use coarsest::Coarsest;
pub(crate) use cycle::MAX_SWEEPS;
pub use cycle::{Cycle, Precision};
pub(crate) use cycles::Cycles;
pub use hierarchy::Hierarchy;
pub(crate) use hierarchy::Origin;
pub use level::Level;
pub use multigrid::Multigrid;
pub(crate) use remote::MOST_GATHERED;
pub use smoothing::{SmootherKind, Smoothing};
pub(crate) use stack::Numbering;
#[cfg(feature = "mpi")]
pub(crate) use {
    hierarchy::Link,
    remote::{Colour, Part, Remote, safeguarded},
};
