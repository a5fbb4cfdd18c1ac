//! A rank's rows as one matrix, with those of other ranks that a set-up needs; and the way back.

use super::{Divided, Row};
use crate::division::{Fetch, Halo, Relocation};
use crate::kernel::{Buffer, CsrMatrix};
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
}

impl<T: Scalar> Divided<T> {
    /// The own rows, with a column for each place in [`Self::columns`].
    pub fn joined(&self) -> Matrix<T> {
        match self.border() {
            Some(border) if !border.ghosts.indices.is_empty() => {
                let places =
                    Vec::from_iter(self.local.shape().1 as u32..self.columns().len() as u32);
                Matrix::of_rows(self.own_rows(self.columns().len(), &places, 0))
            }
            _ => self.local.clone(),
        }
    }

    /// A row for each place in `rows`, and the view that has all their columns.
    pub fn joined_over(&self, rows: &Halo) -> (Matrix<T>, Halo) {
        self.with_ghost_rows(rows, false)
    }

    /// A square matrix on the own unknowns and two layers of ghosts. The rows of the outer layer are empty.
    pub fn overlapping(&self) -> (Matrix<T>, Halo) {
        self.with_ghost_rows(&self.columns(), true)
    }

    fn with_ghost_rows(&self, rows: &Halo, is_square: bool) -> (Matrix<T>, Halo) {
        let (Some(border), Some(fetch)) = (self.border(), rows.fetch()) else {
            return (self.local.clone(), self.columns());
        };
        let (old, count) = (self.columns(), fetch.indices.len());
        let fetched = self.fetched(fetch, &|column| old.global(column));
        let (columns, places) =
            old.reaching(&[&border.ghosts.indices[..], &fetched.columns].concat());
        if columns.len() == columns.own && count == 0 {
            return (self.local.clone(), columns);
        }
        let (of_ghosts, of_fetched) = places.split_at(border.ghosts.indices.len());
        let (mut matrix, mut entries) = (
            self.own_rows(columns.len(), of_ghosts, of_fetched.len()),
            Vec::new(),
        );
        for (ghost, span) in fetched.offsets.windows(2).enumerate() {
            while is_square && matrix.rows() < of_ghosts[ghost] as usize {
                matrix.end_row();
            }
            entries.clear();
            entries.extend((span[0]..span[1]).map(|k| (of_fetched[k] as usize, fetched.values[k])));
            matrix.push_unsorted_row(&mut entries);
        }
        while is_square && matrix.rows() < columns.len() {
            matrix.end_row();
        }
        (Matrix::of_rows(matrix), columns)
    }

    /// The own rows with their ghosts at these `places`, and room for `further` entries.
    fn own_rows(&self, columns: usize, places: &[u32], further: usize) -> CsrMatrix<T> {
        let rows = self.local.shape().0;
        let mut matrix = CsrMatrix::with_capacity(
            rows + places.len(),
            columns,
            self.stored_entries() + further,
        );
        for row in 0..rows {
            self.local
                .visit_row(row, |column, value| matrix.push(column, value));
            if let Some(border) = self.border() {
                border
                    .row(row)
                    .for_each(|(ghost, value)| matrix.push(places[ghost] as usize, value));
            }
            matrix.end_row();
        }
        matrix
    }

    /// The own rows of a matrix that has a column for each place in `columns`.
    pub fn split(joined: Matrix<T>, [rows, columns]: [&Halo; 2]) -> Self {
        if columns.fetch().is_none() {
            return joined.into();
        }
        Self::from_rows(
            [rows, columns],
            joined.stored_entries(),
            &mut |row, entries| {
                joined.visit_row(row, |column, value| {
                    entries.push((columns.global(column), value))
                })
            },
        )
    }

