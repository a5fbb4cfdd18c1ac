//! Krylov solvers with pluggable multigrid preconditioners for complex sparse systems.

pub mod fem;
pub mod io;

mod error;
mod report;
mod scalar;

pub use error::{Error, Result};
pub use num_complex::Complex64;
pub use report::{Progress, Report, StopReason};
pub use scalar::Scalar;

/// The sprs matrix, in compressed rows, that the file readers and the finite elements return.
pub type Csr<T> = sprs::CsMatI<T, u32, usize>;
