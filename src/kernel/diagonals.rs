//! Storage by diagonals, for square matrices whose pattern is a stencil.

use std::ops::Range;

use pulp::Simd;

use super::simd::{for_each_place, with_simd};
use super::source::{Index, RowSizes, Source};
use super::threads::{self, Shared};
use super::{Buffer, Rows};
use crate::scalar::Field;

/// Enough for a 27-point stencil.
pub(super) const MAX_DIAGONALS: usize = 32;
/// Smaller matrices gain nothing.
const MIN_ROWS: usize = 64;
const SAMPLED_ROWS: usize = 256;

/// The entries (i, i + offset).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Diagonal {
    pub offset: isize,
    /// Which `rows` values hold them.
    pub plane: usize,
    /// They lie in their plane by column, not by row, as when it is the opposite diagonal's.
    pub mirrored: bool,
}

/// A matrix as a few diagonals in ascending order, the main one among them. If A = Aᵀ, only the
/// upper ones take memory.
pub(crate) struct Diagonals<T> {
    pub(super) rows: usize,
    pub(super) diagonals: Vec<Diagonal>,
    pub(super) values: Buffer<T>,
    pub(super) symmetric: bool,
}

/// The distance between planes: whole cache lines, and an odd number of them against aliasing.
pub(super) fn plane_stride(rows: usize) -> usize {
    (rows.div_ceil(16) | 1) * 16
}

enum Misfit {
    Asymmetric,
    /// A non-zero entry on this unforeseen diagonal.
    Offset(isize),
    OutOfRange,
}

impl<T: Field> Diagonals<T> {
    /// Packs a caller's rows, or returns `None` if they are no stencil or a column is out of range.
    pub fn pack<I: Index, J: Index>(source: Source<T, I, J>) -> Option<(Self, RowSizes)> {
        let n = source.rows;
        if n != source.cols || n < MIN_ROWS {
            return None;
        }
        let mut offsets = vec![0];
        // An irrational step keeps the samples off the grid's boundaries.
        for row in
            (0..SAMPLED_ROWS).map(|k| ((k as f64 * 0.618_033_988_7).fract() * n as f64) as usize)
        {
            let (columns, values) = source.row(row);
            for (&column, value) in columns.iter().zip(values) {
                let offset = source.column(column).min(n) as isize - row as isize;
                if !value.is_zero() && !offsets.contains(&offset) {
                    offsets.push(offset);
                }
                if offsets.len() > MAX_DIAGONALS {
                    return None;
                }
            }
        }
        let mut may_be_symmetric = true;
        // Diagonals that are more than half zeros cost more than columns do.
        while offsets.len() <= MAX_DIAGONALS && offsets.len() * n <= 2 * source.values.len() {
            offsets.sort_unstable();
            let symmetric = may_be_symmetric && offsets.iter().all(|d| offsets.contains(&-d));
            match Self::fill(source, &offsets, symmetric) {
                Ok(packed) => return Some(packed),
                Err(Misfit::Asymmetric) => may_be_symmetric = false,
                Err(Misfit::Offset(offset)) => offsets.push(offset),
                Err(Misfit::OutOfRange) => return None,
            }
        }
        None
    }

