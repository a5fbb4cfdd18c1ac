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

use std::path::{Path, PathBuf};

use crate::Error;

#[doc(hidden)]
pub use crate::kernel::files::Unnamed;
pub use expression::Expression;
pub use gmsh::Gmsh;
pub use matrix_market::{MatrixMarket, write_matrix, write_vector};
pub use output::write_atomically;
pub use vtu::write_vtu;

/// An error in the file `origin`, at `line` if one line is to blame.
fn malformed(origin: &str, line: Option<usize>, message: impl Into<String>) -> Error {
    Error::Parse {
        origin: origin.to_owned(),
        line,
        message: message.into(),
    }
}

fn io_error(path: impl Into<PathBuf>, source: std::io::Error) -> Error {
    let path = path.into();
    Error::Io { path, source }
}

/// Whether the name of the file ends in a dot and `extension`, in any letter case.
fn has_extension(path: &Path, extension: &str) -> bool {
    let found = path.extension().unwrap_or_default();
    found.eq_ignore_ascii_case(extension)
}
