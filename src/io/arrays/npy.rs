//! NumPy's `.npy`, versions 1.0 to 3.0: a Python dictionary that describes the array, and then its bytes.

use std::io::{self, Write};

use num_complex::Complex64;

use super::by_columns;
use crate::io::MatrixMarket;
use crate::io::decode::bits;
use crate::io::matrix_market::{Import, Shape, quoted};
use crate::{Result, Scalar};

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

pub(super) struct Array<'a> {
    pub shape: Vec<usize>,
    pub is_by_columns: bool,
    /// NumPy's letter for the kind of type.
    kind: u8,
    item_bytes: usize,
    is_big_endian: bool,
    data: &'a [u8],
}

pub(super) fn read(bytes: &[u8], file: Import) -> Result<MatrixMarket> {
    let array = Array::parse(bytes).map_err(|cause| file.fault(cause))?;
    array.import(file)
}

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let (header, data) = split_header(bytes)?;
        let header = String::from_utf8_lossy(header).replace('"', "'");
        let field =
            |key| field(&header, key).ok_or_else(|| format!("the NumPy header lacks `{key}`"));
        let descr = enclosed(field("descr")?, '\'', '\'');
        let descr = descr.ok_or("this is a structured array; save one of plain numbers")?;
        let (is_big_endian, kind, item_bytes) = item_type(descr)?;
        let order = field("fortran_order")?;
        let is_by_columns = order.starts_with("True");
        if !is_by_columns && !order.starts_with("False") {
            return Err("`fortran_order` in the NumPy header is neither True nor False".into());
        }
        let shape = sizes(field("shape")?)
            .ok_or("the shape in the NumPy header is not a tuple of sizes")?;
        let mut sizes = shape.iter().copied();
        if sizes.try_fold(item_bytes, usize::checked_mul) != Some(data.len()) {
            let (descr, found) = (quoted(descr), data.len());
            return Err(format!(
                "the header calls for the shape {shape:?} of {descr}, but {found} bytes follow"
            ));
        }
        Ok(Self {
            shape,
            is_by_columns,
            kind,
            item_bytes,
            is_big_endian,
            data,
        })
    }

    pub fn is_complex(&self) -> bool {
        self.kind == b'c'
    }

    pub fn len(&self) -> usize {
        self.data.len() / self.item_bytes
    }

    /// The text of a string, which has to be ASCII.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.data).replace('\0', "")
    }

    /// The values in the file's order.
    pub fn values<T: Scalar>(&self) -> Result<Vec<T>, String> {
        let real = |bytes: &[u8]| match (self.kind, bytes.len(), bits(bytes, self.is_big_endian)) {
            (b'f' | b'c', 4, bits) => f32::from_bits(bits as u32).into(),
            (b'f' | b'c', _, bits) => f64::from_bits(bits),
            (b'i', ..) => self.integer(bytes) as f64,
            (.., bits) => bits as f64,
        };
        let complex = |item: &[u8]| {
            let (re, im) = item.split_at(item.len() / 2);
            T::from_complex(Complex64::new(real(re), real(im)))
        };
        let items = self.data.chunks_exact(self.item_bytes);
        match self.kind {
            b'S' | b'U' => Err("the array holds text, and not numbers".into()),
            b'c' => Ok(items.map(complex).collect()),
            _ => Ok(items.map(|item| T::from(real(item))).collect()),
        }
    }

    /// The values, if they are integers.
    pub fn integers(&self) -> Option<impl Iterator<Item = i64>> {
        let items = self.data.chunks_exact(self.item_bytes);
        matches!(self.kind, b'i' | b'u').then(|| items.map(|item| self.integer(item)))
    }

    fn integer(&self, item: &[u8]) -> i64 {
        // Shifting up and down again extends the sign.
        let unused = usize::from(self.kind == b'i') * (64 - 8 * item.len());
        (bits(item, self.is_big_endian) << unused) as i64 >> unused
    }

    /// The array as a dense matrix. One of a single dimension is a column.
    pub fn import(&self, file: Import) -> Result<MatrixMarket> {
        match self.is_complex() {
            true => self.import_as::<Complex64>(file),
            false => self.import_as::<f64>(file),
        }
    }

    fn import_as<T: Scalar>(&self, file: Import) -> Result<MatrixMarket> {
        let shape @ (rows, columns) = match &self.shape[..] {
            [] => (1, 1),
            &[rows] => (rows, 1),
            &[rows, columns] => (rows, columns),
            shape => {
                return Err(file.fault(format!(
                    "the array has the shape {shape:?}, but may have two dimensions at most"
                )));
            }
        };
        let subject = format!("an array of {rows} × {columns}");
        file.check_memory(&subject, 2 * self.len() * size_of::<T>())?;
        let mut values = self.values::<T>().map_err(|cause| file.fault(cause))?;
        if !self.is_by_columns {
            values = by_columns(values, shape);
        }
        file.dense(shape, values)
    }
}

