//! Matrices by blocks, and the preconditioners that are made of one for each block.

mod composed;
mod split;
mod sweep;

pub use composed::{Block, Factorisation};
pub(crate) use composed::{Composed, check_fields};
pub(crate) use split::Split;
pub(crate) use sweep::{Blocks, Passes, Sweep};
