//! Matrices and vectors in any format that the command takes, recognised by content. It serves the
//! command, and is not part of the Rust API.

mod complex;
mod npy;
mod npz;
mod petsc;
mod precision;
mod table;
mod titles;

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use super::decode::{self, Stream, unreadable};
use super::matrix_market::{Select, Source, check_finite, write_array};
use super::{MatrixMarket, write_atomically};
use crate::kernel::memory;
use crate::scalar::precompiled;
use crate::{Error, Result, Scalar};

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
    select: &dyn Fn((usize, usize)) -> Range<usize>,
) -> Result<MatrixMarket> {
    let file = File::open(path).map_err(|source| Error::Io {
        path: path.to_owned(),
        source,
    })?;
    let size = file.metadata().map_or(0, |found| found.len() as usize);
    from_stream(
        (Box::new(file), size),
        &path.display().to_string(),
        role,
        Box::new(select),
    )
}

/// The same for the bytes of a file.
pub fn parse(bytes: &[u8], origin: &str, role: Role) -> Result<MatrixMarket> {
    from_stream(
        (Box::new(bytes), bytes.len()),
        origin,
        role,
        Box::new(|(rows, _)| 0..rows),
    )
}

fn from_stream(
    (stream, size): (Stream, usize),
    origin: &str,
    role: Role,
    select: Select,
) -> Result<MatrixMarket> {
    let (head, mut stream) = decode::unpacked(stream).map_err(|error| unreadable(origin, error))?;
    let binary = if head.starts_with(npy::MAGIC) {
        npy::read
    } else if head.starts_with(npz::MAGIC) {
        npz::read
    } else if petsc::index_bytes(&head).is_some() {
        petsc::read
    } else {
        let mut source = Source::new(stream, origin)?;
        return match role != Role::Matrix && !table::has_banner(&mut source)? {
            true => table::read(source, role, select),
            false => MatrixMarket::from_source(source, select),
        };
    };
    // The bytes and the values are in memory together.
    memory::check(&format!("{origin}: reading it"), size.saturating_mul(2))?;
    let mut bytes = Vec::with_capacity(size);
    stream
        .read_to_end(&mut bytes)
        .map_err(|error| unreadable(origin, error))?;
    binary(&bytes, role, (origin, select))
}

/// Writes the columns that follow one another in `values`: as NumPy's format if `path` ends in
/// `.npy`, with one dimension for one vector, and otherwise as [`write_vector`](super::write_vector) does.
pub fn write<T: Scalar>(path: &Path, shape: (usize, usize), values: &[T]) -> Result<()> {
    precompiled!(
        |path: &Path, shape: (usize, usize), values: &[T]| -> Result<()> {
            if !path
                .extension()
                .is_some_and(|end| end.eq_ignore_ascii_case("npy"))
            {
                return write_array(path, shape, values);
            }
            check_finite(path, values, |k| (k % shape.0, k / shape.0))?;
            write_atomically(path, |out| npy::write(out, shape, values))
        }
    )(path, shape, values)
}

/// The values of a `rows` × `columns` array column after column, given them row after row.
fn by_columns<T: Copy>(values: Vec<T>, (rows, columns): (usize, usize)) -> Vec<T> {
    if rows.min(columns) <= 1 {
        return values;
    }
    (0..values.len())
        .map(|k| values[k % rows * columns + k / rows])
        .collect()
}

/// The unsigned number in at most eight bytes.
#[inline]
fn bits(bytes: &[u8], is_big_endian: bool) -> u64 {
    let mut word = [0; 8];
    if is_big_endian {
        word[8 - bytes.len()..].copy_from_slice(bytes);
        u64::from_be_bytes(word)
    } else {
        word[..bytes.len()].copy_from_slice(bytes);
        u64::from_le_bytes(word)
    }
}
