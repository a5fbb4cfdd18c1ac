//! A compressed-row matrix, written a row at a time.

use crate::Csr;

pub struct Rows<T> {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<T>,
}

impl<T: Copy> Rows<T> {
    /// Room that is never written to is never backed by memory, so `entries` may be generous.
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self {
            starts,
            columns: Vec::with_capacity(entries),
            values: Vec::with_capacity(entries),
        }
    }

    /// Adds an entry to the current row, to the right of those it has.
    #[inline]
    pub fn push(&mut self, column: u32, value: T) {
        self.columns.push(column);
        self.values.push(value);
    }

    #[inline]
    pub fn end_row(&mut self) {
        self.starts.push(self.columns.len());
    }

    /// Moves the rows of `other` below these.
    pub fn append(&mut self, other: &mut Self) {
        let offset = self.columns.len();
        (self.starts).extend(other.starts.drain(1..).map(|start| offset + start));
        self.columns.append(&mut other.columns);
        self.values.append(&mut other.values);
    }

    pub fn into_csr(mut self, columns: usize) -> Csr<T> {
        self.columns.shrink_to_fit();
        self.values.shrink_to_fit();
        let shape = (self.starts.len() - 1, columns);
        Csr::new(shape, self.starts, self.columns, self.values)
    }
}
