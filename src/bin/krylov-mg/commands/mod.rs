//! The commands, one in each file.

mod analyze;
mod compare;
mod export;
mod reproduce;
mod solve;
mod sweep;

use clap::Subcommand;
use krylov_mg::Result;

use crate::console::Console;
use crate::job::Job;

#[derive(Subcommand)]
pub enum Command {
    /// Run every preconditioner, alone and under each Krylov solver; with no system, a demonstration
    Compare(compare::Compare),
    /// Solve one system, choosing whatever the options leave open
    Solve(solve::Solve),
    /// Solve a sum of terms for many values of w, such as frequencies
    Sweep(sweep::Sweep),
    /// Measure a cycle level by level, and say why it converges badly if it does
    Analyze(analyze::Analyze),
    /// Write a system as A.mtx, b.mtx, P1.mtx, P2.mtx, ...
    Export(export::Export),
    /// Recompute the tables of the published experiments
    Reproduce(reproduce::Reproduce),
}

/// How a command ended, given good input.
pub enum Verdict {
    Passed,
    Failed,
}

impl Verdict {
    fn of(has_passed: bool) -> Self {
        if has_passed {
            Self::Passed
        } else {
            Self::Failed
        }
    }
}

impl Command {
    pub fn run(self, job: &Job, console: &Console) -> Result<Verdict> {
        match self {
            Self::Compare(command) => command.start(job, console),
            Self::Solve(command) => command.start(job, console),
            Self::Sweep(command) => job
                .refuse("sweep")
                .and_then(|()| command.start(job, console)),
            Self::Analyze(command) => job
                .refuse("analyze")
                .and_then(|()| command.start(job, console)),
            Self::Export(command) => job
                .refuse("export")
                .and_then(|()| command.start(job, console)),
            Self::Reproduce(command) => job
                .refuse("reproduce")
                .and_then(|()| command.start(console)),
        }
    }
}
