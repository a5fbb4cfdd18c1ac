//! A first idea of what a factorisation would cost, for a hundredth of the price of an ordering.
//!
//! A breadth-first search from one end of the graph cuts it into layers. The vertices of a layer that touch
//! the next are a separator, and the typical one stands for the largest front.

use super::Graph;
use crate::kernel::{Buffer, CsrMatrix};
use crate::scalar::Scalar;
use crate::sparse::{dense_from, sample};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Outline {
    pub vertices: f64,
    pub edges: f64,
    /// The size of the separator in the layer that a typical vertex lies in.
    pub width: f64,
    /// The number of layers that a typical vertex's piece of the graph has.
    pub depth: f64,
}

impl Outline {
    /// The outline of a chain, which bounds the cost from below and needs no search.
    pub fn without_fill(vertices: usize, edges: usize) -> Self {
        let vertices = vertices.max(1) as f64;
        Self {
            vertices,
            edges: edges as f64,
            width: 1.0,
            depth: vertices,
        }
    }

    /// A cautious outline from a search of a sixteenth of the graph. It shows that a solid mesh is dear to factor.
    pub fn at_a_glance<T: Scalar>(a: &CsrMatrix<T>) -> Self {
        let (n, limit) = (a.rows(), dense_from(a.rows(), a.entries()));
        let (mut is_seen, mut queue, mut head) = (vec![false; n], vec![n as u32 / 2], 0);
        while head < queue.len().min(n / 16) {
            let columns = a.row_columns(queue[head] as usize);
            let columns = columns.iter().filter(|_| columns.len() < limit);
            let is_new = |&&column: &&u32| !std::mem::replace(&mut is_seen[column as usize], true);
            queue.extend(columns.filter(is_new));
            head += 1;
        }
        // The layer of a ball is thicker and longer than a flat separator.
        let width = ((queue.len() - head) as f64 / 4.0).max(1.0);
        Self {
            width,
            depth: n.max(1) as f64 / width,
            ..Self::without_fill(n, a.entries())
        }
    }

    /// The outline of the pattern of A + Aᵀ. Dense rows are left out, as they are of the ordering.
    pub fn of<T: Scalar>(a: &CsrMatrix<T>) -> Self {
        let is_mirrored = |row: usize| {
            let mirror = |&j: &u32| a.row_columns(j as usize).binary_search(&(row as u32));
            a.row_columns(row).iter().all(|j| mirror(j).is_ok())
        };
        let is_one_way = !sample(a.rows(), 64).all(is_mirrored);
        match is_one_way.then(|| Graph::of(a.offsets(), a.columns())) {
            Some(Ok(graph)) => Self {
                edges: a.entries() as f64,
                ..Self::of_graph(&graph)
            },
            _ => Self::by_layers(a.rows(), &|row| a.row_columns(row), a.entries()),
        }
    }

    pub(in crate::factor) fn of_graph(graph: &Graph) -> Self {
        Self::by_layers(graph.vertices(), &|k| graph.neighbours(k), graph.edges())
    }

    fn by_layers<'a>(n: usize, neighbours: &dyn Fn(usize) -> &'a [u32], edges: usize) -> Self {
        let limit = dense_from(n, edges);
        let mut queue = Buffer::<u32>::zeroed(n + 1);
        // Layers are numbered on from search to search. A dense row has the largest number, so no search enters it.
        let is_dense = |row| neighbours(row).len() >= limit;
        let mut layers = Buffer::from_fn(n, |row| if is_dense(row) { u32::MAX } else { 0 });
        let (queue, layers) = (&mut queue[..], &mut layers[..]);
        let (mut layer, mut width, mut depth) = (0, 0.0, 0.0);
        for seed in 0..n {
            if layers[seed] != 0 {
                continue;
            }
            // The first search ends at one end of this piece of the graph, and the second starts there.
            // Where couplings go one way only, it would otherwise run into earlier pieces again and again.
            let (mut start, earlier) = (seed, 1..=layer);
            for counts in [false, true] {
                let (first, mut head, mut end) = (layer + 1, 0, 1);
                (queue[0], layers[start]) = (start as u32, first);
                while head < end {
                    let (own, mut separator) = (std::mem::replace(&mut head, end)..end, 0);
                    layer += 1;
                    for turn in own.clone() {
                        let mut touches_next = false;
                        for &column in neighbours(queue[turn] as usize) {
                            let known = &mut layers[column as usize];
                            queue[end] = column;
                            let is_new = (*known < first) & !earlier.contains(known);
                            end += usize::from(is_new);
                            *known = if is_new { layer + 1 } else { *known };
                            touches_next |= *known == layer + 1;
                        }
                        separator += usize::from(touches_next);
                    }
                    if counts {
                        width += (own.len() * separator) as f64;
                    }
                }
                if counts {
                    depth += end as f64 * f64::from(layer + 1 - first);
                }
                start = queue[end - 1] as usize;
            }
        }
        let vertices = n.max(1) as f64;
        Self {
            vertices,
            edges: edges as f64,
            width: (width / vertices).max(1.0),
            depth: (depth / vertices).max(1.0),
        }
    }
}
