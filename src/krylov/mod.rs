//! The iterative solvers.
//!
//! Each method is a [`Recurrence`](driver::Recurrence) that reduces one residual. The driver around
//! it recomputes the residual from x, applies the stopping rule, and restarts the recurrence if it
//! has to.

mod context;
mod driver;
mod inner;
mod methods;
mod milestone;
mod stopping;
mod system;
mod together;

pub(crate) use context::{DATA_ROUNDING, Monitor};
pub(crate) use driver::Brief;
pub(crate) use methods::{AnySolver, DEFAULT_RESTART, check_damping};
pub use methods::{BiCgStab, Cg, Gmres, Method, Stationary};
pub(crate) use milestone::Milestone;
pub(crate) use stopping::Stopping;

pub(crate) use inner::InnerSolve;

pub(crate) use system::{Iterate, Placed, SymmetricForm};
pub(crate) use together::{Column, Together};
