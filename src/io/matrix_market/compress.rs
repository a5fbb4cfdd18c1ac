//! From entries in any order to sorted, summed and mirrored rows.

use rayon::prelude::*;

use super::Shape;
use super::entries::Entries;
use super::symmetry::Symmetry;
use crate::{Csr, Scalar};

/// Every band of rows scans all the indices, so more bands than this gain nothing.
const MAX_BANDS: usize = 8;
const MIN_ENTRIES_PER_TASK: usize = 1 << 15;

/// The matrix of `entries`, with those off the diagonal mirrored by `symmetry`. Repeated entries
/// are summed in the file's order, and the flag tells whether there were any.
pub(super) fn into_csr<T: Scalar>(
    mut entries: Entries<T>,
    shape: Shape,
    symmetry: Symmetry,
) -> (Csr<T>, bool) {
    let by_rows = || entries.positions().is_sorted_by(|a, b| a < b);
    let transposed = || entries.positions().map(|(row, column)| (column, row));
    let by_columns = || transposed().is_sorted_by(|a, b| a < b);
    let is_general = symmetry == Symmetry::General;
    let is_ready = is_general && by_rows();
    let may_transpose = is_general && !is_ready && shape.0 == shape.1 && by_columns();
    let (mut offsets, total) = row_starts(&entries, shape.0, !is_general);
    if is_ready || may_transpose && transpose_in_place(&mut entries, &offsets[1..]) {
        offsets.rotate_left(1);
        offsets[shape.0] = total;
        entries.columns.shrink_to_fit();
        entries.values.shrink_to_fit();
        let matrix = Csr::new(shape, offsets, entries.columns, entries.values);
        return (matrix, false);
    }

    let mut columns = vec![0; total];
    // Filling in parallel shares out the page faults.
    let zeros = (0..total).into_par_iter().map(|_| T::zero());
    let mut values: Vec<T> = zeros.with_min_len(MIN_ENTRIES_PER_TASK).collect();

    let whole = Band {
        first_row: 0,
        first_slot: 0,
        next_slots: &mut offsets[1..],
        columns: &mut columns,
        values: &mut values,
    };
    let most_bands = rayon::current_num_threads().min(MAX_BANDS);
    let bands = (total / MIN_ENTRIES_PER_TASK).clamp(1, most_bands);
    let has_repeats = whole.fill(&entries, symmetry, bands);
    if has_repeats {
        sum_repeats(&mut offsets, &mut columns, &mut values);
    }
    // Freeing the entries takes about as long as checking the matrix, so the two run side by side.
    let check = || Csr::new(shape, offsets, columns, values);
    (rayon::join(check, || drop(entries)).0, has_repeats)
}

/// Turns the order by columns into the order by rows without new memory, if the pattern is
/// symmetric, as those of finite elements are. Tells whether it is.
fn transpose_in_place<T: Scalar>(entries: &mut Entries<T>, row_starts: &[usize]) -> bool {
    let mut next_slots = row_starts.to_vec();
    // Each entry must belong in the slot that its mirror image holds now.
    let is_symmetric = entries.positions().all(|(row, column)| {
        let slot = next_slots[row as usize];
        next_slots[row as usize] += 1;
        (entries.rows[slot], entries.columns[slot]) == (column, row)
    });
    if is_symmetric {
        next_slots.copy_from_slice(row_starts);
        for (slot, (&row, &column)) in entries.rows.iter().zip(&entries.columns).enumerate() {
            if row > column {
                entries.values.swap(slot, next_slots[row as usize]);
                next_slots[row as usize] += 1;
            }
        }
        std::mem::swap(&mut entries.rows, &mut entries.columns);
    }
    is_symmetric
}

/// A zero followed by where each row starts, and the number of slots. Advancing each start to its
/// row's end gives CSR offsets.
fn row_starts<T: Scalar>(entries: &Entries<T>, rows: usize, mirrors: bool) -> (Vec<usize>, usize) {
    let mut offsets = vec![0; rows + 1];
    let counts = &mut offsets[1..];
    for (row, column) in entries.positions() {
        counts[row as usize] += 1;
        if mirrors && row != column {
            counts[column as usize] += 1;
        }
    }
    let mut start = 0;
    for count in counts {
        start += std::mem::replace(count, start);
    }
    (offsets, start)
}

