//! Uniform refinement by edge midpoints.
//!
//! A tetrahedron splits into four at its corners and an octahedron, which is cut along its shortest
//! diagonal. That choice keeps the cells shape-regular however often they are refined.

use std::array::from_fn;
use std::sync::Arc;

use rayon::prelude::*;

use super::{FacetClass, Level, Mesh, Unstructured};
use crate::fem::Point;
use crate::fem::limits::{check_count, check_memory};
use crate::fem::simplex::{Vector, describe, determinant, is_degenerate, length};
use crate::{Error, Result};

// The children of a simplex. `[i, j]` is the midpoint of corners i and j, so `[i, i]` is corner i.
const SEGMENT: &[&[[usize; 2]]] = &[&[[0, 0], [0, 1]], &[[0, 1], [1, 1]]];
const TRIANGLE: &[&[[usize; 2]]] = &[
    &[[0, 0], [0, 1], [0, 2]],
    &[[0, 1], [1, 1], [1, 2]],
    &[[0, 2], [1, 2], [2, 2]],
    &[[0, 1], [0, 2], [1, 2]],
];
/// The octahedron is cut from midpoint 02 to midpoint 13.
const TETRAHEDRON: &[&[[usize; 2]]] = &[
    &[[0, 0], [0, 1], [0, 2], [0, 3]],
    &[[0, 1], [1, 1], [1, 2], [1, 3]],
    &[[0, 2], [1, 2], [2, 2], [2, 3]],
    &[[0, 3], [1, 3], [2, 3], [3, 3]],
    &[[0, 1], [0, 2], [0, 3], [1, 3]],
    &[[0, 1], [0, 2], [1, 2], [1, 3]],
    &[[0, 2], [0, 3], [1, 3], [2, 3]],
    &[[0, 2], [1, 2], [1, 3], [2, 3]],
];

/// Diagonals whose lengths differ by less than this share are equal but for rounding.
const TIE: f64 = 1e-9;

type Projection<'a> = &'a dyn Fn(Point) -> Vector;

impl Mesh {
    /// Refines uniformly `times` times. Each step adds a level, with the old nodes first and then
    /// the edge midpoints, ordered by their edges' ends. Cells and facets inherit their groups.
    ///
    /// A refined grid is numbered in that way too, and is stored. [`grid`](Self::grid) makes finer
    /// grids that are not.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if the result would have over 2³¹ − 1 cells or not fit in memory.
    pub fn refine(&self, times: usize) -> Result<Self> {
        self.refined(times, None)
    }

    /// Refines like [`refine`](Self::refine), and moves each new node on the boundary to where
    /// `project` says, so that the mesh approaches a curved domain. `project` gets the midpoint and
    /// its facet's group. Prolongations keep their weights of ½.
    ///
    /// ```
    /// use krylov_mg::fem::Mesh;
    ///
    /// let mesh = Mesh::annulus(0.5, 2.0, 0.25)?.refine_onto(2, |p| {
    ///     let radius = if p.group == 1 { 2.0 } else { 0.5 };
    ///     p.position.map(|x| x * radius / p.x().hypot(p.y()))
    /// })?;
    /// assert!(mesh.nodes().all(|[x, y, _]| x.hypot(y) > 0.5 - 1e-14));
    /// # Ok::<(), krylov_mg::Error>(())
    /// ```
    ///
    /// # Errors
    /// Those of [`refine`](Self::refine); [`Error::NonFinite`] for a position that is not finite;
    /// [`Error::Invalid`] if a move flattens or inverts a cell.
    pub fn refine_onto(&self, times: usize, project: impl Fn(Point) -> [f64; 3]) -> Result<Self> {
        self.refined(times, Some(&project))
    }

    fn refined(&self, times: usize, project: Option<Projection>) -> Result<Self> {
        let mut mesh = self.clone();
        if times == 0 {
            return Ok(mesh);
        }
        let growth = f64::from(1 << self.dimension()).powf(times as f64);
        let count = self.cell_count();
        let cells = count as f64 * growth;
        let subject = format!("a mesh of {count} cells refined {times} times");
        check_count(&subject, cells, "cells")?;
        // For each finest cell, all levels and the last table of edges take under 56 bytes.
        check_memory(&subject, 56.0 * cells)?;
        for _ in 0..times {
            let coarse = match mesh.finest() {
                Level::Unstructured(coarse) => coarse,
                Level::Grid(grid) => &Arc::new(match grid.dimension {
                    2 => Unstructured::of_grid::<3, 2>(*grid),
                    _ => Unstructured::of_grid::<4, 3>(*grid),
                }),
            };
            let edges = Edges::of(coarse);
            let mut fine = bisect(coarse, &edges);
            if let Some(project) = project {
                move_boundary(&mut fine, coarse.nodes.len(), self.facet_classes(), project)?;
            }
            fine.bisected_edges = edges.ends;
            mesh.levels.insert(0, Level::Unstructured(Arc::new(fine)));
        }
        Ok(mesh)
    }
}

/// The edges of a mesh, in lexicographic order of (lower end, higher end).
struct Edges {
    ends: Vec<[u32; 2]>,
    /// The first edge of each lower end, and then the number of edges.
    starts: Vec<usize>,
}

