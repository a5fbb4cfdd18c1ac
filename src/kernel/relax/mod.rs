//! Sweeps over packed matrices.

mod blocks;
mod entries;
mod relaxation;
mod slabs;
mod wavefront;

pub(crate) use blocks::BlockRelaxation;
pub(crate) use relaxation::{Relaxation, Square};
