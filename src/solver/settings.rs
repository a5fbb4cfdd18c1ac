//! The one table of settings that the command line, Python, C and PETSc take by name. It serves those
//! four, and is not part of the Rust API.

use std::str::FromStr;

pub use super::embedded::Embedded;
pub use super::goal::Demand;
use super::paired::{Arithmetic, with_core};
pub use super::textbook::Textbook;
use super::{Options, Solver};
pub use super::{Request, Step};
use crate::block::Factorisation;
use crate::coarsening::Aggregation;
use crate::error::{Error, Result};
use crate::kernel::memory;
use crate::krylov::Method;
use crate::multilevel::{Hierarchy, Precision};
pub use crate::refusal::catching as within_memory;
use crate::scalar::Scalar;
use crate::scheme::{Levels, PreconditionerKind, Schur};
use crate::smoother::SmootherKind;

/// One row of [`SETTINGS`].
#[derive(Clone, Copy, Debug)]
pub struct Setting {
    /// The name in Rust and C.
    pub name: &'static str,
    /// The keyword in Python.
    pub keyword: &'static str,
    /// The flag on the command line, without its dashes.
    pub flag: &'static str,
    /// What it concerns.
    pub scope: Scope,
    /// What it takes.
    pub value: Value,
    /// What it does, in a line.
    pub help: &'static str,
    set: fn(Options, Text) -> Result<Options>,
}

/// What a setting concerns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scope {
    /// The making of levels for a matrix that comes without.
    Coarsening,
    /// A multilevel preconditioner.
    Cycle,
    /// A solve as a whole.
    Solve,
}

/// What a setting takes.
#[derive(Clone, Copy, Debug)]
pub enum Value {
    /// One of these names.
    Name(&'static [&'static str]),
    /// One of these names, or a whole number.
    NameOrCount(&'static [&'static str]),
    /// A whole number.
    Count,
    /// A real number.
    Real,
    /// A number of bytes, with a unit if wanted.
    Size,
}

const fn setting(
    name: &'static str,
    scope: Scope,
    value: Value,
    help: &'static str,
    set: fn(Options, Text) -> Result<Options>,
) -> Setting {
    Setting {
        name,
        keyword: name,
        flag: name,
        scope,
        value,
        help,
        set,
    }
}

