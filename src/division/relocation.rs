//! Another division of the same rows: one that fewer couplings cross, or one among fewer ranks.

use bytemuck::Pod;

use super::{Fetch, Halo, Partition, bisection, named_nodes};
use crate::kernel::{Buffer, Nodes};

/// With fewer nodes for each rank, a sweep takes less time than its messages, and most aggregates would lie on a cut.
const FEWEST_NODES: usize = 500;
/// The pattern of a larger matrix is not gathered to be partitioned.
const MOST_ENTRIES: usize = 1 << 28;

/// A new division of rows, and the exchange that leads to it. The rows that come to a rank keep their order.
pub(crate) struct Relocation {
    /// The exchange that brings each rank its rows from the old division.
    pub fetch: Fetch,
    pub partition: Partition,
}

impl Relocation {
    /// Runs of ranks give all their rows to the first of them, if they have too few `nodes`.
    pub fn merging(rows: &Partition, nodes: usize) -> Option<Self> {
        let nodes = rows.alike(nodes);
        let parts = Some(useful_ranks(&nodes)).filter(|&parts| parts < nodes.active_ranks())?;
        let part = |rank: usize| nodes.starts[rank] * parts / nodes.total();
        let own = part(rows.network.rank());
        let run = Vec::from_iter((0..rows.counts().len()).filter(|&rank| part(rank) == own));
        let taken = if run[0] == rows.network.rank() {
            rows.starts[run[0]]..rows.starts[run[0] + run.len()]
        } else {
            0..0
        };
        Some(Self::new(rows, taken.collect()))
    }

    /// A division by the graph, if so many of `all` entries are `remote` that the caller cannot have made one. The
    /// `pattern` of a row has global columns. `dense` gives the length from which a row is left out of the graph.
    pub fn bisecting(
        rows: &Partition,
        [remote, all]: [usize; 2],
        dense: fn(usize, usize) -> usize,
        pattern: &mut dyn FnMut(usize, &mut Buffer<u32>),
    ) -> Option<Self> {
        let (team, n, parts) = (rows.team(), rows.total(), useful_ranks(rows));
        let (remote, all) = (team.count(remote), team.count(all));
        // In a cube of m³ rows, about 2/m of the entries are remote.
        let usual = (3.0 / (n as f64 / parts as f64).cbrt()).clamp(0.05, 0.2);
        if parts < 2 || remote as f64 <= usual * all as f64 || all.max(n) > MOST_ENTRIES {
            return None;
        }
        let gathered = if rows.network.rank() == 0 { n } else { 0 };
        let whole = Fetch::new(rows, Vec::from_iter(0..gathered));
        let (offsets, columns) = whole.lists(all.div_ceil(n), pattern);
        let graph = bisection::Graph {
            offsets: &offsets,
            columns: &columns,
            dense: dense(n, all),
        };
        let part_of = graph.parts(parts);
        if 3 * team.count(graph.cut(&part_of)) > 2 * remote {
            return None;
        }
        let (ranks, mut leaving) = (rows.counts().len(), vec![Vec::new(); rows.counts().len()]);
        whole.give_back(
            |row| part_of[row],
            |row, part| leaving[part as usize * ranks / parts].push(rows.own.start + row),
        );
        let counts = Vec::from_iter(leaving.iter().map(Vec::len));
        let (_, taken) = rows.network.deal(&counts, &leaving.concat());
        Some(Self::new(rows, taken))
    }

    /// Each entry of a vector goes to the first rank that reads it. A rank reads its `ghosts`, and the own that are `read`.
    pub fn to_readers(ghosts: &Fetch, read: &[bool]) -> Self {
        let (old, rank) = (&ghosts.partition, ghosts.partition.network.rank());
        const NOBODY: usize = usize::MAX;
        let own_reader = |&is_read: &bool| if is_read { rank } else { NOBODY };
        let mut readers = Vec::from_iter(read.iter().map(own_reader));
        ghosts.give_back(|_| rank, |k, reader| readers[k] = readers[k].min(reader));
        let of_ghosts = ghosts.values(&|index| readers[index]);
        let own = old.own.clone().zip(readers);
        let all = own.chain(ghosts.indices.iter().copied().zip(of_ghosts));
        // An entry that nobody reads stays where it is. Every ghost has a reader.
        let here = all.filter(|&(_, reader)| reader == rank || reader == NOBODY);
        let mut taken = Vec::from_iter(here.map(|(index, _)| index));
        taken.sort_unstable();
        Self::new(old, taken)
    }

    fn new(old: &Partition, taken: Vec<usize>) -> Self {
        Self {
            partition: old.alike(taken.len()),
            fetch: Fetch::new(old, taken),
        }
    }

    /// A vector in the new division.
    pub fn moved<V: Pod>(&self, old: &[V]) -> Vec<V> {
        self.fetch.values(&|row| old[row])
    }

    /// A vector in the old division, from its entries in the `new` one.
    pub fn returned<V: Pod>(&self, new: &dyn Fn(usize) -> V) -> Vec<V> {
        let mut old = vec![V::zeroed(); self.fetch.partition.own.len()];
        self.fetch.give_back(new, |row, value| old[row] = value);
        old
    }

    pub fn nodes(&self, old: &Nodes) -> Nodes {
        let by_nodes = Halo::without_ghosts(&self.partition.alike(old.count()));
        let (nodes, components) = self.fetch.slots(old, &by_nodes);
        named_nodes(&nodes, &components, old.size())
    }

    /// y ← Mx for vectors in the old division, where `map` is M in the new one.
    pub fn around<V: Pod, R>(
        &self,
        (x, y): (&[V], &mut [V]),
        work: &mut Buffer<V>,
        map: impl FnOnce(&[V], &mut [V]) -> R,
    ) -> R {
        let image = work.fit(self.partition.own.len());
        let outcome = map(&self.fetch.get(|row| x[row], &mut || ()), image);
        self.fetch
            .give_back(|row| image[row], |row, value| y[row] = value);
        outcome
    }
}

/// The number of ranks that so many nodes keep busy. If that is fewer than now, each gets twice [`FEWEST_NODES`].
fn useful_ranks(nodes: &Partition) -> usize {
    match nodes.active_ranks() {
        active if nodes.total() >= FEWEST_NODES * active => active.max(1),
        _ => (nodes.total() / (2 * FEWEST_NODES)).max(1),
    }
}
