//! Krylov solvers with pluggable multigrid preconditioners for complex sparse systems.

#[cfg(feature = "mpi")]
pub mod distributed;
pub mod fem;
pub mod gallery;
pub mod io;

mod analysis;
mod error;
mod factor;
mod kernel;
mod krylov;
mod multilevel;
mod named;
mod operator;
mod report;
mod scalar;
mod smoother;
mod sparse;

pub use analysis::{
    Analysis, Attempt, Cell, Compare, Comparison, Estimates, LevelAnalysis, Levels, Options, Plan,
    PreconditionerKind, Row, Solver, analyze, compare,
};
pub use error::{Error, Result};
pub use factor::{Direct, Ilu};
pub use kernel::Index;
pub use krylov::{BiCgStab, Cg, Gmres, Method, Stationary};
pub use multilevel::{
    Aggregation, Coarsest, Cycle, Hierarchy, Level, Multigrid, Precision, SmootherKind, Smoothing,
};
pub use num_complex::Complex64;
pub use operator::{
    Direction, Identity, LinearOperator, Preconditioner, Smoother, operator_fn, preconditioner_fn,
    smoother_fn,
};
pub use report::{Progress, Report, StopReason};
pub use scalar::Scalar;
pub use smoother::Jacobi;
pub use sparse::{Csr, Matrix, Symmetry, ToMatrix};
