//! NumPy's `.npy`, versions 1.0 to 3.0: a Python dictionary that describes the array, and then its bytes.

use std::io::{self, Write};

use num_complex::Complex64;

use super::{Role, bits, by_columns};
use crate::io::matrix_market::{Entries, Select, quoted};
use crate::io::{MatrixMarket, malformed};
use crate::kernel::memory;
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

pub(super) fn read(bytes: &[u8], _: Role, file: (&str, Select)) -> Result<MatrixMarket> {
    Array::parse(bytes)
        .map_err(|cause| malformed(file.0, None, cause))?
        .into_dense(file)
}

impl<'a> Array<'a> {
    pub fn parse(bytes: &'a [u8]) -> Result<Self, String> {
        let cut_short = || "the NumPy header is cut short".to_owned();
        let (length, rest) = match bytes
            .strip_prefix(MAGIC)
            .ok_or("this is not a NumPy array")?
        {
            [1, _, rest @ ..] => rest.split_at_checked(2),
            [2 | 3, _, rest @ ..] => rest.split_at_checked(4),
            [major, minor, ..] => {
                return Err(format!(
                    "version {major}.{minor} of NumPy's format is not supported"
                ));
            }
            _ => None,
        }
        .ok_or_else(cut_short)?;
        let (header, data) = rest
            .split_at_checked(bits(length, false) as usize)
            .ok_or_else(cut_short)?;
        let header = String::from_utf8_lossy(header).replace('"', "'");
        let field = |key: &str| {
            let value = header
                .split_once(&format!("'{key}'"))
                .and_then(|(_, rest)| rest.trim_start().strip_prefix(':'));
            value
                .map(str::trim_start)
                .ok_or_else(|| format!("the NumPy header lacks `{key}`"))
        };
        let descr = field("descr")?
            .strip_prefix('\'')
            .and_then(|rest| rest.split('\'').next());
        let descr = descr.ok_or("this is a structured array; save one of plain numbers")?;
        let (is_big_endian, kind, item_bytes) = item_type(descr)?;
        let is_by_columns = match field("fortran_order")? {
            value if value.starts_with("True") => true,
            value if value.starts_with("False") => false,
            _ => {
                return Err("`fortran_order` in the NumPy header is neither True nor False".into());
            }
        };
        let sizes = field("shape")?
            .strip_prefix('(')
            .and_then(|rest| rest.split_once(')'));
        let size = |word: &str| word.trim_end_matches('L').parse().ok();
        let shape: Option<Vec<usize>> = sizes.and_then(|(sizes, _)| {
            sizes
                .split(',')
                .map(str::trim)
                .filter(|word| !word.is_empty())
                .map(size)
                .collect()
        });
        let shape = shape.ok_or("the shape in the NumPy header is not a tuple of sizes")?;
        if shape
            .iter()
            .try_fold(item_bytes, |bytes, &size| bytes.checked_mul(size))
            != Some(data.len())
        {
            return Err(format!(
                "the header calls for the shape {shape:?} of {}, but {} bytes follow",
                quoted(descr),
                data.len()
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
        self.data
            .iter()
            .filter(|&&byte| byte != 0)
            .map(|&byte| char::from(byte))
            .collect()
    }

    /// The values in the file's order.
    pub fn values<T: Scalar>(&self) -> Result<Vec<T>, String> {
        let real = |bytes: &[u8]| match (self.kind, bytes.len(), bits(bytes, self.is_big_endian)) {
            (b'f' | b'c', 4, bits) => f32::from_bits(bits as u32).into(),
            (b'f' | b'c', _, bits) => f64::from_bits(bits),
            (b'i', len, bits) => ((bits << (64 - 8 * len)) as i64 >> (64 - 8 * len)) as f64,
            (.., bits) => bits as f64,
        };
        let items = self.data.chunks_exact(self.item_bytes);
        match self.kind {
            b'S' | b'U' => Err("the array holds text, and not numbers".into()),
            b'c' => Ok(items
                .map(|item| item.split_at(item.len() / 2))
                .map(|(re, im)| T::from_complex(Complex64::new(real(re), real(im))))
                .collect()),
            _ => Ok(items.map(|item| T::from(real(item))).collect()),
        }
    }

    /// The values, if they are integers.
    pub fn integers(&self) -> Option<impl Iterator<Item = i64>> {
        let unused = if self.kind == b'i' {
            64 - 8 * self.item_bytes
        } else {
            0
        };
        let value = move |item| (bits(item, self.is_big_endian) << unused) as i64 >> unused;
        matches!(self.kind, b'i' | b'u').then(|| self.data.chunks_exact(self.item_bytes).map(value))
    }

    pub fn into_dense(self, file: (&str, Select)) -> Result<MatrixMarket> {
        let shape = match self.shape[..] {
            [] => (1, 1),
            [rows] => (rows, 1),
            [rows, columns] => (rows, columns),
            _ => {
                return Err(malformed(
                    file.0,
                    None,
                    format!(
                        "the array has the shape {:?}, but may have two dimensions at most",
                        self.shape
                    ),
                ));
            }
        };
        if self.is_complex() {
            self.with_scalar::<Complex64>(shape, file)
        } else {
            self.with_scalar::<f64>(shape, file)
        }
    }

    fn with_scalar<T: Scalar>(
        &self,
        shape: (usize, usize),
        file: (&str, Select),
    ) -> Result<MatrixMarket> {
        memory::check(
            &format!("{}: an array of {} × {}", file.0, shape.0, shape.1),
            2 * self.len() * size_of::<T>(),
        )?;
        let values = self
            .values::<T>()
            .map_err(|cause| malformed(file.0, None, cause))?;
        let values = if self.is_by_columns {
            values
        } else {
            by_columns(values, shape)
        };
        MatrixMarket::from_values(
            file,
            shape,
            Entries {
                values,
                ..Entries::new()
            },
            Vec::new(),
        )
    }
}

/// The byte order, the kind and the size of a type such as `<c16`.
fn item_type(descr: &str) -> Result<(bool, u8, usize), String> {
    let rest = descr.trim_start_matches(['<', '>', '|', '=']);
    let (kind, size) = (
        rest.bytes().next(),
        rest.get(1..).and_then(|size| size.parse::<usize>().ok()),
    );
    let is_big_endian =
        descr.starts_with('>') || (!descr.starts_with('<') && cfg!(target_endian = "big"));
    match (kind, size) {
        (Some(kind @ (b'i' | b'u')), Some(size @ (1 | 2 | 4 | 8)))
        | (Some(kind @ b'b'), Some(size @ 1))
        | (Some(kind @ b'f'), Some(size @ (4 | 8)))
        | (Some(kind @ b'c'), Some(size @ (8 | 16)))
        | (Some(kind @ b'S'), Some(size @ 1..100)) => Ok((is_big_endian, kind, size)),
        (Some(b'U'), Some(size @ 1..100)) => Ok((is_big_endian, b'U', 4 * size)),
        (Some(b'O'), _) => Err("the array holds pickled objects; save a sparse matrix with scipy.sparse.save_npz, not numpy.save".into()),
        _ => Err(format!("the type {} is not supported; convert the array with astype(float) or astype(complex)", quoted(descr))),
    }
}

pub(super) fn write<T: Scalar>(
    out: &mut dyn Write,
    (rows, columns): (usize, usize),
    values: &[T],
) -> io::Result<()> {
    let (order, kind) = (
        if cfg!(target_endian = "big") {
            '>'
        } else {
            '<'
        },
        if T::IS_COMPLEX { "c16" } else { "f8" },
    );
    let (by_columns, shape) = if columns == 1 {
        ("False", format!("({rows},)"))
    } else {
        ("True", format!("({rows}, {columns})"))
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
