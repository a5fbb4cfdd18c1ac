//! The step from elements of high order to the linear ones on the same mesh, from the matrix alone.

use std::sync::Arc;

use super::overlap::Overlap;
use super::system::NEARLY_NULL;
use crate::kernel::{CsrMatrix, Nodes};
use crate::scalar::Scalar;
use crate::sparse::stars::{Pattern, is_high_order, vertices_and_parents};
use crate::sparse::{Divided, dense_among};

const SAMPLED_NODES: usize = 128;

/// A row balances its diagonal if the two sum to less than this share of it.
const BALANCED: f64 = 1e-3;

/// A row that sums to more than this share of its size has lost an entry to a Dirichlet boundary.
const BESIDE_BOUNDARY: f64 = 0.2 * NEARLY_NULL;

const NONE: u32 = u32::MAX;

/// The basis of the elements.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Basis {
    /// Values at the vertices and at the midpoints of the edges.
    Nodal,
    /// The linear functions, and others of any degree that vanish at the vertices.
    Hierarchical,
}

pub(super) struct LinearElements {
    pub basis: Basis,
    /// The own nodes that are vertices, in the order of the coarser level.
    pub vertices: Vec<usize>,
    /// The linear functions in the basis, with a row for each own node, and a column for each node.
    weights: CsrMatrix<f64>,
}

impl LinearElements {
    /// `None` unless `a` is of high order, in one of the two bases.
    pub fn of<T: Scalar>(overlap: &Overlap<T>) -> Option<Self> {
        let (a, nodes, view) = (&overlap.a, &*overlap.nodes, &overlap.by_nodes);
        let team = overlap.team();
        let dense = dense_among(a, overlap.unknowns.own);
        is_high_order(a, &overlap.unknowns, dense).then_some(())?;
        let graph = (nodes.size() > 1).then(|| nodes.graph(a));
        let pattern = |node: usize| match &graph {
            Some(graph) => graph.row_columns(node),
            None => a.row_columns(node),
        };
        let (mut vertices, parents) =
            vertices_and_parents(nodes.count(), &pattern, dense / nodes.size());
        vertices.retain(|&vertex| vertex < view.own);
        let sure = team.count(vertices.len());
        (2 * sure < view.total()).then_some(())?;

        let mut marks = vec![0u8; nodes.count()];
        vertices.iter().for_each(|&vertex| marks[vertex] = 1);
        view.update(&mut marks);
        let is_vertex = |node: usize| marks[node] == 1;
        // For the first component of a node: Σⱼaᵢⱼ over the `chosen` nodes, Σⱼ|aᵢⱼ| over the same, and aᵢᵢ.
        let sums = |node: usize, chosen: &dyn Fn(usize) -> bool| {
            let (component, row) = nodes.components(node).next().unwrap_or_default();
            let (mut sum, mut size) = (T::zero(), 0.0);
            for (column, value) in a.row(row) {
                if nodes.slot(column).1 == component && chosen(nodes.slot(column).0) {
                    (sum, size) = (sum + value, size + value.size());
                }
            }
            (sum, size, a.get(row, row))
        };
        let is_constant = |chosen: &dyn Fn(usize) -> bool| {
            let sample = team.sample(view.own, SAMPLED_NODES);
            let coupled = sample.filter(|&node| pattern(node).len() > 1);
            let tested = coupled.map(|node| sums(node, chosen));
            let is_null = |(sum, size, _): (T, f64, T)| sum.size() < NEARLY_NULL * size;
            let (null, all) = team.tally(tested.map(is_null));
            2 * null > all
        };
        let basis = match () {
            () if is_constant(&is_vertex) => Basis::Hierarchical,
            () if is_constant(&|_| true) => Basis::Nodal,
            () => return None,
        };
        let inner = (0..view.own).filter(|&node| !is_vertex(node) && pattern(node).len() > 1);
        let mut ends = vec![[NONE; 2]; view.own];
        if basis == Basis::Hierarchical {
            // A vertex in few cells lies within a neighbour's pattern. It is known by completing the constant.
            vertices.extend(inner.filter(|&node| {
                let (sum, _, diagonal) = sums(node, &is_vertex);
                (sum + diagonal).size() < BALANCED * diagonal.size()
            }));
        } else {
            // A wrong guess would lose the linear functions, so a node in doubt stays on the coarser level.
            const NOT_INNER: [usize; 2] = [0; 2];
            let mut names = vec![NOT_INNER; nodes.count()];
            let name = |end: u32| match end {
                NONE => usize::MAX,
                _ => view.global(end as usize),
            };
            for node in inner {
                ends[node] = edge_ends(&parents, node, &pattern);
                names[node] = ends[node].map(name);
                names[node].sort_unstable();
            }
            view.update(&mut names);
            let edges = (0..nodes.count()).filter(|&node| names[node] != NOT_INNER);
            let mut by_ends = Vec::from_iter(edges.map(|node| (names[node], node)));
            by_ends.sort_unstable();
            let is_beside_boundary = |node: usize| {
                let (sum, size, _) = sums(node, &|_| true);
                sum.size() > BESIDE_BOUNDARY * size
            };
            let is_no_vertex = |&end: &u32| end != NONE && !is_vertex(end as usize);
            for alike in by_ends.chunk_by(|a, b| a.0 == b.0) {
                let is_in_doubt = |node: usize| match ends[node] {
                    ends if ends.iter().any(is_no_vertex) => true,
                    [_, NONE] => !is_beside_boundary(node),
                    _ => alike.len() > 1,
                };
                let edges = alike.iter().map(|edge| edge.1);
                vertices.extend(edges.filter(|&node| node < view.own && is_in_doubt(node)));
            }
            // If the nodes in doubt add three quarters to the vertices, the elements are no quadratic simplices.
            (team.count(vertices.len()) < sure + sure * 3 / 4).then_some(())?;
        }
        vertices.sort_unstable();
        let mut weights = CsrMatrix::with_capacity(view.own, nodes.count(), 2 * view.own);
        let mut coming = vertices.iter().peekable();
        for (node, ends) in ends.iter().enumerate() {
            if coming.next_if_eq(&&node).is_some() {
                weights.push(node, 1.0);
            } else {
                for &end in ends.iter().filter(|&&end| end != NONE) {
                    weights.push(end as usize, 0.5);
                }
            }
            weights.end_row();
        }
        Some(Self {
            basis,
            vertices,
            weights,
        })
    }

