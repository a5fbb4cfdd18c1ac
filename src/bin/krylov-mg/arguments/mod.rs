//! The arguments that the commands share, and the checks on them that need no file.

mod boundary;
mod coefficients;
mod method;
mod settings;
mod system;
mod term;

use std::str::FromStr;

use clap::Parser;
use clap::builder::{PossibleValuesParser, TypedValueParser};

pub use boundary::Rule;
pub use coefficients::{Alpha, EquationArguments};
pub use method::{MethodArguments, Purpose};
pub use system::{HintArguments, Source, SystemArguments};
pub use term::Term;

use crate::commands::Command;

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

/// A parser for one of the library's named enums, which lists the names in the help.
pub fn one_of<T>(all: &[T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = krylov_mg::Error> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|text| text.parse::<T>())
}

/// The names of the options that were given, of pairs (name, whether given).
fn given<const N: usize>(options: [(&'static str, bool); N]) -> Vec<&'static str> {
    let given = options.into_iter().filter(|&(_, is_given)| is_given);
    given.map(|(name, _)| name).collect()
}
