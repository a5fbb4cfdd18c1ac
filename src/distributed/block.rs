//! One rank's rows of a distributed matrix, while a hierarchy is being built.

use super::Ranks;
use super::partition::{Entry, Partition, in_row, summed};
use crate::error::Result;
use crate::operator::Team;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, SYMMETRY_TOLERANCE, Symmetry};

pub(super) struct Block<T: Scalar> {
    /// The entries in this rank's own columns, by local indices.
    pub local: Matrix<T>,
    /// The others, sorted.
    pub remote: Vec<Entry>,
    pub rows: Partition,
    pub columns: Partition,
}

impl<T: Scalar> Block<T> {
    /// The entries of a row in this rank's own columns, by global indices.
    pub fn local_row(&self, row: usize) -> Vec<Entry> {
        let mut entries = Vec::new();
        self.local
            .visit_row(row - self.rows.own.start, |column, value| {
                entries.push(Entry::new(
                    row,
                    self.columns.own.start + column,
                    value.to_complex(),
                ));
            });
        entries
    }

    pub fn remote_row(&self, row: usize) -> &[Entry] {
        in_row(&self.remote, row)
    }

    pub fn whole_row(&self, row: usize) -> impl Iterator<Item = Entry> {
        self.local_row(row)
            .into_iter()
            .chain(self.remote_row(row).iter().copied())
    }

    /// The remote entries of the transpose.
    pub fn remote_of_transpose(&self, ranks: &Ranks) -> Result<Vec<Entry>> {
        self.columns
            .deliver(ranks, self.remote.iter().map(Entry::transposed))
    }

    /// The symmetry of the whole square matrix.
    pub fn symmetry(&self, ranks: &Ranks) -> Result<Symmetry> {
        let mirrors = self.remote_of_transpose(ranks)?;
        let mirrors_agree = |conjugate: bool| {
            let mirror = |entry: &Entry| {
                if conjugate {
                    -entry.value.conj()
                } else {
                    -entry.value
                }
            };
            let negated = mirrors
                .iter()
                .map(|entry| Entry::new(entry.row(), entry.column(), mirror(entry)));
            let differences = summed(self.remote.iter().copied().chain(negated).collect());
            let size = |entry: &Entry| self.local.row_size(entry.row() - self.rows.own.start);
            differences
                .iter()
                .all(|entry| entry.value.norm() <= SYMMETRY_TOLERANCE * size(entry))
        };
        let own = self.local.symmetry().common(Symmetry::from_flags(
            mirrors_agree(false),
            mirrors_agree(true),
        ));
        let mut objections = [!own.is_symmetric(), !own.is_hermitian()].map(f64::from);
        ranks.sum(&mut objections);
        Ok(Symmetry::from_flags(
            objections[0] == 0.0,
            objections[1] == 0.0,
        ))
    }
}
