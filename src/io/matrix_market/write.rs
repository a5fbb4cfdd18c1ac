//! Writing matrices and vectors.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;

use super::Shape;
use super::values::position_of;
use crate::io::{has_extension, write_atomically};
use crate::scalar::precompiled;
use crate::{Csr, Error, Result, Scalar};

const LINES_PER_BLOCK: usize = 1 << 12;
const BLOCKS_PER_BATCH: usize = 32;

/// Appends the line of the entry with this number to a text.
type WriteLine<'a> = &'a (dyn Fn(&mut Vec<u8>, usize) -> io::Result<()> + Sync);

/// Writes `matrix` as a `coordinate general` Matrix Market file, gzipped if `path` ends in `.gz`.
///
/// Every stored entry reads back bit for bit. A NaN or an infinity is an error. The file is
/// replaced as by [`write_atomically`].
///
/// ```
/// use krylov_mg::Csr;
/// use krylov_mg::io::{MatrixMarket, write_matrix};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("A.mtx");
/// let a = Csr::new((2, 2), vec![0, 1, 2], vec![1, 0], vec![0.1, -3.0]);
/// write_matrix(&path, &a)?;
/// assert_eq!(MatrixMarket::read(&path)?.into_csr::<f64>()?, a);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_matrix<T: Scalar>(path: impl AsRef<Path>, matrix: &Csr<T>) -> Result<()> {
    precompiled!(|path: &Path, matrix: &Csr<T>| -> Result<()> {
        let (rows, columns) = matrix.shape();
        let sizes = format!("{rows} {columns} {}", matrix.nnz());
        let position = |slot| position_of(matrix, slot);
        check_finite(path, matrix.data(), position)?;
        write_file::<T>(path, "coordinate", &sizes, matrix.nnz(), &|text, slot| {
            let (row, column) = position(slot);
            write!(text, "{} {} ", row + 1, column + 1)?;
            write_value(text, matrix.data()[slot])
        })
    })(path.as_ref(), matrix)
}

/// Writes `vector` as a Matrix Market `array` of one column, in the manner of [`write_matrix`].
pub fn write_vector<T: Scalar>(path: impl AsRef<Path>, vector: &[T]) -> Result<()> {
    precompiled!(|path: &Path, vector: &[T]| -> Result<()> {
        write_array(path, (vector.len(), 1), vector)
    })(path.as_ref(), vector)
}

/// The `values` are given column after column.
pub(in crate::io) fn write_array<T: Scalar>(path: &Path, shape: Shape, values: &[T]) -> Result<()> {
    let (rows, columns) = shape;
    check_finite(path, values, |k| (k % rows, k / rows))?;
    let sizes = format!("{rows} {columns}");
    let write_line: WriteLine = &|text, k| write_value(text, values[k]);
    write_file::<T>(path, "array", &sizes, values.len(), write_line)
}

pub(in crate::io) fn check_finite<T: Scalar>(
    path: &Path,
    values: &[T],
    position: impl Fn(usize) -> (usize, usize),
) -> Result<()> {
    let is_not_finite = |value: &T| !value.to_complex().is_finite();
    match values.iter().position(is_not_finite).map(position) {
        None => Ok(()),
        Some((row, column)) => Err(Error::NonFinite(format!(
            "{}: not written, because the value in row {row}, column {column} is not finite",
            path.display()
        ))),
    }
}

/// `Debug` gives the shortest digits that read back exactly, with an exponent where it helps.
fn write_value<T: Scalar>(text: &mut Vec<u8>, value: T) -> io::Result<()> {
    let z = value.to_complex();
    if T::IS_COMPLEX {
        writeln!(text, "{:?} {:?}", z.re, z.im)
    } else {
        writeln!(text, "{:?}", z.re)
    }
}

fn write_file<T: Scalar>(
    path: &Path,
    format: &str,
    sizes: &str,
    lines: usize,
    write_line: WriteLine,
) -> Result<()> {
    let field = if T::IS_COMPLEX { "complex" } else { "real" };
    let write_text = |out: &mut dyn Write| {
        writeln!(out, "%%MatrixMarket matrix {format} {field} general")?;
        writeln!(out, "{sizes}")?;
        write_lines(out, lines, write_line)
    };
    if has_extension(path, "gz") {
        write_gzipped(path, write_text)
    } else {
        write_atomically(path, write_text)
    }
}

/// Formats in parallel, a batch at a time, so that the text is never all in memory.
fn write_lines(out: &mut dyn Write, lines: usize, write_line: WriteLine) -> io::Result<()> {
    let starts: Vec<usize> = (0..lines).step_by(LINES_PER_BLOCK).collect();
    for batch in starts.chunks(BLOCKS_PER_BATCH) {
        let blocks = batch.par_iter().map(|&start| {
            let mut text = Vec::new();
            let end = lines.min(start + LINES_PER_BLOCK);
            (start..end).try_for_each(|line| write_line(&mut text, line))?;
            Ok(text)
        });
        for text in blocks.collect::<io::Result<Vec<_>>>()? {
            out.write_all(&text)?;
        }
    }
    Ok(())
}

#[cfg(feature = "gzip")]
fn write_gzipped(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    write_atomically(path, |out| {
        let mut encoder = flate2::write::GzEncoder::new(out, flate2::Compression::fast());
        write(&mut encoder)?;
        encoder.try_finish()
    })
}

#[cfg(not(feature = "gzip"))]
fn write_gzipped(path: &Path, _: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    Err(Error::Unsupported(format!(
        "{}: writing gzip data needs the feature `gzip`",
        path.display()
    )))
}
