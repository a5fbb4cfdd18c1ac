//! The remote entries of a matrix, and the exchange of the vector entries that they multiply.

use std::sync::{Mutex, MutexGuard, PoisonError};

use super::Ranks;
use super::partition::{Entry, Partition};
use super::ranks::Neighbours;
use crate::error::Result;
use crate::kernel::CsrMatrix;
use crate::level::Remote;
use crate::scalar::Scalar;

pub(super) struct Halo<T: Scalar> {
    ranks: Ranks,
    to: Neighbours,
    from: Neighbours,
    /// The local indices of the values to send, neighbour after neighbour.
    wanted: Vec<usize>,
    /// The global indices of the values received, in ascending order.
    ghosts: Vec<usize>,
    /// The local rows that have remote entries.
    rows: Vec<usize>,
    /// Those entries; the columns are places among the values received.
    entries: CsrMatrix<T>,
    /// The values to send, and those received.
    buffers: Mutex<[Vec<T>; 2]>,
}

impl<T: Scalar> Halo<T> {
    /// From sorted `remote` entries of a matrix that is divided by `rows` and `columns`.
    pub fn new(
        ranks: &Ranks,
        remote: &[Entry],
        rows: &Partition,
        columns: &Partition,
    ) -> Result<Self> {
        let mut ghosts: Vec<usize> = remote.iter().map(Entry::column).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let mut asked = vec![Vec::new(); ranks.size()];
        ghosts
            .iter()
            .for_each(|&ghost| asked[columns.owner(ghost)].push(ghost as u64));
        let asked_here = ranks.deal(&asked)?;
        let neighbours = |lists: &[Vec<u64>]| {
            lists
                .iter()
                .map(Vec::len)
                .enumerate()
                .filter(|n| n.1 > 0)
                .collect()
        };
        let wanted: Vec<usize> = asked_here
            .iter()
            .flatten()
            .map(|&index| index as usize - columns.own.start)
            .collect();

        let (mut entries, mut coupled) = (
            CsrMatrix::with_capacity(remote.len(), ghosts.len(), remote.len()),
            Vec::new(),
        );
        for row in remote.chunk_by(|a, b| a.row() == b.row()) {
            coupled.push(row[0].row() - rows.own.start);
            for entry in row {
                entries.push(
                    ghosts.partition_point(|&ghost| ghost < entry.column()),
                    T::from_complex(entry.value),
                );
            }
            entries.end_row();
        }
        let buffers = Mutex::new([vec![T::zero(); wanted.len()], vec![T::zero(); ghosts.len()]]);
        Ok(Self {
            ranks: ranks.clone(),
            to: neighbours(&asked_here),
            from: neighbours(&asked),
            wanted,
            ghosts,
            rows: coupled,
            entries,
            buffers,
        })
    }

    /// Each local index that another rank needs, with that rank.
    pub fn needed(&self) -> impl Iterator<Item = (usize, usize)> {
        self.wanted.iter().copied().zip(
            self.to
                .iter()
                .flat_map(|&(rank, count)| std::iter::repeat_n(rank, count)),
        )
    }

    /// Exchanges the entries of x, and returns those received as a function of their global index.
    pub fn fetch(&self, x: &dyn Fn(usize) -> T) -> impl Fn(usize) -> T + use<'_, T> {
        self.post(x);
        self.exchange(&mut || ());
        let received = self.buffers()[1].clone();
        move |index| received[self.ghosts.partition_point(|&ghost| ghost < index)]
    }

    fn buffers(&self) -> MutexGuard<'_, [Vec<T>; 2]> {
        self.buffers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<T: Scalar> Remote<T> for Halo<T> {
    fn post(&self, x: &dyn Fn(usize) -> T) {
        self.buffers()[0]
            .iter_mut()
            .zip(&self.wanted)
            .for_each(|(value, &index)| *value = x(index));
    }

    fn exchange(&self, meanwhile: &mut dyn FnMut()) {
        let [sent, received] = &mut *self.buffers();
        self.ranks
            .exchange((&self.to, sent), (&self.from, received), meanwhile);
    }

    fn collect(&self, add: &mut dyn FnMut(usize, T)) {
        let received = &self.buffers()[1];
        self.rows
            .iter()
            .enumerate()
            .for_each(|(k, &row)| add(row, self.entries.row_times(k, received)));
    }

    fn row_sums(&self) -> Vec<(usize, f64)> {
        let sum = |k: usize| self.entries.row(k).map(|(_, value)| value.modulus()).sum();
        self.rows
            .iter()
            .enumerate()
            .map(|(k, &row)| (row, sum(k)))
            .collect()
    }
}
