//! `.npz`, a zip archive of NumPy arrays: a matrix of `scipy.sparse.save_npz`, or one dense array.

use std::io::Read;
use std::iter::repeat_n;
use std::ops::Range;

use num_complex::Complex64;
use rawzip::{CompressionMethod, ZipArchive, ZipFileHeaderRecord, ZipSliceArchive};

use super::by_columns;
use super::npy::Array;
use crate::io::MatrixMarket;
use crate::io::matrix_market::{Entries, Import, Shape, quoted};
use crate::{Result, Scalar};

pub(super) const MAGIC: &[u8] = b"PK\x03\x04";
const MISMATCH: &str = "the indices and the values differ in number";

struct Archive<'a> {
    file: Import<'a>,
    zip: &'a ZipSliceArchive<&'a [u8]>,
    members: Vec<ZipFileHeaderRecord<'a>>,
}

pub(super) fn read(bytes: &[u8], file: Import) -> Result<MatrixMarket> {
    let damaged = |_| file.fault("the zip archive is damaged or cut short");
    let zip = &ZipArchive::from_slice(bytes).map_err(damaged)?;
    let members = zip.entries().collect::<Result<_, _>>().map_err(damaged)?;
    let archive = Archive { file, zip, members };
    let names = Vec::from_iter(archive.members.iter().filter_map(array_name));
    let mut paths = archive.members.iter().map(|member| member.file_path());
    let is_workbook = paths.any(|path| path.as_bytes().starts_with(b"xl/"));
    match names[..] {
        _ if names.contains(&"format") => archive.with("data", |data| match data.is_complex() {
            true => archive.sparse::<Complex64>(&data),
            false => archive.sparse::<f64>(&data),
        }),
        [only] => archive.with(only, |array| array.import(file)),
        [] if is_workbook => Err(file.fault("this is an Excel workbook; save it as CSV")),
        [] => Err(file.fault("this is a zip archive; unpack it first")),
        _ => Err(file.fault(format!(
            "this holds the arrays {}; save the one that is meant with numpy.save, or a matrix \
             with scipy.sparse.save_npz",
            Vec::from_iter(names.iter().take(8).map(|name| quoted(name))).join(", ")
        ))),
    }
}

fn array_name<'a>(member: &ZipFileHeaderRecord<'a>) -> Option<&'a str> {
    str::from_utf8(member.file_path().as_bytes().strip_suffix(b".npy")?).ok()
}

