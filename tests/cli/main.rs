//! The `krylov-mg` command, run as a user runs it.

mod analyze;
mod bad_input;
mod collection;
mod compare;
mod equation;
mod export;
mod output;
mod published;
#[cfg(feature = "mpi")]
mod ranks;
mod solve;
mod support;
