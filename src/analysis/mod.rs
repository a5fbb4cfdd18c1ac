//! Measurements on a hierarchy, and the choices that follow from them.

mod advice;
mod analyze;
mod compare;
mod comparison;
mod contraction;
mod estimates;
mod ladder;
mod levels;
mod options;
mod plan;
mod solver;
mod watch;

pub use analyze::{Analysis, LevelAnalysis, analyze};
pub use compare::{Compare, compare};
pub use comparison::{Comparison, ComparisonCell, ComparisonRow};
pub use estimates::Estimates;
pub use options::{Levels, Options, PreconditionerKind};
pub use plan::Plan;
pub use solver::{Attempt, Solver};
