//! Files and coefficient expressions.

mod output;

pub use output::write_atomically;
