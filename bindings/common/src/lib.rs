//! What the Python, C and PETSc bindings share. The library fixes the scalar type and the options at
//! compile time; here they are chosen at run time.

#![deny(unsafe_code)]

mod any;
mod communicator;
mod hierarchy;
mod multigrid;
mod operator;
mod settings;
mod solver;
mod status;
mod sweep;

pub use any::{Any, AnyMatrix, Number, Values, Vectors, needs_complex_vectors};
pub use communicator::Communicator;
pub use hierarchy::AnyHierarchy;
pub use multigrid::AnyMultigrid;
pub use operator::{AnyOperator, Callback, apply_by_parts};
pub use settings::Settings;
pub use solver::{AnySolver, Monitor, Outcome, Step, Task};
pub use status::Status;
pub use sweep::{AnySweep, Point};
