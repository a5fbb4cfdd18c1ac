//! A mesh from lists of nodes and cells, checked.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::groups::Markings;
use super::topology::{self, FacetKey, facet_key};
use super::{FacetClass, Group, Level, Mesh, Unstructured};
use crate::fem::limits::check_count;
use crate::fem::simplex::{Vector, describe, is_degenerate};
use crate::kernel::sort_cold;
use crate::{Error, Result};

/// Makes a [`Mesh`] from the caller's own nodes and cells.
///
/// Nodes count from 0 and keep their order. Cells may have either orientation. The boundary is
/// found from the cells, so facets need to be listed only to put them in groups.
///
/// ```
/// use krylov_mg::fem::MeshBuilder;
///
/// let nodes = [[0.0, 0.0], [2.0, 0.0], [2.0, 1.0], [0.0, 1.0]];
/// let mesh = MeshBuilder::triangles(&nodes, &[[0, 1, 2], [0, 2, 3]])
///     .cell_groups([1, 2])
///     .facet_group(7, [[3, 0]])
///     .name_facet_group(7, "inlet")
///     .build()?
///     .refine(3)?;
/// assert_eq!(mesh.node_count(), 81);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct MeshBuilder {
    dimension: usize,
    nodes: Vec<Vector>,
    cells: Vec<usize>,
    cell_groups: Vec<i32>,
    /// (group, nodes).
    facets: Vec<(i32, Vec<usize>)>,
    cell_names: BTreeMap<i32, String>,
    facet_names: BTreeMap<i32, String>,
    /// The nodes of each side that is linked to another; `None` if any side may be.
    linked_sides: Option<Vec<Vec<usize>>>,
}

/// A mesh, and the listed facets that were left out because no cell has them.
type Built = (Mesh, Vec<(i32, Vec<usize>)>);

/// An error, and the cell at fault if there is one.
type Fault = (Error, Option<usize>);

impl MeshBuilder {
    /// Starts a 2D mesh.
    pub fn triangles(nodes: &[[f64; 2]], cells: &[[usize; 3]]) -> Self {
        let nodes = nodes.iter().map(|&[x, y]| [x, y, 0.0]).collect();
        Self::new(2, nodes, cells.as_flattened().to_vec())
    }

    /// Starts a 3D mesh.
    pub fn tetrahedra(nodes: &[[f64; 3]], cells: &[[usize; 4]]) -> Self {
        Self::new(3, nodes.to_vec(), cells.as_flattened().to_vec())
    }

    /// `cells` has `dimension + 1` nodes for each cell.
    pub(crate) fn new(dimension: usize, nodes: Vec<Vector>, cells: Vec<usize>) -> Self {
        Self {
            dimension,
            nodes,
            cell_groups: vec![0; cells.len() / (dimension + 1)],
            cells,
            facets: Vec::new(),
            cell_names: BTreeMap::new(),
            facet_names: BTreeMap::new(),
            linked_sides: Some(Vec::new()),
        }
    }

    /// Gives each cell, in order, the number of its group, or 0 for none.
    pub fn cell_groups(mut self, groups: impl IntoIterator<Item = i32>) -> Self {
        // One more than needed shows a mismatch, and ends an endless iterator.
        let limit = self.cells.len() / (self.dimension + 1) + 1;
        self.cell_groups = groups.into_iter().take(limit).collect();
        self
    }

    /// Adds facets to the group `number`, which is not 0. A facet is the two or three nodes of a
    /// side of a cell, on the boundary or inside. It may be in several groups.
    pub fn facet_group(
        mut self,
        number: i32,
        facets: impl IntoIterator<Item: AsRef<[usize]>>,
    ) -> Self {
        let facets = facets.into_iter();
        (self.facets).extend(facets.map(|nodes| (number, nodes.as_ref().to_vec())));
        self
    }

    /// Names a group of cells.
    pub fn name_cell_group(mut self, number: i32, name: impl Into<String>) -> Self {
        self.cell_names.insert(number, name.into());
        self
    }

