//! A matrix, or some of its rows, as its file stores it, and conversions from that.

use std::any::Any;
use std::ops::Range;

use super::entries::Entries;
use super::header::{Format, Header};
use super::selection::Selection;
use super::symmetry::Symmetry;
use super::{Shape, compress, triangles};
use crate::io::malformed;
use crate::kernel::memory;
use crate::{Csr, Result, Scalar};

#[derive(Debug, Clone)]
pub(super) enum Values<T> {
    Sparse(Csr<T>),
    /// Column after column.
    Dense(Vec<T>),
}

impl<T: Scalar> Values<T> {
    /// From the `entries` of a file, or from those that a [`Selection`] of the `rows` has kept.
    pub fn new(
        origin: &str,
        header: &Header,
        rows: &Range<usize>,
        mut entries: Entries<T>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (shape, symmetry) = (header.shape, header.banner.symmetry);
        let selection = Selection::new(header, rows);
        if header.banner.format == Format::Array && selection.is_none() {
            let whole = symmetry.unfold(entries.values, shape.0);
            warnings.extend(symmetry.check_diagonal(0, whole.iter().copied().step_by(shape.0 + 1)));
            return Ok(Self::Dense(whole));
        }

        let copies = match symmetry {
            Symmetry::General => usize::from(!entries.positions().is_sorted()),
            _ => 2,
        };
        let bytes =
            copies * entries.values.len() * (size_of::<T>() + 4) + rows.len() * size_of::<usize>();
        memory::check(&format!("{origin}: sorting its entries"), bytes)?;
        let fault = |message| malformed(origin, None, message);
        triangles::keep_one_triangle(symmetry, &mut entries, shape, warnings).map_err(fault)?;
        let (entries, mirroring) = match selection {
            None => (entries, symmetry),
            Some(selection) => (selection.unfold(entries), Symmetry::General),
        };
        let (matrix, has_repeats) = compress::into_csr(entries, (rows.len(), shape.1), mirroring);
        let diagonal = |k| matrix.get(k - rows.start, k).copied().unwrap_or(T::zero());
        warnings.extend(symmetry.check_diagonal(rows.start, rows.clone().map(diagonal)));
        let values = Self::Sparse(matrix);
        if has_repeats && let Some((row, column)) = values.find(rows, |value| !value.is_finite()) {
            return Err(fault(format!(
                "the sum of the repeated entries ({row}, {column}) overflows double precision"
            )));
        }
        Ok(values)
    }

    /// The position in the file, counted from 1, of a value in these `rows` that passes `test`.
    pub fn find(&self, rows: &Range<usize>, test: impl Fn(&T) -> bool) -> Option<(usize, usize)> {
        let (row, column) = match self {
            Self::Sparse(matrix) => position_of(matrix, matrix.data().iter().position(test)?),
            Self::Dense(values) => {
                let k = values.iter().position(test)?;
                (k % rows.len(), k / rows.len())
            }
        };
        Some((rows.start + row + 1, column + 1))
    }

    /// Nothing is copied if `U` is `T`.
    pub fn cast<U: Scalar>(mut self) -> Values<U> {
        if let Some(same) = (&mut self as &mut dyn Any).downcast_mut() {
            return std::mem::replace(same, Values::Dense(Vec::new()));
        }
        let convert = |value: &T| U::from_complex(value.to_complex());
        let cast = |values: Vec<T>| values.iter().map(convert).collect();
        match self {
            Self::Sparse(matrix) => {
                let shape = matrix.shape();
                let (offsets, columns, values) = matrix.into_raw_storage();
                Values::Sparse(Csr::new(shape, offsets, columns, cast(values)))
            }
            Self::Dense(values) => Values::Dense(cast(values)),
        }
    }

    pub fn into_csr(self, shape @ (rows, _): Shape) -> Csr<T> {
        match self {
            Self::Sparse(matrix) => matrix,
            Self::Dense(values) => {
                let mut entries = Entries::default();
                for (k, value) in values.into_iter().enumerate() {
                    if !value.is_zero() {
                        entries.push((k % rows) as u32, (k / rows) as u32, value);
                    }
                }
                compress::into_csr(entries, shape, Symmetry::General).0
            }
        }
    }

    pub fn into_dense(self, (rows, columns): Shape) -> Vec<T> {
        match self {
            Self::Dense(values) => values,
            Self::Sparse(matrix) => {
                let mut values = vec![T::zero(); rows * columns];
                for (&value, (row, column)) in &matrix {
                    values[column as usize * rows + row as usize] = value;
                }
                values
            }
        }
    }
}

/// The row and column of `matrix.data()[slot]`.
pub(super) fn position_of<T>(matrix: &Csr<T>, slot: usize) -> (usize, usize) {
    let starts = matrix.proper_indptr();
    let outer = starts.partition_point(|&start| start <= slot) - 1;
    let inner = matrix.indices()[slot] as usize;
    match matrix.is_csr() {
        true => (outer, inner),
        false => (inner, outer),
    }
}
