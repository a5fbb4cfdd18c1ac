//! The patches of a level. They are clusters of seeds: the stars of the vertices if there are such, and else the nodes.

use super::trial::Trial;
use crate::kernel::{CsrMatrix, Nodes, Patched, by_key, gustavson, threads};
use crate::level::{Patches, Patching, Structure};
use crate::scalar::{Field, Scalar};
use crate::sparse::stars::{has_stars, vertices_and_parents};
use crate::sparse::{Matrix, NO_CLUSTER, clusters, dense_from, inverse_or_zero};

/// The rows of a small patch of nodes, before it overlaps. Its inverse is then about as large as its rows of A.
const SMALL: f64 = 24.0;
/// The same for a large patch. Its factors then fit the second cache.
const LARGE: f64 = 800.0;
/// A cluster is at most four stars across, or it would hold a wave.
const MOST_STARS: f64 = 64.0;
/// A small patch takes in the neighbours to which a node has this share of its largest coupling. A large one takes all.
const OVERLAPS_FROM: f64 = 0.9;

/// Nodes are on a line if their coupling is nearly half the diagonal. A patch follows those up to so many rows.
const LINE_FROM: f64 = 0.45;
const LONGEST_LINES: usize = 96;

pub(super) fn patches<T: Scalar>(matrix: &Matrix<T>, structure: &Structure) -> Patches {
    let (a, single) = (matrix.as_csr(), || {
        Nodes::consecutive(matrix.shape().0, 1).into()
    });
    let nodes = &*structure.nodes.clone().unwrap_or_else(single);
    if let Some(of_rows) = &structure.candidates {
        let candidates = of_rows.as_csr().map(|_| 1f32).transpose();
        return completed(&candidates, &vec![true; candidates.rows()], nodes, true);
    }
    let is_large = structure.patching == Patching::Large;
    let tried = |candidates: &CsrMatrix<f32>| match structure.patching {
        Patching::Measured => threads::map_parts(a.rows(), candidates.rows(), |part| {
            let mut trial = Trial::new(a);
            Vec::from_iter(part.map(|patch| trial.fails(candidates.row_columns(patch))))
        })
        .concat(),
        Patching::Small | Patching::Large => vec![true; candidates.rows()],
    };
    if let Some(stars) = stars(matrix, nodes, structure.gradient.as_ref()) {
        // Single stars make a sweep diverge in a perfectly matched layer.
        let is_large = is_large || structure.absorption.is_some();
        let shared: CsrMatrix<f64> = product(&stars, &stars.transpose());
        let share = a.rows() as f64 / stars.rows().max(1) as f64 / LARGE;
        let share = f64::max(if is_large { share } else { 0.0 }, 1.0 / MOST_STARS);
        let members = clustered(&shared.map(|count| -count), share);
        let candidates = match is_large {
            true => product(&members, &stars),
            // Stars that share rows follow one another, so that those rows stay in cache.
            false => Patched::from(&stars).in_order(members.columns()),
        };
        return completed(&candidates, &tried(&candidates), nodes, true);
    }
    let (couplings, rows) = (couplings(matrix, nodes), rows_of(nodes));
    let members = clustered(
        &couplings,
        nodes.size() as f64 / if is_large { LARGE } else { SMALL },
    );
    let mut candidates = product(&members, &rows);
    let are_kept = tried(&candidates);
    // Small patches that overlap make a sweep diverge in a perfectly matched layer.
    if is_large || structure.absorption.is_none() {
        let share = if is_large { 0.0 } else { OVERLAPS_FROM };
        let members = if nodes.size() == 1 {
            with_whole_lines(&members, &couplings)
        } else {
            members
        };
        candidates = product(&overlapping(&members, &couplings, share), &rows);
    }
    completed(&candidates, &are_kept, nodes, false)
}

