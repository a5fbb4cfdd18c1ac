//! Numbered and named groups of cells and facets.

use std::fmt;

/// A group of cells or of facets, which Gmsh calls a physical group.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Group {
    /// The number that coefficients see as [`Point::group`](crate::fem::Point::group). Never 0.
    pub number: i32,
    /// Its name, if it has one.
    pub name: Option<String>,
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{} {name:?}", self.number),
            None => write!(f, "{}", self.number),
        }
    }
}

/// Facets that no boundary condition can tell apart. Each facet is in exactly one class, though it
/// may be in several groups.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct FacetClass {
    pub on_boundary: bool,
    /// In increasing order.
    pub groups: Vec<i32>,
    /// Whether the mesh's author has linked them to others, as for a periodic condition.
    pub is_linked: bool,
}

impl FacetClass {
    /// The group that a closure sees unless another was asked for.
    pub fn first_group(&self) -> i32 {
        self.groups.first().copied().unwrap_or(0)
    }
}

/// What all levels of a mesh have in common.
pub struct Markings {
    pub cell_groups: Vec<Group>,
    pub facet_groups: Vec<Group>,
    pub facet_classes: Vec<FacetClass>,
    /// The number of connected pieces.
    pub piece_count: usize,
}