    fn fill<I: Index, J: Index>(
        source: Source<T, I, J>,
        offsets: &[isize],
        symmetric: bool,
    ) -> Result<(Self, RowSizes), Misfit> {
        let n = source.rows;
        let lower = if symmetric { offsets.len() / 2 } else { 0 };
        let diagonal = |(k, &offset): (usize, &isize)| Diagonal {
            offset,
            plane: k.abs_diff(lower),
            mirrored: k < lower,
        };
        let mut matrix = Self {
            rows: n,
            diagonals: offsets.iter().enumerate().map(diagonal).collect(),
            values: Buffer::zeroed((offsets.len() - lower) * plane_stride(n)),
            symmetric,
        };
        let starts: Vec<isize> = matrix.diagonals.iter().map(|d| start(d, n)).collect();
        let reach = if symmetric {
            offsets[0].unsigned_abs()
        } else {
            0
        };
        let values = Shared::new(&mut matrix.values);
        let parts = threads::map_parts(n, n, |rows| {
            let mut sizes = RowSizes::NONE;
            let mut scratch = [T::zero(); MAX_DIAGONALS];
            for row in rows.clone() {
                let entries = by_diagonal(&source, row, offsets, &mut scratch)?;
                let mut size = 0;
                for (k, (&entry, &start)) in entries.iter().zip(&starts).enumerate() {
                    size = size.max(entry.size_bits());
                    let place = values.pointer().wrapping_offset(start + row as isize);
                    if k >= lower {
                        // SAFETY: the place is this row's own, in a plane of `n` values.
                        unsafe { *place = entry };
                    } else if row as isize + offsets[k] >= rows.start as isize {
                        // SAFETY: the place is that of an earlier row of this same part.
                        if unsafe { *place } != entry {
                            return Err(Misfit::Asymmetric);
                        }
                    }
                }
                sizes.include(size);
            }
            Ok((sizes, rows))
        });
        let mut sizes = RowSizes::NONE;
        for (part_sizes, rows) in parts.into_iter().collect::<Result<Vec<_>, _>>()? {
            sizes = sizes.merge(part_sizes);
            // These rows mirror entries that another thread wrote.
            let mut scratch = [T::zero(); MAX_DIAGONALS];
            for row in rows.clone().take(if rows.start > 0 { reach } else { 0 }) {
                let entries = by_diagonal(&source, row, offsets, &mut scratch)?;
                if (0..lower).any(|k| entries[k] != matrix.entry(&matrix.diagonals[k], row)) {
                    return Err(Misfit::Asymmetric);
                }
            }
        }
        Ok((matrix, sizes))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Whether one triangle stands for both.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The same diagonals with each value mapped.
    pub fn map<U: Field>(&self, map: impl Fn(T) -> U) -> Diagonals<U> {
        let used = self.planes() * plane_stride(self.rows);
        Diagonals {
            rows: self.rows,
            diagonals: self.diagonals.clone(),
            values: Buffer::from_fn(used, |k| map(self.values[k])),
            symmetric: self.symmetric,
        }
    }

    pub fn transposed(mut self) -> Self {
        if !self.symmetric {
            self.diagonals.reverse();
            for diagonal in self.diagonals.iter_mut().filter(|d| d.offset != 0) {
                (diagonal.offset, diagonal.mirrored) = (-diagonal.offset, !diagonal.mirrored);
            }
        }
        self
    }

    pub fn row_sizes(&self) -> RowSizes {
        let leaf = |rows: Range<usize>, ()| {
            let mut bits = [0; threads::LEAF];
            let mut sizes = RowSizes::NONE;
            with_simd!(|_simd| {
                for diagonal in &self.diagonals {
                    let extent = self.extent(diagonal.offset);
                    let inside = extent.start.max(rows.start)..extent.end.min(rows.end);
                    if !inside.is_empty() {
                        let bits = &mut bits[inside.start - rows.start..];
                        for (bits, value) in bits.iter_mut().zip(self.stretch(diagonal, inside)) {
                            *bits = value.size_bits().max(*bits);
                        }
                    }
                }
                for &bits in &bits[..rows.len()] {
                    sizes.include(bits);
                }
            });
            sizes
        };
        threads::fold(self.rows, (), leaf, RowSizes::merge)
    }

    /// The values of each diagonal.
    pub fn stored(&self) -> impl Iterator<Item = &[T]> {
        self.diagonals
            .iter()
            .map(|d| self.stretch(d, self.extent(d.offset)))
    }

    /// The number of non-zero entries.
    pub fn entries(&self) -> usize {
        self.stored()
            .flatten()
            .filter(|value| !value.is_zero())
            .count()
    }

    fn planes(&self) -> usize {
        self.diagonals
            .iter()
            .map(|d| d.plane + 1)
            .max()
            .unwrap_or(0)
    }

    pub(super) fn plane(&self, plane: usize) -> &[T] {
        &self.values[plane * plane_stride(self.rows)..][..self.rows]
    }

    pub fn main_diagonal(&self) -> &[T] {
        let main = self.diagonals.iter().find(|d| d.offset == 0);
        self.plane(main.expect("the main diagonal is always stored").plane)
    }

    /// The rows in which a diagonal lies inside the matrix.
    pub(super) fn extent(&self, offset: isize) -> Range<usize> {
        offset.min(0).unsigned_abs()..self.rows.saturating_sub(offset.max(0) as usize)
    }

    /// A diagonal's values in `rows`, which lie in its extent.
    #[inline(always)]
    pub(super) fn stretch(&self, diagonal: &Diagonal, rows: Range<usize>) -> &[T] {
        &self.values[rows.start.wrapping_add_signed(start(diagonal, self.rows))..][..rows.len()]
    }

    #[inline(always)]
    pub(super) fn entry(&self, diagonal: &Diagonal, row: usize) -> T {
        if row.wrapping_add_signed(diagonal.offset) < self.rows {
            self.stretch(diagonal, row..row + 1)[0]
        } else {
            T::zero()
        }
    }

    pub fn get(&self, row: usize, column: usize) -> T {
        let diagonal = self
            .diagonals
            .iter()
            .find(|d| row.wrapping_add_signed(d.offset) == column);
        diagonal.map_or(T::zero(), |diagonal| self.entry(diagonal, row))
    }

    /// The non-zero (column, value) pairs of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> + '_ {
        let entry = move |d: &Diagonal| (row.wrapping_add_signed(d.offset), self.entry(d, row));
        self.diagonals
            .iter()
            .map(entry)
            .filter(|(_, value)| !value.is_zero())
    }