/// The candidates that are kept. In the place of each other one come those of its nodes that no patch has.
fn completed(
    candidates: &CsrMatrix<f32>,
    are_kept: &[bool],
    nodes: &Nodes,
    are_stars: bool,
) -> Patches {
    let n = candidates.cols();
    let is_kept = |&patch: &usize| are_kept[patch] && candidates.span(patch).len() > nodes.size();
    let (kept, mut is_covered) = ((0..candidates.rows()).filter(is_kept), vec![false; n]);
    for &row in kept.clone().flat_map(|patch| candidates.row_columns(patch)) {
        is_covered[row as usize] = true;
    }
    let rows = Vec::from_iter((0..n as u32).filter(|&row| is_covered[row as usize]));
    let (mut members, by_nodes) = (
        CsrMatrix::with_capacity(n, n, candidates.entries()),
        rows_of(nodes),
    );
    let mut add_node = |row: usize, members: &mut CsrMatrix<f32>| {
        if !is_covered[row] {
            let (node, _) = nodes.slot(row);
            nodes
                .components(node)
                .for_each(|(_, row)| is_covered[row] = true);
            members.append_row_of(&by_nodes, node);
        }
    };
    for patch in 0..candidates.rows() {
        match is_kept(&patch) {
            true => members.append_row_of(candidates, patch),
            false => candidates
                .row(patch)
                .for_each(|(row, _)| add_node(row, &mut members)),
        }
    }
    (0..n).for_each(|row| add_node(row, &mut members));
    Patches {
        members,
        count: kept.count(),
        rows,
        are_stars,
    }
}

fn product<V: Field>(left: &CsrMatrix<f32>, right: &CsrMatrix<f32>) -> CsrMatrix<V> {
    gustavson::product(&left.into(), &right.into())
}

/// The rows of each node.
fn rows_of(nodes: &Nodes) -> CsrMatrix<f32> {
    let shape = (nodes.count(), nodes.unknowns());
    CsrMatrix::of_unsorted(shape, nodes.unknowns(), &|node, rows| {
        rows.extend(nodes.components(node).map(|(_, row)| (row, 1.0)))
    })
}

/// The rows in the star of each vertex, for edge elements and elements of high order.
fn stars<T: Scalar>(
    matrix: &Matrix<T>,
    nodes: &Nodes,
    gradient: Option<&Matrix<f64>>,
) -> Option<CsrMatrix<f32>> {
    let a = matrix.as_csr();
    let (n, rows, dense) = (
        a.rows(),
        Patched::from(a),
        dense_from(a.rows(), a.entries()),
    );
    let (vertices, parents) = if let Some(gradient) = gradient {
        // A vertex has no row of its own, so it gets the union of those of its edges.
        let edges = gradient.as_csr().transpose();
        let around = gustavson::by_rows((edges.rows(), n), a.entries(), |vertex, sum| {
            for (edge, _) in edges.row(vertex) {
                sum.add(a.row_columns(edge).iter().map(|&j| (j as usize, 1f32)));
            }
        });
        let pattern = |node: usize| match node.checked_sub(n) {
            Some(vertex) => around.row_columns(vertex),
            None => a.row_columns(node),
        };
        vertices_and_parents(n + edges.rows(), &pattern, 2 * dense)
    } else if !has_stars(matrix) {
        return None;
    } else if nodes.size() == 1 {
        vertices_and_parents(n, &|row| a.row_columns(row), dense)
    } else {
        let graph = nodes.graph(&rows);
        vertices_and_parents(
            nodes.count(),
            &|node| graph.row_columns(node),
            dense / nodes.size(),
        )
    };
    let children = parents.transpose();
    let shape = (vertices.len(), n);
    Some(CsrMatrix::of_unsorted(shape, 2 * n, &|star, rows| {
        let members = children
            .row(vertices[star])
            .map(|(child, _)| child)
            .chain([vertices[star]]);
        for node in members.filter(|&node| node < nodes.count()) {
            rows.extend(nodes.components(node).map(|(_, row)| (row, 1.0)));
        }
    }))
}

