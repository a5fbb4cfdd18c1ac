//! Hierarchies, the cycles on them, and the engine that runs those.

mod cycle;
mod engine;
mod hierarchy;
mod in_solve;
mod multigrid;

pub(crate) use cycle::MAX_SWEEPS;
pub use cycle::{Cycle, Precision};
pub(crate) use engine::Numbering;
pub use hierarchy::{Coarsest, Hierarchy};
pub(crate) use hierarchy::{Link, Origin};
pub(crate) use in_solve::InSolve;
pub use multigrid::Multigrid;
