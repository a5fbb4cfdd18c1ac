//! PETSc's binary format, as `MatLoad` and `VecLoad` document it: big-endian objects, one after another.
//!
//! The file does not say how wide its numbers are. The first class number shows it for the indices, and
//! the scalars of an object are real or complex as the next object, or the end, then follows.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::{Role, bits, by_columns, precision};
use crate::io::matrix_market::{Entries, Select};
use crate::io::{MatrixMarket, malformed};
use crate::{Result, Scalar};

const VECTOR: u64 = 1_211_214;
const MATRIX: u64 = 1_211_216;
const INDEX_SET: u64 = 1_211_218;
/// Those of all objects, such as bags and meshes.
const CLASSES: RangeInclusive<u64> = 1_211_211..=1_211_226;

const CONVERT: &str =
    "read it with PETSc's PetscBinaryIO.py, and save it with scipy.sparse.save_npz or numpy.save";

/// The width of the indices, if this is the start of such a file.
pub(super) fn index_bytes(head: &[u8]) -> Option<usize> {
    [4, 8].into_iter().find(|&width| {
        head.get(..width)
            .is_some_and(|class| [VECTOR, MATRIX, INDEX_SET].contains(&bits(class, true)))
    })
}

struct Object<'a> {
    class: u64,
    shape: (usize, usize),
    /// For a sparse matrix, the lengths of the rows and the columns of the entries.
    pattern: Option<[&'a [u8]; 2]>,
    values: &'a [u8],
    scalar_bytes: usize,
}

pub(super) fn read(bytes: &[u8], role: Role, file: (&str, Select)) -> Result<MatrixMarket> {
    let fault = |cause: &str| malformed(file.0, None, cause);
    let width = index_bytes(bytes).unwrap_or(4);
    let (objects, rest) = objects(bytes, width).ok_or_else(|| {
        fault("the PETSc file is cut short or damaged, or is not in double precision")
    })?;
    let of_class = |class: u64| objects.iter().filter(move |object| object.class == class);
    let wanted = if role != Role::Matrix && of_class(VECTOR).next().is_some() {
        VECTOR
    } else {
        MATRIX
    };
    let object = of_class(wanted)
        .next()
        .ok_or_else(|| fault("the PETSc file holds no matrix"))?;
    let of_width = |scalar_bytes| {
        (objects.iter())
            .filter(move |object| object.scalar_bytes == scalar_bytes && object.class != INDEX_SET)
            .map(|object| object.values)
    };
    let is_complex = object.scalar_bytes == 16;
    if !is_complex && !object.values.is_empty() && of_width(16).next().is_some() {
        return Err(fault(
            "the PETSc file holds complex values, but those to be read are real or cut short; write them to a file of their own",
        ));
    }
    let other_precision = match is_complex {
        true => precision::are_quadruple(of_width(16)).then_some("real, in quadruple"),
        false => precision::are_single(of_width(8)).then_some("complex, in single"),
    };
    if let Some(kind) = other_precision {
        return Err(fault(&format!(
            "by their digits, the values of this PETSc file are {kind} precision; write it in double precision, or {CONVERT}"
        )));
    } else if role == Role::Matrix && object.is_upper_triangle(width) {
        return Err(fault(&format!(
            "this holds only an upper triangle, which is how PETSc writes a symmetric SBAIJ matrix; convert such a matrix to AIJ before it is written, or if it is truly triangular, {CONVERT}"
        )));
    }
    let (count, name) = (
        of_class(wanted).count(),
        if wanted == VECTOR {
            "vectors"
        } else {
            "matrices"
        },
    );
    let mut warnings = Vec::from_iter(
        (count > 1).then(|| format!("it holds {count} {name}, and only the first is read")),
    );
    if wanted == MATRIX && of_class(VECTOR).next().is_some() {
        warnings.push("it holds a vector too, which is read only where this file is given for one, as with --rhs".into());
    }
    if rest > 0 {
        warnings.push(format!(
            "its last {rest} bytes begin with an object of another class, and are not read"
        ));
    }
    if is_complex {
        object.read::<Complex64>(width, file, warnings)
    } else {
        object.read::<f64>(width, file, warnings)
    }
}