/// All settings, in the order in which help lists them.
pub static SETTINGS: &[Setting] = &[
    setting("method", Scope::Solve, Value::Name(Method::NAMES), "The iterative method", |options, text| Ok(options.method(text.named::<Method>()?))).flag("solver"),
    setting("preconditioner", Scope::Solve, Value::Name(PreconditionerKind::NAMES), "The preconditioner; v is V(1,1) and v10 is V(1,0)", |options, text| Ok(options.preconditioner(text.named::<PreconditionerKind>()?))).flag("pc"),
    setting("smoother", Scope::Cycle, Value::Name(SmootherKind::NAMES), "The smoother of a multilevel preconditioner", |options, text| Ok(options.smoother(text.named::<SmootherKind>()?))),
    setting("damping", Scope::Cycle, Value::Real, "The damping of the smoother or, without one, of the stationary iteration", |options, text| Ok(options.damping(text.real()?))),
    setting("sweeps", Scope::Cycle, Value::Count, "The sweeps on each side of the coarse correction", |options, text| Ok(options.sweeps(text.count()?))),
    setting("levels", Scope::Cycle, Value::NameOrCount(&["auto", "all"]), "The levels to use, from the finest [default: auto for a solve, otherwise all]", |options, text| Ok(options.levels(text.named::<Levels>()?))),
    setting("precision", Scope::Solve, Value::Name(Precision::NAMES), "The precision inside a preconditioner; residuals are always in double precision", |options, text| Ok(options.precision(text.named::<Precision>()?))),
    setting("factorisation", Scope::Solve, Value::Name(Factorisation::NAMES), "The form of the block preconditioner [default: triangular]", |options, text| Ok(options.factorisation(text.named::<Factorisation>()?))),
    setting("schur", Scope::Solve, Value::Name(Schur::NAMES), "What stands for the Schur complement in the block preconditioner", |options, text| Ok(options.schur(text.named::<Schur>()?))),
    setting("tolerance", Scope::Solve, Value::Real, "The relative residual to reach [default: 1e-8, or the rounding floor of a solve]", |options, text| Ok(options.tolerance(text.real()?))).flag("tol").keyword("rtol"),
    setting("atol", Scope::Solve, Value::Real, "A residual norm that will do, whatever the right-hand side [default: 0]", |options, text| Ok(options.atol(text.real()?))),
    setting("max_iterations", Scope::Solve, Value::Count, "The most iterations [default: 1000, and 300 for each cell of a comparison]", |options, text| Ok(options.max_iterations(text.count()?))).flag("max-iter").keyword("maxiter"),
    setting("restart", Scope::Solve, Value::Count, "The restart length of GMRES", |options, text| Ok(options.restart(text.count()?))),
    setting("memory_budget", Scope::Solve, Value::Size, "The memory for a factorisation or a GMRES basis that is chosen, not asked for, such as 500MB or 2GiB [default: half of what the process may use]", |options, text| Ok(options.memory_budget(text.size()?))).flag("memory-budget"),
    setting("coarsening", Scope::Coarsening, Value::Name(&["aggregation"]), "The way to coarsen a matrix that comes without prolongations", Options::coarsening),
    setting("strength", Scope::Coarsening, Value::Real, "The share of a row's largest coupling from which one is strong [default: 0.2 to 0.4]", |options, text| Ok(options.aggregating(Aggregation::strength, text.real()?))),
    setting("block_size", Scope::Coarsening, Value::Count, "The consecutive unknowns that belong to one node [default: 1]", |options, text| Ok(options.aggregating(Aggregation::block_size, text.count()?))).flag("block-size"),
    setting("coarsest_unknowns", Scope::Coarsening, Value::Count, "Coarsening stops at a level of at most this many unknowns [default: 500]", |options, text| Ok(options.aggregating(Aggregation::coarsest_unknowns, text.count()?))).flag("coarsest-unknowns"),
];

impl Setting {
    const fn flag(self, flag: &'static str) -> Self {
        Self { flag, ..self }
    }

    const fn keyword(self, keyword: &'static str) -> Self {
        Self { keyword, ..self }
    }

    /// The setting that has this name in Rust and C.
    pub fn named(name: &str) -> Result<&'static Self> {
        let found = SETTINGS.iter().find(|known| known.name == name);
        found.ok_or_else(|| {
            let names = Vec::from_iter(SETTINGS.iter().map(|known| known.name)).join(", ");
            Error::Invalid(format!("unknown option `{name}`; choose from {names}"))
        })
    }

    /// The options with this one set from `text`. Its range is checked where it is used.
    pub fn apply(&self, options: Options, text: &str) -> Result<Options> {
        let name = self.name;
        (self.set)(options, Text { name, text })
    }
}

/// The options with one more near-null-space vector.
pub fn with_near_null<T: Scalar>(options: Options, vector: &[T]) -> Options {
    options.aggregating(Aggregation::near_null, vector)
}

/// The options for another kind of answer.
pub fn demanding(mut options: Options, demand: Demand) -> Options {
    options.limits.demand = demand;
    options.wish.is_lenient = demand == Demand::Residual;
    options.wish.keeps_tiny_pivots = demand == Demand::BackwardStable;
    options
}

/// The setting, and its value, that keeps the options from running on several ranks.
pub fn undistributed(options: &Options) -> Option<(&'static Setting, String)> {
    let (name, value) = match (options.wish.preconditioner, options.wish.smoother) {
        (Some(kind), _) if !kind.properties().is_distributed => {
            ("preconditioner", kind.to_string())
        }
        (Some(kind), _) if !kind.is_multilevel() => return None,
        (_, Some(kind)) if !kind.properties().is_distributed => ("smoother", kind.to_string()),
        _ if options.wish.levels == Some(Levels::Count(1)) => {
            ("levels", "1, which is a direct solve,".into())
        }
        _ => return None,
    };
    Some((Setting::named(name).ok()?, value))
}

