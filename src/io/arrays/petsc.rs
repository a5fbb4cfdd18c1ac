//! PETSc's binary format, as `MatLoad` and `VecLoad` document it: big-endian objects, one after another.
//!
//! The file does not say how wide its numbers are. The first class number shows it for the indices, and
//! the scalars of an object have the width with which it ends at the next object, or at the end of the file.

use std::iter::repeat_n;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::{Role, by_columns, precision};
use crate::io::MatrixMarket;
use crate::io::decode::bits;
use crate::io::matrix_market::{Entries, Import, Shape};
use crate::{Result, Scalar};

const VECTOR: u64 = 1_211_214;
const MATRIX: u64 = 1_211_216;
const INDEX_SET: u64 = 1_211_218;
/// The class numbers of all objects, such as bags and meshes.
const CLASSES: RangeInclusive<u64> = 1_211_211..=1_211_226;

const CONVERT: &str =
    "read it with PETSc's PetscBinaryIO.py, and save it with scipy.sparse.save_npz or numpy.save";

/// The width of the indices, if this is the start of such a file.
pub(super) fn index_bytes(head: &[u8]) -> Option<usize> {
    let is_known = |class| [VECTOR, MATRIX, INDEX_SET].contains(&bits(class, true));
    let fits = |&width: &usize| head.get(..width).is_some_and(is_known);
    [4, 8].into_iter().find(fits)
}

fn integers(bytes: &[u8], width: usize) -> impl Iterator<Item = u64> + Clone {
    bytes.chunks_exact(width).map(|bytes| bits(bytes, true))
}

struct Object<'a> {
    class: u64,
    shape: Shape,
    /// For a sparse matrix, the lengths of the rows and the columns of the entries.
    pattern: Option<[&'a [u8]; 2]>,
    values: &'a [u8],
    scalar_bytes: usize,
}

/// `width` is that of the indices.
pub(super) fn read(bytes: &[u8], width: usize, role: Role, file: Import) -> Result<MatrixMarket> {
    let damaged = "the PETSc file is cut short or damaged, or is not in double precision";
    let (objects, rest) = objects(bytes, width).ok_or_else(|| file.fault(damaged))?;
    let of_class = |class: u64| objects.iter().filter(move |object| object.class == class);
    let has_vector = of_class(VECTOR).next().is_some();
    let (wanted, plural) = match role != Role::Matrix && has_vector {
        true => (VECTOR, "vectors"),
        false => (MATRIX, "matrices"),
    };
    let Some(object) = of_class(wanted).next() else {
        return Err(file.fault("the PETSc file holds no matrix"));
    };
    check_scalars(object, &objects).map_err(|cause| file.fault(cause))?;
    if role == Role::Matrix && object.is_upper_triangle(width) {
        return Err(file.fault(format!(
            "this holds only an upper triangle, which is how PETSc writes a symmetric SBAIJ \
             matrix; convert such a matrix to AIJ before it is written, or if it is truly \
             triangular, {CONVERT}"
        )));
    }
    let count = of_class(wanted).count();
    let several = format!("it holds {count} {plural}, and only the first is read");
    let unread_vector = "it holds a vector too, which is read only where this file is given for \
                         one, as with --rhs";
    let unread_rest =
        format!("its last {rest} bytes begin with an object of another class, and are not read");
    let warnings = [
        (count > 1).then_some(several),
        (wanted == MATRIX && has_vector).then(|| unread_vector.into()),
        (rest > 0).then_some(unread_rest),
    ];
    let contents = match object.scalar_bytes {
        16 => object.read::<Complex64>(width, file)?,
        _ => object.read::<f64>(width, file)?,
    };
    Ok(contents.with_warnings(warnings.into_iter().flatten()))
}

/// Fails unless `all` objects of the file bear out that `object` holds doubles.
fn check_scalars(object: &Object, all: &[Object]) -> Result<(), String> {
    let of_width = |bytes| {
        let fits = move |other: &&Object| other.scalar_bytes == bytes && other.class != INDEX_SET;
        all.iter().filter(fits).map(|other| other.values)
    };
    let kind = match object.scalar_bytes {
        8 if !object.values.is_empty() && of_width(16).next().is_some() => {
            let cause = "the PETSc file holds complex values, but those to be read are real or \
                         cut short; write them to a file of their own";
            return Err(cause.into());
        }
        8 if precision::are_single(of_width(8)) => "complex, in single",
        16 if precision::are_quadruple(of_width(16)) => "real, in quadruple",
        _ => return Ok(()),
    };
    Err(format!(
        "by their digits, the values of this PETSc file are {kind} precision; write it in double \
         precision, or {CONVERT}"
    ))
}

/// The objects up to the first of an unknown class, and the number of bytes from there on.
fn objects(mut bytes: &[u8], width: usize) -> Option<(Vec<Object<'_>>, usize)> {
    let mut objects = Vec::new();
    // A dense matrix gives -1 as its number of entries.
    let dense = u64::MAX >> (64 - 8 * width);
    let length = |count: u64, size: usize| usize::try_from(count).ok()?.checked_mul(size);
    let begins_object = |bytes: &[u8]| {
        let class = integers(bytes, width).next();
        class.is_some_and(|class| CLASSES.contains(&class))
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
        let [lengths, columns] = pattern.map(|bytes| integers(bytes, width));
        let mut positions = (lengths.clone().zip(0u64..))
            .flat_map(|(length, row)| repeat_n(row, length as usize))
            .zip(columns);
        let below = positions.clone().map(|(i, j)| i.saturating_sub(j)).max();
        let block = 1 + below.unwrap_or(0);
        (lengths.chain([self.shape.0 as u64])).all(|length| length.is_multiple_of(block))
            && positions.clone().all(|(i, j)| j / block >= i / block)
            && positions.any(|(i, j)| j / block > i / block)
    }

    fn read<T: Scalar>(&self, width: usize, file: Import) -> Result<MatrixMarket> {
        let value = |bytes: &[u8]| {
            let part = |bytes: &[u8]| f64::from_bits(bits(bytes, true));
            T::from_complex(Complex64::new(part(&bytes[..8]), part(&bytes[8..])))
        };
        let values = Vec::from_iter(self.values.chunks_exact(size_of::<T>()).map(value));
        let Some(pattern) = self.pattern else {
            return file.dense(self.shape, by_columns(values, self.shape));
        };
        let [lengths, columns] = pattern.map(|bytes| integers(bytes, width));
        let (count, limit) = (values.len() as u64, self.shape.1 as u64);
        if lengths.clone().try_fold(0, u64::checked_add) != Some(count) {
            let cause = format!("the lengths of the rows do not add up to the {count} entries");
            return Err(file.fault(cause));
        } else if let Some(column) = columns.clone().find(|&column| column >= limit) {
            let cause = format!("the column index {column} is out of range for {limit} columns");
            return Err(file.fault(cause));
        }
        let repeat = |(length, row)| repeat_n(row, length as usize);
        let rows = lengths.zip(0..).flat_map(repeat).collect();
        let columns = columns.map(|column| column as u32).collect();
        file.entries(self.shape, Entries::new(rows, columns, values))
    }
}