/// The dictionary, and the data after it.
fn split_header(bytes: &[u8]) -> Result<(&[u8], &[u8]), String> {
    let parts = match bytes.strip_prefix(MAGIC) {
        None => return Err("this is not a NumPy array".into()),
        Some([1, _, rest @ ..]) => rest.split_at_checked(2),
        Some([2 | 3, _, rest @ ..]) => rest.split_at_checked(4),
        Some([major, minor, ..]) => {
            let cause = format!("version {major}.{minor} of NumPy's format is not supported");
            return Err(cause);
        }
        Some(_) => None,
    };
    let parts =
        parts.and_then(|(length, rest)| rest.split_at_checked(bits(length, false) as usize));
    parts.ok_or_else(|| "the NumPy header is cut short".into())
}

/// The dictionary from the value of `key` on.
fn field<'a>(header: &'a str, key: &str) -> Option<&'a str> {
    let (_, rest) = header.split_once(&format!("'{key}'"))?;
    Some(rest.trim_start().strip_prefix(':')?.trim_start())
}

fn enclosed(text: &str, open: char, close: char) -> Option<&str> {
    Some(text.strip_prefix(open)?.split_once(close)?.0)
}

/// The numbers of the tuple that `text` begins with. Python 2 wrote an `L` after each.
fn sizes(text: &str) -> Option<Vec<usize>> {
    let words = enclosed(text, '(', ')')?.split(',').map(str::trim);
    let size = |word: &str| word.trim_end_matches('L').parse().ok();
    words.filter(|word| !word.is_empty()).map(size).collect()
}

/// The byte order, the kind and the size of a type such as `<c16`.
fn item_type(descr: &str) -> Result<(bool, u8, usize), String> {
    const PICKLED: &str = "the array holds pickled objects; save a sparse matrix with \
                           scipy.sparse.save_npz, not numpy.save";
    const CONVERT: &str = "convert the array with astype(float) or astype(complex)";
    let is_big_endian =
        descr.starts_with('>') || (!descr.starts_with('<') && cfg!(target_endian = "big"));
    let rest = descr.trim_start_matches(['<', '>', '|', '=']);
    let kind = rest.bytes().next().unwrap_or(0);
    let size: usize = rest.get(1..).unwrap_or("").parse().unwrap_or(0);
    let name = quoted(descr);
    let item_bytes = match (kind, size) {
        (b'i' | b'u', 1 | 2 | 4 | 8) | (b'f', 4 | 8) | (b'c', 8 | 16) => size,
        (b'b', 1) | (b'S', 1..100) => size,
        (b'U', 1..100) => 4 * size,
        (b'O', _) => return Err(PICKLED.into()),
        _ => return Err(format!("the type {name} is not supported; {CONVERT}")),
    };
    Ok((is_big_endian, kind, item_bytes))
}

pub(super) fn write<T: Scalar>(out: &mut dyn Write, shape: Shape, values: &[T]) -> io::Result<()> {
    let is_big_endian = cfg!(target_endian = "big");
    let order = if is_big_endian { '>' } else { '<' };
    let kind = if T::IS_COMPLEX { "c16" } else { "f8" };
    let (by_columns, shape) = match shape {
        (rows, 1) => ("False", format!("({rows},)")),
        (rows, columns) => ("True", format!("({rows}, {columns})")),
    };
    let header =
        format!("{{'descr': '{order}{kind}', 'fortran_order': {by_columns}, 'shape': {shape}, }}");
    // The data begin at a multiple of 64 bytes.
    let before = MAGIC.len() + 4;
    let length = (before + header.len() + 1).next_multiple_of(64) - before;
    out.write_all(&[MAGIC, &[1, 0], &(length as u16).to_le_bytes()].concat())?;
    writeln!(out, "{header:width$}", width = length - 1)?;
    out.write_all(bytemuck::cast_slice(values))
}
