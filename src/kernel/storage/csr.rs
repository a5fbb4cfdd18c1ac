//! CSR, compressed sparse rows, with sorted 32-bit columns: the storage for any pattern.

use std::ops::Range;

use pulp::Simd;

use super::{CsrIndex, CsrView, RowSizes};
use crate::kernel::machine::simd::{gather, lanes, prefetch, prefetch_far, register_at, with_simd};
use crate::kernel::machine::{Buffer, threads};
use crate::kernel::vector::largest_bits;
use crate::scalar::Field;

/// Offsets, columns and values.
type CsrArrays<T> = (Vec<usize>, Vec<u32>, Vec<T>);

/// Adds the columns and values of a row to a list.
type RowList<'a, T> = &'a (dyn Fn(usize, &mut Vec<(usize, T)>) + Sync + 'a);

/// A sparse matrix by rows. Within a row, columns ascend strictly and are below `cols`.
#[derive(Clone)]
pub(crate) struct CsrMatrix<T: Field> {
    cols: usize,
    offsets: Buffer<usize>,
    columns: Buffer<u32>,
    values: Buffer<T>,
}

impl<T: Field> CsrMatrix<T> {
    /// A matrix of no rows yet, with room for about `rows` and `entries`.
    pub fn with_capacity(rows: usize, cols: usize, entries: usize) -> Self {
        let mut offsets = Buffer::with_capacity(rows + 1);
        offsets.push(0);
        let columns = Buffer::with_capacity(entries);
        Self::of_valid_arrays(cols, offsets, columns, Buffer::with_capacity(entries))
    }

    /// Appends an entry to the row being built, to the right of those that it has.
    #[inline]
    pub fn push(&mut self, column: usize, value: T) {
        assert!(column < self.cols);
        self.columns.push(column as u32);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.offsets.push(self.columns.len());
    }

    /// Appends a row of `len` entries, for the caller to fill.
    ///
    /// # Safety
    /// All its columns must be written, and be below `cols`.
    #[inline(always)]
    pub(in crate::kernel) unsafe fn append_row(&mut self, len: usize) -> (&mut [u32], &mut [T]) {
        self.offsets.push(self.columns.len() + len);
        (self.columns.grow(len), self.values.grow(len))
    }

    /// Appends a row of a matrix that is no wider.
    #[inline]
    pub fn append_row_of(&mut self, other: &Self, row: usize) {
        self.continue_row_of(other, row);
        self.end_row();
    }

    /// The same, and leaves the row open.
    #[inline]
    pub fn continue_row_of(&mut self, other: &Self, row: usize) {
        assert!(other.cols <= self.cols);
        self.columns.append(other.row_columns(row));
        self.values.append(other.row_values(row));
    }

    /// The matrix that has these arrays.
    pub fn of_arrays(
        cols: usize,
        offsets: Buffer<usize>,
        columns: Buffer<u32>,
        values: Buffer<T>,
    ) -> Self {
        assert!(is_partition(&offsets, &columns, &values));
        let last_column = columns.iter().max();
        assert!(last_column.is_none_or(|&last| (last as usize) < cols));
        Self::of_valid_arrays(cols, offsets, columns, values)
    }

    /// The same without checks, for arrays that this module has made or checked itself.
    pub(super) fn of_valid_arrays(
        cols: usize,
        offsets: Buffer<usize>,
        columns: Buffer<u32>,
        values: Buffer<T>,
    ) -> Self {
        Self {
            cols,
            offsets,
            columns,
            values,
        }
    }

    /// Appends a row of entries in any order; those of one column are summed in the order given.
    pub fn push_unsorted_row(&mut self, entries: &mut [(usize, T)]) {
        entries.sort_by_key(|entry| entry.0);
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            let sum = run[1..].iter().fold(run[0].1, |sum, entry| sum + entry.1);
            self.push(run[0].0, sum);
        }
        self.end_row();
    }

    /// Builds the rows on all threads: `fill` appends a range of them to an empty matrix.
    pub fn build(
        (rows, cols): (usize, usize),
        expected_entries: usize,
        fill: impl Fn(Range<usize>, &mut Self) + Sync,
    ) -> Self {
        Self::build_erased((rows, cols), expected_entries, &fill)
    }

    /// The matrix whose rows `list` gives in any order. Zeros are left out.
    pub fn of_unsorted(shape: (usize, usize), expected_entries: usize, list: RowList<T>) -> Self {
        Self::build(shape, expected_entries, |rows, matrix| {
            let mut entries = Vec::new();
            for row in rows {
                entries.clear();
                list(row, &mut entries);
                entries.retain(|entry| !entry.1.is_zero());
                matrix.push_unsorted_row(&mut entries);
            }
        })
    }

    fn build_erased(
        (rows, cols): (usize, usize),
        expected_entries: usize,
        fill: &(dyn Fn(Range<usize>, &mut Self) + Sync),
    ) -> Self {
        let mut parts = threads::map_parts(rows, rows, |range| {
            let mut part = Self::with_capacity(rows, cols, expected_entries);
            fill(range, &mut part);
            part
        })
        .into_iter();
        let mut whole = parts.next().expect("there is at least one part");
        for part in parts {
            for end in &part.offsets[1..] {
                whole.offsets.push(whole.columns.len() + end);
            }
            whole.columns.append(&part.columns);
            whole.values.append(&part.values);
        }
        whole.shrink();
        whole
    }

    /// Copies a caller's rows, or returns `None` unless their columns ascend and are in range.
    pub fn copy_sorted<I: CsrIndex, J: CsrIndex>(
        source: CsrView<T, I, J>,
    ) -> Option<(Self, RowSizes)> {
        let entries = source.values.len();
        let mut copy = Self {
            cols: source.cols,
            offsets: Buffer::to_overwrite(source.rows + 1),
            columns: Buffer::to_overwrite(entries),
            values: Buffer::to_overwrite(entries),
        };
        copy.offsets[0] = 0;
        let columns = threads::Shared::new(&mut copy.columns);
        let values = threads::Shared::new(&mut copy.values);
        let leaf = |rows: Range<usize>, ends: &mut [usize]| {
            let span = source.span(rows.clone());
            let sizes = source.sizes_if_sorted(rows.clone())?;
            rows.zip(ends)
                .for_each(|(row, end)| *end = source.span(row..row + 1).end);
            // SAFETY: the offsets ascend, so the entries of different rows do not overlap.
            let (columns, values) =
                unsafe { (columns.slice(span.clone()), values.slice(span.clone())) };
            for (to, &column) in columns.iter_mut().zip(&source.columns[span.clone()]) {
                *to = source.column(column) as u32;
            }
            values.copy_from_slice(&source.values[span]);
            Some(sizes)
        };
        let sizes = threads::fold(source.rows, &mut copy.offsets[1..], leaf, merged)?;
        Some((copy, sizes))
    }

    /// The same without a copy. The arrays come back unless they make a matrix.
    pub fn adopt_sorted(
        cols: usize,
        arrays: CsrArrays<T>,
    ) -> Result<(Self, RowSizes), CsrArrays<T>> {
        let (offsets, columns, values) = &arrays;
        if !is_partition(offsets, columns, values) {
            return Err(arrays);
        }
        let source = CsrView::new((offsets.len() - 1, cols), offsets, columns, values);
        let leaf = |rows, ()| source.sizes_if_sorted(rows);
        let Some(sizes) = threads::fold(source.rows, (), leaf, merged) else {
            return Err(arrays);
        };
        let matrix = Self::of_valid_arrays(cols, arrays.0.into(), arrays.1.into(), arrays.2.into());
        Ok((matrix, sizes))
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn cols(&self) -> usize {
        self.cols
    }

    pub fn entries(&self) -> usize {
        self.columns.len()
    }

    pub fn offsets(&self) -> &[usize] {
        &self.offsets
    }

    pub fn columns(&self) -> &[u32] {
        &self.columns
    }

    pub fn values(&self) -> &[T] {
        &self.values
    }

    pub fn view(&self) -> CsrView<'_, T, usize, u32> {
        let shape = (self.rows(), self.cols);
        CsrView::new(shape, self.offsets(), self.columns(), self.values())
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    #[inline(always)]
    pub fn row_columns(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    #[inline(always)]
    pub fn row_values(&self, row: usize) -> &[T] {
        &self.values[self.span(row)]
    }

    /// The (column, value) pairs of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let entries = self.row_columns(row).iter().zip(self.row_values(row));
        entries.map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> T {
        let found = self.row_columns(row).binary_search(&(column as u32));
        found.map_or(T::zero(), |k| self.values[self.offsets[row] + k])
    }

    pub fn row_sizes(&self) -> RowSizes {
        let leaf = |rows: Range<usize>, ()| {
            let mut sizes = RowSizes::NONE;
            rows.for_each(|row| sizes.include(largest_bits(self.row_values(row))));
            sizes
        };
        threads::fold(self.rows(), (), leaf, RowSizes::merge)
    }

    /// The share of entries for which a product fetches a new cache line of x, in a sample of runs of rows.
    pub fn share_of_misses(&self) -> f64 {
        const RUNS: usize = 12;
        const RUN: usize = 128;
        let (mut entries, mut misses) = (0, 0);
        for run in 0..RUNS {
            let rows = threads::part(self.rows(), RUNS, run);
            let span = self.offsets[rows.start]..self.offsets[rows.end.min(rows.start + RUN)];
            let line = |&column: &u32| column as usize * size_of::<T>() / 64;
            let mut lines = Vec::from_iter(self.columns[span].iter().map(line));
            lines.sort_unstable();
            entries += lines.len();
            misses += lines.chunk_by(usize::eq).count();
        }
        misses as f64 / entries.max(1) as f64
    }

    /// Prefetches the columns of a row, for loops that do not visit the rows in order.
    #[inline(always)]
    pub fn prefetch_columns(&self, span: Range<usize>) {
        prefetch_ends(&self.columns, span);
    }

    /// The same for its values.
    #[inline(always)]
    pub fn prefetch_values(&self, span: Range<usize>) {
        let middle = (span.start + span.end) / 2;
        for entry in [span.start, middle, span.end.wrapping_sub(1)] {
            prefetch(self.values.as_ptr().wrapping_add(entry));
        }
    }

    /// Fetches, in two stages, the row that is `ahead` turns down a `queue`.
    #[inline(always)]
    pub fn prefetch_coming(&self, queue: &[u32], ahead: usize) {
        if let Some(span) = prefetch_rows((&self.offsets, &self.columns), queue, ahead) {
            self.prefetch_values(span);
        }
    }

    /// The entries (i, i).
    pub fn main_diagonal(&self) -> Buffer<T> {
        let mut diagonal = Buffer::to_overwrite(self.rows());
        threads::for_leaves(self.rows(), &mut diagonal[..], |rows, diagonal| {
            for (row, entry) in rows.zip(diagonal) {
                // Counting has no branch to mispredict, as a search would.
                let columns = self.row_columns(row);
                let before = columns.iter().filter(|&&j| (j as usize) < row).count();
                *entry = match columns.get(before) == Some(&(row as u32)) {
                    true => self.values[self.offsets[row] + before],
                    false => T::zero(),
                };
            }
        });
        diagonal
    }

    pub fn same_pattern<U: Field>(&self, other: &CsrMatrix<U>) -> bool {
        self.cols == other.cols
            && self.offsets() == other.offsets()
            && self.columns() == other.columns()
    }

    /// Keeps the first so many rows and columns, in place. The other entries of those rows go to `beyond`.
    pub fn cut_to(
        &mut self,
        (rows, cols): (usize, usize),
        beyond: &mut dyn FnMut(usize, usize, T),
    ) {
        let (mut start, mut kept) = (0, 0);
        for row in 0..rows {
            let end = self.offsets[row + 1];
            let own = self.columns[start..end].iter();
            let cut = start + own.take_while(|&&column| (column as usize) < cols).count();
            (cut..end).for_each(|k| beyond(row, self.columns[k] as usize, self.values[k]));
            self.columns.copy_within(start..cut, kept);
            self.values.copy_within(start..cut, kept);
            (kept, start) = (kept + cut - start, end);
            self.offsets[row + 1] = kept;
        }
        self.offsets.truncate(rows + 1);
        self.columns.truncate(kept);
        self.values.truncate(kept);
        self.cols = cols;
        self.shrink();
    }

    /// Gives up the room for further entries.
    pub fn shrink(&mut self) {
        self.columns.shrink();
        self.values.shrink();
    }

    fn with_values<U: Field>(&self, values: Buffer<U>) -> CsrMatrix<U> {
        let (offsets, columns) = (self.offsets.clone(), self.columns.clone());
        CsrMatrix::of_valid_arrays(self.cols, offsets, columns, values)
    }

    /// The same pattern with each value mapped.
    pub fn map<U: Field>(&self, map: impl Fn(T) -> U) -> CsrMatrix<U> {
        self.with_values(Buffer::from_fn(self.entries(), |k| map(self.values[k])))
    }

    /// The same pattern, with the values that `fill` writes for each row.
    pub fn map_rows<U: Field>(&self, fill: impl Fn(usize, &mut [U]) + Sync) -> CsrMatrix<U> {
        let mut mapped = self.with_values(Buffer::to_overwrite(self.entries()));
        mapped.change_rows(|row, _, values| fill(row, values));
        mapped
    }

    /// Calls `change(row, columns, values)` for each row.
    pub fn change_rows(&mut self, change: impl Fn(usize, &[u32], &mut [T]) + Sync) {
        let (offsets, columns) = (&*self.offsets, &*self.columns);
        let values = threads::Shared::new(&mut self.values);
        threads::for_leaves(offsets.len() - 1, (), |rows, ()| {
            for row in rows {
                let span = offsets[row]..offsets[row + 1];
                // SAFETY: the offsets ascend, so the entries of different rows do not overlap.
                change(row, &columns[span.clone()], unsafe { values.slice(span) });
            }
        });
    }

    pub fn transpose(&self) -> Self {
        // offsets[c + 1] runs from the start of row c to its end while the entries are dealt out.
        let mut offsets = Buffer::<usize>::zeroed(self.cols + 2);
        for &column in self.columns() {
            offsets[column as usize + 2] += 1;
        }
        for column in 2..offsets.len() {
            offsets[column] += offsets[column - 1];
        }
        let mut columns = Buffer::zeroed(self.entries());
        let mut values = Buffer::zeroed(self.entries());
        for row in 0..self.rows() {
            for (column, value) in self.row(row) {
                let next = &mut offsets[column + 1];
                (columns[*next], values[*next]) = (row as u32, value);
                *next += 1;
            }
        }
        offsets.fit(self.cols + 1);
        Self::of_valid_arrays(self.rows(), offsets, columns, values)
    }

    /// Σⱼ aᵢⱼxⱼ for row i.
    #[inline(always)]
    pub fn row_times<V: Field>(&self, row: usize, x: &[V]) -> V {
        assert!(x.len() >= self.cols);
        // SAFETY: columns are below `cols`.
        let entries = self
            .row(row)
            .map(|(j, a)| (a, unsafe { *x.get_unchecked(j) }));
        if !T::IS_COMPLEX {
            return entries.fold(V::zero(), |sum, (a, x)| sum + x.weighted(a));
        }
        // Σ Re(a)·x + i Σ Im(a)·x needs no shuffle inside the loop.
        let (mut real, mut imaginary) = (V::zero(), V::zero());
        for (a, x) in entries {
            real += x.scaled(a.to_complex().re);
            imaginary += x.scaled(a.to_complex().im);
        }
        let turned = imaginary.to_complex();
        real + V::from_complex(num_complex::Complex64::new(-turned.im, turned.re))
    }

    /// y ← y + `factor`·Ax, for vectors that may be complex where A is real.
    pub fn add_product<V: Field>(&self, factor: f64, x: &[V], y: &mut [V]) {
        threads::for_leaves(y.len(), y, |rows, y| {
            rows.zip(y)
                .for_each(|(row, y)| *y += self.row_times(row, x).scaled(factor));
        });
    }

    /// y ← Ax.
    pub fn apply(&self, x: &[T], y: &mut [T]) {
        threads::for_leaves(y.len(), y, |rows, y| self.apply_leaf(rows, x, y));
    }

    /// y ← the given rows of Ax.
    pub fn apply_leaf(&self, rows: Range<usize>, x: &[T], y: &mut [T]) {
        assert!(x.len() == self.cols && y.len() == rows.len());
        with_simd!(|simd| self.apply_in_batches(simd, rows, x, y));
    }

    /// First all products aᵢⱼxⱼ of some rows, a register at a time whatever the lengths of the rows,
    /// and then each row's sum. So the loads of x do not wait for mispredicted loops.
    #[inline(always)]
    fn apply_in_batches<S: Simd>(&self, simd: S, rows: Range<usize>, x: &[T], y: &mut [T]) {
        const BATCH: usize = 512;
        let (offsets, step) = (&self.offsets[rows.start..=rows.end], lanes::<T, S>(simd));
        let mut products = [T::zero(); BATCH];
        let mut row = 0;
        while row < y.len() {
            let first = offsets[row];
            let len = BATCH.min(offsets[y.len()] - first) / step * step;
            if offsets[row + 1] > first + len {
                y[row] = self.row_times(rows.start + row, x);
                row += 1;
                continue;
            }
            let columns = &self.columns[first..first + len];
            let values = &self.values[first..first + len];
            for (index, columns) in (0..).step_by(step).zip(columns.chunks_exact(step)) {
                let at = register_at(simd, index);
                prefetch_far(values.as_ptr().wrapping_add(index + BATCH));
                prefetch_far(columns.as_ptr().wrapping_add(BATCH));
                // SAFETY: there is a column for each lane, and it is below the length of x.
                let x = unsafe { gather(simd, x.as_ptr(), columns) };
                at.store(&mut products, T::pack_mul(simd, at.load(values), x));
            }
            while row < y.len() && offsets[row + 1] <= first + len {
                let own = &products[offsets[row] - first..offsets[row + 1] - first];
                y[row] = own.iter().fold(T::zero(), |sum, &product| sum + product);
                row += 1;
            }
        }
    }
}

/// Whether `offsets` cut the whole of `columns` and of `values` into rows.
fn is_partition<T>(offsets: &[usize], columns: &[u32], values: &[T]) -> bool {
    offsets.first() == Some(&0)
        && offsets.is_sorted()
        && [columns.len(), values.len()] == [offsets[offsets.len() - 1]; 2]
}

fn merged(a: Option<RowSizes>, b: Option<RowSizes>) -> Option<RowSizes> {
    Some(a?.merge(b?))
}

/// Fetches, in two stages, the columns of the row that is `ahead` turns down a `queue`. Returns that row's span.
#[inline(always)]
pub(crate) fn prefetch_rows(
    (offsets, columns): (&[usize], &[u32]),
    queue: &[u32],
    ahead: usize,
) -> Option<Range<usize>> {
    let &[near, .., far] = queue.get(ahead..2 * ahead)? else {
        return None;
    };
    let span = offsets[near as usize]..offsets[near as usize + 1];
    prefetch(offsets.as_ptr().wrapping_add(far as usize));
    prefetch_ends(columns, span.clone());
    Some(span)
}

#[inline(always)]
fn prefetch_ends(columns: &[u32], span: Range<usize>) {
    for entry in [span.start, span.end.wrapping_sub(1)] {
        prefetch(columns.as_ptr().wrapping_add(entry));
    }
}