    /// Names a group of facets.
    pub fn name_facet_group(mut self, number: i32, name: impl Into<String>) -> Self {
        self.facet_names.insert(number, name.into());
        self
    }

    /// Records that the mesh's author linked some of its sides.
    pub(crate) fn periodic_links(mut self, sides: Option<Vec<Vec<usize>>>) -> Self {
        self.linked_sides = sides;
        self
    }

    /// Checks the lists and makes the mesh, which has one level.
    ///
    /// # Errors
    /// - [`Error::Invalid`] for no cells, a node out of range or in no cell, a degenerate cell,
    ///   neighbouring cells that overlap, or a facet that is no side of a cell. A cell is degenerate
    ///   if the determinant of its edges is at most 10⁻¹² (longest edge)ᵈ.
    /// - [`Error::NonFinite`] for a coordinate that is NaN or infinite.
    /// - [`Error::Shape`] unless there is one cell group for each cell.
    /// - [`Error::TooLarge`] for over 2³¹ − 1 nodes or cells.
    pub fn build(self) -> Result<Mesh> {
        if self.facets.iter().any(|&(group, _)| group == 0) {
            let message = "a facet group cannot have the number 0, which stands for no group";
            return Err(Error::Invalid(message.into()));
        }
        let (mesh, strays) = self.build_leniently().map_err(|(error, _)| error)?;
        match strays.first() {
            None => Ok(mesh),
            Some((group, nodes)) => Err(Error::Invalid(format!(
                "the facet {nodes:?} of group {group} is not a side of any cell"
            ))),
        }
    }

    /// [`build`](Self::build) for a file reader, which reports faults and strays in its own terms.
    /// Facets of group 0 are only checked.
    pub(crate) fn build_leniently(mut self) -> Result<Built, Fault> {
        self.check_lists().map_err(|error| (error, None))?;
        self.check_cells()?;
        let dimension = self.dimension;
        let cells: Vec<_> = self.cells.iter().map(|&node| node as u32).collect();
        let all_facets = topology::facets(dimension, &self.nodes, &cells).map_err(|[a, b]| {
            let (first, second) = (self.describe_cell(a), self.describe_cell(b));
            let message = format!("{second} overlaps {first}");
            (Error::Invalid(message), Some(b))
        })?;
        let groups_by_facet = self.take_facet_groups(&all_facets);

        let sides = self.linked_sides.iter().flatten().enumerate();
        let memberships = BTreeSet::from_iter(
            sides.flat_map(|(side, nodes)| nodes.iter().map(move |&node| (node, side))),
        );
        let is_on = |node: u32, side: usize| memberships.contains(&(node as usize, side));
        let is_linked = |nodes: &[u32]| {
            let mut sides = memberships.range((nodes[0] as usize, 0)..(nodes[0] as usize + 1, 0));
            self.linked_sides.is_none()
                || sides.any(|&(_, side)| nodes.iter().all(|&node| is_on(node, side)))
        };
        let mut classes = BTreeMap::new();
        let (mut facets, mut facet_classes) = (Vec::new(), Vec::new());
        for (key, on_boundary) in all_facets {
            let groups = Vec::from_iter(groups_by_facet.get(&key).into_iter().flatten().copied());
            if on_boundary || !groups.is_empty() {
                let next = classes.len() as u32;
                let class = FacetClass {
                    on_boundary,
                    groups,
                    is_linked: on_boundary && is_linked(&key[..dimension]),
                };
                facet_classes.push(*classes.entry(class).or_insert(next));
                facets.extend(&key[..dimension]);
            }
        }
        let mut classes = Vec::from_iter(classes);
        sort_cold(&mut classes, |&(_, index)| index as f64);

        let (pieces, piece_count) = topology::pieces(dimension, self.nodes.len(), &cells);
        let markings = Markings {
            cell_groups: named_groups(&self.cell_groups, &self.cell_names),
            facet_groups: named_groups(groups_by_facet.values().flatten(), &self.facet_names),
            facet_classes: classes.into_iter().map(|(class, _)| class).collect(),
            piece_count,
        };
        let level = Unstructured {
            dimension,
            nodes: self.nodes,
            pieces,
            cells,
            cell_groups: self.cell_groups,
            facets,
            facet_classes,
            bisected_edges: Vec::new(),
        };
        let mesh = Mesh {
            levels: vec![Level::Unstructured(Arc::new(level))],
            markings: Arc::new(markings),
        };
        Ok((mesh, self.facets))
    }

