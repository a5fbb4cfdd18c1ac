//! DIA, storage by diagonals, for square matrices whose pattern is a stencil.

use std::ops::Range;

use pulp::Simd;

use super::CsrMatrix;
use crate::kernel::machine::simd::{
    UNROLLED, for_each_place, lanes, prefetch, register_at, with_simd,
};
use crate::kernel::machine::{Buffer, threads};
use crate::scalar::Field;

/// A matrix with more diagonals is stored by rows. These are enough for a 27-point stencil.
pub(crate) const MAX_DIAGONALS: usize = 32;
/// A matrix with fewer rows is stored by rows, since it gains nothing from diagonals.
pub(crate) const MIN_ROWS: usize = 64;

/// The entries (i, i + offset).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Diagonal {
    pub offset: isize,
    /// Which `rows` values hold them.
    pub plane: usize,
    /// They lie in their plane by column, not by row, as when it is the opposite diagonal's.
    pub mirrored: bool,
}

/// A matrix as a few diagonals in ascending order, the main one among them. If A = Aᵀ, only the
/// upper ones take memory.
pub(crate) struct DiaMatrix<T> {
    pub(in crate::kernel) rows: usize,
    pub(in crate::kernel) diagonals: Vec<Diagonal>,
    pub(in crate::kernel) values: Buffer<T>,
    pub(in crate::kernel) symmetric: bool,
}

/// The distance between planes: whole cache lines, and an odd number of them against aliasing.
pub(crate) fn plane_stride(rows: usize) -> usize {
    (rows.div_ceil(16) | 1) * 16
}

impl<T: Field> DiaMatrix<T> {
    /// Diagonals at the ascending `offsets`, whose values are yet to be set.
    pub(in crate::kernel) fn to_overwrite(rows: usize, offsets: &[isize], symmetric: bool) -> Self {
        let lower = if symmetric { offsets.len() / 2 } else { 0 };
        let diagonal = |(k, &offset): (usize, &isize)| Diagonal {
            offset,
            plane: k.abs_diff(lower),
            mirrored: k < lower,
        };
        Self {
            rows,
            diagonals: offsets.iter().enumerate().map(diagonal).collect(),
            values: Buffer::to_overwrite((offsets.len() - lower) * plane_stride(rows)),
            symmetric,
        }
    }

