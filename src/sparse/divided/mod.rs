//! A matrix whose rows may be divided among ranks.
//!
//! A rank's rows split into a local block, which the kernels take as on one machine, and a border of the few entries
//! in other ranks' columns. For a set-up the two are joined, with the ghosts as further columns.

mod algebra;
mod border;
mod entry;
mod galerkin;
mod joining;
mod multiplier;
mod terms;

use std::sync::Arc;

pub(crate) use border::Border;
use border::RemoteRows;
pub(crate) use multiplier::Multiplier;

use super::{Matrix, Symmetry, check, dense_from};
use crate::division::{Alone, Halo, Partition, Relocation, Team, if_divided};
use crate::error::Result;
use crate::kernel::{Buffer, CsrIndex, CsrMatrix, CsrView, Layout, RowSizes};
use crate::scalar::Scalar;

/// The columns and values of a row.
type Row<T> = Vec<(usize, T)>;

#[derive(Clone)]
pub(crate) struct Divided<T: Scalar> {
    /// The entries in this rank's own columns.
    pub local: Matrix<T>,
    /// `None` on one machine.
    border: Option<Arc<Border<T>>>,
}

impl<T: Scalar> From<Matrix<T>> for Divided<T> {
    fn from(local: Matrix<T>) -> Self {
        let border = None;
        Self { local, border }
    }
}

impl<T: Scalar> Divided<T> {
    /// The matrix whose own rows `list` gives, with global columns in any order. It has about so many local `entries`.
    pub fn from_rows(
        [rows, columns]: [&Halo; 2],
        entries: usize,
        list: &mut dyn FnMut(usize, &mut Row<T>),
    ) -> Self {
        let first = columns.fetch().map_or(0, |fetch| fetch.partition.own.start);
        let mut local = CsrMatrix::with_capacity(rows.own, columns.own, entries);
        let mut remote = RemoteRows::default();
        let mut listed = Vec::new();
        for row in 0..rows.own {
            listed.clear();
            list(row, &mut listed);
            sum_up(&mut listed);
            for &(column, value) in &listed {
                match column.wrapping_sub(first) {
                    own if own < columns.own => local.push(own, value),
                    _ => remote.push(row, column, value),
                }
            }
            local.end_row();
        }
        local.shrink();
        Self::of_blocks(local, remote, [rows, columns])
    }

    fn of_blocks(local: CsrMatrix<T>, remote: RemoteRows<T>, [rows, columns]: [&Halo; 2]) -> Self {
        let border = (rows.fetch().zip(columns.fetch())).map(|(rows, columns)| {
            Arc::new(remote.into_border([&rows.partition, &columns.partition]))
        });
        let local = Matrix::of_rows(local);
        Self { local, border }
    }

    /// Splits a caller's checked rows, which have global columns.
    pub fn from_view<I: CsrIndex, J: CsrIndex>(
        source: CsrView<T, I, J>,
        [rows, columns]: [&Partition; 2],
    ) -> Self {
        let mut list = |row: usize, entries: &mut Row<T>| check::list_row(&source, row, entries);
        let block = CsrView {
            cols: columns.own.len(),
            base: columns.own.start,
            ..source
        };
        let Some(local) = Matrix::stencil_block(block) else {
            let halos = [rows, columns].map(Halo::without_ghosts);
            let split = Self::from_rows(halos.each_ref(), source.values.len(), &mut list);
            return split.with_local(split.local.clone().repacked());
        };
        let (mut remote, mut entries) = (RemoteRows::default(), Vec::new());
        let is_remote = |&column: &J| block.column(column) >= block.cols;
        for row in (0..source.rows).filter(|&row| source.row(row).0.iter().any(is_remote)) {
            list(row, &mut entries);
            entries.retain(|entry| !columns.own.contains(&entry.0) && !entry.1.is_zero());
            sum_up(&mut entries);
            for (column, value) in entries.drain(..) {
                remote.push(row, column, value);
            }
        }
        let border = Some(Arc::new(remote.into_border([rows, columns])));
        Self { local, border }
    }

    /// A square matrix on the unknowns of a `view`, from this rank's rows of it with global columns.
    pub fn on(view: &Halo, what: &str, rows: &Matrix<T>) -> Result<Self> {
        view.check_square(what, rows.shape())?;
        Ok(match view.fetch() {
            Some(fetch) => Self::from_view(rows.as_csr().view(), [&fetch.partition; 2]),
            None => rows.clone().into(),
        })
    }

    /// A matrix of so many `columns` in all, whose rows are divided as `view` is, from this rank's rows with global columns.
    pub fn beside(view: &Halo, rows: Matrix<T>, columns: usize) -> Self {
        let Some(fetch) = view.fetch() else {
            return rows.into();
        };
        let mut source = rows.as_csr().view();
        source.cols = columns;
        Self::from_view(source, [&fetch.partition, &fetch.partition.even(columns)])
    }

    #[inline(always)]
    pub fn border(&self) -> Option<&Arc<Border<T>>> {
        if_divided(&self.border)
    }

    pub fn team(&self) -> &(dyn Team + 'static) {
        self.border().map_or(&Alone, |border| border.rows.team())
    }

