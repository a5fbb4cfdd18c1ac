//! Meshes of triangles or tetrahedra, each with the coarser meshes nested in it.

mod builder;
mod grid;
mod groups;
mod level;
mod refine;
mod rings;
mod topology;

use std::fmt;
use std::sync::Arc;

pub use builder::MeshBuilder;
pub(super) use grid::Grid;
pub(super) use groups::FacetClass;
pub use groups::Group;
use groups::Markings;
pub(super) use level::{Level, Unstructured};

use super::limits::check_count;
use super::simplex::{Simplex, determinant};
use crate::{Error, Result};

/// A mesh of triangles or tetrahedra, with the coarser meshes that it refines.
///
/// Make one with [`square`](Self::square), [`cube`](Self::cube), [`disc`](Self::disc),
/// [`annulus`](Self::annulus) or a [`MeshBuilder`], or read one from a Gmsh file. Nodes, cells and
/// their counts are those of the finest level. Cloning is cheap.
///
/// A mesh has at most 2³¹ − 1 nodes and, unless it is a grid, at most as many cells.
///
/// ```
/// use krylov_mg::fem::Mesh;
///
/// let coarse = Mesh::disc();
/// let mesh = coarse.refine(2)?;
/// assert_eq!(mesh.level_count(), 3);
/// assert_eq!(mesh.cell_count(), 16 * coarse.cell_count());
/// assert_eq!(mesh.facet_groups()[0].name.as_deref(), Some("outer"));
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone)]
pub struct Mesh {
    /// Finest first, and never empty.
    levels: Vec<Level>,
    markings: Arc<Markings>,
}

impl Mesh {
    /// The unit square with `n` cells a side: [`grid(2, n, 4)`](Self::grid).
    ///
    /// # Errors
    /// As for [`grid`](Self::grid).
    pub fn square(n: usize) -> Result<Self> {
        Self::grid(2, n, 4)
    }

    /// The unit cube with `n` cells a side: [`grid(3, n, 4)`](Self::grid).
    ///
    /// # Errors
    /// As for [`grid`](Self::grid).
    pub fn cube(n: usize) -> Result<Self> {
        Self::grid(3, n, 4)
    }

    /// The unit square or cube with `n` cells a side. Coarser levels halve `n` for as long as it is
    /// even and its half is at least `coarsest`.
    ///
    /// Each square is cut along its rising diagonal, and each cube into the six tetrahedra around
    /// its main diagonal. On every level x runs fastest, then y, then z. The sides are the facet
    /// groups 1 `left` (x = 0), 2 `right`, 3 `bottom` (y = 0), 4 `top`, 5 `front` (z = 0) and
    /// 6 `back`. A grid stores no nodes and no cells.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `dimension` is 2 or 3 and `n` is at least 1, and
    /// [`Error::TooLarge`] if `n` exceeds 46,339 in 2D or 1,289 in 3D.
    pub fn grid(dimension: usize, n: usize, coarsest: usize) -> Result<Self> {
        if !matches!(dimension, 2 | 3) {
            return Err(Error::Invalid(format!(
                "a grid has 2 or 3 dimensions, not {dimension}"
            )));
        }
        if n == 0 {
            return Err(Error::Invalid("a grid needs at least 1 cell a side".into()));
        }
        let subject = format!("a {dimension}D grid of {n} cells a side");
        check_count(&subject, (n as f64 + 1.0).powi(dimension as i32), "nodes")?;
        let grid = |divisions| Grid {
            dimension,
            divisions,
        };
        let halve = |&n: &usize| (n % 2 == 0 && n / 2 >= coarsest).then_some(n / 2);
        let sizes = std::iter::successors(Some(n), halve);
        Ok(Self {
            levels: sizes.map(grid).map(Level::Grid).collect(),
            markings: Arc::new(grid(n).markings()),
        })
    }

    /// 2 for triangles, 3 for tetrahedra.
    pub fn dimension(&self) -> usize {
        self.finest().dimension()
    }

    /// The number of nested meshes, this one included.
    pub fn level_count(&self) -> usize {
        self.levels.len()
    }

    /// The number of nodes.
    pub fn node_count(&self) -> usize {
        self.finest().node_count()
    }

    /// The number of triangles or tetrahedra.
    pub fn cell_count(&self) -> usize {
        self.finest().cell_count()
    }

    /// The position of each node, with z = 0 in 2D.
    pub fn nodes(&self) -> impl ExactSizeIterator<Item = [f64; 3]> + '_ {
        (0..self.node_count()).map(|node| self.finest().position(node))
    }

    /// The cells.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = Cell> + '_ {
        (0..self.cell_count()).map(|index| match self.dimension() {
            2 => Cell::new(self.finest().cell::<3>(index)),
            _ => Cell::new(self.finest().cell::<4>(index)),
        })
    }

    /// The groups that have cells, by increasing number.
    pub fn cell_groups(&self) -> &[Group] {
        &self.markings.cell_groups
    }

    /// The groups that have facets, on the boundary or inside, by increasing number.
    pub fn facet_groups(&self) -> &[Group] {
        &self.markings.facet_groups
    }

    /// The number of connected pieces.
    pub(crate) fn piece_count(&self) -> usize {
        self.markings.piece_count
    }

    pub(super) fn facet_classes(&self) -> &[FacetClass] {
        &self.markings.facet_classes
    }

    pub(super) fn levels(&self) -> &[Level] {
        &self.levels
    }

    pub(super) fn finest(&self) -> &Level {
        &self.levels[0]
    }
}

impl fmt::Debug for Mesh {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Mesh")
            .field("dimension", &self.dimension())
            .field("nodes", &self.node_count())
            .field("cells", &self.cell_count())
            .field("levels", &self.level_count())
            .finish_non_exhaustive()
    }
}

/// A triangle or a tetrahedron of a [`Mesh`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell {
    nodes: [usize; 4],
    corners: usize,
    group: i32,
}

impl Cell {
    fn new<const N: usize>(simplex: Simplex<N>) -> Self {
        let mut nodes = [0; 4];
        nodes[..N].copy_from_slice(&simplex.nodes);
        if determinant(&simplex.corners) < 0.0 {
            nodes.swap(N - 2, N - 1);
        }
        Self {
            nodes,
            corners: N,
            group: simplex.group,
        }
    }

    /// Its three nodes anticlockwise, or its four nodes in right-handed order.
    pub fn nodes(&self) -> &[usize] {
        &self.nodes[..self.corners]
    }

    /// The number of its group, or 0 if it is in none.
    pub fn group(&self) -> i32 {
        self.group
    }
}
