//! How cells fit together: their shared facets and their connected pieces.

use rayon::prelude::*;

use crate::fem::simplex::{Vector, determinant};

/// A facet's nodes in increasing order. A segment's third entry is `u32::MAX`.
pub type FacetKey = [u32; 3];

pub fn facet_key(nodes: impl Iterator<Item = u32>) -> FacetKey {
    let mut key = [u32::MAX; 3];
    for (slot, node) in key.iter_mut().zip(nodes) {
        *slot = node;
    }
    key.sort_unstable();
    key
}

/// Every facet in increasing order, with whether it is on the boundary. Fails with two cells that
/// lie on the same side of a common facet, and so overlap.
pub fn facets(
    dimension: usize,
    nodes: &[Vector],
    cells: &[u32],
) -> Result<Vec<(FacetKey, bool)>, [usize; 2]> {
    let mut sides = Vec::with_capacity(cells.len());
    for (cell, index) in cells.chunks_exact(dimension + 1).zip(0u32..) {
        for &apex in cell {
            let key = facet_key(cell.iter().copied().filter(|&node| node != apex));
            let mut corners = [nodes[apex as usize]; 4];
            for (corner, &node) in corners.iter_mut().zip(&key[..dimension]) {
                *corner = nodes[node as usize];
            }
            sides.push((key, determinant(&corners[..=dimension]) > 0.0, index));
        }
    }
    sides.par_sort_unstable();
    if let Some([a, b]) = (sides.array_windows()).find(|[a, b]| (a.0, a.1) == (b.0, b.1)) {
        return Err([a.2 as usize, b.2 as usize]);
    }
    let facets = sides.chunk_by(|a, b| a.0 == b.0);
    Ok(facets.map(|sides| (sides[0].0, sides.len() == 1)).collect())
}

/// The connected piece of each node, and the number of pieces, by union–find.
pub fn pieces(dimension: usize, node_count: usize, cells: &[u32]) -> (Vec<u32>, usize) {
    fn root(parents: &mut [u32], mut node: u32) -> u32 {
        while parents[node as usize] != node {
            parents[node as usize] = parents[parents[node as usize] as usize];
            node = parents[node as usize];
        }
        node
    }
    let mut parents: Vec<u32> = (0..node_count as u32).collect();
    for cell in cells.chunks_exact(dimension + 1) {
        for &node in &cell[1..] {
            let (a, b) = (root(&mut parents, cell[0]), root(&mut parents, node));
            parents[a.max(b) as usize] = a.min(b);
        }
    }
    // A parent precedes its children, so it already has its piece when they look.
    let mut pieces = Vec::with_capacity(node_count);
    let mut count = 0;
    for parent in parents {
        let piece = pieces.get(parent as usize).copied().unwrap_or(count);
        count = count.max(piece + 1);
        pieces.push(piece);
    }
    (pieces, count as usize)
}
