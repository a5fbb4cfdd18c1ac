//! The `krylov-mg` command, run as a user runs it.

mod analyze;
mod bad_input;
mod collection;
mod compare;
mod equation;
mod export;
mod files;
mod many_solves;
#[cfg(target_os = "linux")]
mod memory;
mod meshes;
mod output;
mod published;
#[cfg(feature = "mpi")]
mod ranks;
mod solve;
mod support;
