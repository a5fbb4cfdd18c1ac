//! Files and coefficient expressions.

mod expression;
mod matrix_market;
mod output;

pub use expression::Expression;
pub use matrix_market::{MatrixMarket, write_matrix, write_vector};
pub use output::write_atomically;
