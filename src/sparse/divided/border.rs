//! The entries of a rank's rows that lie in other ranks' columns.

use std::sync::Arc;

use super::entry::Entry;
use crate::division::{Fetch, Partition, numbered};
use crate::kernel::{Buffer, CsrMatrix, Layout};
use crate::scalar::{Field, Scalar, noise};
use crate::sparse::symmetry::TOLERANCE;
use crate::sparse::{Matrix, Symmetry};

pub(crate) struct Border<T: Scalar> {
    pub rows: Partition,
    pub ghosts: Arc<Fetch>,
    /// The number of ghosts that earlier ranks own.
    pub(super) ghosts_before: usize,
    /// The rows that have entries here.
    pub(super) coupled: Arc<[u32]>,
    /// A row for each of those and an empty one, and a column for each ghost.
    pub(super) entries: CsrMatrix<T>,
    /// Each row's place in `entries`.
    places: Arc<[u32]>,
}

impl<T: Scalar> Border<T> {
    /// The border that has these entries, which must be sorted.
    pub(super) fn of_entries(entries: &[Entry], [rows, columns]: [&Partition; 2]) -> Self {
        let mut remote = RemoteRows::default();
        for entry in entries {
            let row = entry.row() - rows.own.start;
            remote.push(row, entry.column(), T::from_complex(entry.value));
        }
        remote.into_border([rows, columns])
    }

    /// The ghosts and values of a row.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = (usize, T)> + Clone {
        self.entries.row(self.places[row] as usize)
    }

    /// The rows that have entries.
    pub fn coupled(&self) -> impl Iterator<Item = usize> + Clone {
        self.coupled.iter().map(|&row| row as usize)
    }

    /// A row's place among the [`coupled`](Self::coupled) rows, or their number if it has no entries.
    pub fn place(&self, row: usize) -> usize {
        self.places[row] as usize
    }

    /// The entries of a row, by global indices.
    fn global_row(&self, row: usize) -> impl Iterator<Item = Entry> {
        let (global, columns) = (self.rows.own.start + row, &self.ghosts.indices);
        self.row(row)
            .map(move |(ghost, value)| Entry::new(global, columns[ghost], value))
    }

    /// All entries, by global indices.
    pub(super) fn global_entries(&self) -> impl Iterator<Item = Entry> {
        self.coupled().flat_map(|row| self.global_row(row))
    }

    /// The sum of the moduli in a row.
    pub fn weight(&self, row: usize) -> f64 {
        self.row(row).map(|(_, value)| value.modulus()).sum()
    }

    /// The border of only the rows for which `keeps` holds, with no other ghosts than theirs.
    pub fn of_rows(&self, keeps: &dyn Fn(usize) -> bool) -> Self {
        let rows = self.coupled().filter(|&row| keeps(row));
        let entries = Vec::from_iter(rows.flat_map(|row| self.global_row(row)));
        Self::of_entries(&entries, [&self.rows, &self.ghosts.partition])
    }

    /// The same pattern, with `map(row, ghost, value)` for each value.
    pub(super) fn map<U: Scalar>(&self, map: &(dyn Fn(usize, usize, T) -> U + Sync)) -> Border<U> {
        let entries = self.entries.map_rows(|place, values: &mut [U]| {
            for (mapped, (ghost, value)) in values.iter_mut().zip(self.entries.row(place)) {
                *mapped = map(self.coupled[place] as usize, ghost, value);
            }
        });
        Border {
            rows: self.rows.clone(),
            ghosts: self.ghosts.clone(),
            ghosts_before: self.ghosts_before,
            coupled: self.coupled.clone(),
            entries,
            places: self.places.clone(),
        }
    }

    /// A row times these values of the ghosts.
    #[inline]
    pub fn row_times(&self, row: usize, ghosts: &[T]) -> T {
        self.entries.row_times(self.place(row), ghosts)
    }

    /// Each row that has entries, with their product with these values of the ghosts.
    pub fn products<S: Scalar>(&self, ghosts: &[S]) -> impl Iterator<Item = (usize, S)> {
        let product = move |(place, row)| (row, self.entries.row_times(place, ghosts));
        self.coupled().enumerate().map(product)
    }

    /// Runs `local` on y while the ghosts of x travel, as `S`, and then adds `factor` times their product.
    pub fn add_product<S: Scalar, V: Field>(
        &self,
        (x, x_layout): (&[V], &Layout),
        (y, y_layout): (&mut [V], &Layout),
        factor: f64,
        local: &mut dyn FnMut(&mut [V]),
    ) {
        let own = |row| x[x_layout.place(row)].cast::<S>();
        let ghosts = self.ghosts.get(own, &mut || local(y));
        self.products(&ghosts)
            .for_each(|(row, sum)| y[y_layout.place(row)] += sum.scaled(factor).cast());
    }

    /// The symmetry that this rank's rows of the border B show: for a real random x, whether Bx is Bᵀx or its conjugate.
    pub(super) fn symmetry(&self, local: &Matrix<T>) -> Symmetry {
        let x = |index: usize| 0.75 + noise::<f64>(index) / 4.0;
        let mut direct = vec![T::zero(); self.places.len()];
        let mut mirrored = direct.clone();
        let mut by_ghost = vec![T::zero(); self.entries.cols()];
        for row in self.coupled() {
            let own = x(self.rows.own.start + row);
            for (ghost, value) in self.row(row) {
                direct[row] += value.scaled(x(self.ghosts.indices[ghost]));
                by_ghost[ghost] += value.scaled(own);
            }
        }
        self.ghosts
            .give_back(|ghost| by_ghost[ghost], |row, sum| mirrored[row] += sum);
        let agree = |mirror: fn(T) -> T| {
            (0..direct.len()).all(|row| {
                let difference = (direct[row] - mirror(mirrored[row])).size();
                difference <= TOLERANCE * direct[row].size()
                    || difference <= TOLERANCE * (local.row_size(row) + self.weight(row))
            })
        };
        Symmetry::from_flags(agree(|value| value), agree(T::conj))
    }
}

/// A border that is being put together, by global columns.
#[derive(Default)]
pub(super) struct RemoteRows<T: Scalar> {
    coupled: Vec<u32>,
    starts: Buffer<usize>,
    columns: Buffer<usize>,
    values: Buffer<T>,
}

impl<T: Scalar> RemoteRows<T> {
    /// Entries must come sorted by row, and then by column.
    #[inline]
    pub fn push(&mut self, row: usize, column: usize, value: T) {
        if self.coupled.last() != Some(&(row as u32)) {
            self.coupled.push(row as u32);
            self.starts.push(self.values.len());
        }
        self.columns.push(column);
        self.values.push(value);
    }

    pub fn into_border(mut self, [rows, columns]: [&Partition; 2]) -> Border<T> {
        let (ghosts, ghost_of) = numbered(&std::mem::take(&mut self.columns));
        self.starts.append(&[self.values.len(); 2]);
        self.values.shrink();
        let entries = CsrMatrix::of_arrays(ghosts.len(), self.starts, ghost_of.into(), self.values);
        let mut places = vec![self.coupled.len() as u32; rows.own.len()];
        for (&row, place) in self.coupled.iter().zip(0..) {
            places[row as usize] = place;
        }
        Border {
            rows: rows.clone(),
            ghosts_before: ghosts.partition_point(|&ghost| ghost < columns.own.start),
            ghosts: Arc::new(Fetch::new(columns, ghosts)),
            coupled: self.coupled.into(),
            entries,
            places: places.into(),
        }
    }
}