/// The couplings between nodes over the diagonal, as negative numbers. A dense row has none.
fn couplings<T: Scalar>(matrix: &Matrix<T>, nodes: &Nodes) -> CsrMatrix<f64> {
    let (a, diagonal) = (matrix.as_csr(), matrix.main_diagonal());
    let dense = dense_from(a.rows(), a.entries());
    let is_sparse = |row: usize| a.span(row).len() < dense;
    // In a scalar problem, a coupling with the sign of the diagonal makes no error smooth, and counts for a tenth.
    let signed = if nodes.size() == 1 { 0.45 } else { 0.0 };
    let shape = (nodes.count(), nodes.count());
    gustavson::by_rows(shape, a.entries() / nodes.size().pow(2), |node, sum| {
        for (_, row) in nodes.components(node).filter(|&(_, row)| is_sparse(row)) {
            let inverse = inverse_or_zero(match diagonal[row].is_zero() {
                true => T::from(matrix.row_size(row)),
                false => diagonal[row],
            });
            let others = a
                .row(row)
                .filter(|&(column, _)| nodes.slot(column).0 != node && is_sparse(column));
            sum.add(others.map(|(column, value)| {
                let ratio = value * inverse;
                (
                    nodes.slot(column).0,
                    signed * ratio.to_complex().re - (1.0 - signed) * ratio.modulus(),
                )
            }));
        }
    })
}

/// The seeds in each cluster, if each has this `share` of one.
fn clustered(graph: &CsrMatrix<f64>, share: f64) -> CsrMatrix<f32> {
    let (mut cluster_of, mut count) = clusters(graph, graph.rows(), &|_| share, true);
    for cluster in cluster_of
        .iter_mut()
        .filter(|cluster| **cluster == NO_CLUSTER)
    {
        (*cluster, count) = (count as u32, count + 1);
    }
    let (starts, seeds) = by_key(&cluster_of, count);
    CsrMatrix::of_unsorted((count, graph.rows()), graph.rows(), &|cluster, members| {
        let own = &seeds[starts[cluster] as usize..starts[cluster + 1] as usize];
        members.extend(own.iter().map(|&seed| (seed as usize, 1.0)));
    })
}

/// The clusters with the whole of each line that they have a part of. A line that is cut would be held at the cut, and
/// its errors would stay.
fn with_whole_lines(members: &CsrMatrix<f32>, couplings: &CsrMatrix<f64>) -> CsrMatrix<f32> {
    let shape = (members.rows(), members.cols());
    CsrMatrix::of_unsorted(shape, members.entries(), &|cluster, nodes| {
        nodes.extend(members.row(cluster));
        let mut next = 0;
        while next < nodes.len().min(LONGEST_LINES) {
            for (other, _) in couplings
                .row(nodes[next].0)
                .filter(|&(_, value)| -value >= LINE_FROM)
            {
                if nodes.len() < LONGEST_LINES && nodes.iter().all(|node| node.0 != other) {
                    nodes.push((other, 1.0));
                }
            }
            next += 1;
        }
    })
}

/// The clusters with the neighbours to which a member has this `share` of its largest coupling.
fn overlapping(members: &CsrMatrix<f32>, couplings: &CsrMatrix<f64>, share: f64) -> CsrMatrix<f32> {
    let shape = (members.rows(), members.cols());
    gustavson::by_rows(shape, 2 * members.entries(), |cluster, sum| {
        for (node, _) in members.row(cluster) {
            let strongest = couplings.row_values(node).iter().copied();
            let bound = share * strongest.fold(0.0, f64::min);
            let is_strong = |&(_, value): &(usize, f64)| value < 0.0 && value <= bound;
            let others = couplings.row(node).filter(is_strong).map(|entry| entry.0);
            sum.add(others.chain([node]).map(|node| (node, 1.0)));
        }
    })
}
