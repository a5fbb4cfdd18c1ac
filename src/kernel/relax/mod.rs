//! Sweeps over packed matrices.

mod blocks;
mod entries;
mod patches;
mod relaxation;
mod slabs;
mod wavefront;

pub(crate) use blocks::BlockRelaxation;
pub(crate) use patches::{Inverses, PatchRelaxation};
pub(crate) use relaxation::{Relaxation, Square};
