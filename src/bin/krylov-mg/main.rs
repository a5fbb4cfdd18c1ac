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
use krylov_mg::settings;

use commands::Arguments;
use console::Console;
use job::Job;

const BAD_INPUT: u8 = 2;

fn main() -> ExitCode {
    allocator::tune();
    let arguments = Arguments::try_parse();
    let is_rank = cfg!(feature = "mpi") && job::has_company();
    let given = arguments.as_ref().map_or(Some(1), |given| given.threads);
    // Ranks take a core each.
    let wanted = given.map(usize::from).or(is_rank.then_some(1));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(settings::threads_that_fit(wanted))
        .use_current_thread()
        .build_global();
    match pool {
        Ok(()) => Job::run(|job| run(arguments, job)),
        Err(error) => {
            Console::new(true).error(format_args!("the threads cannot be started: {error}"));
            ExitCode::from(BAD_INPUT)
        }
    }
}

fn run(arguments: Result<Arguments, clap::Error>, job: &Job) -> ExitCode {
    let console = Console::new(job.is_leader());
    if !cfg!(feature = "mpi") && job::has_company() {
        console.warning("this build lacks the feature `mpi`, so each rank does all the work");
    }
    let command = match arguments {
        Ok(arguments) => arguments.command,
        Err(usage) => {
            console.usage(&usage);
            return ExitCode::from(if usage.use_stderr() { BAD_INPUT } else { 0 });
        }
    };
    let work = || settings::within_memory(|| command.run(job, &console));
    let outcome = job.agree(console.following_setup(work));
    outcome.unwrap_or_else(|error| {
        console.error(error);
        ExitCode::from(BAD_INPUT)
    })
}