impl Archive<'_> {
    fn member(&self, name: &str) -> Option<&ZipFileHeaderRecord<'_>> {
        (self.members.iter()).find(|member| array_name(member) == Some(name))
    }

    fn contents(&self, name: &str, member: &ZipFileHeaderRecord) -> Result<Vec<u8>> {
        let name = quoted(name);
        let fault = |cause: &str| self.file.fault(format!("its array {name} {cause}"));
        let entry = self.zip.get_entry(member.wayfinder());
        let entry = entry.map_err(|cause| fault(&format!("is damaged ({cause})")))?;
        let data = entry.data();
        let unpacked: Box<dyn Read> = match member.compression_method() {
            _ if member.flags().is_encrypted() => return Err(fault("is encrypted")),
            CompressionMethod::STORE => Box::new(data),
            #[cfg(feature = "gzip")]
            CompressionMethod::DEFLATE => Box::new(flate2::bufread::DeflateDecoder::new(data)),
            _ => return Err(fault("is compressed in a way that is not supported")),
        };
        // Deflate expands by a factor of 1032 at most, whatever size the archive states.
        let stated = member.uncompressed_size_hint();
        let size = stated.min(1032 * data.len() as u64) as usize;
        self.file.check_memory(&format!("unpacking {name}"), size)?;
        let mut bytes = Vec::with_capacity(size);
        match entry.verifying_reader(unpacked).read_to_end(&mut bytes) {
            // A fuzzer would never get past the checksum.
            Err(cause) if !cfg!(fuzzing) => Err(fault(&format!("is damaged ({cause})"))),
            _ => Ok(bytes),
        }
    }

    /// Unpacks the array `name` for as long as `work` runs.
    fn with<R>(&self, name: &str, work: impl FnOnce(Array) -> Result<R>) -> Result<R> {
        let file = self.file;
        let absent = || file.fault(format!("the sparse matrix lacks its array `{name}`"));
        let bytes = self.contents(name, self.member(name).ok_or_else(absent)?)?;
        let malformed = |cause| file.fault(format!("{}: {cause}", quoted(name)));
        work(Array::parse(&bytes).map_err(malformed)?)
    }

    /// An array of integers in the range, row after row.
    fn integers<I: TryFrom<i64> + Copy>(&self, name: &str, range: Range<i64>) -> Result<Vec<I>> {
        let fault = |cause: &str| self.file.fault(format!("`{name}` {cause}"));
        let (first, last) = (range.start, range.end - 1);
        let checked = |value: i64| match I::try_from(value) {
            Ok(index) if range.contains(&value) => Ok(index),
            _ => Err(fault(&format!(
                "holds {value}, which is out of the range {first} to {last}"
            ))),
        };
        self.with(name, |array| {
            let subject = format!("its array `{name}`");
            let bytes = array.len() * size_of::<I>();
            self.file.check_memory(&subject, bytes)?;
            let values = array.integers();
            let values = values.ok_or_else(|| fault("does not hold integers"))?;
            Ok(in_rows(&array, values.map(checked).collect::<Result<_>>()?))
        })
    }

    fn sparse<T: Scalar>(&self, data: &Array) -> Result<MatrixMarket> {
        let file = self.file;
        let sizes: Vec<usize> = self.integers("shape", 0..1 << 32)?;
        let shape @ (rows, columns) = match sizes[..] {
            // SciPy treats an array of one dimension as a row.
            [columns] => (1, columns),
            [rows, columns] => (rows, columns),
            _ => {
                return Err(file.fault(format!(
                    "the sparse array has the shape {sizes:?}, but may have two dimensions at most"
                )));
            }
        };
        let count = data.len();
        file.check_memory(&format!("{count} entries"), count * (size_of::<T>() + 8))?;
        let values = in_rows(data, data.values::<T>().map_err(|cause| file.fault(cause))?);
        let format = self.with("format", |format| Ok(format.text()))?;
        let long_axes = data.shape.iter().filter(|&&size| size > 1).count();
        let is_by_rows = !data.is_by_columns || long_axes < 2;
        let entries = match (&*format, &data.shape[..]) {
            ("csr", [_]) => self.compressed(shape, (1, 1), values)?,
            ("csc", [_]) => {
                let transpose = self.compressed((columns, rows), (1, 1), values)?;
                Entries::new(transpose.columns, transpose.rows, transpose.values)
            }
            ("bsr", &[_, height, width]) if height > 0 && width > 0 && is_by_rows => {
                self.compressed((rows / height, columns / width), (height, width), values)?
            }
            ("coo", [_]) if self.member("coords").is_some() => {
                let mut rows: Vec<u32> = self.integers("coords", 0..1 << 32)?;
                let columns = rows.split_off(if sizes.len() == 1 { 0 } else { rows.len() / 2 });
                rows.resize(columns.len(), 0);
                Entries::new(rows, columns, values)
            }
            ("coo", [_]) => {
                let rows = self.integers("row", 0..rows as i64)?;
                Entries::new(rows, self.integers("col", 0..columns as i64)?, values)
            }
            ("dia", &[count, length]) => self.diagonals(shape, (count, length), &values)?,
            (format, shape) => {
                return Err(file.fault(format!(
                    "the format {} with data of shape {shape:?} is not supported; save A.tocsr()",
                    quoted(format)
                )));
            }
        };
        let is_outside = |(i, j): (u32, u32)| i as usize >= rows || j as usize >= columns;
        if [entries.rows.len(), entries.columns.len()] != [entries.values.len(); 2] {
            return Err(file.fault(MISMATCH));
        } else if entries.positions().any(is_outside) {
            return Err(file.fault(format!("an index is out of range for the shape {sizes:?}")));
        }
        file.entries(shape, entries)
    }

    /// The entries of compressed rows of blocks. The shape counts blocks.
    fn compressed<T: Scalar>(
        &self,
        shape: Shape,
        (height, width): Shape,
        mut values: Vec<T>,
    ) -> Result<Entries<T>> {
        let indices: Vec<u32> = self.integers("indices", 0..shape.1 as i64)?;
        let starts: Vec<usize> = self.integers("indptr", 0..indices.len() as i64 + 1)?;
        let needed = shape.0 + 1;
        if starts.len() != needed || starts[0] != 0 || !starts.is_sorted() {
            let cause = format!("`indptr` has to have {needed} values that rise from 0");
            return Err(self.file.fault(cause));
        } else if indices.len().saturating_mul(height).saturating_mul(width) != values.len() {
            return Err(self.file.fault(MISMATCH));
        }
        // SciPy allows spare room after the last row.
        values.truncate(starts[shape.0] * height * width);
        let mut rows = Vec::with_capacity(values.len());
        let mut columns = Vec::with_capacity(values.len());
        for (row, ends) in starts.windows(2).enumerate() {
            for &column in &indices[ends[0]..ends[1]] {
                for i in 0..height {
                    rows.extend(repeat_n((row * height + i) as u32, width));
                    columns.extend((0..width).map(|j| (column as usize * width + j) as u32));
                }
            }
        }
        Ok(Entries::new(rows, columns, values))
    }

    /// Each diagonal has its value for column j in place j.
    fn diagonals<T: Scalar>(
        &self,
        (rows, columns): Shape,
        (count, length): Shape,
        values: &[T],
    ) -> Result<Entries<T>> {
        let offsets: Vec<i64> = self.integers("offsets", -(1 << 32)..1 << 32)?;
        if offsets.len() != count {
            let cause = "the offsets and the diagonals differ in number";
            return Err(self.file.fault(cause));
        }
        let mut entries = Entries::default();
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

/// The `values` of `array` row after row, given them in the order of the file.
fn in_rows<V: Copy>(array: &Array, values: Vec<V>) -> Vec<V> {
    match array.shape[..] {
        [rows, columns] if array.is_by_columns => by_columns(values, (columns, rows)),
        _ => values,
    }
}
