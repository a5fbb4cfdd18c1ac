//! The assembly tree: which unknowns each front eliminates, and how large it is if no pivot is delayed.

use std::ops::Range;

use crate::factor::ordering::{Graph, inverse};
use crate::kernel::by_key;
use crate::kernel::dense::Triangle;
use crate::sparse::root;

pub(super) const NONE: u32 = u32::MAX;
/// Setting up a front costs about as much as storing and working on this many zeros.
const FRONT_OVERHEAD: usize = 48;

/// The fronts are in postorder, and unknowns are numbered by their turn to be eliminated.
pub(super) struct Tree {
    /// The unknown of each turn.
    pub order: Vec<u32>,
    pub nodes: Vec<Node>,
}

#[derive(Clone)]
pub(super) struct Node {
    pub turns: Range<u32>,
    /// The order of its front.
    pub rows: u32,
    pub parent: u32,
    /// Its subtree is the nodes from this one to itself.
    pub first_descendant: u32,
}

/// What factoring some fronts takes, for one triangle.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub factor_entries: usize,
    /// The most that the factor and the front at its end fill.
    pub most_entries: usize,
    /// The most that the waiting contribution blocks fill.
    pub most_stacked: usize,
    pub contributed_entries: usize,
    pub indices: usize,
    pub largest_front: usize,
    pub multiplications: f64,
}

impl Node {
    /// The shape of its front, if no pivot is delayed.
    pub fn shape(&self) -> Triangle {
        let order = self.rows as usize;
        Triangle { order }
    }

    pub fn multiplications(&self) -> f64 {
        let left = self.rows - self.turns.len() as u32;
        (f64::from(self.rows).powi(3) - f64::from(left).powi(3)) / 6.0
    }
}

impl Tree {
    /// The tree for an `order` of elimination, which it changes without adding fill.
    pub fn new(graph: &Graph, order: &[u32]) -> Self {
        let parents = elimination_tree(graph, order);
        let post = postorder(&parents);
        let (order, parents) = (gathered(order, &post), renumbered(&parents, &post));
        let counts = column_counts(graph, &order, &parents);
        amalgamated(&order, &parents, &counts)
    }

    /// The nodes of the subtree of `root`.
    pub fn subtree(&self, root: usize) -> Range<usize> {
        self.nodes[root].first_descendant as usize..root + 1
    }

    /// The turns that the subtree of `root` eliminates.
    pub fn subtree_turns(&self, root: usize) -> Range<usize> {
        let first = &self.nodes[self.subtree(root).start];
        first.turns.start as usize..self.nodes[root].turns.end as usize
    }

    /// The roots of the subtrees that make up a run of nodes, last first.
    pub fn roots(&self, nodes: Range<usize>) -> impl Iterator<Item = usize> {
        let before = move |end: usize| (end > nodes.start).then(|| end - 1);
        let next = move |&root: &usize| before(self.subtree(root).start);
        std::iter::successors(before(nodes.end), next)
    }

    /// The counts for some nodes in postorder, which share one stack.
    pub fn counts(&self, nodes: impl Iterator<Item = usize>) -> Counts {
        let (mut counts, mut stacked) = (Counts::default(), 0);
        let mut stack: Vec<(usize, usize)> = Vec::new();
        for index in nodes {
            let (node, front) = (&self.nodes[index], self.nodes[index].shape());
            let kept = front.entries_before(node.turns.len());
            while let Some((_, entries)) = stack.pop_if(|(parent, _)| *parent == index) {
                stacked -= entries;
            }
            stack.push((node.parent as usize, front.entries() - kept));
            stacked += front.entries() - kept;
            let filled = counts.factor_entries + front.entries();
            counts.most_entries = counts.most_entries.max(filled);
            counts.most_stacked = counts.most_stacked.max(stacked);
            counts.factor_entries += kept;
            counts.contributed_entries += front.entries() - kept;
            counts.indices += front.order;
            counts.largest_front = counts.largest_front.max(front.order);
            counts.multiplications += node.multiplications();
        }
        counts
    }
}

fn gathered(values: &[u32], order: &[u32]) -> Vec<u32> {
    order.iter().map(|&item| values[item as usize]).collect()
}

/// The same forest with its nodes numbered as `order` lists them.
fn renumbered(parents: &[u32], order: &[u32]) -> Vec<u32> {
    let turns = inverse(order);
    let parent = |&node: &u32| *turns.get(parents[node as usize] as usize).unwrap_or(&NONE);
    order.iter().map(parent).collect()
}

/// Each column's parent, the first row below the diagonal in the factor (Liu, 1986).
fn elimination_tree(graph: &Graph, order: &[u32]) -> Vec<u32> {
    let turns = inverse(order);
    let (mut parents, mut ancestors) = (vec![NONE; order.len()], vec![NONE; order.len()]);
    for (&vertex, row) in order.iter().zip(0..) {
        for &neighbour in graph.neighbours(vertex as usize) {
            let mut column = turns[neighbour as usize];
            while column < row {
                let next = std::mem::replace(&mut ancestors[column as usize], row);
                if next == NONE {
                    parents[column as usize] = row;
                }
                column = next;
            }
        }
    }
    parents
}

