//! Boundary conditions, and which of them holds on each facet.

use std::fmt;

use super::element::Flux;
use super::mesh::FacetClass;
use super::simplex::Vector;
use super::{Coefficient, Mesh, Point};
use crate::{Complex64, Error, Result};

/// The facets that a condition applies to. A name or a number converts into it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// The whole boundary, whether in a group or not. It leaves out interior facets.
    All,
    /// The facet group with this number.
    Number(i32),
    /// The facet group with this name or, if there is none, with the number that it spells.
    Name(String),
}

impl From<i32> for Boundary {
    fn from(number: i32) -> Self {
        Self::Number(number)
    }
}

impl From<&str> for Boundary {
    fn from(name: &str) -> Self {
        Self::Name(name.into())
    }
}

impl From<String> for Boundary {
    fn from(name: String) -> Self {
        Self::Name(name)
    }
}

impl fmt::Display for Boundary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::All => f.write_str("the whole boundary"),
            Self::Number(number) => write!(f, "group {number}"),
            Self::Name(name) => write!(f, "group {name:?}"),
        }
    }
}

impl Boundary {
    /// The numbers of the groups meant, or `None` for the whole boundary.
    fn groups(&self, mesh: &Mesh) -> Result<Option<Vec<i32>>> {
        let groups = mesh.facet_groups().iter();
        let (name, number) = match self {
            Self::All => return Ok(None),
            Self::Number(number) => (None, Some(*number)),
            Self::Name(name) => (Some(name), name.trim().parse().ok()),
        };
        let named = (groups.clone()).filter(|group| name.is_some() && group.name.as_ref() == name);
        let mut numbers = Vec::from_iter(named.map(|group| group.number));
        if numbers.is_empty() {
            numbers.extend(number.filter(|&n| groups.clone().any(|group| group.number == n)));
        }
        if numbers.is_empty() {
            let listed: Vec<_> = groups.map(ToString::to_string).collect();
            return Err(Error::Invalid(if listed.is_empty() {
                format!("the mesh has no facet {self}; it has no facet groups at all")
            } else {
                let listed = listed.join(", ");
                format!("the mesh has no facet {self}; its facet groups are {listed}")
            }));
        }
        Ok(Some(numbers))
    }
}

#[derive(Debug)]
pub enum Condition<'a> {
    Dirichlet(Coefficient<'a>),
    Flux(Flux<'a>),
}

/// A Dirichlet condition as it holds on a facet or a node. Of two, the greater takes precedence.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Constraint {
    /// The condition's place in the order given.
    condition: u32,
    group: i32,
}

/// A problem's conditions, resolved against the facet classes of its mesh.
pub struct Conditions<'a> {
    given: &'a [(Boundary, Condition<'a>)],
    /// For each class: the last condition that covers it, and the group through which it does.
    by_class: Vec<Option<(usize, i32)>>,
}

impl<'a> Conditions<'a> {
    pub fn resolve(mesh: &Mesh, given: &'a [(Boundary, Condition<'a>)]) -> Result<Self> {
        let classes = mesh.facet_classes();
        let mut by_class = vec![None; classes.len()];
        for (index, (boundary, _)) in given.iter().enumerate() {
            let selected = boundary.groups(mesh)?;
            for (class, slot) in classes.iter().zip(&mut by_class) {
                let group = match &selected {
                    None => class.on_boundary.then(|| class.first_group()),
                    Some(numbers) => numbers.iter().copied().find(|n| class.groups.contains(n)),
                };
                *slot = group.map(|group| (index, group)).or(*slot);
            }
        }
        let is_open = |(class, slot): (&FacetClass, &Option<_>)| class.is_linked && slot.is_none();
        if classes.iter().zip(&by_class).any(is_open) {
            return Err(Error::Unsupported(
                "the mesh has periodic links, and periodic conditions are not supported; \
                 to solve without the links, give each linked side a condition"
                    .into(),
            ));
        }
        Ok(Self { given, by_class })
    }

    /// The Dirichlet condition on the facets of a class, if that is what they have.
    pub fn constraint(&self, class: usize) -> Option<Constraint> {
        let (index, group) = self.by_class[class]?;
        matches!(self.given[index].1, Condition::Dirichlet(_)).then_some(Constraint {
            condition: index as u32,
            group,
        })
    }

    /// The Neumann or Robin condition on the facets of a class, and the group that it sees.
    pub fn flux(&self, class: usize) -> Option<(&'a Flux<'a>, i32)> {
        let (index, group) = self.by_class[class]?;
        match &self.given[index].1 {
            Condition::Flux(flux) => Some((flux, group)),
            Condition::Dirichlet(_) => None,
        }
    }

    /// The value that `constraint` prescribes at `position`.
    pub fn value(&self, constraint: Constraint, position: Vector) -> Result<Complex64> {
        match &self.given[constraint.condition as usize].1 {
            Condition::Dirichlet(data) => data.at(|| Point::new(position, constraint.group)),
            Condition::Flux(_) => unreachable!("constraints come from Dirichlet conditions"),
        }
    }
}
