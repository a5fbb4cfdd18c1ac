//! Which rank owns which indices, and entries on their way to their owners.

use std::ops::Range;

use num_complex::Complex64;

use super::Ranks;
use crate::error::Result;

/// Global indices, divided into one contiguous range for each rank.
#[derive(Clone)]
pub(super) struct Partition {
    /// Where each rank's range starts, and where the last one ends.
    starts: Vec<usize>,
    pub own: Range<usize>,
}

impl Partition {
    /// From each rank's number of indices.
    pub fn new(ranks: &Ranks, count: usize) -> Self {
        let mut starts = vec![0];
        ranks
            .everyones(count)
            .into_iter()
            .for_each(|count| starts.push(starts[starts.len() - 1] + count));
        Self {
            own: starts[ranks.rank()]..starts[ranks.rank() + 1],
            starts,
        }
    }

    pub fn total(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn counts(&self) -> impl Iterator<Item = usize> {
        self.starts.windows(2).map(|pair| pair[1] - pair[0])
    }

    pub fn owner(&self, index: usize) -> usize {
        self.starts.partition_point(|&start| start <= index) - 1
    }

    /// Sends each entry to the owner of its row, and returns those that arrive, [`summed`].
    pub fn deliver(
        &self,
        ranks: &Ranks,
        entries: impl IntoIterator<Item = Entry>,
    ) -> Result<Vec<Entry>> {
        let mut outgoing = vec![Vec::new(); ranks.size()];
        entries
            .into_iter()
            .for_each(|entry| outgoing[self.owner(entry.row())].push(entry));
        Ok(summed(ranks.deal(&outgoing)?.concat()))
    }
}

/// A matrix entry by its global indices.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    place: [u64; 2],
    pub value: Complex64,
}

impl Entry {
    pub fn new(row: usize, column: usize, value: Complex64) -> Self {
        Self {
            place: [row as u64, column as u64],
            value,
        }
    }

    pub fn row(&self) -> usize {
        self.place[0] as usize
    }

    pub fn column(&self) -> usize {
        self.place[1] as usize
    }

    pub fn transposed(&self) -> Self {
        Self::new(self.column(), self.row(), self.value)
    }
}

/// The entries sorted by row and column, with those of one place added up.
pub(super) fn summed(mut entries: Vec<Entry>) -> Vec<Entry> {
    entries.sort_by_key(|entry| entry.place);
    entries.dedup_by(|next, kept| {
        if next.place == kept.place {
            kept.value += next.value;
        }
        next.place == kept.place
    });
    entries
}

/// Those of the sorted `entries` that lie in `row`.
pub(super) fn in_row(entries: &[Entry], row: usize) -> &[Entry] {
    let rest = &entries[entries.partition_point(|entry| entry.row() < row)..];
    &rest[..rest.iter().take_while(|entry| entry.row() == row).count()]
}
