//! `.npz`, a zip archive of NumPy arrays: a matrix of `scipy.sparse.save_npz`, or one dense array.

use std::io::Read;

use num_complex::Complex64;
use rawzip::{CompressionMethod, ZipArchive, ZipFileHeaderRecord, ZipSliceArchive};

use super::npy::Array;
use super::{Role, by_columns};
use crate::io::matrix_market::{Entries, Select, quoted};
use crate::io::{MatrixMarket, malformed};
use crate::kernel::memory;
use crate::{Error, Result, Scalar};

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";

struct Archive<'a> {
    origin: &'a str,
    zip: &'a ZipSliceArchive<&'a [u8]>,
    members: Vec<ZipFileHeaderRecord<'a>>,
}

pub(super) fn read(
    bytes: &[u8],
    _: Role,
    (origin, select): (&str, Select),
) -> Result<MatrixMarket> {
    let damaged = |_| malformed(origin, None, "the zip archive is damaged or cut short");
    let zip = &ZipArchive::from_slice(bytes).map_err(damaged)?;
    let members = zip.entries().collect::<Result<_, _>>().map_err(damaged)?;
    let archive = Archive {
        origin,
        zip,
        members,
    };
    let names = Vec::from_iter(archive.members.iter().filter_map(array_name));
    match names[..] {
        _ if names.contains(&"format") => archive.with("data", |data| match data.is_complex() {
            true => archive.sparse::<Complex64>(&data, select),
            false => archive.sparse::<f64>(&data, select),
        }),
        [only] => archive.with(only, |array| array.into_dense((origin, select))),
        [] if archive
            .members
            .iter()
            .any(|member| member.file_path().as_bytes().starts_with(b"xl/")) =>
        {
            Err(archive.fault("this is an Excel workbook; save it as CSV"))
        }
        [] => Err(archive.fault("this is a zip archive; unpack it first")),
        _ => {
            let listed = Vec::from_iter(names.iter().take(8).map(|name| quoted(name))).join(", ");
            Err(archive.fault(format!("this holds the arrays {listed}; save the one that is meant with numpy.save, or a matrix with scipy.sparse.save_npz")))
        }
    }
}

fn array_name<'a>(member: &ZipFileHeaderRecord<'a>) -> Option<&'a str> {
    str::from_utf8(member.file_path().as_bytes().strip_suffix(b".npy")?).ok()
}

