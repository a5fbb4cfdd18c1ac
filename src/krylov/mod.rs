//! The iterative solvers.
//!
//! Each method is a [`Recurrence`](driver::Recurrence) that reduces one residual. The driver around
//! it recomputes the residual from x, judges it, and restarts the recurrence if it has to.

mod arnoldi;
mod bicgstab;
mod cg;
mod driver;
mod gmres;
mod judge;
mod least_squares;
mod method;
mod session;
mod space;
pub(crate) mod spectrum;
mod stationary;

pub use bicgstab::BiCgStab;
pub use cg::Cg;
pub(crate) use driver::{Monitor, Stopping};
pub(crate) use gmres::DEFAULT_RESTART;
pub use gmres::Gmres;
pub(crate) use method::AnySolver;
pub use method::Method;
pub(crate) use space::Gram;
pub use stationary::Stationary;
pub(crate) use stationary::check_damping;