    /// The prolongation, which treats all components alike, and the nodes of the coarser level.
    pub fn prolongation<T: Scalar>(&self, overlap: &Overlap<T>) -> (Divided<f64>, Nodes) {
        let (fine, view) = (&*overlap.nodes, &overlap.unknowns);
        let mut slots = Vec::new();
        for (node, &vertex) in self.vertices.iter().enumerate() {
            let components = fine.components(vertex);
            slots.extend(components.map(|(component, row)| ((node, component), row)));
        }
        let coarse = view.alike(slots.len());
        let mut columns = vec![usize::MAX; view.len()];
        for (column, &(_, row)) in slots.iter().enumerate() {
            columns[row] = coarse.global(column);
        }
        view.update(&mut columns);
        let count = fine.size() * self.weights.entries();
        let p = Divided::from_rows([view, &coarse], count, &mut |row, entries| {
            let (node, component) = fine.slot(row);
            let entry = |(vertex, weight)| Some((columns[fine.row(vertex, component)?], weight));
            entries.extend(self.weights.row(node).filter_map(entry));
        });
        let shape = (self.vertices.len(), fine.size());
        let nodes = Nodes::of_slots(shape, slots.len(), &|column| slots[column].0);
        (p, nodes)
    }
}

/// The two vertices, in ascending order, whose edge a node lies on. The second is `NONE` if it is on a
/// Dirichlet boundary. An edge in few cells lies within further vertices, but those have more in common.
fn edge_ends(parents: &CsrMatrix<f32>, node: usize, pattern: Pattern) -> [u32; 2] {
    let missing = parents.row(node).map(|(_, missing)| missing);
    let fewest = missing.fold(f32::INFINITY, f32::min);
    let closest = parents.row(node).filter(|&(_, missing)| missing == fewest);
    let closest = closest.map(|(parent, _)| parent as u32);
    let pairs = closest.clone().flat_map(|first| {
        let later = closest.clone().filter(move |&second| first < second);
        later.map(move |second| [first, second])
    });
    let in_common = |pair: &[u32; 2]| {
        let [first, second] = pair.map(|end| pattern(end as usize));
        let is_shared = |node: &&u32| second.binary_search(node).is_ok();
        first.iter().filter(is_shared).count()
    };
    let mut all = closest.clone();
    match [all.next(), all.next(), all.next()] {
        [first, second, None] => [first.unwrap_or(NONE), second.unwrap_or(NONE)],
        _ => pairs.min_by_key(in_common).unwrap_or([NONE; 2]),
    }
}

/// The prolongation from the linear functions, if `a` is scalar and in a hierarchical basis.
pub(crate) fn hierarchical_prolongation<T: Scalar>(a: &Divided<T>) -> Option<Divided<f64>> {
    let overlap = Overlap::of(a, &Arc::new(Nodes::consecutive(a.local.shape().0, 1)));
    let linear =
        LinearElements::of(&overlap).filter(|linear| linear.basis == Basis::Hierarchical)?;
    Some(linear.prolongation(&overlap).0)
}