    fn check_lists(&self) -> Result<()> {
        let cell_count = self.cells.len() / (self.dimension + 1);
        check_count("the mesh", self.nodes.len() as f64, "nodes")?;
        check_count("the mesh", cell_count as f64, "cells")?;
        if cell_count == 0 {
            return Err(Error::Invalid("the mesh has no cells".into()));
        }
        if self.cell_groups.len() != cell_count {
            return Err(Error::Shape(format!(
                "the mesh has {cell_count} cells, but not as many cell group numbers"
            )));
        }
        if let Some(node) = (self.nodes.iter()).position(|p| !p.iter().all(|x| x.is_finite())) {
            return Err(Error::NonFinite(format!(
                "node {node} has a coordinate that is not finite"
            )));
        }
        Ok(())
    }

    fn check_cells(&self) -> Result<(), Fault> {
        let count = self.nodes.len();
        let mut is_used = vec![false; count];
        for (index, cell) in self.cells.chunks_exact(self.dimension + 1).enumerate() {
            let fault = |message| (Error::Invalid(message), Some(index));
            let mut corners = [[0.0; 3]; 4];
            for (corner, &node) in corners.iter_mut().zip(cell) {
                if node >= count {
                    let message =
                        format!("cell {index} has node {node}, but there are {count} nodes");
                    return Err(fault(message));
                }
                *corner = self.nodes[node];
                is_used[node] = true;
            }
            if is_degenerate(&corners[..cell.len()]) {
                let cell = self.describe_cell(index);
                return Err(fault(format!("{cell} is degenerate")));
            }
        }
        match is_used.iter().position(|&used| !used) {
            Some(node) => Err((Error::Invalid(format!("node {node} is in no cell")), None)),
            None => Ok(()),
        }
    }

    /// The groups of each listed facet. Those that are not among `sides` stay in the list.
    fn take_facet_groups(
        &mut self,
        sides: &[(FacetKey, bool)],
    ) -> BTreeMap<FacetKey, BTreeSet<i32>> {
        let mut groups = BTreeMap::<_, BTreeSet<_>>::new();
        self.facets.retain(|(group, nodes)| {
            let key = facet_key(nodes.iter().map(|&node| node as u32));
            let is_side = nodes.len() == self.dimension
                && nodes.iter().all(|&node| node < self.nodes.len())
                && sides.binary_search_by_key(&key, |side| side.0).is_ok();
            if is_side && *group != 0 {
                groups.entry(key).or_default().insert(*group);
            }
            !is_side
        });
        groups
    }

    fn describe_cell(&self, index: usize) -> String {
        let corners = self.dimension + 1;
        let positions: Vec<_> = (self.cells[index * corners..][..corners].iter())
            .map(|&node| describe(self.nodes[node], self.dimension))
            .collect();
        format!("cell {index} with corners {}", positions.join(", "))
    }
}

/// The distinct groups among `numbers`, in increasing order.
fn named_groups<'a>(
    numbers: impl IntoIterator<Item = &'a i32>,
    names: &BTreeMap<i32, String>,
) -> Vec<Group> {
    let distinct = BTreeSet::from_iter(numbers.into_iter().filter(|&&number| number != 0));
    let group = |&number| Group {
        number,
        name: names.get(&number).cloned(),
    };
    distinct.into_iter().map(group).collect()
}