impl Archive<'_> {
    fn fault(&self, cause: impl Into<String>) -> Error {
        malformed(self.origin, None, cause)
    }

    fn member(&self, name: &str) -> Option<&ZipFileHeaderRecord<'_>> {
        (self.members.iter()).find(|member| array_name(member) == Some(name))
    }

    fn contents(&self, name: &str, member: &ZipFileHeaderRecord) -> Result<Vec<u8>> {
        let fault = |cause: String| self.fault(format!("its array {} {cause}", quoted(name)));
        let entry = (self.zip.get_entry(member.wayfinder()))
            .map_err(|cause| fault(format!("is damaged ({cause})")))?;
        let unpacked: Box<dyn Read> = match member.compression_method() {
            _ if member.flags().is_encrypted() => return Err(fault("is encrypted".into())),
            CompressionMethod::STORE => Box::new(entry.data()),
            #[cfg(feature = "gzip")]
            CompressionMethod::DEFLATE => {
                Box::new(flate2::bufread::DeflateDecoder::new(entry.data()))
            }
            _ => return Err(fault("is compressed in a way that is not supported".into())),
        };
        // No deflated data expand by more.
        let size = (member.uncompressed_size_hint()).min(1032 * entry.data().len() as u64);
        memory::check(
            &format!("{}: unpacking {}", self.origin, quoted(name)),
            size as usize,
        )?;
        let mut bytes = Vec::with_capacity(size as usize);
        match entry.verifying_reader(unpacked).read_to_end(&mut bytes) {
            // A fuzzer would never get past the checksum.
            Err(cause) if !cfg!(fuzzing) => Err(fault(format!("is damaged ({cause})"))),
            _ => Ok(bytes),
        }
    }

    fn with<R>(&self, name: &str, work: impl FnOnce(Array) -> Result<R>) -> Result<R> {
        let member = self
            .member(name)
            .ok_or_else(|| self.fault(format!("the sparse matrix lacks its array `{name}`")))?;
        let bytes = self.contents(name, member)?;
        work(
            Array::parse(&bytes)
                .map_err(|cause| self.fault(format!("{}: {cause}", quoted(name))))?,
        )
    }

    /// An array of integers in the range, row after row.
    fn integers<I: TryFrom<i64> + Copy>(
        &self,
        name: &str,
        range: std::ops::Range<i64>,
    ) -> Result<Vec<I>> {
        self.with(name, |array| {
            memory::check(
                &format!("{}: its array `{name}`", self.origin),
                array.len() * size_of::<I>(),
            )?;
            let values = array
                .integers()
                .ok_or_else(|| self.fault(format!("`{name}` does not hold integers")))?;
            let checked = |value: i64| {
                let fits = I::try_from(value).ok().filter(|_| range.contains(&value));
                fits.ok_or_else(|| {
                    self.fault(format!(
                        "`{name}` holds {value}, which is out of the range {} to {}",
                        range.start,
                        range.end - 1
                    ))
                })
            };
            Ok(in_rows(&array, values.map(checked).collect::<Result<_>>()?))
        })
    }

    fn sparse<T: Scalar>(&self, data: &Array, select: Select) -> Result<MatrixMarket> {
        let sizes: Vec<usize> = self.integers("shape", 0..1 << 32)?;
        // SciPy treats an array of one dimension as a row.
        let shape @ (rows, columns) =
            match sizes[..] {
                [columns] => (1, columns),
                [rows, columns] => (rows, columns),
                _ => return Err(self.fault(format!(
                    "the sparse array has the shape {sizes:?}, but may have two dimensions at most"
                ))),
            };
        memory::check(
            &format!("{}: {} entries", self.origin, data.len()),
            data.len() * (size_of::<T>() + 8),
        )?;
        let values = in_rows(data, data.values::<T>().map_err(|cause| self.fault(cause))?);
        let entries =
            match (
                &*self.with("format", |format| Ok(format.text()))?,
                &data.shape[..],
            ) {
                ("csr", [_]) => self.compressed(shape, (1, 1), values)?,
                ("csc", [_]) => {
                    let Entries {
                        rows,
                        columns,
                        values,
                    } = self.compressed((columns, rows), (1, 1), values)?;
                    Entries {
                        rows: columns,
                        columns: rows,
                        values,
                    }
                }
                ("bsr", &[_, height @ 1..=usize::MAX, width @ 1..=usize::MAX])
                    if !data.is_by_columns
                        || data.shape.iter().filter(|&&size| size > 1).count() < 2 =>
                {
                    self.compressed((rows / height, columns / width), (height, width), values)?
                }
                ("coo", [_]) if self.member("coords").is_some() => {
                    let mut rows: Vec<u32> = self.integers("coords", 0..1 << 32)?;
                    let columns = rows.split_off(if sizes.len() == 1 { 0 } else { rows.len() / 2 });
                    rows.resize(columns.len(), 0);
                    Entries {
                        rows,
                        columns,
                        values,
                    }
                }
                ("coo", [_]) => Entries {
                    rows: self.integers("row", 0..rows as i64)?,
                    columns: self.integers("col", 0..columns as i64)?,
                    values,
                },
                ("dia", &[count, length]) => self.diagonals(shape, (count, length), &values)?,
                (format, shape) => return Err(self.fault(format!(
                    "the format {} with data of shape {shape:?} is not supported; save A.tocsr()",
                    quoted(format)
                ))),
            };
        if [entries.rows.len(), entries.columns.len()] != [entries.values.len(); 2] {
            return Err(self.fault("the indices and the values differ in number"));
        } else if entries
            .rows
            .iter()
            .zip(&entries.columns)
            .any(|(&i, &j)| i as usize >= rows || j as usize >= columns)
        {
            return Err(self.fault(format!("an index is out of range for the shape {sizes:?}")));
        }
        MatrixMarket::from_values((self.origin, select), shape, entries, Vec::new())
    }

    /// The entries of compressed rows of blocks. The shape counts blocks.
    fn compressed<T: Scalar>(
        &self,
        (rows, columns): (usize, usize),
        (height, width): (usize, usize),
        mut values: Vec<T>,
    ) -> Result<Entries<T>> {
        let indices: Vec<u32> = self.integers("indices", 0..columns as i64)?;
        let starts: Vec<usize> = self.integers("indptr", 0..indices.len() as i64 + 1)?;
        if starts.len() != rows + 1 || starts[0] != 0 || !starts.is_sorted() {
            return Err(self.fault(format!(
                "`indptr` has to have {} values that rise from 0",
                rows + 1
            )));
        } else if indices
            .len()
            .checked_mul(height)
            .and_then(|len| len.checked_mul(width))
            != Some(values.len())
        {
            return Err(self.fault("the indices and the values differ in number"));
        }
        // SciPy allows spare room after the last row.
        values.truncate(starts[rows] * height * width);
        let mut entries = Entries {
            rows: Vec::with_capacity(values.len()),
            columns: Vec::with_capacity(values.len()),
            values,
        };
        for (row, ends) in starts.windows(2).enumerate() {
            for &column in &indices[ends[0]..ends[1]] {
                for i in 0..height {
                    entries
                        .rows
                        .extend(std::iter::repeat_n((row * height + i) as u32, width));
                    entries
                        .columns
                        .extend((0..width).map(|j| (column as usize * width + j) as u32));
                }
            }
        }
        Ok(entries)
    }

    /// Each diagonal has its value for column j in place j.
    fn diagonals<T: Scalar>(
        &self,
        (rows, columns): (usize, usize),
        (count, length): (usize, usize),
        values: &[T],
    ) -> Result<Entries<T>> {
        let (offsets, mut entries) = (
            self.integers::<i64>("offsets", -(1 << 32)..1 << 32)?,
            Entries::new(),
        );
        if offsets.len() != count {
            return Err(self.fault("the offsets and the diagonals differ in number"));
        }
        for (offset, diagonal) in offsets.into_iter().zip(values.chunks(length.max(1))) {
            for (column, &value) in (0..columns as i64).zip(diagonal) {
                if (0..rows as i64).contains(&(column - offset)) && !value.is_zero() {
                    entries.push((column - offset) as u32, column as u32, value);
                }
            }
        }
        Ok(entries)
    }
}

fn in_rows<V: Copy>(array: &Array, values: Vec<V>) -> Vec<V> {
    match array.shape[..] {
        [rows, columns] if array.is_by_columns => by_columns(values, (columns, rows)),
        _ => values,
    }
}
