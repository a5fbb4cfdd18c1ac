//! Relaxations in the caller's order and in double precision, which work on any level. The packed
//! multicolour, Jacobi and Richardson sweeps are `kernel::Relaxation`.

mod correction;
mod gauss_seidel;
mod jacobi;

pub(crate) use correction::{Correction, SharedOperator};
pub(crate) use gauss_seidel::GaussSeidel;
pub use jacobi::Jacobi;
pub(crate) use jacobi::{check_diagonal, inverse_or_zero};
