//! Files and coefficient expressions.

mod encoding;
mod expression;
mod gmsh;
mod matrix_market;
mod output;
mod vtu;

pub use expression::Expression;
pub use gmsh::Gmsh;
pub use matrix_market::{MatrixMarket, write_matrix, write_vector};
pub use output::write_atomically;
pub use vtu::write_vtu;
