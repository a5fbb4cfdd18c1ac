//! The summing of a front, from entries of A and the contribution blocks of its children.

use super::Arrowheads;
use super::front::Front;
use super::tree::Node;
use crate::kernel::Buffer;
use crate::kernel::dense::{self, Triangle};
use crate::scalar::Field;

/// Packed triangles with their indices, one after the other. The second of each array is empty if the
/// matrix has a symmetry.
#[derive(Default)]
pub(super) struct Store<V: Field> {
    pub values: [Buffer<V>; 2],
    pub indices: [Buffer<u32>; 2],
}

/// A front, or a contribution block, in a [`Store`].
#[derive(Clone, Copy)]
pub(super) struct Stored {
    pub node: u32,
    pub order: u32,
    /// For a front, the number of its pivots. For a block, that of its delayed ones, which come first.
    pub pivots: u32,
    pub values: usize,
    pub indices: usize,
}

impl Stored {
    pub fn shape(self) -> Triangle {
        let order = self.order as usize;
        Triangle { order }
    }
}

impl<V: Field> Store<V> {
    /// Makes room for so many more values and indices in each of the `triangles`, if there is memory.
    pub fn reserve(&mut self, triangles: usize, values: usize, indices: usize) -> bool {
        (0..triangles).all(|k| self.values[k].reserve(values) && self.indices[k].reserve(indices))
    }

    /// Where the next triangle will lie.
    pub fn next(&self, node: usize, order: usize, pivots: usize) -> Stored {
        Stored {
            node: node as u32,
            order: order as u32,
            pivots: pivots as u32,
            values: self.values[0].len(),
            indices: self.indices[0].len(),
        }
    }

    pub fn truncate(&mut self, values: usize, indices: usize) {
        for k in 0..2 {
            self.values[k].truncate(values);
            self.indices[k].truncate(indices);
        }
    }

    /// Appends a copy of the last triangle of `other`, without its first `skipped` rows and columns.
    pub fn append_rest(&mut self, triangles: usize, other: &Self, last: Stored, skipped: usize) {
        for k in 0..triangles {
            let from = &other.values[k][last.values + last.shape().entries_before(skipped)..];
            dense::copy(self.values[k].grow(from.len()), from);
            self.indices[k].append(&other.indices[k][last.indices + skipped..]);
        }
    }

    pub fn release_unused(&mut self) {
        self.values.iter_mut().for_each(Buffer::release_unused);
    }
}

pub(super) struct Assembler {
    /// For each turn, one more than the last node whose front had it, and its place there.
    marks: Buffer<[u32; 2]>,
    /// The turns of the current front, but for the delayed ones, in ascending order.
    turns: Vec<u32>,
    /// The place in the front of each row of a block.
    places: Vec<u32>,
}

impl Assembler {
    pub fn new(unknowns: usize) -> Self {
        Self {
            marks: Buffer::zeroed(unknowns),
            turns: Vec::new(),
            places: Vec::new(),
        }
    }

    /// Finds the rows of a node's front, and returns their number and that of the summed ones. Delayed
    /// rows come first and the others in order, so a block keeps its order within the front.
    pub fn list<V: Field>(
        &mut self,
        (index, node): (usize, &Node),
        a: &Arrowheads<V>,
        (stack, blocks): (&Store<V>, &[Stored]),
    ) -> (usize, usize) {
        let (marks, stamp) = (&mut self.marks[..], index as u32 + 1);
        self.turns.clear();
        let mut note = |turn: u32| {
            if std::mem::replace(&mut marks[turn as usize][0], stamp) != stamp {
                self.turns.push(turn);
            }
        };
        node.turns.clone().for_each(&mut note);
        for block in blocks {
            let turns =
                &stack.indices[0][block.indices..][block.pivots as usize..block.order as usize];
            turns.iter().for_each(|&turn| note(turn));
        }
        for turn in node.turns.clone() {
            (0..a.kind.triangles())
                .for_each(|k| a.of(turn, k).0.iter().for_each(|&turn| note(turn)));
        }
        self.turns[node.turns.len()..].sort_unstable();
        let delayed: u32 = blocks.iter().map(|block| block.pivots).sum();
        (self.turns.iter().zip(delayed..))
            .for_each(|(&turn, place)| marks[turn as usize][1] = place);
        (
            delayed as usize + self.turns.len(),
            delayed as usize + node.turns.len(),
        )
    }

    /// Sets the entries and indices of the front that was listed.
    pub fn sum<V: Field>(
        &mut self,
        front: &mut Front<V>,
        node: &Node,
        a: &Arrowheads<V>,
        (stack, blocks): (&Store<V>, &[Stored]),
    ) {
        let (shape, marks) = (front.shape, &self.marks[..]);
        let place = |turn: u32| marks[turn as usize][1];
        for k in 0..a.kind.triangles() {
            let (values, indices) = (&mut *front.triangles[k], &mut *front.indices[k]);
            dense::clear(values);
            indices[shape.order - self.turns.len()..].copy_from_slice(&self.turns);
            for turn in node.turns.clone() {
                let (turns, entries) = a.of(turn, k);
                for (&other, &entry) in turns.iter().zip(entries) {
                    values[shape.at(place(other) as usize, place(turn) as usize)] = entry;
                }
            }
            let mut next_delayed = 0;
            for block in blocks {
                let (delayed, others) = stack.indices[k][block.indices..][..block.order as usize]
                    .split_at(block.pivots as usize);
                indices[next_delayed as usize..][..delayed.len()].copy_from_slice(delayed);
                self.places.clear();
                self.places
                    .extend(next_delayed..next_delayed + block.pivots);
                self.places.extend(others.iter().map(|&turn| place(turn)));
                next_delayed += block.pivots;
                let from = &stack.values[k][block.values..][..block.shape().entries()];
                dense::extend_add((values, shape), from, &self.places);
            }
        }
    }
}
