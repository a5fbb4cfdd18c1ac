//! Measurements on a hierarchy. They look, and change nothing.

mod advice;
mod analyze;
mod compare;
mod comparison;
mod estimates;
mod findings;

pub use analyze::{Analysis, LevelAnalysis, analyze};
pub use compare::{Compare, compare};
pub use comparison::{Comparison, ComparisonCell, ComparisonRow};
pub use estimates::Estimates;