impl Edges {
    fn of(mesh: &Unstructured) -> Self {
        let corners = mesh.dimension + 1;
        let mut ends = Vec::with_capacity(mesh.cells.len() * mesh.dimension / 2);
        for cell in mesh.cells.chunks_exact(corners) {
            for (i, &a) in cell.iter().enumerate() {
                ends.extend(cell[..i].iter().map(|&b| [a.min(b), a.max(b)]));
            }
        }
        ends.par_sort_unstable_by_key(|&[low, high]| u64::from(low) << 32 | u64::from(high));
        ends.dedup();
        ends.shrink_to_fit();
        let mut starts = vec![0; mesh.nodes.len() + 1];
        for &[low, _] in &ends {
            starts[low as usize + 1] += 1;
        }
        for node in 0..mesh.nodes.len() {
            starts[node + 1] += starts[node];
        }
        Self { ends, starts }
    }

    /// The fine node halfway between two coarse ones.
    fn midpoint(&self, a: u32, b: u32) -> u32 {
        if a == b {
            return a;
        }
        let (low, high) = (a.min(b) as usize, a.max(b));
        let from_low = &self.ends[self.starts[low]..self.starts[low + 1]];
        let edge = self.starts[low] + from_low.partition_point(|edge| edge[1] < high);
        (self.starts.len() - 1 + edge) as u32
    }

    /// The children of each simplex in `list`, which has `corners` nodes for each.
    fn split(&self, list: &[u32], corners: usize, nodes: &[Vector]) -> Vec<u32> {
        let children = [SEGMENT, TRIANGLE, TETRAHEDRON][corners - 2];
        let mut fine = vec![0; list.len() * children.len()];
        let families = fine.par_chunks_exact_mut(corners * children.len());
        (families.zip(list.par_chunks_exact(corners))).for_each(|(family, parent)| {
            let parent = match *parent {
                [a, b, c, d] => &shortest_diagonal_order([a, b, c, d], nodes),
                _ => parent,
            };
            for (node, &[i, j]) in family.iter_mut().zip(children.iter().copied().flatten()) {
                *node = self.midpoint(parent[i], parent[j]);
            }
        });
        fine
    }
}

/// Reorders a tetrahedron's nodes so that the diagonal from midpoint 02 to 13 is the shortest. A tie
/// keeps the order, so that the children of a grid's cells are the finer grid's cells.
fn shortest_diagonal_order([a, b, c, d]: [u32; 4], nodes: &[Vector]) -> [u32; 4] {
    let diagonal = |order: [u32; 4]| {
        let [p, q, r, s] = order.map(|node| nodes[node as usize]);
        length(from_fn(|k| (p[k] - q[k]) + (r[k] - s[k])))
    };
    let shorter = |best, other| {
        let is_shorter = diagonal(other) < (1.0 - TIE) * diagonal(best);
        if is_shorter { other } else { best }
    };
    shorter(shorter([a, b, c, d], [a, c, b, d]), [a, b, d, c])
}

fn bisect(coarse: &Unstructured, edges: &Edges) -> Unstructured {
    fn inherit<T: Copy>(values: &[T], children: usize) -> Vec<T> {
        let copies = |&value| std::iter::repeat_n(value, children);
        values.iter().flat_map(copies).collect()
    }
    let dimension = coarse.dimension;
    let midpoints = edges.ends.iter().map(|ends| {
        let [a, b] = ends.map(|end| coarse.nodes[end as usize]);
        from_fn(|k| a[k].midpoint(b[k]))
    });
    let pieces = (edges.ends.iter()).map(|ends| coarse.pieces[ends[0] as usize]);
    Unstructured {
        dimension,
        nodes: coarse.nodes.iter().copied().chain(midpoints).collect(),
        pieces: coarse.pieces.iter().copied().chain(pieces).collect(),
        cells: edges.split(&coarse.cells, dimension + 1, &coarse.nodes),
        cell_groups: inherit(&coarse.cell_groups, 1 << dimension),
        facets: edges.split(&coarse.facets, dimension, &coarse.nodes),
        facet_classes: inherit(&coarse.facet_classes, 1 << (dimension - 1)),
        bisected_edges: Vec::new(),
    }
}

/// Projects the boundary nodes from `first_new` on, and checks the cells at them.
fn move_boundary(
    mesh: &mut Unstructured,
    first_new: usize,
    classes: &[FacetClass],
    project: Projection,
) -> Result<()> {
    let dimension = mesh.dimension;
    let mut moved = mesh.nodes.clone();
    let mut is_moved = vec![false; moved.len()];
    for (facet, class) in mesh.classified_facets() {
        let class = &classes[class];
        for node in facet.iter().map(|&node| node as usize) {
            if class.on_boundary && node >= first_new && !is_moved[node] {
                let target = project(Point::new(mesh.nodes[node], class.first_group()));
                if !target[..dimension].iter().all(|x| x.is_finite()) {
                    return Err(Error::NonFinite(format!(
                        "the projection of the boundary point {} is not finite",
                        describe(mesh.nodes[node], dimension)
                    )));
                }
                moved[node][..dimension].copy_from_slice(&target[..dimension]);
                is_moved[node] = true;
            }
        }
    }
    for cell in mesh.cells.chunks_exact(dimension + 1) {
        let Some(&node) = cell.iter().find(|&&node| is_moved[node as usize]) else {
            continue;
        };
        let corners = |nodes: &[Vector]| cell.iter().map(|&i| nodes[i as usize]).collect();
        let (before, after): (Vec<_>, Vec<_>) = (corners(&mesh.nodes), corners(&moved));
        if is_degenerate(&after) || (determinant(&before) > 0.0) != (determinant(&after) > 0.0) {
            return Err(Error::Invalid(format!(
                "projecting the boundary point {} to {} flattens or inverts a cell; \
                 start from a finer mesh",
                describe(mesh.nodes[node as usize], dimension),
                describe(moved[node as usize], dimension)
            )));
        }
    }
    mesh.nodes = moved;
    Ok(())
}
