//! Orders and colours of the rows, and the layouts of vectors that follow from them.

mod colouring;
mod counting;
mod layout;

pub(crate) use colouring::breadth_first;
pub(crate) use counting::{by_key, sort_cold};
pub(crate) use layout::{Interleaved, Layout, Permuted};
