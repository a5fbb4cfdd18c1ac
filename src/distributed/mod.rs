//! Hierarchies whose rows are divided among the ranks of an MPI communicator (feature `mpi`).
//!
//! Each rank passes its own contiguous rows of A and of each prolongation to [`Ranks::hierarchy`],
//! and gets a [`Hierarchy`](crate::Hierarchy). The solvers, the cycles, [`Solver`](crate::Solver)
//! and [`compare`](crate::compare) then work on it as on one machine, with each rank's own part of
//! b and x.
//!
//! Every such call is collective: all ranks make it, with the same options, on the thread that made
//! the [`Ranks`]. They all get the same report, or the same error. A monitor has to decide alike on
//! all of them.
//!
//! ```no_run
//! use krylov_mg::distributed::{LocalRows, Ranks, mpi};
//! use krylov_mg::fem::{Mesh, Problem};
//! use krylov_mg::{Complex64, Gmres, Multigrid};
//!
//! let universe = mpi::initialize().unwrap();
//! let ranks = Ranks::new(&universe.world());
//!
//! let problem = Problem::new(&Mesh::square(256)?).source(1.0);
//! let mine: Vec<_> = problem.unknowns_per_level()?.iter().map(|&n| ranks.share(n)).collect();
//! let rows = ranks.agree(problem.assemble_rows(&mine))?;
//! let prolongations: Vec<_> = rows.prolongations.iter().map(LocalRows::from).collect();
//! let hierarchy = ranks.hierarchy(LocalRows::from(&rows.matrix), &prolongations)?;
//!
//! let (a, mut x) = (hierarchy.finest().operator(), vec![Complex64::ZERO; rows.rhs.len()]);
//! Gmres::new().solve(a, &mut Multigrid::v_cycle(&hierarchy)?, &rows.rhs, &mut x)?;
//! # Ok::<(), krylov_mg::Error>(())
//! ```

mod hierarchy;
mod local_rows;
mod ranks;

pub use local_rows::LocalRows;
/// The version of the `mpi` crate whose communicators [`Ranks`] takes.
pub use mpi;
pub use ranks::{Ranks, Traffic};
