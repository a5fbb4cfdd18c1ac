//! Distributed hierarchies. Each test starts itself under `mpirun`, on one to four ranks, or on as many as
//! `MPI_TEST_RANKS` says.

mod agreement;
mod algebraic;
mod cases;
mod faults;
mod host;
mod launch;
mod systems;

// The matrices of the tests on one machine.
#[allow(dead_code)]
#[path = "../solvers/elements.rs"]
mod elements;
#[allow(dead_code)]
#[path = "../solvers/handover.rs"]
mod handover;
#[allow(dead_code)]
#[path = "../solvers/hard_elements.rs"]
mod hard_elements;
#[allow(dead_code)]
#[path = "../solvers/helmholtz.rs"]
mod helmholtz;
#[allow(dead_code)]
#[path = "../solvers/hosts.rs"]
mod hosts;
#[allow(dead_code)]
#[path = "../solvers/mixed.rs"]
mod mixed;
#[allow(dead_code)]
#[path = "../solvers/support.rs"]
mod support;
#[allow(dead_code)]
#[path = "../solvers/whitney.rs"]
mod whitney;
