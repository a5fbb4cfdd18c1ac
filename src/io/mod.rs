//! Files and coefficient expressions.

#[doc(hidden)]
pub mod arrays;
mod decode;
mod expression;
mod foreign;
mod gmsh;
mod matrix_market;
mod output;
mod vtu;

#[doc(hidden)]
pub use crate::kernel::files::Unnamed;
pub use expression::Expression;
pub use gmsh::Gmsh;
pub use matrix_market::{MatrixMarket, write_matrix, write_vector};
pub use output::write_atomically;
pub use vtu::write_vtu;

/// An error in the file `origin`, at `line` if one line is to blame.
fn malformed(origin: &str, line: Option<usize>, message: impl Into<String>) -> crate::Error {
    crate::Error::Parse {
        origin: origin.to_owned(),
        line,
        message: message.into(),
    }
}
