//! The commands, one in each file.

mod analyze;
mod compare;
mod export;
mod reproduce;
mod solve;
mod sweep;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use krylov_mg::Result;

use crate::console::Console;
use crate::job::Job;

const MAX_THREADS: i64 = 1024;

const EXAMPLES: &str = "\
Examples:
  krylov-mg compare --plot history.svg
  krylov-mg solve --grid 256 --alpha '1+20i*y' --output u.vtu
  krylov-mg solve --matrix A.mtx --rhs b.mtx --prolongation P1.mtx P2.mtx --json
  krylov-mg sweep --term K.mtx=1 --term 'M.mtx=-w^2' --rhs b.mtx --from 1 --to 9 --steps 200 --plot response.svg
  krylov-mg analyze --grid 128 --alpha layered:100 --smoother gauss-seidel

Exit codes: 0 done, 1 not converged or not reproduced, 2 bad input.";

/// Krylov solvers with multigrid preconditioners for complex sparse systems
#[derive(Parser)]
#[command(name = "krylov-mg", version, after_help = EXAMPLES)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,

    /// Threads to run on [default: one for each core, or one for each of several MPI ranks]
    #[arg(long, global = true, value_name = "N", allow_negative_numbers = true)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=MAX_THREADS))]
    pub threads: Option<u16>,
}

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

/// How a command ends, given good input.
fn exit_code(has_passed: bool) -> ExitCode {
    ExitCode::from(if has_passed { 0 } else { 1 })
}

impl Command {
    pub fn run(self, job: &Job, console: &Console) -> Result<ExitCode> {
        match self {
            Self::Compare(command) => command.start(job, console),
            Self::Solve(command) => command.start(job, console),
            Self::Sweep(command) => command.start(job, console),
            Self::Analyze(command) => command.start(job, console),
            Self::Export(command) => command.start(job, console),
            Self::Reproduce(command) => command.start(job, console),
        }
    }
}
