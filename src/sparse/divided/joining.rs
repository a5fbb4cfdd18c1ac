//! A rank's rows as one matrix, with those of other ranks that a set-up needs; and the way back.

use super::{Border, Divided, RemoteRows};
use crate::division::{Fetch, Halo, Relocation, numbered};
use crate::kernel::{Buffer, CsrMatrix, Patched};
use crate::scalar::Scalar;
use crate::sparse::Matrix;

/// Rows that have come from their owners.
pub(super) struct FetchedRows<T> {
    offsets: Vec<usize>,
    columns: Buffer<usize>,
    values: Buffer<T>,
}

impl<T: Scalar> FetchedRows<T> {
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, T)> {
        (self.offsets[row]..self.offsets[row + 1]).map(|k| (self.columns[k], self.values[k]))
    }

    fn into_matrix(self, views: [&Halo; 2]) -> Divided<T> {
        Divided::from_rows(views, self.values.len(), &mut |row, entries| {
            entries.extend(self.row(row))
        })
    }
}

impl<T: Scalar> Divided<T> {
    /// The own rows, with a column for each place in [`Self::columns`].
    pub fn joined(&self) -> Patched<'_, T> {
        let Some(border) = self.border() else {
            return self.local.as_csr().into();
        };
        let (own, all) = (self.local.shape().1, self.columns().len());
        let patch = self.rows_at_the_cuts(border, all, &Vec::from_iter(own as u32..all as u32), 0);
        Patched::new(self.local.as_csr(), &border.coupled, patch)
    }

    /// A row for each place in `rows`, and the view that has all their columns.
    pub fn joined_over(&self, rows: &Halo) -> (Patched<'_, T>, Halo) {
        self.with_ghost_rows(rows, false)
    }

    /// A square matrix on the own unknowns and two layers of ghosts. The rows of the outer layer are empty.
    pub fn overlapping(&self) -> (Patched<'_, T>, Halo) {
        self.with_ghost_rows(&self.columns(), true)
    }

    /// The entries of a square matrix among the places in a `view`.
    pub fn within(&self, view: &Halo) -> Matrix<T> {
        let (rows, columns) = self.joined_over(view);
        let ghosts = view.fetch().map_or(&[][..], |fetch| &fetch.indices);
        let place = |column: usize| match column < view.own {
            true => Some(column),
            false => Some(view.own + ghosts.binary_search(&columns.global(column)).ok()?),
        };
        let mut block = CsrMatrix::with_capacity(view.len(), view.len(), rows.entries());
        for row in 0..view.len() {
            let entries = rows
                .row(row)
                .filter_map(|(j, value)| Some((place(j)?, value)));
            entries.for_each(|(j, value)| block.push(j, value));
            block.end_row();
        }
        Matrix::of_rows(block)
    }

    fn with_ghost_rows(&self, rows: &Halo, is_square: bool) -> (Patched<'_, T>, Halo) {
        let (block, old) = (self.local.as_csr(), self.columns());
        let (Some(border), Some(fetch)) = (self.border(), rows.fetch()) else {
            return (block.into(), old);
        };
        let fetched = self.fetched(fetch, &|column| old.global(column));
        let (columns, places) =
            old.reaching(&[&border.ghosts.indices[..], &fetched.columns].concat());
        let (of_ghosts, of_fetched) = places.split_at(border.ghosts.indices.len());
        let mut patch = self.rows_at_the_cuts(border, columns.len(), of_ghosts, of_fetched.len());
        let skip_to = |patch: &mut CsrMatrix<T>, row: usize| {
            (patch.rows() + block.rows() - border.coupled.len()..row).for_each(|_| patch.end_row())
        };
        for (ghost, span) in fetched.offsets.windows(2).enumerate() {
            if is_square {
                skip_to(&mut patch, of_ghosts[ghost] as usize);
            }
            // The own columns come first now, and keep their order as the ghosts do.
            for are_own in [true, false] {
                (span[0]..span[1])
                    .filter(|&k| ((of_fetched[k] as usize) < columns.own) == are_own)
                    .for_each(|k| patch.push(of_fetched[k] as usize, fetched.values[k]));
            }
            patch.end_row();
        }
        if is_square {
            skip_to(&mut patch, columns.len());
        }
        (Patched::new(block, &border.coupled, patch), columns)
    }

    /// The rows that have ghosts, with the ghosts as the columns `places`, and with room for `further` entries.
    fn rows_at_the_cuts(
        &self,
        border: &Border<T>,
        columns: usize,
        places: &[u32],
        further: usize,
    ) -> CsrMatrix<T> {
        let block = self.local.as_csr();
        let local: usize = border.coupled().map(|row| block.span(row).len()).sum();
        let entries = local + border.entries.entries() + further;
        let mut patch =
            CsrMatrix::with_capacity(border.coupled.len() + places.len(), columns, entries);
        for row in border.coupled() {
            patch.continue_row_of(block, row);
            (border.row(row)).for_each(|(ghost, value)| patch.push(places[ghost] as usize, value));
            patch.end_row();
        }
        patch
    }

    /// The own rows of a matrix that has a column for each place in `columns`.
    pub fn split(joined: Matrix<T>, [rows, columns]: [&Halo; 2]) -> Self {
        if columns.fetch().is_none() {
            return joined.into();
        }
        let (mut local, mut remote) = (joined.into_rows(), RemoteRows::default());
        local.cut_to((rows.own, columns.own), &mut |row, column, value| {
            remote.push(row, columns.global(column), value)
        });
        Self::of_blocks(local, remote, [rows, columns])
    }

    /// The rows that `fetch` brings, with the `name` of each column.
    pub(super) fn fetched(&self, fetch: &Fetch, name: &dyn Fn(usize) -> usize) -> FetchedRows<T> {
        let usual = self.stored_entries().div_ceil(self.local.shape().0.max(1));
        let (_, values) = fetch.lists(usual, &mut |row, list| {
            self.visit_row(row, |_, value| list.push(value))
        });
        let (offsets, columns) = fetch.lists(usual, &mut |row, list| {
            self.visit_row(row, |column, _| list.push(name(column)))
        });
        FetchedRows {
            offsets,
            columns,
            values,
        }
    }

    /// The rows that `fetch` brings, by global columns.
    pub fn picked(&self, fetch: &Fetch) -> Matrix<T> {
        let columns = self.columns();
        let fetched = self.fetched(fetch, &|column| columns.global(column));
        let views = [fetch.indices.len(), columns.total()].map(Halo::alone);
        fetched.into_matrix(views.each_ref()).local
    }

    /// The matrix with its rows in another division.
    pub fn with_rows_moved(&self, relocation: &Relocation) -> Self {
        let columns = self.columns();
        let fetched = self.fetched(&relocation.fetch, &|column| columns.global(column));
        fetched.into_matrix([&Halo::without_ghosts(&relocation.partition), &columns])
    }

    /// A square matrix with its rows and its columns in another division.
    pub fn moved(&self, relocation: &Relocation) -> Self {
        let (new, names) = self.new_columns(relocation);
        let (old, rows) = (&relocation.fetch.partition, &relocation.fetch.indices);
        // The rows that stay are read in place, and not fetched.
        let coming = rows.iter().copied().filter(|row| !old.own.contains(row));
        let fetched = self.fetched(&Fetch::new(old, coming.collect()), &|column| names[column]);
        let (count, mut next) = (self.stored_entries() + fetched.values.len(), 0);
        Self::from_rows([&new; 2], count, &mut |row, entries| {
            if old.own.contains(&rows[row]) {
                let row = rows[row] - old.own.start;
                self.visit_row(row, |column, value| entries.push((names[column], value)));
            } else {
                entries.extend(fetched.row(next));
                next += 1;
            }
        })
    }

    /// The way back from [`Self::moved`].
    pub fn moved_back(&self, relocation: &Relocation) -> Self {
        let old = Halo::without_ghosts(&relocation.fetch.partition);
        let new = self.columns();
        let (rows, places) = numbered(&relocation.returned(&|row| new.global(row)));
        let names = new.extended(&relocation.fetch.indices);
        let fetch = Fetch::new(&relocation.partition, rows);
        let fetched = self.fetched(&fetch, &|column| names[column]);
        Self::from_rows([&old; 2], fetched.values.len(), &mut |row, entries| {
            entries.extend(fetched.row(places[row] as usize))
        })
    }

    /// Moves each column to a rank that has entries in it. Returns the matrix, and that relocation of the columns.
    pub fn with_columns_near(self) -> (Self, Option<Relocation>) {
        let Some(border) = self.border() else {
            return (self, None);
        };
        let mut is_read = vec![false; self.local.shape().1];
        for row in 0..self.local.shape().0 {
            self.local.visit_row(row, |j, _| is_read[j] = true);
        }
        let relocation = Relocation::to_readers(&border.ghosts, &is_read);
        let (new, names) = self.new_columns(&relocation);
        let count = self.stored_entries();
        let moved = Self::from_rows([&self.rows(), &new], count, &mut |row, entries| {
            self.visit_row(row, |column, value| entries.push((names[column], value)))
        });
        (moved, Some(relocation))
    }

    /// The columns in another division, and the global index there of each place in [`Self::columns`].
    fn new_columns(&self, relocation: &Relocation) -> (Halo, Vec<usize>) {
        let new = Halo::without_ghosts(&relocation.partition);
        let own = relocation.returned(&|row| new.global(row));
        (new, self.columns().extended(&own).into_owned())
    }

    /// The rows with these global `indices`, by global columns. On one machine they have to be all, in their order.
    pub fn rows_at(&self, indices: impl IntoIterator<Item = usize>) -> Matrix<T> {
        self.border().map_or_else(
            || self.local.clone(),
            |border| self.picked(&Fetch::new(&border.rows, indices.into_iter().collect())),
        )
    }

    /// The own rows, by global columns.
    pub fn to_wide(&self) -> Matrix<T> {
        self.rows_at(self.border().map_or(0..0, |border| border.rows.own.clone()))
    }
}
