//! The `krylov-mg` command: arguments, tables, plots and progress around the library.

mod arguments;
mod commands;
mod console;
mod job;
mod json;
mod paths;
mod plot;
mod system;

use std::process::ExitCode;

use clap::Parser;

use arguments::Arguments;
use commands::Verdict;
use console::Console;
use job::Job;

const BAD_INPUT: u8 = 2;
/// As much as a main thread has, since a thread of the pool takes its place.
const STACK_BYTES: usize = 8 << 20;

fn main() -> ExitCode {
    return_large_blocks();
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

/// By default glibc keeps freed blocks of up to 32 MB, so the files read would stay in memory beside
/// the hierarchy made from them.
#[allow(unsafe_code, reason = "the allocator has no safe interface")]
fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    // SAFETY: it only sets a number, and no other thread runs yet.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 18);
    }
}

fn run(arguments: Result<Arguments, clap::Error>, job: &Job) -> ExitCode {
    let console = Console::new(job.is_leader());
    if !cfg!(feature = "mpi") && job::has_company() {
        console.warnings(&[
            "this build lacks the feature `mpi`, so each rank does all the work".into(),
        ]);
    }
    let verdict = match arguments {
        Ok(arguments) => {
            job.agree(console.following_setup(|| arguments.command.run(job, &console)))
        }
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