    pub fn to_rows(&self) -> Rows<T> {
        let n = self.rows;
        Rows::build((n, n), n * self.diagonals.len(), |rows, matrix| {
            for row in rows {
                self.row(row)
                    .for_each(|(column, value)| matrix.push(column, value));
                matrix.end_row();
            }
        })
    }

    /// Forgets the diagonals that are zero but for rounding, as those along the hypotenuses of a
    /// P1 Galerkin product are. Each would cost memory traffic, and perhaps a colour.
    pub fn drop_rounding(&mut self) {
        const ROUNDING: f64 = 64.0 * f64::EPSILON;
        let main = self.main_diagonal();
        let is_significant = |d: &Diagonal| {
            d.offset == 0
                || self.extent(d.offset).any(|row| {
                    let column = row.wrapping_add_signed(d.offset);
                    let size = self.entry(d, row).size();
                    size.is_nan() || size > ROUNDING * main[row].size().min(main[column].size())
                })
        };
        let stored = self
            .diagonals
            .iter()
            .filter(|d| !(self.symmetric && d.mirrored));
        let kept: Vec<usize> = stored
            .filter(|d| is_significant(d))
            .map(|d| d.plane)
            .collect();
        self.diagonals.retain(|d| kept.contains(&d.plane));
    }

    /// y ← Ax.
    pub fn apply(&self, x: &[T], y: &mut [T]) {
        threads::for_leaves(self.rows, y, |rows, mut y| {
            // Near the ends, diagonals enter and leave the matrix; go from one such row to the next.
            let mut first = rows.start;
            while first < rows.end {
                let mut terms: [(&[T], &[T]); MAX_DIAGONALS] = [(&[], &[]); MAX_DIAGONALS];
                let (mut count, mut end) = (0, rows.end);
                for diagonal in &self.diagonals {
                    let extent = self.extent(diagonal.offset);
                    if extent.contains(&first) {
                        let column = first.wrapping_add_signed(diagonal.offset);
                        terms[count] = (self.stretch(diagonal, first..extent.end), &x[column..]);
                        (count, end) = (count + 1, end.min(extent.end));
                    } else if first < extent.start {
                        end = end.min(extent.start);
                    }
                }
                let part;
                (part, y) = y.split_at_mut(end - first);
                terms[..count]
                    .iter_mut()
                    .for_each(|t| *t = (&t.0[..part.len()], &t.1[..part.len()]));
                with_simd!(|simd| sum_terms(simd, &terms[..count], part));
                first = end;
            }
        });
    }
}

/// Where row 0 of a diagonal is, or would be, among the values.
#[inline(always)]
fn start(diagonal: &Diagonal, rows: usize) -> isize {
    (diagonal.plane * plane_stride(rows)) as isize
        + if diagonal.mirrored {
            diagonal.offset
        } else {
            0
        }
}

/// A row's values in the order of `offsets`, with zeros where it has none.
#[inline(always)]
fn by_diagonal<'a, T: Field, I: Index, J: Index>(
    source: &Source<'a, T, I, J>,
    row: usize,
    offsets: &[isize],
    scratch: &'a mut [T; MAX_DIAGONALS],
) -> Result<&'a [T], Misfit> {
    let (columns, values) = source.row(row);
    let fits = |(&column, &offset): (&J, &isize)| {
        let column = source.column(column);
        column == row.wrapping_add_signed(offset) && column < source.cols
    };
    if columns.len() == offsets.len() && columns.iter().zip(offsets).all(fits) {
        return Ok(values);
    }
    let scratch = &mut scratch[..offsets.len()];
    scratch.fill(T::zero());
    for (&column, &value) in columns.iter().zip(values) {
        let column = source.column(column);
        if column >= source.cols {
            return Err(Misfit::OutOfRange);
        }
        let offset = column as isize - row as isize;
        match offsets.iter().position(|&known| known == offset) {
            Some(k) => scratch[k] += value,
            None if value.is_zero() => {}
            None => return Err(Misfit::Offset(offset)),
        }
    }
    Ok(scratch)
}

#[inline(always)]
fn sum_terms<T: Field, S: Simd>(simd: S, terms: &[(&[T], &[T])], y: &mut [T]) {
    for_each_place!(simd, T, y.len(), |at| {
        let mut sum = T::pack_splat(simd, T::zero());
        for (values, x) in terms {
            sum = T::pack_mul_add(simd, at.load(values), at.load(x), sum);
        }
        at.store(y, sum);
    });
}