impl Options {
    fn aggregating<V>(mut self, set: impl FnOnce(Aggregation, V) -> Aggregation, value: V) -> Self {
        self.hints.aggregation = Some(set(self.hints.aggregation.unwrap_or_default(), value));
        self
    }

    fn coarsening(mut self, text: Text) -> Result<Self> {
        self.wish.names_coarsening = text.text == "aggregation";
        (self.wish.names_coarsening.then_some(self)).ok_or_else(|| text.is_not("aggregation"))
    }
}

/// What was given for the setting `name`.
#[derive(Clone, Copy)]
struct Text<'a> {
    name: &'a str,
    text: &'a str,
}

impl Text<'_> {
    fn named<V: FromStr<Err = Error>>(self) -> Result<V> {
        self.text.parse()
    }

    fn real(self) -> Result<f64> {
        self.text.parse().map_err(|_| self.is_not("a real number"))
    }

    fn count(self) -> Result<usize> {
        match (self.text.parse(), self.text.parse::<f64>()) {
            (Ok(count), _) => Ok(count),
            (_, Ok(real @ 0.0..1e18)) if real.fract() == 0.0 => Ok(real as usize),
            _ => Err(self.is_not("an integer from 0 up")),
        }
    }

    /// Such as `1e9`, `500MB`, `4G` or `2GiB`.
    fn size(self) -> Result<usize> {
        let number = self.text.trim_end_matches(char::is_alphabetic);
        let unit = self.text[number.len()..].to_ascii_lowercase();
        let prefix = unit.strip_suffix('b').unwrap_or(&unit);
        let (prefix, base) = match prefix.strip_suffix('i') {
            Some(prefix) if !prefix.is_empty() => (prefix, 1024f64),
            _ => (prefix, 1000f64),
        };
        let prefixes = ["", "k", "m", "g", "t"];
        let power = prefixes.iter().position(|known| *known == prefix);
        let kind = "a number of bytes, with a unit such as kB, MB, GB or GiB if wanted";
        match (number.trim().parse::<f64>(), power) {
            (Ok(count @ 0.0..), Some(power)) => Ok((count * base.powi(power as i32)) as usize),
            _ => Err(self.is_not(kind)),
        }
    }

    fn is_not(self, kind: &str) -> Error {
        Error::Invalid(format!("{} must be {kind}, not `{}`", self.name, self.text))
    }
}

/// Makes the whole process take its large arrays from the allocator, and not from mappings of their own.
pub fn share_heap() {
    crate::kernel::share_heap();
}

/// How many of the `wanted` threads leave room for the work, under any cap on the address space.
pub fn threads_that_fit(wanted: Option<usize>) -> usize {
    crate::kernel::threads::that_fit(wanted)
}

/// Fails, with the figures, unless `subject` can have so many `bytes` now.
pub fn check_memory(subject: &str, bytes: usize) -> Result<()> {
    memory::check(subject, bytes)
}

/// The levels that a solver was given, for its present matrix.
pub fn given_levels<T: Scalar>(solver: &Solver<T>) -> &Hierarchy<T> {
    match &solver.0 {
        Arithmetic::Own(core) => &core.task.system.callers().levels,
        Arithmetic::Complex(paired) => &paired.task.system.levels,
    }
}

/// The unknowns of the levels that a solver's plan uses, and their operator complexity.
pub fn level_sizes<T: Scalar>(solver: &Solver<T>) -> (Vec<usize>, Option<f64>) {
    with_core!(solver, |core| {
        let used = core.scheme.used_levels();
        let unknowns = used.levels().iter().map(|level| level.total_unknowns());
        (unknowns.collect(), used.operator_complexity())
    })
}

/// Any solve. Not converging is a report here.
pub fn solve<T: Scalar>(
    solver: &mut Solver<T>,
    request: Request,
    vectors: (&[T], &mut [T]),
    monitor: &mut dyn FnMut(Step<T>) -> std::ops::ControlFlow<()>,
) -> Result<()> {
    solver.run(request, vectors, monitor)
}
