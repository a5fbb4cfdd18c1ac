//! P1 finite elements on triangles and tetrahedra, for −∇·(α∇u) + b·∇u + cu = f with complex
//! coefficients.
//!
//! A [`Mesh`] carries the coarser meshes that it was refined from. A [`Problem`] on it assembles to
//! a [`System`]: the matrix, the right-hand side and the prolongations between those meshes.
//! [`Exterior`] is a problem on an unbounded domain.
//!
//! ```
//! use krylov_mg::Complex64;
//! use krylov_mg::fem::{Mesh, Point, Problem};
//!
//! let mesh = Mesh::square(32)?;
//! let system = Problem::new(&mesh)
//!     .alpha(|p: Point| Complex64::new(1.0, 20.0 * p.y()))
//!     .source(1.0)
//!     .assemble()?;
//! assert_eq!(system.matrix.rows(), 31 * 31);
//! assert_eq!(system.prolongations.len(), 3); // to 16, 8 and 4 cells a side
//! # Ok::<(), krylov_mg::Error>(())
//! ```

mod assembly;
mod boundary;
mod coefficient;
mod element;
mod exterior;
mod floating;
mod limits;
mod mesh;
mod norms;
mod numbering;
mod problem;
mod prolongation;
mod rows;
mod simplex;
mod system;

pub use boundary::Boundary;
pub use coefficient::Coefficient;
pub use exterior::{Exterior, ExteriorSystem};
pub use mesh::{Cell, Group, Mesh, MeshBuilder};
pub use problem::Problem;
pub use simplex::Point;
pub use system::{System, SystemRows};

pub(crate) use exterior::forward_fft;
