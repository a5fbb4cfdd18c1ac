//! Which rank owns which indices.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::Team;
use super::network::Network;

/// Global indices, divided into one contiguous range for each rank.
#[derive(Clone)]
pub(crate) struct Partition {
    pub(super) network: Arc<dyn Network>,
    /// Where each rank's range starts, and where the last one ends.
    pub(super) starts: Arc<[usize]>,
    pub own: Range<usize>,
}

impl Partition {
    /// From each rank's number of indices.
    pub fn new(network: Arc<dyn Network>, count: usize) -> Self {
        let mut starts = vec![0];
        for count in network.everyones(count) {
            starts.push(starts[starts.len() - 1] + count);
        }
        Self {
            own: starts[network.rank()]..starts[network.rank() + 1],
            starts: starts.into(),
            network,
        }
    }

    /// Another among the same ranks.
    pub fn alike(&self, count: usize) -> Self {
        Self::new(self.network.clone(), count)
    }

    /// Another, of so many indices in even shares.
    pub fn even(&self, total: usize) -> Self {
        self.alike(
            crate::kernel::threads::part(total, self.counts().len(), self.network.rank()).len(),
        )
    }

    /// Asking for it begins a collective call, even before anything is sent.
    pub fn team(&self) -> &(dyn Team + 'static) {
        if self.counts().len() > 1 {
            crate::refusal::involve_other_ranks();
        }
        &*self.network
    }

    pub fn total(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }

    pub fn counts(&self) -> impl ExactSizeIterator<Item = usize> {
        self.starts.windows(2).map(|pair| pair[1] - pair[0])
    }

    /// The ranks that own anything.
    pub fn active_ranks(&self) -> usize {
        self.counts().filter(|&count| count > 0).count()
    }

    /// How many of the `items`, which ascend by their `index`, belong to each rank.
    pub(super) fn shares<V>(&self, items: &[V], index: fn(&V) -> usize) -> Vec<usize> {
        let before = |start: usize| items.partition_point(|item| index(item) < start);
        self.starts
            .windows(2)
            .map(|pair| before(pair[1]) - before(pair[0]))
            .collect()
    }

    /// Sends each of the `items`, which ascend by their `index`, to its owner. Returns those that arrive.
    pub fn deliver<V: Pod>(&self, items: &[V], index: fn(&V) -> usize) -> Vec<V> {
        self.network.deal(&self.shares(items, index), items).1
    }

    /// Fills a `whole` vector, which is short, on every rank.
    pub fn gather<V: Pod>(&self, own: &[V], whole: &mut [V]) {
        let counts = Vec::from_iter(self.counts().map(|count| (count * size_of::<V>()) as i32));
        self.network.gather(
            bytemuck::cast_slice(own),
            &counts,
            bytemuck::cast_slice_mut(whole),
        );
    }
}
