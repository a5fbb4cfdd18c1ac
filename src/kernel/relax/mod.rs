//! Sweeps over packed matrices.

mod relaxation;
mod sweeps;
mod wavefront;

pub(crate) use relaxation::{Relaxation, Square};
pub(crate) use sweeps::Sweeps;
