//! The exchange that brings each rank chosen entries of a divided vector.

use std::marker::PhantomData;
use std::ops::Deref;
use std::sync::{Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;

use super::Partition;
use super::network::Pieces;
use crate::kernel::Buffer;

pub(crate) struct Fetch {
    pub partition: Partition,
    /// The global indices of the entries that this rank gets, in ascending order.
    pub indices: Vec<usize>,
    /// The local indices of those that it sends, neighbour after neighbour.
    wanted: Vec<u32>,
    /// The ranks that it sends to and receives from, each with its number of entries.
    to: Vec<(usize, usize)>,
    from: Vec<(usize, usize)>,
    /// Room for the values at `wanted`, and for those at `indices`.
    buffers: Mutex<[Buffer<u64>; 2]>,
}

impl Fetch {
    pub fn new(partition: &Partition, indices: Vec<usize>) -> Self {
        let shares = partition.shares(&indices, |&index| index);
        let ([from, to], asked) = partition.network.deal(&shares, &indices);
        let local = |index: &usize| (index - partition.own.start) as u32;
        Self {
            indices,
            wanted: asked.iter().map(local).collect(),
            to,
            from,
            ..Self::nothing(partition)
        }
    }

    /// The exchange in which no rank gets anything. Making it needs no messages.
    pub fn nothing(partition: &Partition) -> Self {
        Self {
            partition: partition.clone(),
            indices: Vec::new(),
            wanted: Vec::new(),
            to: Vec::new(),
            from: Vec::new(),
            buffers: Mutex::default(),
        }
    }

    /// The values at `indices`, where each rank has its `own` by local index. `meanwhile` runs while they travel.
    pub fn get<V: Pod>(
        &self,
        own: impl Fn(usize) -> V,
        meanwhile: &mut dyn FnMut(),
    ) -> Fetched<'_, V> {
        let mut buffers = self.lock();
        let [sent, received] = self.typed(&mut buffers);
        for (value, &index) in sent.iter_mut().zip(&self.wanted) {
            *value = own(index as usize);
        }
        let network = &self.partition.network;
        network.exchange((&self.to, sent), (&self.from, received), meanwhile);
        Fetched {
            buffers,
            len: self.indices.len(),
            kind: PhantomData,
        }
    }

    /// The values of [`Self::get`], in a vector of their own.
    pub fn values<V: Pod>(&self, own: &dyn Fn(usize) -> V) -> Vec<V> {
        self.get(own, &mut || ()).to_vec()
    }

    /// The way back: the owner of `indices[k]` is given `value(k)`, to `put` at its local index.
    pub fn give_back<V: Pod>(&self, value: impl Fn(usize) -> V, mut put: impl FnMut(usize, V)) {
        let mut buffers = self.lock();
        let [received, sent] = self.typed(&mut buffers);
        for (k, sent) in sent.iter_mut().enumerate() {
            *sent = value(k);
        }
        let network = &self.partition.network;
        network.exchange((&self.from, sent), (&self.to, received), &mut || ());
        for (&index, value) in self.wanted.iter().zip(received) {
            put(index as usize, *value);
        }
    }

    /// Fetches a list for each of `indices`, which its owner is to `append`, and which has about `usual_len` items.
    /// Returns the offsets of the lists, and their items.
    pub fn lists<V: Pod>(
        &self,
        usual_len: usize,
        append: &mut dyn FnMut(usize, &mut Buffer<V>),
    ) -> (Vec<usize>, Buffer<V>) {
        let mut sent = Buffer::with_capacity(self.wanted.len() * (usual_len + usual_len / 4));
        let mut starts = vec![0];
        for &index in &self.wanted {
            append(index as usize, &mut sent);
            starts.push(sent.len());
        }
        // The lengths go first, so that each rank knows how many items will come.
        let lengths = Vec::from_iter(starts.windows(2).map(|pair| pair[1] - pair[0]));
        let mut offsets = vec![0; self.indices.len() + 1];
        let (network, coming) = (&self.partition.network, &mut offsets[1..]);
        network.exchange((&self.to, &lengths), (&self.from, coming), &mut || ());
        (1..offsets.len()).for_each(|k| offsets[k] += offsets[k - 1]);
        let of_items = |lists: &Pieces, starts: &[usize]| {
            let mut end = 0;
            Vec::from_iter(lists.iter().map(|&(rank, count)| {
                end += count;
                (rank, starts[end] - starts[end - count])
            }))
        };
        let (to, from) = (of_items(&self.to, &starts), of_items(&self.from, &offsets));
        let mut received = Buffer::to_overwrite(offsets[self.indices.len()]);
        network.exchange((&to, &sent), (&from, &mut received), &mut || ());
        (offsets, received)
    }

    fn lock(&self) -> MutexGuard<'_, [Buffer<u64>; 2]> {
        self.buffers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn typed<'a, V: Pod>(&self, [first, second]: &'a mut [Buffer<u64>; 2]) -> [&'a mut [V]; 2] {
        [(first, self.wanted.len()), (second, self.indices.len())].map(|(words, len)| {
            let bytes = len * size_of::<V>();
            let room: &mut [u8] = bytemuck::cast_slice_mut(words.fit(bytes.div_ceil(8)));
            bytemuck::cast_slice_mut(&mut room[..bytes])
        })
    }
}

/// The values that have come. They must be dropped before the next exchange.
pub(crate) struct Fetched<'a, V> {
    buffers: MutexGuard<'a, [Buffer<u64>; 2]>,
    len: usize,
    kind: PhantomData<V>,
}

impl<V: Pod> Deref for Fetched<'_, V> {
    type Target = [V];

    fn deref(&self) -> &[V] {
        let bytes: &[u8] = bytemuck::cast_slice(&self.buffers[1]);
        bytemuck::cast_slice(&bytes[..self.len * size_of::<V>()])
    }
}

/// The distinct `indices` in ascending order, and the place of each index among those.
pub(crate) fn numbered(indices: &[usize]) -> (Vec<usize>, Vec<u32>) {
    let words = indices.iter().max().map_or(0, |most| most / 64 + 1);
    if words > indices.len() {
        let mut distinct = indices.to_vec();
        distinct.sort_unstable();
        distinct.dedup();
        let place = |index: &usize| distinct.partition_point(|other| other < index) as u32;
        let places = indices.iter().map(place).collect();
        return (distinct, places);
    }
    // Indices that lie this densely are numbered faster by a bit set than by sorting.
    let mut bits = vec![0u64; words];
    for index in indices {
        bits[index / 64] |= 1 << (index % 64);
    }
    let (mut distinct, mut before) = (Vec::new(), Vec::with_capacity(words));
    for (word, &bits) in bits.iter().enumerate() {
        before.push(distinct.len() as u32);
        let set = (0..64).filter(|bit| bits >> bit & 1 == 1);
        distinct.extend(set.map(|bit| 64 * word + bit));
    }
    let place = |index: &usize| {
        before[index / 64] + (bits[index / 64] & ((1 << (index % 64)) - 1)).count_ones()
    };
    (distinct, indices.iter().map(place).collect())
}
