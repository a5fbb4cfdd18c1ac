//! One triangulation, whether computed from indices or stored.

use std::array::from_fn;
use std::sync::Arc;

use super::Grid;
use crate::Result;
use crate::fem::simplex::{Shape, Simplex, Vector};

/// A triangulation with stored connectivity.
pub struct Unstructured {
    pub dimension: usize,
    pub nodes: Vec<Vector>,
    /// The connected piece that each node is in.
    pub pieces: Vec<u32>,
    /// `dimension + 1` nodes for each cell, in either orientation.
    pub cells: Vec<u32>,
    pub cell_groups: Vec<i32>,
    /// `dimension` nodes for each facet that is on the boundary or in a group.
    pub facets: Vec<u32>,
    pub facet_classes: Vec<u32>,
    /// The edges of the next coarser level. Their midpoints are the last nodes of this one.
    pub bisected_edges: Vec<[u32; 2]>,
}

impl Unstructured {
    /// The nodes and the class of each stored facet.
    pub fn classified_facets(&self) -> impl Iterator<Item = (&[u32], usize)> {
        let classes = self.facet_classes.iter().map(|&class| class as usize);
        self.facets.chunks_exact(self.dimension).zip(classes)
    }

    #[inline]
    fn simplex<const N: usize>(&self, list: &[u32], index: usize, group: i32) -> Simplex<N> {
        let nodes: [usize; N] = from_fn(|i| list[N * index + i] as usize);
        Simplex {
            nodes,
            corners: from_fn(|i| self.nodes[nodes[i]]),
            group,
        }
    }

    /// A grid with its cells (`N` corners) and facets (`F` corners) stored.
    pub fn of_grid<const N: usize, const F: usize>(grid: Grid) -> Self {
        let cells = (0..grid.cell_count()).flat_map(|cell| grid.cell::<N>(cell).nodes);
        let facets = (0..grid.facet_count()).flat_map(|facet| grid.facet::<F>(facet, 0).nodes);
        let classes = (0..grid.facet_count()).map(|facet| grid.facet_class(facet) as u32);
        let nodes = (0..grid.node_count()).map(|node| grid.position(grid.index(node)));
        Self {
            dimension: grid.dimension,
            nodes: nodes.collect(),
            pieces: vec![0; grid.node_count()],
            cells: cells.map(|node| node as u32).collect(),
            cell_groups: vec![0; grid.cell_count()],
            facets: facets.map(|node| node as u32).collect(),
            facet_classes: classes.collect(),
            bisected_edges: Vec::new(),
        }
    }
}

/// In its methods, `N` is the number of corners of a cell and `F` that of a facet.
#[derive(Clone)]
pub enum Level {
    Grid(Grid),
    Unstructured(Arc<Unstructured>),
}

impl Level {
    pub fn dimension(&self) -> usize {
        match self {
            Self::Grid(grid) => grid.dimension,
            Self::Unstructured(mesh) => mesh.dimension,
        }
    }

    pub fn node_count(&self) -> usize {
        match self {
            Self::Grid(grid) => grid.node_count(),
            Self::Unstructured(mesh) => mesh.nodes.len(),
        }
    }

    pub fn cell_count(&self) -> usize {
        match self {
            Self::Grid(grid) => grid.cell_count(),
            Self::Unstructured(mesh) => mesh.cell_groups.len(),
        }
    }

    /// The number of facets that are on the boundary or in a group.
    pub fn facet_count(&self) -> usize {
        match self {
            Self::Grid(grid) => grid.facet_count(),
            Self::Unstructured(mesh) => mesh.facet_classes.len(),
        }
    }

    pub fn position(&self, node: usize) -> Vector {
        match self {
            Self::Grid(grid) => grid.position(grid.index(node)),
            Self::Unstructured(mesh) => mesh.nodes[node],
        }
    }

    #[inline]
    pub fn piece(&self, node: usize) -> usize {
        match self {
            Self::Grid(_) => 0,
            Self::Unstructured(mesh) => mesh.pieces[node] as usize,
        }
    }

    /// The ends, in increasing order, of the edge of the next coarser level that `node` bisects; or
    /// twice the node that it is there.
    #[inline]
    pub fn parents(&self, node: usize) -> [usize; 2] {
        match self {
            Self::Grid(grid) => grid.parents(node),
            Self::Unstructured(mesh) => {
                match node.checked_sub(mesh.nodes.len() - mesh.bisected_edges.len()) {
                    Some(edge) => mesh.bisected_edges[edge].map(|end| end as usize),
                    None => [node; 2],
                }
            }
        }
    }

    #[inline]
    pub fn cell<const N: usize>(&self, index: usize) -> Simplex<N> {
        match self {
            Self::Grid(grid) => grid.cell(index),
            Self::Unstructured(mesh) => mesh.simplex(&mesh.cells, index, mesh.cell_groups[index]),
        }
    }

    /// Calls `visit` with each of the given cells and its shape, until it fails.
    #[inline]
    pub fn visit_cells<const N: usize>(
        &self,
        mut indices: impl Iterator<Item = usize>,
        mut visit: impl FnMut(&Simplex<N>, &Shape<N>) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Grid(grid) => {
                let shapes = grid.shapes();
                indices
                    .try_for_each(|index| visit(&grid.cell(index), &shapes[index % shapes.len()]))
            }
            Self::Unstructured(_) => {
                // Fetching a batch of scattered cells at once lets the cache misses overlap.
                const BATCH: usize = 64;
                let mut batch = Vec::with_capacity(BATCH);
                loop {
                    batch.extend(indices.by_ref().take(BATCH).map(|index| self.cell(index)));
                    if batch.is_empty() {
                        return Ok(());
                    }
                    (batch.iter()).try_for_each(|cell| visit(cell, &Shape::new(&cell.corners)))?;
                    batch.clear();
                }
            }
        }
    }

    /// A facet, as a member of `group`.
    pub fn facet<const F: usize>(&self, index: usize, group: i32) -> Simplex<F> {
        match self {
            Self::Grid(grid) => grid.facet(index, group),
            Self::Unstructured(mesh) => mesh.simplex(&mesh.facets, index, group),
        }
    }

    pub fn facet_class(&self, index: usize) -> usize {
        match self {
            Self::Grid(grid) => grid.facet_class(index),
            Self::Unstructured(mesh) => mesh.facet_classes[index] as usize,
        }
    }
}
