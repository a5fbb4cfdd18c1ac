//! Single entries on their way to the owners of their rows.

use num_complex::Complex64;

use crate::division::Partition;
use crate::scalar::Scalar;

/// A matrix entry by its global indices.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Entry {
    place: [u64; 2],
    pub value: Complex64,
}

impl Entry {
    pub fn new<T: Scalar>(row: usize, column: usize, value: T) -> Self {
        let (place, value) = ([row as u64, column as u64], value.to_complex());
        Self { place, value }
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

/// Sends each entry to the owner of its row, and returns those that arrive, [`summed`].
pub(super) fn delivered(entries: Vec<Entry>, rows: &Partition) -> Vec<Entry> {
    summed(rows.deliver(&summed(entries), Entry::row))
}