    /// The view of Ax, which has no ghosts.
    pub fn rows(&self) -> Halo {
        match self.border() {
            Some(border) => Halo::without_ghosts(&border.rows),
            None => Halo::alone(self.local.shape().0),
        }
    }

    /// The view of x, with the ghosts that this rank's rows read.
    pub fn columns(&self) -> Halo {
        match self.border() {
            Some(border) => Halo::of(border.ghosts.clone()),
            None => Halo::alone(self.local.shape().1),
        }
    }

    /// Calls `visit(column, value)` for a whole row, in the global order. Its columns are places in [`Self::columns`].
    #[inline]
    pub fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, T)) {
        let Some(border) = self.border() else {
            return self.local.visit_row(row, visit);
        };
        let own = border.ghosts.partition.own.len();
        let mut remote = border.row(row).peekable();
        while let Some((ghost, value)) = remote.next_if(|entry| entry.0 < border.ghosts_before) {
            visit(own + ghost, value);
        }
        self.local.visit_row(row, &mut visit);
        remote.for_each(|(ghost, value)| visit(own + ghost, value));
    }

    /// Whether a row has nothing but zeros off the diagonal.
    pub fn is_identity_row(&self, row: usize) -> bool {
        let mut is_alone = true;
        self.visit_row(row, |column, value| {
            is_alone &= column == row || value.is_zero()
        });
        is_alone
    }

    /// The places in [`Self::columns`] and the values of a row.
    pub fn row(&self, row: usize) -> Row<T> {
        let mut entries = Vec::new();
        self.visit_row(row, |column, value| entries.push((column, value)));
        entries
    }

    /// This rank's part of a sample of `count` rows.
    pub fn sample(&self, count: usize) -> std::vec::IntoIter<usize> {
        self.team().sample(self.local.shape().0, count)
    }

    /// The entries that this rank holds.
    pub fn stored_entries(&self) -> usize {
        self.local.stored_entries() + self.border().map_or(0, |border| border.entries.entries())
    }

    /// The least and the largest size of a row that is not empty, in the local blocks of all ranks.
    pub fn row_size_range(&self) -> [f64; 2] {
        size_range_over(self.team(), self.local.row_size_range())
    }

    /// The mean over all rows of what a sample of the local block shows.
    pub fn mean(&self, measure: fn(&Matrix<T>) -> f64) -> f64 {
        self.team().mean(measure(&self.local), self.local.shape().0)
    }

    /// Whether most rows lie in local blocks for which `shows` holds.
    pub fn mostly(&self, shows: &dyn Fn(&Matrix<T>) -> bool) -> bool {
        let vote = f64::from(shows(&self.local));
        self.team().mean(vote, self.local.shape().0) > 0.5
    }

    pub fn symmetry(&self) -> Symmetry {
        let Some(border) = self.border() else {
            return self.local.symmetry();
        };
        let (remote, team) = (border.symmetry(&self.local), self.team());
        let of_all = |local: Symmetry| {
            let own = local.common(remote);
            Symmetry::from_flags(team.all(own.is_symmetric()), team.all(own.is_hermitian()))
        };
        match of_all(self.local.symmetry()) {
            // A block that is symmetric may be Hermitian too, to rounding.
            Symmetry::General if team.all(remote.is_hermitian()) => {
                of_all(self.local.symmetry_by_entries())
            }
            symmetry => symmetry,
        }
    }

    /// y ← Ax.
    pub fn multiply(&self, x: &[T], y: &mut [T]) {
        let Some(border) = self.border() else {
            return self.local.multiply(x, y);
        };
        let layouts = [x.len(), y.len()].map(Layout::natural);
        border.add_product::<T, T>((x, &layouts[0]), (y, &layouts[1]), 1.0, &mut |y| {
            self.local.multiply(x, y)
        });
    }

    /// A division of a square matrix by its graph, if the caller's is poor.
    pub fn bisection(&self) -> Option<Relocation> {
        let (border, columns) = (self.border()?, self.columns());
        let mut pattern = |row: usize, list: &mut Buffer<u32>| {
            self.visit_row(row, |column, _| list.push(columns.global(column) as u32))
        };
        let entries = [border.entries.entries(), self.stored_entries()];
        Relocation::bisecting(&border.rows, entries, dense_from, &mut pattern)
    }
}

/// Sorts a row, and adds up the entries of each column.
pub(crate) fn sum_up<T: Scalar>(row: &mut Row<T>) {
    if !row.is_sorted_by(|a, b| a.0 < b.0) {
        row.sort_by_key(|entry| entry.0);
        row.dedup_by(|next, kept| {
            if next.0 == kept.0 {
                kept.1 += next.1;
            }
            next.0 == kept.0
        });
    }
}

/// The least and the largest of the `sizes` of all ranks.
pub(crate) fn size_range_over(team: &dyn Team, sizes: RowSizes) -> [f64; 2] {
    let least = if sizes.most() > 0.0 {
        sizes.least()
    } else {
        f64::INFINITY
    };
    [-team.max(-least), team.max(sizes.most())]
}
