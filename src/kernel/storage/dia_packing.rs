//! Finds out whether a caller's rows are a stencil, and packs, checks and measures them in one pass.

use std::ops::Range;

use pulp::Simd;

use super::dia::{MAX_DIAGONALS, MIN_ROWS, start};
use super::{CsrIndex, CsrView, DiaMatrix, RowSizes};
use crate::kernel::machine::simd::{for_each_place, prefetch_far, with_simd};
use crate::kernel::machine::threads::{self, Shared};
use crate::scalar::Field;

/// The diagonals are guessed from so many rows, before all rows are packed and checked.
const SAMPLED_ROWS: usize = 256;

enum Misfit {
    Asymmetric,
    /// A non-zero entry on this unforeseen diagonal.
    Offset(isize),
    OutOfRange,
}

impl<T: Field> DiaMatrix<T> {
    /// Packs a caller's rows, or returns `None` if they are no stencil or a column is out of range.
    pub fn pack<I: CsrIndex, J: CsrIndex>(source: CsrView<T, I, J>) -> Option<(Self, RowSizes)> {
        let n = source.rows;
        if n != source.cols || n < MIN_ROWS {
            return None;
        }
        let mut offsets = vec![0];
        // An irrational step keeps the samples off the grid's boundaries.
        for k in 0..SAMPLED_ROWS {
            let row = ((k as f64 * 0.618_033_988_7).fract() * n as f64) as usize;
            let (columns, values) = source.row(row);
            for (&column, value) in columns.iter().zip(values) {
                let offset = source.column(column).min(n) as isize - row as isize;
                let is_remote = source.is_block && source.column(column) >= n;
                if !is_remote && !value.is_zero() && !offsets.contains(&offset) {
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

    fn fill<I: CsrIndex, J: CsrIndex>(
        source: CsrView<T, I, J>,
        offsets: &[isize],
        symmetric: bool,
    ) -> Result<(Self, RowSizes), Misfit> {
        let n = source.rows;
        let lower = if symmetric { offsets.len() / 2 } else { 0 };
        let mut matrix = Self::to_overwrite(n, offsets, symmetric);
        let starts: Vec<isize> = matrix.diagonals.iter().map(|d| start(d, n)).collect();
        let values = Shared::new(&mut matrix.values);
        let parts = threads::map_parts(n, n, |rows| {
            let mut sizes = RowSizes::NONE;
            let mut block = Block::new(offsets);
            for first in rows.clone().step_by(BLOCK) {
                let own = first..rows.end.min(first + BLOCK);
                with_simd!(|simd| {
                    block.read(&source, own.clone())?;
                    let diagonals = block.values.iter().map(|d| (0, &d[..own.len()]));
                    sizes = sizes.merge(sizes_of(simd, diagonals));
                    // The upper diagonals first, for the lower ones to be compared with.
                    for k in (0..offsets.len()).rev() {
                        let reach = if k < lower { offsets[k].abs() } else { 0 };
                        let skipped = (rows.start + reach as usize).saturating_sub(first);
                        if skipped >= own.len() {
                            continue;
                        }
                        let entries = &block.values[k][skipped..own.len()];
                        let start = (first + skipped).wrapping_add_signed(starts[k]);
                        // SAFETY: the places are those of these rows, or of earlier ones of this part.
                        let stored = unsafe { values.slice(start..start + entries.len()) };
                        if k >= lower {
                            for line in stored.chunks(64 / size_of::<T>()) {
                                prefetch_far(line.as_ptr().wrapping_add(2 * BLOCK));
                            }
                            stored.copy_from_slice(entries);
                        } else if differ(stored, entries) {
                            return Err(Misfit::Asymmetric);
                        }
                    }
                    Ok(())
                })?;
            }
            Ok((sizes, rows))
        });
        let reach = if symmetric { -offsets[0] as usize } else { 0 };
        let (mut sizes, mut block) = (RowSizes::NONE, Block::new(offsets));
        for (part_sizes, rows) in parts.into_iter().collect::<Result<Vec<_>, _>>()? {
            sizes = sizes.merge(part_sizes);
            if rows.start == 0 {
                continue;
            }
            // These rows mirror entries that another thread wrote.
            let end = rows.end.min(rows.start + reach);
            for first in (rows.start..end).step_by(BLOCK) {
                let own = first..end.min(first + BLOCK);
                block.read(&source, own.clone())?;
                let is_mirror = |k: usize| {
                    let mut entries = own.clone().zip(&block.values[k]);
                    entries.all(|(row, &entry)| entry == matrix.entry(&matrix.diagonals[k], row))
                };
                if !(0..lower).all(is_mirror) {
                    return Err(Misfit::Asymmetric);
                }
            }
        }
        Ok((matrix, sizes))
    }

    pub fn row_sizes(&self) -> RowSizes {
        let leaf = |rows: Range<usize>, ()| {
            let mut sizes = RowSizes::NONE;
            with_simd!(|simd| for first in rows.clone().step_by(BLOCK) {
                let stretches = self.diagonals.iter().filter_map(|diagonal| {
                    let extent = self.extent(diagonal.offset);
                    let inside = extent.start.max(first)..extent.end.min(first + BLOCK);
                    (!inside.is_empty())
                        .then(|| (inside.start - first, self.stretch(diagonal, inside)))
                });
                sizes = sizes.merge(sizes_of(simd, stretches));
            });
            sizes
        };
        threads::fold(self.rows, (), leaf, RowSizes::merge)
    }
}

/// Rows that are read at a time: few enough to stay in the first cache.
const BLOCK: usize = 128;

/// Some rows of a caller's matrix, by diagonals.
struct Block<'a, T> {
    offsets: &'a [isize],
    values: Vec<[T; BLOCK]>,
}

impl<'a, T: Field> Block<'a, T> {
    fn new(offsets: &'a [isize]) -> Self {
        Self {
            offsets,
            values: vec![[T::zero(); BLOCK]; offsets.len()],
        }
    }

    #[inline(always)]
    fn read<I: CsrIndex, J: CsrIndex>(
        &mut self,
        source: &CsrView<T, I, J>,
        rows: Range<usize>,
    ) -> Result<(), Misfit> {
        let (source, width) = (*source, self.offsets.len());
        let [below, above] = [self.offsets[0], self.offsets[width - 1]].map(isize::unsigned_abs);
        // In these rows, all diagonals lie inside the matrix.
        let inside = below..source.cols.saturating_sub(above);
        let mut row = rows.start;
        while row < rows.end {
            let is_full = |ends: &&[I]| ends[1].widen() - ends[0].widen() == width;
            let ends = source.offsets.get(row..=rows.end.min(inside.end));
            let full = ends.unwrap_or(&[]).windows(2).take_while(is_full).count();
            let run = row..row + full.max(1);
            let may_fit = row >= inside.start && full > 0;
            if !(may_fit && self.read_run(&source, run.clone(), row - rows.start)) {
                for row in run.clone() {
                    self.read_row(&source, row, row - rows.start)?;
                }
            }
            row = run.end;
        }
        Ok(())
    }

    /// Reads rows that have as many entries as there are diagonals, if those are on them and in order.
    #[inline(always)]
    fn read_run<I: CsrIndex, J: CsrIndex>(
        &mut self,
        source: &CsrView<T, I, J>,
        rows: Range<usize>,
        lane: usize,
    ) -> bool {
        /// Entries by which the fetching runs ahead, so that it goes on while a block is stored.
        const AHEAD: usize = 1024;
        let (span, width) = (source.span(rows.clone()), self.offsets.len());
        let (columns, values) = (&source.columns[span.clone()], &source.values[span]);
        let mut misfits = 0;
        for (&column, &offset) in columns.iter().zip(self.offsets) {
            misfits |= source.column(column) ^ rows.start.wrapping_add_signed(offset);
        }
        for (&above, &column) in columns.iter().zip(&columns[width..]) {
            misfits |= source.column(above).wrapping_add(1) ^ source.column(column);
        }
        for line in columns.chunks(64 / size_of::<J>()) {
            prefetch_far(line.as_ptr().wrapping_add(AHEAD));
        }
        // Each diagonal's pass fetches its share of what comes later.
        let (mut coming, step) = (values.as_ptr().wrapping_add(AHEAD), 64 / size_of::<T>());
        for (k, diagonal) in self.values.iter_mut().enumerate() {
            let (to, mut from) = (&mut diagonal[lane..lane + rows.len()], values[k..].as_ptr());
            let mut lines = to.chunks_exact_mut(step);
            let mut copy = |to: &mut [T]| {
                prefetch_far(coming);
                coming = coming.wrapping_add(step);
                for to in to {
                    // SAFETY: there are `width` values for each row.
                    *to = unsafe { *from };
                    from = from.wrapping_add(width);
                }
            };
            lines.by_ref().for_each(&mut copy);
            copy(lines.into_remainder());
        }
        misfits == 0
    }

    #[inline(always)]
    fn read_row<I: CsrIndex, J: CsrIndex>(
        &mut self,
        source: &CsrView<T, I, J>,
        row: usize,
        lane: usize,
    ) -> Result<(), Misfit> {
        let (columns, values) = source.row(row);
        self.values.iter_mut().for_each(|d| d[lane] = T::zero());
        for (&column, &value) in columns.iter().zip(values) {
            let column = source.column(column);
            if column >= source.cols && source.is_block {
                continue;
            } else if column >= source.cols {
                return Err(Misfit::OutOfRange);
            }
            let offset = column as isize - row as isize;
            match self.offsets.iter().position(|&known| known == offset) {
                Some(k) => self.values[k][lane] += value,
                None if value.is_zero() => {}
                None => return Err(Misfit::Offset(offset)),
            }
        }
        Ok(())
    }
}

/// The sizes of up to a block of rows, from stretches of diagonals and the row at which each starts.
#[inline(always)]
fn sizes_of<'a, T: Field, S: Simd>(
    simd: S,
    stretches: impl Iterator<Item = (usize, &'a [T])>,
) -> RowSizes {
    const { assert!(size_of::<T::Real>() == size_of::<f64>()) };
    let (parts, zero) = (size_of::<T>() / size_of::<f64>(), simd.splat_f64s(0.0));
    // A maximum may drop a NaN, and a sum does not.
    let (mut largest, mut nans) = ([0.0f64; 2 * BLOCK], zero);
    for (first, stretch) in stretches {
        let (stretch, mut own_nans): (&[f64], _) = (bytemuck::cast_slice(stretch), zero);
        let largest = &mut largest[parts * first..][..stretch.len()];
        for_each_place!(simd, f64, stretch.len(), |at| {
            let size = simd.abs_f64s(at.load(stretch));
            at.store(largest, simd.max_f64s(size, at.load(largest)));
            own_nans = simd.add_f64s(own_nans, size);
        });
        nans = simd.add_f64s(nans, own_nans);
    }
    let mut sizes = RowSizes::NONE;
    for row in 0..BLOCK {
        let (first, last) = (largest[parts * row], largest[parts * row + parts - 1]);
        sizes.include(first.to_bits().max(last.to_bits()));
    }
    if simd.reduce_sum_f64s(nans).is_nan() {
        sizes.include(f64::NAN.to_bits());
    }
    sizes
}

#[inline(always)]
fn differ<T: Field>(a: &[T], b: &[T]) -> bool {
    let (a, b): (&[T::Real], &[T::Real]) = (bytemuck::cast_slice(a), bytemuck::cast_slice(b));
    a.iter().zip(b).fold(false, |any, (a, b)| any | (a != b))
}