/// Consecutive rows of the matrix being filled.
struct Band<'a, T> {
    first_row: usize,
    first_slot: usize,
    /// For each row, where in the whole matrix its next entry goes.
    next_slots: &'a mut [usize],
    columns: &'a mut [u32],
    values: &'a mut [T],
}

impl<T: Scalar> Band<'_, T> {
    /// Fills and sorts the rows, as `bands` parallel tasks. Tells whether any position occurs twice.
    fn fill(mut self, entries: &Entries<T>, symmetry: Symmetry, bands: usize) -> bool {
        if bands == 1 || self.next_slots.len() < bands {
            self.scatter(entries, symmetry);
            return self.sort_rows();
        }
        let rows = self.next_slots.len() / bands * (bands / 2);
        let (upper, lower) = self.split_at(rows);
        let (above, below) = rayon::join(
            || upper.fill(entries, symmetry, bands / 2),
            || lower.fill(entries, symmetry, bands - bands / 2),
        );
        above || below
    }

    fn split_at(self, rows: usize) -> (Self, Self) {
        let slots = self.next_slots[rows] - self.first_slot;
        let next_slots = self.next_slots.split_at_mut(rows);
        let columns = self.columns.split_at_mut(slots);
        let values = self.values.split_at_mut(slots);
        let upper = Self {
            first_row: self.first_row,
            first_slot: self.first_slot,
            next_slots: next_slots.0,
            columns: columns.0,
            values: values.0,
        };
        let lower = Self {
            first_row: self.first_row + rows,
            first_slot: self.first_slot + slots,
            next_slots: next_slots.1,
            columns: columns.1,
            values: values.1,
        };
        (upper, lower)
    }

    fn scatter(&mut self, entries: &Entries<T>, symmetry: Symmetry) {
        for ((row, column), value) in entries.positions().zip(&entries.values) {
            self.place(row, column, || *value);
            if symmetry != Symmetry::General && row != column {
                self.place(column, row, || symmetry.mirror(*value));
            }
        }
    }

    /// Ignores rows of other bands, without loading their values.
    #[inline]
    fn place(&mut self, row: u32, column: u32, value: impl FnOnce() -> T) {
        let local_row = (row as usize).wrapping_sub(self.first_row);
        if let Some(next) = self.next_slots.get_mut(local_row) {
            let slot = *next - self.first_slot;
            self.columns[slot] = column;
            self.values[slot] = value();
            *next += 1;
        }
    }

    fn sort_rows(self) -> bool {
        let is_strictly_sorted = |columns: &[u32]| columns.is_sorted_by(|a, b| a < b);
        let mut has_repeats = false;
        let mut pairs: Vec<(u32, T)> = Vec::new();
        let mut slots = 0..0;
        for end in self.next_slots {
            slots = slots.end..*end - self.first_slot;
            let columns = &mut self.columns[slots.clone()];
            if is_strictly_sorted(columns) {
                continue;
            }
            let values = &mut self.values[slots.clone()];
            pairs.extend(columns.iter().copied().zip(values.iter().copied()));
            pairs.sort_by_key(|pair| pair.0);
            for (slot, pair) in pairs.drain(..).enumerate() {
                (columns[slot], values[slot]) = pair;
            }
            has_repeats |= !is_strictly_sorted(columns);
        }
        has_repeats
    }
}

fn sum_repeats<T: Scalar>(offsets: &mut [usize], columns: &mut Vec<u32>, values: &mut Vec<T>) {
    let (mut start, mut kept) = (0, 0);
    for end in &mut offsets[1..] {
        for slot in start..*end {
            let (column, value) = (columns[slot], values[slot]);
            if slot > start && columns[kept - 1] == column {
                values[kept - 1] += value;
            } else {
                (columns[kept], values[kept]) = (column, value);
                kept += 1;
            }
        }
        start = std::mem::replace(end, kept);
    }
    columns.truncate(kept);
    columns.shrink_to_fit();
    values.truncate(kept);
    values.shrink_to_fit();
}