/// The nodes of a forest whose parents come after their children, so that each subtree is a run. The
/// largest child goes first, which keeps the stack of waiting blocks low.
fn postorder(parents: &[u32]) -> Vec<u32> {
    let n = parents.len();
    let parent = |node: usize| n.min(parents[node] as usize);
    let (mut sizes, mut largest) = (vec![1; n + 1], vec![NONE; n + 1]);
    for node in 0..n {
        sizes[parent(node)] += sizes[node];
        let most = sizes.get(largest[parent(node)] as usize);
        if most.is_none_or(|&size| size < sizes[node]) {
            largest[parent(node)] = node as u32;
        }
    }
    // From the roots down, each subtree takes the first or the last places that its parent has left.
    let (mut left, mut order) = (vec![0..n as u32; n + 1], vec![0; n]);
    for node in (0..n).rev() {
        let places = &mut left[parent(node)];
        let start = if largest[parent(node)] == node as u32 {
            places.start
        } else {
            places.end -= sizes[node];
            places.end
        };
        left[node] = start..start + sizes[node] - 1;
        order[left[node].end as usize] = node as u32;
    }
    order
}

/// The entries in each column of the factor, in nearly linear time (Gilbert, Ng and Peyton, 1994).
///
/// Row i of the factor is a subtree. Each of its leaves adds 1, the common ancestor of each two
/// successive leaves takes 1 away, and so does the parent of i. A column's count is the sum below it.
fn column_counts(graph: &Graph, order: &[u32], parents: &[u32]) -> Vec<u32> {
    let (n, turns) = (order.len(), inverse(order));
    let (mut weights, mut sets) = (vec![0i32; n], Vec::from_iter(0..n as u32));
    let mut last_column = vec![NONE; n];
    for (&vertex, column) in order.iter().zip(0..) {
        let neighbours = graph.neighbours(vertex as usize);
        let rows = neighbours.iter().map(|&other| turns[other as usize]);
        for row in rows.filter(|&row| row > column).chain([column]) {
            weights[column as usize] += 1;
            let last = std::mem::replace(&mut last_column[row as usize], column);
            if last != NONE {
                weights[root(&mut sets, last as usize)] -= 1;
            }
        }
        if let Some(weight) = weights.get_mut(parents[column as usize] as usize) {
            *weight -= 1;
            sets[column as usize] = parents[column as usize];
        }
    }
    for column in (0..n).filter(|&column| parents[column] != NONE) {
        weights[parents[column] as usize] += weights[column];
    }
    weights.into_iter().map(|count| count as u32).collect()
}

/// Merges columns into fronts, where the zeros that this stores cost less than a front of their own.
fn amalgamated(order: &[u32], parents: &[u32], counts: &[u32]) -> Tree {
    let n = order.len();
    // A front goes by its last column. Its contribution block has that column's count less one.
    let (mut pivots, mut leader) = (vec![1usize; n], Vec::from_iter(0..n as u32));
    let key = |&parent: &u32| parent.min(n as u32);
    let (ends, children) = by_key(&Vec::from_iter(parents.iter().map(key)), n + 1);
    let mut sorted = Vec::new();
    for column in 0..n {
        sorted.clear();
        sorted.extend_from_slice(&children[ends[column] as usize..ends[column + 1] as usize]);
        sorted.sort_unstable_by_key(|&child| (std::cmp::Reverse(counts[child as usize]), child));
        for child in sorted.iter().map(|&child| child as usize) {
            let block = counts[child] as usize - 1;
            let rows = pivots[column] + counts[column] as usize - 1;
            // Passing a block to the parent costs about as much as one zero for each 30 of its entries.
            let passing = (block * block / 60).min(pivots[child] * block / 8 + 4 * block);
            if pivots[child] * (rows - block) <= FRONT_OVERHEAD + passing {
                pivots[column] += pivots[child];
                leader[child] = column as u32;
            }
        }
    }
    let lasts = Vec::from_iter((0..n).filter(|&column| leader[column] as usize == column));
    let mut node_of = vec![0; n];
    (lasts.iter().zip(0..)).for_each(|(&last, node)| node_of[last] = node);
    (0..n)
        .rev()
        .for_each(|column| node_of[column] = node_of[leader[column] as usize]);

    let (ends, columns) = by_key(&node_of, lasts.len());
    let node = |(index, &last): (usize, &usize)| Node {
        turns: ends[index]..ends[index + 1],
        rows: pivots[last] as u32 + counts[last] - 1,
        parent: node_of.get(parents[last] as usize).copied().unwrap_or(NONE),
        first_descendant: index as u32,
    };
    let mut nodes: Vec<Node> = lasts.iter().enumerate().map(node).collect();
    for index in 0..nodes.len() {
        let (parent, first) = (nodes[index].parent, nodes[index].first_descendant);
        if let Some(parent) = nodes.get_mut(parent as usize) {
            parent.first_descendant = parent.first_descendant.min(first);
        }
    }
    let order = gathered(order, &columns);
    Tree { order, nodes }
}
