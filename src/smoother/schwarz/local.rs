//! The entries of a matrix within a patch.

use crate::kernel::{Buffer, CsrMatrix};
use crate::scalar::Scalar;

/// Numbers the rows of one patch at a time.
pub(super) struct Numbering {
    /// One more than each row's number in the patch; 0 outside it.
    numbers: Buffer<u32>,
    rows: Vec<u32>,
}

impl Numbering {
    pub fn new(unknowns: usize) -> Self {
        Self {
            numbers: Buffer::zeroed(unknowns),
            rows: Vec::new(),
        }
    }

    pub fn move_to(&mut self, rows: &[u32]) {
        let Self { numbers, rows: own } = self;
        own.drain(..).for_each(|row| numbers[row as usize] = 0);
        own.extend_from_slice(rows);
        (own.iter().zip(1..)).for_each(|(&row, number)| numbers[row as usize] = number);
    }

    #[inline(always)]
    pub fn of(&self, row: usize) -> Option<usize> {
        (self.numbers[row] as usize).checked_sub(1)
    }

    /// A_P, for a patch whose rows ascend.
    pub fn block<T: Scalar>(&self, a: &CsrMatrix<T>) -> CsrMatrix<T> {
        let (n, rows) = (self.rows.len(), self.rows.iter().map(|&row| row as usize));
        let most = rows.clone().map(|row| a.span(row).len().min(n)).sum();
        let mut block = CsrMatrix::with_capacity(n, n, most);
        for row in rows {
            for (column, value) in a.row(row) {
                if let Some(j) = self.of(column) {
                    block.push(j, value);
                }
            }
            block.end_row();
        }
        block
    }
}