    /// A plus the (row, column, value) `entries`, which are known to be symmetric if `symmetric` is set.
    /// `None` if the sum has over twice as many diagonals, or too few rows to be stored by them.
    pub fn plus(
        &self,
        entries: impl Iterator<Item = (usize, usize, T)> + Clone,
        symmetric: bool,
    ) -> Option<Self> {
        let offset_of = |row: usize, column: usize| column as isize - row as isize;
        let mut offsets: Vec<isize> = self.diagonals.iter().map(|d| d.offset).collect();
        offsets.extend(entries.clone().map(|(i, j, _)| offset_of(i, j)));
        offsets.sort_unstable();
        offsets.dedup();
        if self.rows < MIN_ROWS || offsets.len() > MAX_DIAGONALS.min(2 * self.diagonals.len()) {
            return None;
        }
        let mut sum = Self::to_overwrite(self.rows, &offsets, self.symmetric && symmetric);
        sum.values.fill(T::zero());
        let place = |row: usize, offset: isize| {
            let is_stored = |d: &&Diagonal| d.offset == offset && !d.mirrored;
            let diagonal = sum.diagonals.iter().find(is_stored)?;
            Some(row.wrapping_add_signed(start(diagonal, self.rows)))
        };
        for diagonal in &self.diagonals {
            let extent = self.extent(diagonal.offset);
            if let Some(first) = place(extent.start, diagonal.offset) {
                sum.values[first..][..extent.len()].copy_from_slice(self.stretch(diagonal, extent));
            }
        }
        for (row, column, value) in entries {
            if let Some(place) = place(row, offset_of(row, column)) {
                sum.values[place] += value;
            }
        }
        Some(sum)
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Whether one triangle stands for both.
    pub fn is_symmetric(&self) -> bool {
        self.symmetric
    }

    /// The same diagonals with each value mapped.
    pub fn map<U: Field>(&self, map: impl Fn(T) -> U) -> DiaMatrix<U> {
        let planes = self.diagonals.iter().map(|d| d.plane + 1).max();
        let used = planes.unwrap_or(0) * plane_stride(self.rows);
        DiaMatrix {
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

    /// The values of each diagonal.
    pub fn stored(&self) -> impl Iterator<Item = &[T]> {
        self.diagonals
            .iter()
            .map(|d| self.stretch(d, self.extent(d.offset)))
    }

    /// The number of non-zero entries.
    pub fn entries(&self) -> usize {
        self.stored().flatten().filter(|v| !v.is_zero()).count()
    }

    pub(in crate::kernel) fn plane(&self, plane: usize) -> &[T] {
        &self.values[plane * plane_stride(self.rows)..][..self.rows]
    }

    pub fn main_diagonal(&self) -> &[T] {
        let main = self.diagonals.iter().find(|d| d.offset == 0);
        self.plane(main.expect("the main diagonal is always stored").plane)
    }

    /// The rows in which a diagonal lies inside the matrix.
    pub(in crate::kernel) fn extent(&self, offset: isize) -> Range<usize> {
        offset.min(0).unsigned_abs()..self.rows.saturating_sub(offset.max(0) as usize)
    }

    /// A diagonal's values in `rows`, which lie in its extent.
    #[inline(always)]
    pub(in crate::kernel) fn stretch(&self, diagonal: &Diagonal, rows: Range<usize>) -> &[T] {
        &self.values[rows.start.wrapping_add_signed(start(diagonal, self.rows))..][..rows.len()]
    }

    #[inline(always)]
    pub(in crate::kernel) fn entry(&self, diagonal: &Diagonal, row: usize) -> T {
        if row.wrapping_add_signed(diagonal.offset) < self.rows {
            self.stretch(diagonal, row..row + 1)[0]
        } else {
            T::zero()
        }
    }

    pub fn get(&self, row: usize, column: usize) -> T {
        let has_entry = |d: &&Diagonal| row.wrapping_add_signed(d.offset) == column;
        let diagonal = self.diagonals.iter().find(has_entry);
        diagonal.map_or(T::zero(), |diagonal| self.entry(diagonal, row))
    }

    /// The non-zero (column, value) pairs of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> + '_ {
        let entry = move |d: &Diagonal| (row.wrapping_add_signed(d.offset), self.entry(d, row));
        let entries = self.diagonals.iter().map(entry);
        entries.filter(|(_, value)| !value.is_zero())
    }

    pub fn to_csr(&self) -> CsrMatrix<T> {
        let n = self.rows;
        CsrMatrix::build((n, n), n * self.diagonals.len(), |rows, matrix| {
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
            let extent = self.extent(d.offset);
            let is_significant_from = |first: usize| {
                let entries = self.stretch(d, first..extent.end.min(first + 256));
                let of_columns = &main[first.wrapping_add_signed(d.offset)..];
                with_simd!(|_simd| {
                    let mut is_found = false;
                    let pairs = main[first..].iter().zip(of_columns);
                    for (entry, (row, column)) in entries.iter().zip(pairs) {
                        // By their bits, a NaN is larger than any number.
                        let least = f64::from_bits(row.size_bits().min(column.size_bits()));
                        is_found |= entry.size_bits() > (ROUNDING * least).to_bits();
                    }
                    is_found
                })
            };
            d.offset == 0 || extent.clone().step_by(256).any(is_significant_from)
        };
        let is_kept = |d: &&Diagonal| !(self.symmetric && d.mirrored) && is_significant(d);
        let kept = Vec::from_iter(self.diagonals.iter().filter(is_kept).map(|d| d.plane));
        self.diagonals.retain(|d| kept.contains(&d.plane));
    }

    /// y ← Ax.
    pub fn apply(&self, x: &[T], y: &mut [T]) {
        threads::for_leaves(self.rows, y, |rows, y| self.apply_leaf(rows, x, y));
    }

    /// y ← the given rows of Ax.
    pub fn apply_leaf(&self, rows: Range<usize>, x: &[T], mut y: &mut [T]) {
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
    }
}

/// Where row 0 of a diagonal is, or would be, among the values.
#[inline(always)]
pub(crate) fn start(diagonal: &Diagonal, rows: usize) -> isize {
    let Diagonal { offset, plane, .. } = *diagonal;
    (plane * plane_stride(rows)) as isize + if diagonal.mirrored { offset } else { 0 }
}

#[inline(always)]
fn sum_terms<T: Field, S: Simd>(simd: S, terms: &[(&[T], &[T])], y: &mut [T]) {
    /// Elements by which the fetching runs ahead, since there are many streams.
    const AHEAD: usize = 128;
    let (zero, step) = (T::pack_splat(simd, T::zero()), lanes::<T, S>(simd));
    let place = |k: usize| register_at(simd, k * step);
    let mut chunks = y.chunks_exact_mut(UNROLLED * step);
    let mut first = 0;
    for y in &mut chunks {
        let mut sums = [zero; UNROLLED];
        for (values, x) in terms {
            let values = &values[first..][..UNROLLED * step];
            let x = &x[first..][..UNROLLED * step];
            for (k, sum) in sums.iter_mut().enumerate() {
                prefetch(values.as_ptr().wrapping_add(k * step + AHEAD));
                *sum = T::pack_mul_add(simd, place(k).load(values), place(k).load(x), *sum);
            }
        }
        for (k, sum) in sums.into_iter().enumerate() {
            place(k).store(y, sum);
        }
        first += UNROLLED * step;
    }
    let y = chunks.into_remainder();
    for_each_place!(simd, T, y.len(), |at| {
        let mut sum = zero;
        for (values, x) in terms {
            sum = T::pack_mul_add(simd, at.load(&values[first..]), at.load(&x[first..]), sum);
        }
        at.store(y, sum);
    });
}
