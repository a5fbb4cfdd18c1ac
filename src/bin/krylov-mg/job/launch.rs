//! What a launcher such as `mpirun` tells a process, before MPI is started.

use std::env;

/// Open MPI sets the first; MPICH, Intel MPI and Slurm's PMI-2 the second.
const SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

/// Whether this process may be one of several ranks.
pub fn has_company() -> bool {
    let size = |name: &&str| env::var(name).ok()?.parse::<usize>().ok();
    // A launcher that speaks only PMIx does not tell the size.
    (SIZE_VARIABLES.iter().find_map(size))
        .map_or(env::var_os("PMIX_RANK").is_some(), |size| size > 1)
}
