//! A matrix, or some of its rows, as its file stores it, and conversions from that.

use std::any::Any;
use std::ops::Range;

use super::body::{self, Entries};
use super::compress::{self, Repeats};
use super::header::{Format, Header};
use super::malformed;
use super::selection::Selection;
use super::source::Source;
use super::symmetry::Symmetry;
use crate::kernel::memory;
use crate::{Csr, Result, Scalar};

#[derive(Debug, Clone)]
pub(super) enum Values<T> {
    Sparse(Csr<T>),
    /// Column after column.
    Dense(Vec<T>),
}

impl<T: Scalar> Values<T> {
    pub(super) fn read(
        source: &mut Source<'_>,
        header: &Header,
        rows: &Range<usize>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let mut selection = Selection::new(header, rows);
        let entries = body::read::<T>(source, header, selection.as_mut(), warnings)?;
        let (shape, symmetry) = (header.shape, header.banner.symmetry);
        if header.banner.format == Format::Array && selection.is_none() {
            let whole = symmetry.unfold(entries.values, shape.0);
            warnings.extend(symmetry.check_diagonal(0, whole.iter().copied().step_by(shape.0 + 1)));
            return Ok(Self::Dense(whole));
        }

        Self::of_entries(source.origin, (header, rows, selection), entries, warnings)
    }

    /// From entries with their positions, which the `selection` has kept.
    pub(super) fn of_entries(
        origin: &str,
        (header, rows, selection): (&Header, &Range<usize>, Option<Selection>),
        mut entries: Entries<T>,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (shape, symmetry) = (header.shape, header.banner.symmetry);
        let copies = if symmetry == Symmetry::General {
            usize::from(!entries.positions().is_sorted())
        } else {
            2
        };
        let bytes =
            copies * entries.values.len() * (size_of::<T>() + 4) + rows.len() * size_of::<usize>();
        memory::check(&format!("{origin}: sorting its entries"), bytes)?;
        let fault = |message| malformed(origin, None, message);
        symmetry
            .keep_one_triangle(&mut entries, shape, warnings)
            .map_err(fault)?;
        let (matrix, repeats) = match selection {
            None => compress::into_csr(entries, shape, symmetry),
            Some(selection) => compress::into_csr(
                selection.unfold(entries),
                (rows.len(), shape.1),
                Symmetry::General,
            ),
        };
        let diagonal = rows
            .clone()
            .map(|k| matrix.get(k - rows.start, k).copied().unwrap_or(T::zero()));
        warnings.extend(symmetry.check_diagonal(rows.start, diagonal));
        let values = Self::Sparse(matrix);
        if repeats == Repeats::None {
            return Ok(values);
        }
        match values.find(rows, |value| !value.to_complex().is_finite()) {
            None => Ok(values),
            Some((row, column)) => Err(fault(format!(
                "the sum of the repeated entries ({row}, {column}) overflows double precision"
            ))),
        }
    }

    /// The position in the file, counted from 1, of a value in these `rows` that passes `test`.
    pub(super) fn find(
        &self,
        rows: &Range<usize>,
        test: impl Fn(&T) -> bool,
    ) -> Option<(usize, usize)> {
        let (row, column) = match self {
            Self::Sparse(matrix) => position_of(matrix, matrix.data().iter().position(test)?),
            Self::Dense(values) => values
                .iter()
                .position(test)
                .map(|k| (k % rows.len(), k / rows.len()))?,
        };
        Some((rows.start + row + 1, column + 1))
    }

    /// Free if `U` is `T`.
    pub(super) fn cast<U: Scalar>(mut self) -> Values<U> {
        if let Some(same) = (&mut self as &mut dyn Any).downcast_mut() {
            return std::mem::replace(same, Values::Dense(Vec::new()));
        }
        let cast = |values: Vec<T>| {
            let cast = values
                .iter()
                .map(|value| U::from_complex(value.to_complex()));
            cast.collect()
        };
        match self {
            Self::Sparse(matrix) => {
                let shape = matrix.shape();
                let (offsets, columns, values) = matrix.into_raw_storage();
                Values::Sparse(Csr::new(shape, offsets, columns, cast(values)))
            }
            Self::Dense(values) => Values::Dense(cast(values)),
        }
    }

    pub(super) fn into_csr(self, shape @ (rows, _): (usize, usize)) -> Csr<T> {
        match self {
            Self::Sparse(matrix) => matrix,
            Self::Dense(values) => {
                let mut entries = Entries::new();
                for (k, value) in values.into_iter().enumerate() {
                    if !value.is_zero() {
                        entries.push((k % rows) as u32, (k / rows) as u32, value);
                    }
                }
                compress::into_csr(entries, shape, Symmetry::General).0
            }
        }
    }

    pub(super) fn into_dense(self, (rows, columns): (usize, usize)) -> Vec<T> {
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
    let outer = matrix
        .proper_indptr()
        .partition_point(|&start| start <= slot)
        - 1;
    let inner = matrix.indices()[slot] as usize;
    if matrix.is_csr() {
        (outer, inner)
    } else {
        (inner, outer)
    }
}
