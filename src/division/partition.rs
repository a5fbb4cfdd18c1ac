//! Which rank owns which indices.

use std::ops::Range;
use std::sync::Arc;

use bytemuck::Pod;

use super::Team;
use super::network::Network;
use crate::kernel::threads;

/// Global indices, divided into one contiguous range for each rank.
#[derive(Clone)]
pub(crate) struct Partition {
    pub(super) network: Arc<dyn Network>,
    /// Where each rank's range starts, and where the last one ends.
    pub(super) starts: Arc<[usize]>,
    pub own: Range<usize>,
}

impl Partition {
    /// The partition in which this rank has `count` indices. All ranks call this together.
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

    /// Another partition among the same ranks, in which this one has `count` indices.
    pub fn alike(&self, count: usize) -> Self {
        Self::new(self.network.clone(), count)
    }

    /// A partition of `total` indices in even shares among the same ranks.
    pub fn even(&self, total: usize) -> Self {
        self.alike(threads::part(total, self.counts().len(), self.network.rank()).len())
    }

    /// Asking for the team marks the call under way as collective, even before anything is sent.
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

    /// The number of ranks that own anything.
    pub fn active_ranks(&self) -> usize {
        self.counts().filter(|&count| count > 0).count()
    }

    /// How many of the `items`, which ascend by their `index`, belong to each rank.
    pub(super) fn shares<V>(&self, items: &[V], index: fn(&V) -> usize) -> Vec<usize> {
        let before = |start: usize| items.partition_point(|item| index(item) < start);
        let share = |pair: &[usize]| before(pair[1]) - before(pair[0]);
        self.starts.windows(2).map(share).collect()
    }

    /// Sends each of the `items`, which ascend by their `index`, to its owner. Returns those that arrive.
    pub fn deliver<V: Pod>(&self, items: &[V], index: fn(&V) -> usize) -> Vec<V> {
        self.network.deal(&self.shares(items, index), items).1
    }

    /// Fills a `whole` vector, which is short, on every rank.
    pub fn gather<V: Pod>(&self, own: &[V], whole: &mut [V]) {
        let counts = Vec::from_iter(self.counts().map(|count| (count * size_of::<V>()) as i32));
        let (own, whole) = (bytemuck::cast_slice(own), bytemuck::cast_slice_mut(whole));
        self.network.gather(own, &counts, whole);
    }
}
