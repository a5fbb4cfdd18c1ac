//! The arguments that the commands share, and the checks on them that need no file.

mod boundary;
mod coefficients;
mod method;
mod settings;
mod system;
mod term;

pub use coefficients::{Alpha, EquationArguments};
pub use method::{MethodArguments, Purpose};
pub use system::{HintArguments, Source, SystemArguments};
pub use term::Term;

/// The names of those `options` whose flag says that they were given.
fn given<const N: usize>(options: [(&'static str, bool); N]) -> Vec<&'static str> {
    let given = options.into_iter().filter(|&(_, is_given)| is_given);
    given.map(|(name, _)| name).collect()
}
