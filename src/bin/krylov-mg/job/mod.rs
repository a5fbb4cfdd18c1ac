//! The processes that run one command: this one alone, or the ranks that `mpirun` started.
//!
//! Every rank has to make the same calls in the same order. So whatever can fail on one rank alone
//! goes through [`Job::agree`] before the next of them.

#[cfg(feature = "mpi")]
mod world;

use std::env;
use std::ops::Range;
use std::time::Duration;

#[cfg(feature = "mpi")]
use krylov_mg::distributed::Ranks;
use krylov_mg::{Error, Result};
use serde_json::Value;

/// Open MPI sets the first; MPICH, Intel MPI and Slurm's PMI-2 the second.
const SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE"];

/// Whether a launcher such as `mpirun` may have started this process as one of several ranks.
pub fn has_company() -> bool {
    let size = |name: &&str| env::var(name).ok()?.parse::<usize>().ok();
    // A launcher that speaks only PMIx does not tell the size.
    (SIZE_VARIABLES.iter().find_map(size))
        .map_or(env::var_os("PMIX_RANK").is_some(), |size| size > 1)
}

#[derive(Clone, Default)]
pub struct Job {
    /// Present only if there are several.
    #[cfg(feature = "mpi")]
    pub ranks: Option<Ranks>,
}

/// Returns `$distributed` if the job has several ranks.
macro_rules! if_distributed {
    ($job:expr, |$ranks:pat_param| $distributed:expr) => {
        #[cfg(feature = "mpi")]
        if let Some($ranks) = &$job.ranks {
            return $distributed;
        }
    };
}

impl Job {
    /// Runs `work` on this thread, with MPI if a launcher has started several ranks.
    pub fn run<R>(work: impl FnOnce(&Self) -> R) -> R {
        #[cfg(feature = "mpi")]
        if has_company() {
            return world::run(|ranks| work(&Self { ranks }));
        }
        work(&Self::default())
    }

    pub fn size(&self) -> usize {
        if_distributed!(self, |ranks| ranks.size());
        1
    }

    /// Whether this is the rank that prints and writes.
    pub fn is_leader(&self) -> bool {
        if_distributed!(self, |ranks| ranks.rank() == 0);
        true
    }

    /// This rank's share of so many rows.
    pub fn share(&self, rows: usize) -> Range<usize> {
        if_distributed!(self, |ranks| ranks.share(rows));
        0..rows
    }

    /// This rank's value, or the same error on all.
    pub fn agree<V>(&self, outcome: Result<V>) -> Result<V> {
        if_distributed!(self, |ranks| ranks.agree(outcome));
        outcome
    }

    /// Runs `work` on the leader alone, and gives its error to all.
    pub fn lead(&self, work: impl FnOnce() -> Result<()>) -> Result<()> {
        self.agree(if self.is_leader() { work() } else { Ok(()) })
    }

    /// Fails if there are several ranks, which `what` does not work on.
    pub fn refuse(&self, what: &str) -> Result<()> {
        match self.size() {
            1 => Ok(()),
            size => Err(Error::Unsupported(format!(
                "{what} is not distributed, and cannot run on {size} ranks"
            ))),
        }
    }

    /// Whether `fact` holds on any rank.
    pub fn any(&self, fact: bool) -> bool {
        self.max(f64::from(fact)) > 0.0
    }

    /// Waits for all ranks, so that their clocks start together.
    pub fn synchronise(&self) {
        self.max(0.0);
    }

    pub fn longest(&self, time: Duration) -> Duration {
        Duration::from_secs_f64(self.max(time.as_secs_f64()))
    }

    fn max(&self, value: f64) -> f64 {
        if_distributed!(self, |_| world::max(value));
        value
    }

    /// On the leader, the ranks' values one after the other.
    pub fn gather<V: bytemuck::Pod>(&self, own: Vec<V>) -> Vec<V> {
        if_distributed!(self, |_| world::gather(own));
        own
    }

    /// On the leader, the messages of all ranks, each once.
    pub fn gather_messages(&self, own: &[String]) -> Vec<String> {
        let bytes = own.iter().flat_map(|message| message.bytes().chain([0]));
        let bytes = self.gather(bytes.collect());
        let mut all = Vec::new();
        for message in String::from_utf8_lossy(&bytes).split_terminator('\0') {
            if !all.iter().any(|known| known == message) {
                all.push(message.to_owned());
            }
        }
        all
    }

    /// Runs `work`, and gives the most that any rank sent during it; `null` on one rank.
    pub fn count_traffic<R>(&self, work: impl FnOnce() -> R) -> (R, Value) {
        if_distributed!(self, |ranks| world::count_traffic(ranks, work));
        (work(), Value::Null)
    }
}
