//! Compressed rows with sorted 32-bit columns: the storage for any pattern.

use std::ops::Range;

use super::simd::{prefetch, with_simd};
use super::source::{Index, RowSizes, Source};
use super::vector::largest_bits;
use super::{Buffer, threads};
use crate::scalar::Field;

/// A sparse matrix by rows. Within a row, columns ascend strictly and are below `cols`.
#[derive(Clone)]
pub(crate) struct Rows<T: Field> {
    cols: usize,
    offsets: Buffer<usize>,
    columns: Buffer<u32>,
    values: Buffer<T>,
}

impl<T: Field> Rows<T> {
    /// A matrix of no rows yet, with room for about `rows` and `entries`.
    pub fn with_capacity(rows: usize, cols: usize, entries: usize) -> Self {
        let mut offsets = Buffer::with_capacity(rows + 1);
        offsets.push(0);
        let (columns, values) = (
            Buffer::with_capacity(entries),
            Buffer::with_capacity(entries),
        );
        Self {
            cols,
            offsets,
            columns,
            values,
        }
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

    /// Appends a row of entries in any order; those of one column are summed in the order given.
    pub fn push_unsorted_row(&mut self, entries: &mut [(usize, T)]) {
        entries.sort_by_key(|entry| entry.0);
        for run in entries.chunk_by(|a, b| a.0 == b.0) {
            self.push(
                run[0].0,
                run[1..].iter().fold(run[0].1, |sum, entry| sum + entry.1),
            );
        }
        self.end_row();
    }

    /// Builds the rows on all threads: `fill` appends a range of them to an empty matrix.
    pub fn build(
        (rows, cols): (usize, usize),
        expected_entries: usize,
        fill: impl Fn(Range<usize>, &mut Self) + Sync,
    ) -> Self {
        let mut parts = threads::map_parts(rows, rows, |range| {
            let mut part = Self::with_capacity(rows, cols, expected_entries);
            fill(range, &mut part);
            part
        })
        .into_iter();
        let mut whole = parts.next().expect("there is at least one part");
        for part in parts {
            let before = whole.entries();
            part.offsets[1..]
                .iter()
                .for_each(|end| whole.offsets.push(before + end));
            whole
                .columns
                .grow(part.entries())
                .copy_from_slice(&part.columns);
            whole
                .values
                .grow(part.entries())
                .copy_from_slice(&part.values);
        }
        whole
    }

    /// Copies a caller's rows, or returns `None` unless their columns ascend and are in range.
    pub fn copy_sorted<I: Index, J: Index>(source: Source<T, I, J>) -> Option<(Self, RowSizes)> {
        let entries = source.values.len();
        let mut copy = Self {
            cols: source.cols,
            offsets: Buffer::zeroed(source.rows + 1),
            columns: Buffer::zeroed(entries),
            values: Buffer::zeroed(entries),
        };
        let columns = threads::Shared::new(&mut copy.columns);
        let values = threads::Shared::new(&mut copy.values);
        let leaf = |rows: Range<usize>, ends: &mut [usize]| {
            let (mut sizes, mut sorted) = (RowSizes::NONE, true);
            for (row, end) in rows.zip(ends) {
                let span = source.span(row..row + 1);
                *end = span.end;
                // SAFETY: the offsets ascend, so the entries of different rows do not overlap.
                let to = unsafe {
                    columns
                        .slice(span.clone())
                        .iter_mut()
                        .zip(values.slice(span))
                };
                let (from_columns, from_values) = source.row(row);
                let (mut least_column, mut size) = (0, 0);
                for (to, (&column, &value)) in to.zip(from_columns.iter().zip(from_values)) {
                    let column = source.column(column);
                    sorted &= (column >= least_column) & (column < source.cols);
                    least_column = column.wrapping_add(1);
                    size = size.max(value.size_bits());
                    (*to.0, *to.1) = (column as u32, value);
                }
                sizes.include(size);
            }
            sorted.then_some(sizes)
        };
        let merge = |a: Option<RowSizes>, b: Option<RowSizes>| Some(a?.merge(b?));
        let sizes = threads::fold(source.rows, &mut copy.offsets[1..], leaf, merge)?;
        Some((copy, sizes))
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

    pub fn source(&self) -> Source<'_, T, usize, u32> {
        let (offsets, columns, values) = (self.offsets(), self.columns(), self.values());
        Source {
            rows: self.rows(),
            cols: self.cols,
            offsets,
            columns,
            values,
            base: 0,
        }
    }

    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.offsets[row]..self.offsets[row + 1]
    }

    #[inline(always)]
    pub fn row_columns(&self, row: usize) -> &[u32] {
        &self.columns[self.span(row)]
    }

    /// The (column, value) pairs of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone + '_ {
        let span = self.span(row);
        let values = &self.values[span.clone()];
        self.columns[span]
            .iter()
            .zip(values)
            .map(|(&column, &value)| (column as usize, value))
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> T {
        let found = self.row_columns(row).binary_search(&(column as u32));
        found.map_or(T::zero(), |k| self.values[self.offsets[row] + k])
    }

    pub fn row_sizes(&self) -> RowSizes {
        let leaf = |rows: Range<usize>, ()| {
            let mut sizes = RowSizes::NONE;
            rows.for_each(|row| sizes.include(largest_bits(&self.values[self.span(row)])));
            sizes
        };
        threads::fold(self.rows(), (), leaf, RowSizes::merge)
    }

    /// Asks for a row that is needed soon, where rows are not visited in order.
    #[inline(always)]
    pub fn prefetch_row(&self, row: usize) {
        let span = self.span(row);
        prefetch(self.columns.as_ptr().wrapping_add(span.start));
        prefetch(self.values.as_ptr().wrapping_add(span.start));
        prefetch(self.values.as_ptr().wrapping_add(span.end).wrapping_sub(1));
    }

    pub fn same_pattern<U: Field>(&self, other: &Rows<U>) -> bool {
        self.cols == other.cols
            && self.offsets() == other.offsets()
            && self.columns() == other.columns()
    }

    /// The same pattern with each value mapped.
    pub fn map<U: Field>(&self, map: impl Fn(T) -> U) -> Rows<U> {
        Rows {
            cols: self.cols,
            offsets: self.offsets.clone(),
            columns: self.columns.clone(),
            values: Buffer::from_fn(self.entries(), |k| map(self.values[k])),
        }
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
        Self {
            cols: self.rows(),
            offsets,
            columns,
            values,
        }
    }

    /// Σⱼ aᵢⱼxⱼ for row i.
    #[inline(always)]
    pub fn row_times<V: Field>(&self, row: usize, x: &[V]) -> V {
        if !T::IS_COMPLEX {
            return self
                .row(row)
                .fold(V::zero(), |sum, (j, a)| sum + x[j].weighted(a));
        }
        // Σ Re(a)·x + i Σ Im(a)·x needs no shuffle inside the loop.
        let (mut real, mut imaginary) = (V::zero(), V::zero());
        for (j, a) in self.row(row) {
            real += x[j].scaled(a.to_complex().re);
            imaginary += x[j].scaled(a.to_complex().im);
        }
        let turned = imaginary.to_complex();
        real + V::from_complex(num_complex::Complex64::new(-turned.im, turned.re))
    }

    /// y ← Ax.
    pub fn apply<V: Field>(&self, x: &[V], y: &mut [V]) {
        threads::for_leaves(y.len(), y, |rows, y| {
            with_simd!(|_simd| for (row, y) in rows.clone().zip(y.iter_mut()) {
                *y = self.row_times(row, x);
            });
        });
    }
}
