//! The vertices of elements of high order, and the unknowns in the star of each, from the pattern alone.
//!
//! A function on an edge, a face or a cell has its support within that of each of their vertices, so its
//! row's pattern lies within theirs. The vertices are the nodes whose pattern lies within no other.

use super::{Matrix, dense_from};
use crate::division::Halo;
use crate::kernel::{CsrMatrix, Patched, by_key};
use crate::scalar::Scalar;

const SAMPLED_NODES: usize = 128;

/// Entries that are zero may have been dropped, so one in this many may be missing from the longer row.
const MISSING_ONE_IN: usize = 10;

/// The nodes that each node is coupled to.
pub(crate) type Pattern<'a> = &'a dyn Fn(usize) -> &'a [u32];

/// The vertices, and for each node those within which it lies, with the number of its entries that they lack.
pub(crate) fn vertices_and_parents(
    count: usize,
    pattern: Pattern,
    dense: usize,
) -> (Vec<usize>, CsrMatrix<f32>) {
    let shortfall = |node: usize| dense.saturating_sub(pattern(node).len()) as u32;
    let (_, longest_first) = by_key(&Vec::from_iter((0..count).map(shortfall)), dense + 1);
    let (mut marks, mut has_parent) = (vec![u32::MAX; count], vec![false; count]);
    let (mut vertices, mut children) = (Vec::new(), Vec::new());
    for &vertex in &longest_first {
        let own = pattern(vertex as usize);
        if has_parent[vertex as usize] || own.len() < 2 {
            continue;
        }
        vertices.push(vertex as usize);
        own.iter().for_each(|&node| marks[node as usize] = vertex);
        let is_candidate = |&&node: &&u32| node != vertex && own.len() < dense;
        let is_missing = |&&column: &&u32| marks[column as usize] != vertex;
        for &node in own.iter().filter(is_candidate) {
            let columns = pattern(node as usize);
            let most = columns.len() / MISSING_ONE_IN;
            let missing = columns.iter().filter(is_missing).take(most + 1).count();
            if columns.len() <= own.len() && missing <= most {
                // Only an exact match keeps a node of like length from being a vertex.
                has_parent[node as usize] |= missing == 0 || 3 * columns.len() < 2 * own.len();
                children.push((node, vertex, missing as f32));
            }
        }
    }
    let (starts, order) = by_key(&Vec::from_iter(children.iter().map(|child| child.0)), count);
    let mut parents = CsrMatrix::with_capacity(count, count, children.len());
    let mut entries = Vec::new();
    for ends in starts.windows(2) {
        entries.clear();
        for &k in &order[ends[0] as usize..ends[1] as usize] {
            let (_, vertex, missing) = children[k as usize];
            entries.push((vertex as usize, missing));
        }
        parents.push_unsorted_row(&mut entries);
    }
    (vertices, parents)
}

/// Whether the patterns of over three rows in five lie within that of a longer one.
pub(crate) fn is_high_order<T: Scalar>(a: &Patched<T>, view: &Halo, dense: usize) -> bool {
    let lies_within = |row: usize, other: usize| {
        let (own, longer) = (a.row_columns(row), a.row_columns(other));
        let most = own.len() / MISSING_ONE_IN;
        let missing = own.iter().filter(|j| longer.binary_search(j).is_err());
        longer.len() > own.len() && missing.take(most + 1).count() <= most
    };
    let sample = view.team().sample(view.own, SAMPLED_NODES);
    let coupled = sample.filter(|&row| (2..dense).contains(&a.row(row).len()));
    let is_inner = |row: usize| {
        a.row(row)
            .any(|(other, _)| a.row(other).len() < dense && lies_within(row, other))
    };
    let (inner, all) = view.team().tally(coupled.map(is_inner));
    5 * inner > 3 * all
}

/// The same for one rank's block.
pub(crate) fn has_stars<T: Scalar>(a: &Matrix<T>) -> bool {
    let (rows, n) = (a.as_csr(), a.shape().0);
    is_high_order(&rows.into(), &Halo::alone(n), dense_from(n, rows.entries()))
}
