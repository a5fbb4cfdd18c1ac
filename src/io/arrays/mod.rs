//! Matrices and vectors in any format that the command takes, recognised by content. It serves the
//! command, and is not part of the Rust API.

mod complex;
mod fields;
mod npy;
mod npz;
mod petsc;
mod precision;
mod table;
mod titles;

use std::io::Read;
use std::ops::Range;
use std::path::Path;

use super::decode::{self, Stream, unreadable};
use super::matrix_market::{Import, Shape, Source, check_finite, write_array};
use super::{MatrixMarket, has_extension, write_atomically};
use crate::scalar::precompiled;
use crate::{Result, Scalar};

/// What a file is read for. It decides among the objects in one file, and what a table of numbers means.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// A sparse matrix, which no table can be.
    Matrix,
    /// One or more vectors, with what two real columns are, if that has been said.
    Vectors(Option<TwoColumns>),
    /// Real columns, such as coordinates.
    Table,
}

/// The meaning of a table of two real columns.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TwoColumns {
    /// The real and the imaginary part of one vector.
    Complex,
    /// Two vectors.
    Real,
}

/// As [`MatrixMarket::read_rows`], for any format. Only Matrix Market is streamed.
pub fn read(
    path: &Path,
    role: Role,
    select: &dyn Fn(Shape) -> Range<usize>,
) -> Result<MatrixMarket> {
    let file = decode::open(path)?;
    let size = file.metadata().map_or(0, |found| found.len() as usize);
    let origin = &path.display().to_string();
    from_stream(Box::new(file), size, role, Import { origin, select })
}

/// The same for the bytes of a file.
pub fn parse(bytes: &[u8], origin: &str, role: Role) -> Result<MatrixMarket> {
    let select = &|(rows, _)| 0..rows;
    let file = Import { origin, select };
    from_stream(Box::new(bytes), bytes.len(), role, file)
}

fn from_stream(stream: Stream, size: usize, role: Role, file: Import) -> Result<MatrixMarket> {
    let failure = |error| unreadable(file.origin, error);
    let (head, mut stream) = decode::unpacked(stream).map_err(failure)?;
    let mut bytes = || {
        // The bytes and the values are in memory together.
        file.check_memory("reading it", size.saturating_mul(2))?;
        let mut bytes = Vec::with_capacity(size);
        stream.read_to_end(&mut bytes).map_err(failure)?;
        Result::<_>::Ok(bytes)
    };
    if head.starts_with(npy::MAGIC) {
        return npy::read(&bytes()?, file);
    } else if head.starts_with(npz::MAGIC) {
        return npz::read(&bytes()?, file);
    } else if let Some(width) = petsc::index_bytes(&head) {
        return petsc::read(&bytes()?, width, role, file);
    }
    let mut source = Source::new(stream, file.origin)?;
    if role == Role::Matrix || table::has_banner(&mut source)? {
        return MatrixMarket::from_source(source, Box::new(file.select));
    }
    table::read(source, role, file)
}

/// Writes the columns that follow one another in `values`: as NumPy's format if `path` ends in
/// `.npy`, with one dimension for one vector, and otherwise as [`write_vector`](super::write_vector) does.
pub fn write<T: Scalar>(path: &Path, shape: Shape, values: &[T]) -> Result<()> {
    precompiled!(|path: &Path, shape: Shape, values: &[T]| -> Result<()> {
        if !has_extension(path, "npy") {
            return write_array(path, shape, values);
        }
        check_finite(path, values, |k| (k % shape.0, k / shape.0))?;
        write_atomically(path, |out| npy::write(out, shape, values))
    })(path, shape, values)
}

/// The values of a `rows` × `columns` array column after column, given them row after row.
fn by_columns<T: Copy>(values: Vec<T>, (rows, columns): Shape) -> Vec<T> {
    if rows.min(columns) <= 1 {
        return values;
    }
    let value = |k| values[k % rows * columns + k / rows];
    (0..values.len()).map(value).collect()
}
