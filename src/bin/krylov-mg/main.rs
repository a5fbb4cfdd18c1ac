//! The `krylov-mg` command: arguments, tables, plots and progress around the library.

mod allocator;
mod arguments;
mod commands;
mod console;
mod job;
mod json;
mod paths;
mod plot;
mod response;
mod staging;
mod system;

use std::process::ExitCode;

use clap::Parser;

use arguments::Arguments;
use commands::Verdict;
use console::Console;
use job::Job;
use krylov_mg::settings;

const BAD_INPUT: u8 = 2;
/// As much as a main thread has, since a thread of the pool takes its place.
const STACK_BYTES: usize = 8 << 20;

fn main() -> ExitCode {
    allocator::tune();
    let arguments = Arguments::try_parse();
    let is_rank = cfg!(feature = "mpi") && job::has_company();
    let given = arguments.as_ref().map_or(Some(1), |given| given.threads);
    // Ranks take a core each. Zero leaves the size to rayon.
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(given.map_or(usize::from(is_rank), usize::from))
        .stack_size(STACK_BYTES)
        .build();
    match pool {
        // MPI has to stay on the thread that starts it.
        Ok(pool) => pool.install(|| Job::run(|job| run(arguments, job))),
        Err(error) => {
            Console::new(true).error(format_args!("the threads cannot be started: {error}"));
            ExitCode::from(BAD_INPUT)
        }
    }
}

fn run(arguments: Result<Arguments, clap::Error>, job: &Job) -> ExitCode {
    let console = Console::new(job.is_leader());
    if !cfg!(feature = "mpi") && job::has_company() {
        console.warnings(&[
            "this build lacks the feature `mpi`, so each rank does all the work".into(),
        ]);
    }
    let verdict =
        match arguments {
            Ok(arguments) => job.agree(console.following_setup(|| {
                settings::within_memory(|| arguments.command.run(job, &console))
            })),
            Err(usage) => {
                console.usage(&usage);
                return ExitCode::from(if usage.use_stderr() { BAD_INPUT } else { 0 });
            }
        };
    match verdict {
        Ok(Verdict::Passed) => ExitCode::SUCCESS,
        Ok(Verdict::Failed) => ExitCode::FAILURE,
        Err(error) => {
            console.error(error);
            ExitCode::from(BAD_INPUT)
        }
    }
}
