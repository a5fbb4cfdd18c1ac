//! The entries of A, by the unknown whose front takes them in: whichever of their row and their column
//! is eliminated first.

use super::{Analysis, Kind};
use crate::factor::ordering::inverse;
use crate::factor::scaling::Scaling;
use crate::kernel::{Buffer, CsrMatrix};
use crate::scalar::{Field, Scalar};

/// For each turn and stored triangle, the later turns that it is coupled to, and the scaled entries.
pub(in crate::factor) struct Arrowheads<V> {
    pub(super) kind: Kind,
    starts: Buffer<u32>,
    turns: Buffer<u32>,
    values: Buffer<V>,
}

impl<V: Field> Arrowheads<V> {
    pub fn new<T: Scalar>(
        a: &CsrMatrix<T>,
        kind: Kind,
        scaling: &Scaling,
        analysis: &Analysis,
    ) -> Self {
        let [row_turns, column_turns] = analysis.orders().map(inverse);
        // An entry's list, and the other turn. With a symmetry, each row stands for its column.
        let place = |row: usize, column: u32| match (row_turns[row], column_turns[column as usize])
        {
            (i, j) if kind != Kind::General => (i <= j).then_some((i as usize, j)),
            (i, j) if i >= j => Some((2 * j as usize, i)),
            (i, j) => Some((2 * i as usize + 1, j)),
        };
        // starts[k + 1] runs from the start of list k to its end while the entries are dealt out.
        let mut starts = Buffer::<u32>::zeroed(kind.triangles() * a.rows() + 2);
        for row in 0..a.rows() {
            for (list, _) in a.row_columns(row).iter().filter_map(|&j| place(row, j)) {
                starts[list + 2] += 1;
            }
        }
        (2..starts.len()).for_each(|list| starts[list] += starts[list - 1]);
        let entries = starts[starts.len() - 1] as usize;
        let (mut turns, mut values) =
            (Buffer::to_overwrite(entries), Buffer::to_overwrite(entries));
        for row in 0..a.rows() {
            for (column, value) in a.row(row) {
                if let Some((list, turn)) = place(row, column as u32) {
                    let next = starts[list + 1] as usize;
                    turns[next] = turn;
                    values[next] = kind.mirrored(scaling.entry(row, column, value).cast());
                    starts[list + 1] += 1;
                }
            }
        }
        Self {
            kind,
            starts,
            turns,
            values,
        }
    }

    pub(super) fn of(&self, turn: u32, triangle: usize) -> (&[u32], &[V]) {
        let list = self.kind.triangles() * turn as usize + triangle;
        let span = self.starts[list] as usize..self.starts[list + 1] as usize;
        (&self.turns[span.clone()], &self.values[span])
    }
}
