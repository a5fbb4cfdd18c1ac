//! Exact and incomplete factorisations.

mod direct;
mod factors;
mod ilu;
mod multifrontal;
mod null_space;
mod ordering;
mod scaling;
mod stability;

pub use direct::{Direct, Prediction};
pub(crate) use factors::{Factors, Workspace};
pub use ilu::Ilu;
pub(crate) use multifrontal::{Analysis, Forecast, Kind};
pub(crate) use ordering::Outline;
pub(crate) use stability::Request;
