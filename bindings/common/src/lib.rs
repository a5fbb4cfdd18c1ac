//! What the Python and C bindings share. The library fixes the scalar type and the options at
//! compile time; here they are chosen at run time.

#![forbid(unsafe_code)]

mod any;
mod hierarchy;
mod inverse;
mod multigrid;
mod settings;
mod solver;

pub use any::{Any, AnyMatrix, Vectors, needs_complex_vectors};
pub use hierarchy::AnyHierarchy;
pub use multigrid::AnyMultigrid;
pub use settings::Settings;
pub use solver::{AnySolver, Monitor, Outcome};
