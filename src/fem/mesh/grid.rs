//! The unit square or cube in Kuhn's triangulation, computed from indices and never stored.
//!
//! Each box holds one simplex for each order of the axes. Its corners are the path that steps along
//! the axes in that order, from the box's lowest corner to its highest.

use std::array::from_fn;
use std::ops::Range;

use super::groups::{FacetClass, Group, Markings};
use crate::fem::simplex::{Shape, Simplex, Vector};

const SIDE_NAMES: [&str; 6] = ["left", "right", "bottom", "top", "front", "back"];

/// Every order of the first `count` axes.
#[inline]
fn axis_orders(count: usize) -> &'static [[usize; 3]] {
    const ORDERS: [[usize; 3]; 6] = [
        [0, 1, 2],
        [1, 0, 2],
        [0, 2, 1],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ];
    &ORDERS[..[1, 1, 2, 6][count]]
}

#[derive(Clone, Copy)]
pub struct Grid {
    pub dimension: usize,
    /// Boxes along each side.
    pub divisions: usize,
}

impl Grid {
    /// The facet class of the side at the low (0) or high (1) end of `axis`.
    pub fn side(axis: usize, end: usize) -> usize {
        2 * axis + end
    }

    /// The (i, j, k) at `place` in a lattice of the given extents in i and j, with i running fastest.
    #[inline]
    pub fn unravel(place: usize, extent: [usize; 2]) -> [usize; 3] {
        // Node counts fit 32 bits, where division is faster.
        let (place, [width, height]) = (place as u32, extent.map(|n| n as u32));
        let line = place / width;
        [place % width, line % height, line / height].map(|i| i as usize)
    }

    pub fn markings(self) -> Markings {
        let sides = (1..).zip(&SIDE_NAMES[..2 * self.dimension]);
        let group = |(number, name): (i32, &&str)| Group {
            number,
            name: Some(name.to_string()),
        };
        let class = |(number, _)| FacetClass {
            is_linked: false,
            on_boundary: true,
            groups: vec![number],
        };
        Markings {
            cell_groups: Vec::new(),
            facet_groups: sides.clone().map(group).collect(),
            facet_classes: sides.map(class).collect(),
            piece_count: 1,
        }
    }

    pub fn node_count(self) -> usize {
        (self.divisions + 1).pow(self.dimension as u32)
    }

    pub fn cell_count(self) -> usize {
        self.simplex_count(self.dimension)
    }

    pub fn facet_count(self) -> usize {
        2 * self.dimension * self.simplex_count(self.dimension - 1)
    }

    fn simplex_count(self, dimension: usize) -> usize {
        axis_orders(dimension).len() * self.divisions.pow(dimension as u32)
    }

    /// The greatest difference between two nodes of a cell.
    pub fn bandwidth(self) -> usize {
        self.node_at([1, 1, self.dimension - 2])
    }

    #[inline]
    pub fn index(self, node: usize) -> [usize; 3] {
        Self::unravel(node, [self.divisions + 1; 2])
    }

    #[inline]
    pub fn node_at(self, [i, j, k]: [usize; 3]) -> usize {
        let width = self.divisions + 1;
        i + width * (j + width * k)
    }

    #[inline]
    pub fn position(self, index: [usize; 3]) -> Vector {
        index.map(|i| i as f64 / self.divisions as f64)
    }

    /// The ends of the coarse edge that `node` bisects, or twice the coarse node that it is.
    #[inline]
    pub fn parents(self, node: usize) -> [usize; 2] {
        let coarse = Self {
            divisions: self.divisions / 2,
            ..self
        };
        let index = self.index(node);
        [index.map(|i| i / 2), index.map(|i| i.div_ceil(2))].map(|end| coarse.node_at(end))
    }

    #[inline]
    pub fn cell<const N: usize>(self, cell: usize) -> Simplex<N> {
        let orders = axis_orders(N - 1);
        let origin = Self::unravel(cell / orders.len(), [self.divisions; 2]);
        self.path(origin, orders[cell % orders.len()], 0)
    }

    /// The shapes of the cells in the first box, which repeat in every other.
    pub fn shapes<const N: usize>(self) -> Vec<Shape<N>> {
        let shape = |cell: usize| Shape::new(&self.cell::<N>(cell).corners);
        (0..axis_orders(N - 1).len()).map(shape).collect()
    }

    /// A range of cells that includes all that touch `nodes`.
    pub fn cells_near(self, nodes: &Range<usize>) -> Range<usize> {
        let n = self.divisions;
        // The cells of the boxes whose lowest corner precedes `node`.
        let cells_before = |node: usize| {
            let [i, j, k] = self.index(node);
            let boxes = k * n * n + (j * n + i).min(n * n);
            (boxes * axis_orders(self.dimension).len()).min(self.cell_count())
        };
        cells_before(nodes.start.saturating_sub(self.bandwidth()))..cells_before(nodes.end)
    }

    pub fn facet_class(self, facet: usize) -> usize {
        facet / self.simplex_count(self.dimension - 1)
    }

    pub fn facet<const F: usize>(self, facet: usize, group: i32) -> Simplex<F> {
        let side = self.facet_class(facet);
        let (normal, end) = (side / 2, side % 2);
        let tangent = |k: usize| if k < normal { k } else { k + 1 };
        let orders = axis_orders(F - 1);
        let place = facet % self.simplex_count(F - 1);
        let in_side = Self::unravel(place / orders.len(), [self.divisions; 2]);
        let mut origin = [0; 3];
        origin[normal] = end * self.divisions;
        for k in 0..F - 1 {
            origin[tangent(k)] = in_side[k];
        }
        self.path(origin, orders[place % orders.len()].map(tangent), group)
    }

    #[inline]
    fn path<const N: usize>(self, origin: [usize; 3], axes: [usize; 3], group: i32) -> Simplex<N> {
        let low = self.position(origin);
        let high = self.position(origin.map(|i| i + 1));
        let mut nodes = [self.node_at(origin); N];
        let mut corners = [low; N];
        for (step, &axis) in axes[..N - 1].iter().enumerate() {
            nodes[step + 1] = nodes[step] + self.node_at(from_fn(|k| usize::from(k == axis)));
            corners[step + 1] = from_fn(|k| if k == axis { high[k] } else { corners[step][k] });
        }
        Simplex {
            nodes,
            corners,
            group,
        }
    }
}
