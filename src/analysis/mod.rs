//! Measurements on a hierarchy. They look, and change nothing.

mod advice;
mod analyze;
mod compare;
mod comparison;
mod diagnosis;
mod estimates;
mod findings;

pub use analyze::analyze;
pub use compare::{Compare, compare};
pub use comparison::{Comparison, ComparisonCell, ComparisonRow};
pub use diagnosis::{Analysis, LevelAnalysis};
pub use estimates::Estimates;
