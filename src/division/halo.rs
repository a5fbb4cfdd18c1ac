//! A rank's view of a divided vector: its own entries, and after them the ghosts that it reads of others.

use std::borrow::Cow;
use std::sync::Arc;

use bytemuck::Pod;

use super::{Alone, Fetch, Partition, Team, if_divided, numbered};
use crate::error::{Error, Result};
use crate::kernel::Nodes;

#[derive(Clone)]
pub(crate) struct Halo {
    pub own: usize,
    /// The exchange that brings the ghosts. It is `None` on one machine.
    fetch: Option<Arc<Fetch>>,
}

impl Halo {
    pub fn alone(own: usize) -> Self {
        Self { own, fetch: None }
    }

    pub fn of(fetch: Arc<Fetch>) -> Self {
        let (own, fetch) = (fetch.partition.own.len(), Some(fetch));
        Self { own, fetch }
    }

    pub fn without_ghosts(partition: &Partition) -> Self {
        Self::of(Arc::new(Fetch::nothing(partition)))
    }

    #[inline(always)]
    pub fn fetch(&self) -> Option<&Arc<Fetch>> {
        if_divided(&self.fetch)
    }

    pub fn team(&self) -> &(dyn Team + 'static) {
        self.fetch().map_or(&Alone, |fetch| fetch.partition.team())
    }

    /// The view of another vector on the same ranks, of which this rank has `own` entries. It has no ghosts yet.
    pub fn alike(&self, own: usize) -> Self {
        self.fetch().map_or(Self::alone(own), |fetch| {
            Self::without_ghosts(&fetch.partition.alike(own))
        })
    }

    /// The number of own entries and ghosts.
    pub fn len(&self) -> usize {
        self.own + self.fetch().map_or(0, |fetch| fetch.indices.len())
    }

    /// The number of entries on all ranks.
    pub fn total(&self) -> usize {
        self.fetch()
            .map_or(self.own, |fetch| fetch.partition.total())
    }

    /// Fails on all ranks unless `shape` is that of this rank's rows of a square matrix on these unknowns.
    pub fn check_square(&self, what: &str, shape: (usize, usize)) -> Result<()> {
        let (total, (rows, cols)) = (self.total(), shape);
        if shape == (self.own, total) {
            return self.team().agree(Ok(()));
        }
        let mut message = format!("{what} is {rows} × {cols}, but the matrix has {total} unknowns");
        if self.fetch().is_some() {
            message += &format!(", and this rank has {} of its rows", self.own);
        }
        self.team().agree(Err(Error::Shape(message)))
    }

    #[inline]
    pub fn global(&self, index: usize) -> usize {
        match (self.fetch(), index.checked_sub(self.own)) {
            (None, _) => index,
            (Some(fetch), None) => fetch.partition.own.start + index,
            (Some(fetch), Some(ghost)) => fetch.indices[ghost],
        }
    }

    /// The view of the same vector that has these global `indices`, and their places in it.
    pub fn reaching(&self, indices: &[usize]) -> (Self, Vec<u32>) {
        let Some(Fetch { partition, .. }) = self.fetch().map(Arc::as_ref) else {
            return (self.clone(), indices.iter().map(|&k| k as u32).collect());
        };
        let remote = indices.iter().filter(|k| !partition.own.contains(k));
        let (ghosts, places) = numbered(&Vec::from_iter(remote.copied()));
        let mut places = places.into_iter();
        let place = |index: &usize| match partition.own.contains(index) {
            true => (index - partition.own.start) as u32,
            false => self.own as u32 + places.next().expect("each ghost has a place"),
        };
        let view = Self::of(Arc::new(Fetch::new(partition, ghosts)));
        (view, indices.iter().map(place).collect())
    }

    /// The `own` values with the ghosts after them.
    pub fn extended<'a, V: Pod>(&self, own: &'a [V]) -> Cow<'a, [V]> {
        let Some(fetch) = self.fetch() else {
            return own.into();
        };
        let ghosts = fetch.values(&|index| own[index]);
        [&own[..self.own], &ghosts].concat().into()
    }

    /// Replaces the ghosts among `values` by what their owners have.
    pub fn update<V: Pod>(&self, values: &mut [V]) {
        if let Some(fetch) = self.fetch() {
            let ghosts = fetch.values(&|index| values[index]);
            values[self.own..].copy_from_slice(&ghosts);
        }
    }

    /// The `own` nodes with those of the ghosts after them, and the view of a vector with an entry for each node.
    pub fn nodes(&self, own: &Arc<Nodes>) -> (Arc<Nodes>, Self) {
        let by_nodes = self.alike(own.count());
        let Some(fetch) = self.fetch() else {
            return (own.clone(), by_nodes);
        };
        let (nodes, components) = fetch.slots(own, &by_nodes);
        let (by_nodes, places) = by_nodes.reaching(&nodes);
        let slot = |row: usize| match row.checked_sub(self.own) {
            Some(ghost) => (places[ghost] as usize, components[ghost]),
            None => own.slot(row),
        };
        let nodes = Nodes::of_slots((by_nodes.len(), own.size()), self.len(), &slot);
        (Arc::new(nodes), by_nodes)
    }
}

impl Fetch {
    /// The global node and the component of each unknown that it brings.
    pub(super) fn slots(&self, own: &Nodes, by_nodes: &Halo) -> (Vec<usize>, Vec<usize>) {
        let slot = |row: usize| [by_nodes.global(own.slot(row).0), own.slot(row).1];
        self.values(&slot).into_iter().map(<(_, _)>::from).unzip()
    }
}

/// Nodes of that size in the order of their global `names`, from the name and the component of each row.
pub(crate) fn named_nodes(names: &[usize], components: &[usize], size: usize) -> Nodes {
    let (distinct, places) = numbered(names);
    Nodes::of_slots((distinct.len(), size), names.len(), &|row| {
        (places[row] as usize, components[row])
    })
}
