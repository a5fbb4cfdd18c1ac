//! The `krylov-mg` command: arguments, tables, plots and progress around the library.

mod arguments;
mod commands;
mod console;
mod json;
mod paths;
mod plot;
mod system;

use std::process::ExitCode;

use clap::Parser;
use krylov_mg::{Error, Result};

use arguments::Arguments;
use commands::Verdict;
use console::Console;

const BAD_INPUT: u8 = 2;
/// As much as a main thread has, since a thread of the pool takes its place.
const STACK_BYTES: usize = 8 << 20;

fn main() -> ExitCode {
    let console = Console::new();
    let verdict = match Arguments::try_parse() {
        Ok(arguments) => run(arguments, &console),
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

fn run(arguments: Arguments, console: &Console) -> Result<Verdict> {
    // Zero leaves the size to rayon.
    let threads = arguments.threads.map_or(0, usize::from);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| Error::TooLarge(format!("the threads cannot be started: {error}")))?;
    pool.install(|| arguments.command.run(console))
}
