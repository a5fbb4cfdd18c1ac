//! Distributed hierarchies. Each test starts itself under `mpirun`, on one to four ranks.

mod agreement;
mod cases;
mod faults;
mod launch;
