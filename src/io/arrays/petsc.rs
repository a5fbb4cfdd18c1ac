//! PETSc's binary format, as `MatLoad` and `VecLoad` document it: big-endian objects, one after another.
//!
//! The file does not say how wide its numbers are. The first class number shows it for the indices, and
//! the scalars are real or complex as the objects then fill the file.

use num_complex::Complex64;

use super::{Role, bits, by_columns};
use crate::io::matrix_market::{Entries, Select};
use crate::io::{MatrixMarket, malformed};
use crate::{Result, Scalar};

const VECTOR: u64 = 1_211_214;
const MATRIX: u64 = 1_211_216;
const INDEX_SET: u64 = 1_211_218;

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
}

pub(super) fn read(bytes: &[u8], role: Role, file: (&str, Select)) -> Result<MatrixMarket> {
    let fault = |cause: &str| malformed(file.0, None, cause);
    let width = index_bytes(bytes).unwrap_or(4);
    let (objects, is_complex) = (objects(bytes, width, 8).map(|real| (real, false)))
        .or_else(|| Some((objects(bytes, width, 16)?, true)))
        .ok_or_else(|| {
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
    if is_complex {
        object.read::<Complex64>(width, file, warnings)
    } else {
        object.read::<f64>(width, file, warnings)
    }
}

/// `None` unless they fill the file.
fn objects(mut bytes: &[u8], width: usize, scalar_bytes: usize) -> Option<Vec<Object<'_>>> {
    let (mut objects, dense) = (Vec::new(), u64::MAX >> (64 - 8 * width));
    while !bytes.is_empty() {
        let mut take = |count: u64, size: usize| {
            bytes.split_off(..usize::try_from(count).ok()?.checked_mul(size)?)
        };
        let (class, rows) = (bits(take(1, width)?, true), bits(take(1, width)?, true));
        let (columns, pattern, values) = match class {
            VECTOR => (1, None, take(rows, scalar_bytes)?),
            INDEX_SET => (1, None, take(rows, width)?),
            MATRIX => match (bits(take(1, width)?, true), bits(take(1, width)?, true)) {
                (columns, count) if count == dense => (
                    columns,
                    None,
                    take(rows.checked_mul(columns)?, scalar_bytes)?,
                ),
                (columns, count) => (
                    columns,
                    Some([take(rows, width)?, take(count, width)?]),
                    take(count, scalar_bytes)?,
                ),
            },
            _ => return None,
        };
        objects.push(Object {
            class,
            shape: (usize::try_from(rows).ok()?, usize::try_from(columns).ok()?),
            pattern,
            values,
        });
    }
    Some(objects)
}

impl Object<'_> {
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