/// The objects up to the first of an unknown class, and the number of bytes from there on.
fn objects(mut bytes: &[u8], width: usize) -> Option<(Vec<Object<'_>>, usize)> {
    let (mut objects, dense) = (Vec::new(), u64::MAX >> (64 - 8 * width));
    let length = |count: u64, size: usize| usize::try_from(count).ok()?.checked_mul(size);
    let begins_object = |bytes: &[u8]| {
        (bytes.get(..width)).is_some_and(|class| CLASSES.contains(&bits(class, true)))
    };
    while index_bytes(bytes) == Some(width) {
        let mut take = |count: u64| bytes.split_off(..length(count, width)?);
        let (class, rows) = (bits(take(1)?, true), bits(take(1)?, true));
        let (columns, pattern, count) = match class {
            MATRIX => match (bits(take(1)?, true), bits(take(1)?, true)) {
                (columns, count) if count == dense => (columns, None, rows.checked_mul(columns)?),
                (columns, count) => (columns, Some([take(rows)?, take(count)?]), count),
            },
            _ => (1, None, rows),
        };
        let fits = |&size: &usize| {
            (length(count, size).and_then(|end| bytes.get(end..)))
                .is_some_and(|rest| rest.is_empty() || begins_object(rest))
        };
        let scalar_bytes = match class {
            INDEX_SET => Some(width).filter(fits)?,
            // Real singles could pass for doubles, together with the object behind them.
            _ if count > 0 && fits(&4) => return None,
            _ => [8, 16].into_iter().find(fits)?,
        };
        objects.push(Object {
            class,
            shape: (usize::try_from(rows).ok()?, usize::try_from(columns).ok()?),
            pattern,
            values: bytes.split_off(..length(count, scalar_bytes)?)?,
            scalar_bytes,
        });
    }
    Some((objects, bytes.len()))
}

impl Object<'_> {
    /// Whether it has the pattern of an SBAIJ matrix: whole blocks, on and above the diagonal.
    fn is_upper_triangle(&self, width: usize) -> bool {
        let Some(pattern) = self.pattern.filter(|_| self.shape.0 == self.shape.1) else {
            return false;
        };
        let [lengths, columns] =
            pattern.map(|bytes| bytes.chunks_exact(width).map(|bytes| bits(bytes, true)));
        let mut positions = (lengths.clone().zip(0u64..))
            .flat_map(|(length, row)| std::iter::repeat_n(row, length as usize))
            .zip(columns);
        let below = positions.clone().map(|(i, j)| i.saturating_sub(j)).max();
        let block = 1 + below.unwrap_or(0);
        (lengths.chain([self.shape.0 as u64])).all(|length| length.is_multiple_of(block))
            && positions.clone().all(|(i, j)| j / block >= i / block)
            && positions.any(|(i, j)| j / block > i / block)
    }

    fn read<T: Scalar>(
        &self,
        width: usize,
        file: (&str, Select),
        warnings: Vec<String>,
    ) -> Result<MatrixMarket> {
        let value = |bytes: &[u8]| {
            let part = |bytes: &[u8]| f64::from_bits(bits(bytes, true));
            T::from_complex(Complex64::new(part(&bytes[..8]), part(&bytes[8..])))
        };
        let values = Vec::from_iter(self.values.chunks_exact(size_of::<T>()).map(value));
        let Some([lengths, columns]) = self.pattern else {
            let entries = Entries {
                values: by_columns(values, self.shape),
                ..Entries::new()
            };
            return MatrixMarket::from_values(file, self.shape, entries, warnings);
        };
        let [lengths, columns] = [lengths, columns]
            .map(|bytes| bytes.chunks_exact(width).map(|bytes| bits(bytes, true)));
        if lengths.clone().try_fold(0, u64::checked_add) != Some(values.len() as u64) {
            return Err(malformed(
                file.0,
                None,
                format!(
                    "the lengths of the rows do not add up to the {} entries",
                    values.len()
                ),
            ));
        } else if let Some(column) = columns
            .clone()
            .find(|&column| column >= self.shape.1 as u64)
        {
            return Err(malformed(
                file.0,
                None,
                format!(
                    "the column index {column} is out of range for {} columns",
                    self.shape.1
                ),
            ));
        }
        let rows = lengths
            .zip(0..)
            .flat_map(|(length, row)| std::iter::repeat_n(row, length as usize))
            .collect();
        MatrixMarket::from_values(
            file,
            self.shape,
            Entries {
                rows,
                columns: columns.map(|column| column as u32).collect(),
                values,
            },
            warnings,
        )
    }
}
