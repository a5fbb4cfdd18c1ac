//! Krylov solvers with pluggable multigrid preconditioners, for sparse systems that may be complex,
//! non-Hermitian and indefinite.
//!
//! ```
//! use krylov_mg::fem::{Mesh, Problem};
//! use krylov_mg::{Complex64, Gmres, Hierarchy, Multigrid, compare};
//!
//! // Your own code's sprs, nalgebra-sparse or CSR matrices go where these do.
//! let system = Problem::new(&Mesh::square(32)?).alpha(Complex64::new(1.0, 5.0)).source(1.0).assemble()?;
//! let (a, b) = (&system.matrix, &system.rhs);
//! let mut x = vec![Complex64::ZERO; b.len()];
//!
//! let hierarchy = Hierarchy::galerkin(a, &system.prolongations)?;
//! let report = Gmres::new().solve(a, &mut Multigrid::v_cycle(&hierarchy)?, b, &mut x)?;
//! println!("{report}\n{}", compare(&hierarchy, b).run()?);
//! # Ok::<(), krylov_mg::Error>(())
//! ```
//!
//! | To | Start at |
//! |---|---|
//! | Solve, and leave the method open | [`Solver`], [`Options`] |
//! | Solve for many sources, the adjoint, or many frequencies | [`Solver::solve_many`], [`Solver::solve_adjoint`], [`Solver::refresh`], [`Sweep`] |
//! | Choose the solver | [`Gmres`], [`BiCgStab`], [`Cg`], [`Stationary`] |
//! | Choose the preconditioner | [`Multigrid`], [`Cycle`], [`Smoothing`]; [`Jacobi`], [`Ilu`], [`Direct`] |
//! | Solve waves, or edge elements | [`Wave`], [`Maxwell`] |
//! | Compose a preconditioner for coupled fields | [`Block`] |
//! | Hand over matrices | [`ToMatrix`], [`Matrix`], [`Hierarchy`], [`Aggregation`] |
//! | Plug in your own | [`LinearOperator`], [`Preconditioner`], [`Smoother`], [`Coarsening`], [`Coarsest`] |
//! | See what converges, and why | [`compare`], [`analyze`], [`Estimates`] |
//! | Assemble, read and write | [`fem`], [`io`] |
//!
//! Everything is generic over `f64` and [`Complex64`]. A solve is called converged only if the
//! residual, recomputed from x, meets the tolerance; otherwise it returns [`Error::NotConverged`],
//! which holds the [`Report`].
//!
//! Large systems run on the current rayon pool, with the same result for any number of threads.
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `nalgebra` | yes | The matrix types of nalgebra-sparse |
//! | `gzip` | yes | Compressed Matrix Market files |
//! | `cli` | yes | The `krylov-mg` command |
//! | `mpi` | no | The module `distributed`; needs an MPI library and libclang |

#[cfg(feature = "mpi")]
pub mod distributed;
pub mod fem;
pub mod gallery;
pub mod io;

mod analysis;
mod block;
mod coarsening;
mod division;
mod error;
mod factor;
mod kernel;
mod krylov;
mod level;
mod maxwell;
mod multilevel;
mod named;
mod operator;
mod planner;
mod progress;
mod refusal;
mod report;
mod scalar;
mod scheme;
mod smoother;
mod solver;
mod sparse;
mod subspace;
mod sweep;
mod system;
mod tree;
mod wave;

pub use analysis::{
    Analysis, Compare, Comparison, ComparisonCell, ComparisonRow, Estimates, LevelAnalysis,
    analyze, compare,
};
pub use block::{Block, Factorisation};
pub use coarsening::{Aggregation, Coarsening, Transfers};
pub use error::{Error, Result};
pub use factor::{Direct, Ilu, Prediction};
pub use kernel::CsrIndex;
pub use krylov::{BiCgStab, Cg, Gmres, Method, Stationary};
pub use level::Level;
pub use maxwell::{AuxiliarySpace, Maxwell, discrete_gradient};
pub use multilevel::{Coarsest, Cycle, Hierarchy, Multigrid, Precision};
pub use num_complex::Complex64;
pub use operator::{
    Direction, Identity, LinearOperator, Preconditioner, Smoother, Team, operator_fn,
    preconditioner_fn, smoother_fn,
};
pub use planner::Attempt;
pub use progress::{SetupProgress, monitor_setup};
pub use report::{Progress, Report, StopReason};
pub use scalar::Scalar;
pub use scheme::{Levels, Plan, PreconditionerKind, Schur};
pub use smoother::{Jacobi, SmootherKind, Smoothing};
#[doc(hidden)]
pub use solver::settings;
pub use solver::{Operation, Options, Solver};
pub use sparse::{Csr, Matrix, Symmetry, ToMatrix};
pub use sweep::{Sweep, SweepPoint};
pub use tree::PlanTree;
pub use wave::Wave;