    /// The rows that `fetch` brings, with the `name` of each column.
    pub(super) fn fetched(&self, fetch: &Fetch, name: &dyn Fn(usize) -> usize) -> FetchedRows<T> {
        let (_, values) =
            fetch.lists(&mut |row, list| self.visit_row(row, |_, value| list.push(value)));
        let (offsets, columns) =
            fetch.lists(&mut |row, list| self.visit_row(row, |column, _| list.push(name(column))));
        FetchedRows {
            offsets,
            columns,
            values,
        }
    }

    /// The rows with these global `indices`, which ascend, by global columns.
    pub fn picked(&self, indices: Vec<usize>) -> Matrix<T> {
        let (columns, count) = (self.columns(), indices.len());
        let Some(border) = self.border() else {
            return Matrix::of_rows(
                self.local
                    .as_csr()
                    .in_order(&Vec::from_iter(indices.iter().map(|&row| row as u32))),
            );
        };
        let fetched = self.fetched(&Fetch::new(&border.rows, indices), &|column| {
            columns.global(column)
        });
        fetched
            .into_matrix([&Halo::alone(count), &Halo::alone(columns.total())])
            .local
    }

    /// The same with its rows in another division.
    pub fn with_rows_moved(&self, relocation: &Relocation) -> Self {
        let columns = self.columns();
        let fetched = self.fetched(&relocation.fetch, &|column| columns.global(column));
        fetched.into_matrix([&Halo::without_ghosts(&relocation.partition), &columns])
    }

    /// A square matrix with its rows and its columns in another division.
    pub fn moved(&self, relocation: &Relocation) -> Self {
        let (new, names) = self.new_columns(relocation);
        let Fetch {
            partition: old,
            indices,
            ..
        } = &relocation.fetch;
        // The rows that stay are not copied twice.
        let coming = Fetch::new(
            old,
            indices
                .iter()
                .copied()
                .filter(|row| !old.own.contains(row))
                .collect(),
        );
        let (fetched, mut next) = (self.fetched(&coming, &|column| names[column]), 0..);
        Self::from_rows(
            [&new; 2],
            self.stored_entries() + fetched.values.len(),
            &mut |row, entries| {
                if old.own.contains(&indices[row]) {
                    self.visit_row(indices[row] - old.own.start, |column, value| {
                        entries.push((names[column], value))
                    });
                } else {
                    entries.extend(next.next().into_iter().flat_map(|row| fetched.row(row)));
                }
            },
        )
    }

    /// The same with each column on a rank that has entries in it, and what has taken it there.
    pub fn with_columns_near(self) -> (Self, Option<Relocation>) {
        let Some(border) = self.border() else {
            return (self, None);
        };
        let mut is_read = vec![false; self.local.shape().1];
        (0..self.local.shape().0).for_each(|row| {
            self.local
                .visit_row(row, |column, _| is_read[column] = true)
        });
        let relocation = Relocation::to_readers(&border.ghosts, &is_read);
        let (new, names) = self.new_columns(&relocation);
        let moved = Self::from_rows(
            [&self.rows(), &new],
            self.stored_entries(),
            &mut |row, entries| {
                self.visit_row(row, |column, value| entries.push((names[column], value)))
            },
        );
        (moved, Some(relocation))
    }

    /// The columns in another division, and the global index there of each place in [`Self::columns`].
    fn new_columns(&self, relocation: &Relocation) -> (Halo, Vec<usize>) {
        let new = Halo::without_ghosts(&relocation.partition);
        let names = self
            .columns()
            .extended(&relocation.returned(&|row| new.global(row)))
            .into_owned();
        (new, names)
    }

    /// The own rows, by global columns.
    pub fn to_wide(&self) -> Matrix<T> {
        self.border().map_or_else(
            || self.local.clone(),
            |border| self.picked(border.rows.own.clone().collect()),
        )
    }
}

impl<T: Scalar> FetchedRows<T> {
    fn into_matrix(self, views: [&Halo; 2]) -> Divided<T> {
        Divided::from_rows(
            views,
            self.values.len(),
            &mut |row, entries: &mut Row<T>| entries.extend(self.row(row)),
        )
    }
}
