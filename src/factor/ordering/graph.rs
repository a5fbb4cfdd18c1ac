//! The graph of A + Aᵀ.

use crate::error::{Error, Result};
use crate::kernel::{Buffer, by_key};
use crate::scalar::mix;
use crate::sparse::dense_from;

/// In place of a class, for a dense vertex.
const DENSE: u32 = u32::MAX;

/// Each vertex's neighbours, in ascending order and without itself.
pub(in crate::factor) struct Graph {
    offsets: Vec<u32>,
    neighbours: Buffer<u32>,
}

impl Graph {
    /// From the pattern of a square matrix whose rows are sorted.
    pub fn of(offsets: &[usize], columns: &[u32]) -> Result<Self> {
        let n = offsets.len() - 1;
        let row = |i: usize| &columns[offsets[i]..offsets[i + 1]];
        // Rows are sorted, so a cursor in each finds the mirror images in turn.
        let (mut cursors, mut lacking) = (offsets[..n].to_vec(), Vec::new());
        for i in 0..n {
            for j in row(i).iter().map(|&j| j as usize) {
                let (cursor, end) = (&mut cursors[j], offsets[j + 1]);
                while *cursor < end && (columns[*cursor] as usize) < i {
                    *cursor += 1;
                }
                if *cursor == end || columns[*cursor] as usize != i {
                    lacking.push([j as u32, i as u32]);
                }
            }
        }
        if columns.len() + lacking.len() > i32::MAX as usize {
            return Err(Error::TooLarge(format!(
                "a matrix of {} entries is too large to factor",
                columns.len()
            )));
        }
        let (ends, order) = by_key(&lacking.iter().map(|pair| pair[0]).collect::<Vec<_>>(), n);
        let mut graph = Self::with_capacity(columns.len() + lacking.len());
        for i in 0..n {
            let added = &order[ends[i] as usize..ends[i + 1] as usize];
            let given = row(i).iter().copied().filter(|&j| j as usize != i);
            graph.push(given.chain(added.iter().map(|&k| lacking[k as usize][1])));
        }
        Ok(graph)
    }

    fn with_capacity(edges: usize) -> Self {
        Self {
            offsets: vec![0],
            neighbours: Buffer::with_capacity(edges),
        }
    }

    fn push(&mut self, neighbours: impl Iterator<Item = u32>) {
        let start = self.neighbours.len();
        neighbours.for_each(|neighbour| self.neighbours.push(neighbour));
        if !self.neighbours[start..].is_sorted() {
            self.neighbours[start..].sort_unstable();
        }
        self.offsets.push(self.neighbours.len() as u32);
    }

    pub fn vertices(&self) -> usize {
        self.offsets.len() - 1
    }

    /// The number of edges, counted both ways.
    pub fn edges(&self) -> usize {
        self.neighbours.len()
    }

    pub fn neighbours(&self, vertex: usize) -> &[u32] {
        &self.neighbours[self.offsets[vertex] as usize..self.offsets[vertex + 1] as usize]
    }

    pub(super) fn arrays(&self) -> [&[i32]; 2] {
        [&self.offsets[..], &self.neighbours].map(bytemuck::cast_slice)
    }

    /// The graph without its dense vertices, and with each set of twins as one vertex; and each
    /// vertex's place in that. Twins have the same neighbours, as the unknowns at one node do. They
    /// are told by a hash, since a false pair could only make the order a little worse.
    pub(super) fn quotient(&self) -> (Self, Vec<u32>) {
        let (n, limit) = (self.vertices(), dense_from(self.vertices(), self.edges()));
        let hash = |vertex: usize| {
            let key = |&other: &u32| mix(u64::from(other) + 1);
            let keys = self.neighbours(vertex).iter().map(key);
            keys.fold(mix(vertex as u64 + 1), u64::wrapping_add)
        };
        let hashes: Vec<u64> = (0..n).map(hash).collect();
        let (mut classes, mut leaders) = (Vec::with_capacity(n), Vec::new());
        for vertex in 0..n {
            let others = self.neighbours(vertex).iter().map(|&other| other as usize);
            let mut earlier = others.take_while(|&other| other < vertex);
            classes.push(if self.neighbours(vertex).len() >= limit {
                DENSE
            } else if let Some(twin) = earlier.find(|&other| hashes[other] == hashes[vertex]) {
                classes[twin]
            } else {
                leaders.push(vertex as u32);
                leaders.len() as u32 - 1
            });
        }
        // In breadth-first order neighbours are close in memory, which saves a third of an ordering's time.
        let mut queue = Vec::with_capacity(leaders.len());
        let mut turns = vec![DENSE; leaders.len()];
        for seed in 0..leaders.len() {
            let mut head = queue.len();
            let mut visit = |class: usize, queue: &mut Vec<u32>| {
                if turns.get(class) == Some(&DENSE) {
                    turns[class] = queue.len() as u32;
                    queue.push(leaders[class]);
                }
            };
            visit(seed, &mut queue);
            while let Some(&leader) = queue.get(head) {
                for &other in self.neighbours(leader as usize) {
                    visit(classes[other as usize] as usize, &mut queue);
                }
                head += 1;
            }
        }
        for class in classes.iter_mut().filter(|class| **class != DENSE) {
            *class = turns[*class as usize];
        }
        let (leaders, mut quotient) = (queue, Self::with_capacity(self.edges()));
        for &leader in &leaders {
            let is_leader =
                |&&other: &&u32| leaders.get(classes[other as usize] as usize) == Some(&other);
            let others = self.neighbours(leader as usize).iter().filter(is_leader);
            quotient.push(others.map(|&other| classes[other as usize]));
        }
        (quotient, classes)
    }
}
