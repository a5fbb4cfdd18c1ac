//! The unknowns of one level: its nodes that no Dirichlet condition fixes, in the nodes' order.

use std::array::from_fn;

use super::boundary::{Conditions, Constraint};
use super::mesh::{Grid, Level, Unstructured};

#[derive(Clone, Copy)]
pub enum Role {
    Unknown(u32),
    Fixed(Constraint),
}

/// Conditions hold on whole sides of a grid, so its unknowns fill a box and need no table.
pub struct GridBox {
    grid: Grid,
    /// The constraints at the low and the high end of each axis.
    sides: [[Option<Constraint>; 2]; 3],
    first: [usize; 3],
    extent: [usize; 3],
}

pub enum Numbering {
    Box(GridBox),
    Table {
        roles: Vec<Role>,
        /// The node of each unknown.
        nodes: Vec<u32>,
    },
}

impl Numbering {
    pub fn new(level: &Level, conditions: &Conditions) -> Self {
        match level {
            Level::Grid(grid) => Self::of_grid(*grid, conditions),
            Level::Unstructured(mesh) => Self::of_unstructured(mesh, conditions),
        }
    }

    fn of_grid(grid: Grid, conditions: &Conditions) -> Self {
        let mut sides = [[None; 2]; 3];
        let mut first = [0; 3];
        let mut extent = [1; 3];
        for axis in 0..grid.dimension {
            sides[axis] = from_fn(|end| conditions.constraint(Grid::side(axis, end)));
            first[axis] = usize::from(sides[axis][0].is_some());
            extent[axis] = grid.divisions + 1 - sides[axis].iter().flatten().count();
        }
        Self::Box(GridBox {
            grid,
            sides,
            first,
            extent,
        })
    }

    fn of_unstructured(mesh: &Unstructured, conditions: &Conditions) -> Self {
        let mut constraints = vec![None; mesh.nodes.len()];
        for (facet, class) in mesh.classified_facets() {
            let constraint = conditions.constraint(class);
            for &node in facet {
                constraints[node as usize] = constraint.max(constraints[node as usize]);
            }
        }
        let mut nodes = Vec::new();
        let assign = |(constraint, node): (Option<Constraint>, u32)| match constraint {
            Some(constraint) => Role::Fixed(constraint),
            None => {
                nodes.push(node);
                Role::Unknown(nodes.len() as u32 - 1)
            }
        };
        let roles = constraints.into_iter().zip(0..).map(assign).collect();
        Self::Table { roles, nodes }
    }

    pub fn unknown_count(&self) -> usize {
        match self {
            Self::Box(free) => free.extent.iter().product(),
            Self::Table { nodes, .. } => nodes.len(),
        }
    }

    #[inline]
    pub fn role(&self, node: usize) -> Role {
        match self {
            Self::Box(free) => {
                let (grid, first, extent) = (&free.grid, &free.first, &free.extent);
                let index = grid.index(node);
                let [i, j, k] = from_fn(|axis| index[axis].wrapping_sub(first[axis]));
                if i < extent[0] && j < extent[1] && k < extent[2] {
                    return Role::Unknown((i + extent[0] * (j + extent[1] * k)) as u32);
                }
                let constraints = (0..grid.dimension).filter_map(|axis| match index[axis] {
                    0 => free.sides[axis][0],
                    i if i == grid.divisions => free.sides[axis][1],
                    _ => None,
                });
                Role::Fixed(constraints.max().expect("a node outside the box is fixed"))
            }
            Self::Table { roles, .. } => roles[node],
        }
    }

    #[inline]
    pub fn node(&self, unknown: usize) -> usize {
        match self {
            Self::Box(free) => {
                let index = Grid::unravel(unknown, [free.extent[0], free.extent[1]]);
                let index = from_fn(|axis| free.first[axis] + index[axis]);
                free.grid.node_at(index)
            }
            Self::Table { nodes, .. } => nodes[unknown] as usize,
        }
    }
}
