//! Keeping some rows of a file while it streams by.

use std::ops::Range;

use super::entries::Entries;
use super::header::{Format, Header};
use super::symmetry::Symmetry;
use crate::Scalar;

pub(super) struct Selection {
    rows: Range<u32>,
    symmetry: Symmetry,
    /// For an array, the length of a column and the position of the next value.
    array: Option<(usize, (usize, usize))>,
}

impl Selection {
    /// `None` if `rows` are all that the file has.
    pub(super) fn new(header: &Header, rows: &Range<usize>) -> Option<Self> {
        let symmetry = header.banner.symmetry;
        let array = (header.shape.0, (symmetry.first_listed(0), 0));
        (rows.len() < header.shape.0).then(|| Self {
            rows: rows.start as u32..rows.end as u32,
            symmetry,
            array: (header.banner.format == Format::Array).then_some(array),
        })
    }

    /// Leaves those of the file's next `entries` that lie in the rows, or whose mirror images do.
    /// The values of an array get their positions, and its zeros are dropped.
    pub(super) fn filter<T: Scalar>(&mut self, entries: &mut Entries<T>) {
        if let Some((height, (row, column))) = &mut self.array {
            for _ in &entries.values {
                if row == height {
                    *column += 1;
                    *row = self.symmetry.first_listed(*column);
                }
                entries.rows.push(*row as u32);
                entries.columns.push(*column as u32);
                *row += 1;
            }
        }
        let is_mirrored = self.symmetry != Symmetry::General;
        entries.retain(|row, column, value| {
            (self.rows.contains(&row) || is_mirrored && self.rows.contains(&column))
                && !(self.array.is_some() && value.is_zero())
        });
    }

    /// All entries of the rows, mirror images too, with the first row as row 0.
    pub(super) fn unfold<T: Scalar>(&self, mut entries: Entries<T>) -> Entries<T> {
        if self.symmetry != Symmetry::General {
            let listed = std::mem::take(&mut entries);
            for ((row, column), &value) in listed.positions().zip(&listed.values) {
                if self.rows.contains(&row) {
                    entries.push(row, column, value);
                }
                if row != column && self.rows.contains(&column) {
                    entries.push(column, row, self.symmetry.mirror(value));
                }
            }
        }
        for row in &mut entries.rows {
            *row -= self.rows.start;
        }
        entries
    }
}
