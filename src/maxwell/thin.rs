//! The patches for thin cells. Sweeps and vector fields both miss the errors that vary across a thin layer, so the
//! vertices that short edges join get one patch, with all the unknowns that end at them.

use super::geometry::{Geometry, dot};
use crate::division::Halo;
use crate::kernel::sort_cold;
use crate::sparse::{Divided, Matrix, root};

/// An edge is short if each of its ends has one that is so many times as long. In a mesh of good shape, even a graded
/// one, that ratio is below 3.
const SHORTER_BY: f64 = 4.0;
/// A patch has at most so many vertices. Needles join them in whole planes.
const MOST_VERTICES: usize = 64;
const ROUNDS: usize = 3;
const ALONE: usize = usize::MAX;

/// A row for each unknown, with an entry in a global column for each patch that has it; `None` if there are no thin
/// cells. `corners` has the vertices of each unknown.
pub(super) fn patches(geometry: &Geometry, corners: &Divided<f64>) -> Option<Matrix<f64>> {
    let edges = short_edges(geometry);
    corners.team().any(!edges.is_empty()).then_some(())?;
    let (vertices, places) = (geometry.gradient.columns(), corners.columns());
    let names = cluster_names(&edges, &vertices);
    let names = places.extended(&names[..vertices.own]);
    let mut list = |row: usize, patches: &mut Vec<_>| {
        corners.visit_row(row, |place, _| {
            patches.extend((names[place] != ALONE).then_some((names[place], 1.0)))
        })
    };
    Some(
        Divided::from_rows(
            [&corners.rows(), &vertices],
            corners.local.shape().0,
            &mut list,
        )
        .to_wide(),
    )
}

/// The ends of the short edges, shortest first.
fn short_edges(geometry: &Geometry) -> Vec<[usize; 2]> {
    let (points, n) = (&geometry.points, geometry.points.count());
    let reach = [0, 1, 2].map(|axis| {
        (0..n)
            .map(|vertex| geometry.point(vertex)[axis].abs())
            .fold(0.0, f64::max)
    });
    let (mut longest, mut edges) = (vec![0.0; n], Vec::new());
    geometry.for_each(|_, ends, edge| {
        let (&[(tail, _), (head, _)], Some(edge), true) = (ends, edge, geometry.is_measured) else {
            return;
        };
        edges.push((points.squared_distance(tail, head), tail, head));
        // An edge that spans half the mesh wraps around a period.
        if (0..3).all(|axis| edge.tangent[axis].abs() <= reach[axis]) {
            for end in [tail, head] {
                longest[end] = f64::max(longest[end], dot(edge.tangent, edge.tangent));
            }
        }
    });
    edges.retain(|&(square, tail, head)| {
        SHORTER_BY.powi(2) * square < longest[tail].min(longest[head])
    });
    sort_cold(&mut edges, |edge| edge.0);
    edges
        .into_iter()
        .map(|(_, tail, head)| [tail, head])
        .collect()
}

/// For each place in `vertices`, the least global index among those that the `edges` of all ranks join it to.
fn cluster_names(edges: &[[usize; 2]], vertices: &Halo) -> Vec<usize> {
    let n = vertices.len();
    let (mut parents, mut sizes) = (Vec::from_iter(0..n as u32), vec![1; n]);
    for ends in edges {
        let [first, second] = ends.map(|end| root(&mut parents, end));
        if first != second && sizes[first] + sizes[second] <= MOST_VERTICES {
            (parents[second], sizes[first]) = (first as u32, sizes[first] + sizes[second]);
        }
    }
    let roots = Vec::from_iter((0..n).map(|vertex| root(&mut parents, vertex)));
    let mut names = Vec::from_iter((0..n).map(|vertex| {
        if sizes[roots[vertex]] > 1 {
            vertices.global(vertex)
        } else {
            ALONE
        }
    }));
    // A name crosses one cut in each round. A line is short, and a plane need not have one name.
    for round in 0..=ROUNDS {
        if let Some(fetch) = vertices.fetch().filter(|_| round > 0) {
            let (own, ghosts) = names.split_at_mut(vertices.own);
            fetch.give_back(
                |ghost| ghosts[ghost],
                |vertex, name| own[vertex] = own[vertex].min(name),
            );
            vertices.update(&mut names);
        }
        (0..n).for_each(|vertex| names[roots[vertex]] = names[roots[vertex]].min(names[vertex]));
        (0..n).for_each(|vertex| names[vertex] = names[roots[vertex]]);
    }
    names
}
