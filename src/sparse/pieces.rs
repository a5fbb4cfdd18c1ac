//! Finds the fields of a system where none are given.
//!
//! They are the large connected pieces of the graph in which two unknowns are joined if each moves the other:
//! aᵢⱼ/aᵢᵢ and aⱼᵢ/aⱼⱼ are both near 1. Other units, or a weak coupling, part them.

use std::sync::Arc;

use super::components::{root, strong_components};
use super::{Divided, Fields, Matrix, Symmetry, cached};
use crate::division::Halo;
use crate::kernel::{Buffer, sort_cold};
use crate::scalar::Scalar;

/// Unknowns that are joined differ in size by no more than this, unless their terms cancel.
const ALIKE: f64 = 100.0;
/// A piece is a field of its own if it has at least one in so many unknowns.
const MOST_PIECES: usize = 64;
/// The other unknowns are put together if their diagonal entries agree in all but so many bits of the exponent.
const CLASS_BITS: u32 = 3;
const NONE: u32 = u32::MAX;

impl<T: Scalar> Matrix<T> {
    /// The fields that a square matrix shows. They are found once.
    pub(crate) fn fields(&self) -> &Arc<Fields> {
        let is_symmetric = self.symmetry() != Symmetry::General;
        let find = || Fields::found(&self.clone().into(), is_symmetric).into();
        cached(&self.cache().fields, find)
    }
}

impl Fields {
    /// The fields that a square matrix shows.
    pub fn found<T: Scalar>(a: &Divided<T>, is_symmetric: bool) -> Self {
        let (view, own) = (a.columns(), a.local.main_diagonal());
        let diagonal = Buffer::from_fn(own.len(), |row| own[row].size());
        let diagonal = &*view.extended(&diagonal);
        let is_within = |least: f64, size: f64, row: usize| {
            size > least * diagonal[row] && size < ALIKE * diagonal[row]
        };
        let is_strong = |row: usize, size: f64| is_within(1.0 / ALIKE, size, row);
        let mut names = vec![-1; view.own];
        if is_symmetric {
            let is_mutual = |row, column, size| is_strong(row, size) && is_strong(column, size);
            name_large_pieces(a, &mut names, is_mutual);
        } else {
            // Two unknowns may also move each other by way of others.
            let (mut offsets, mut targets) = (vec![0], Vec::new());
            for row in 0..view.own {
                a.local.visit_row(row, |column, value| {
                    if column != row && is_strong(row, value.size()) {
                        targets.push(column as u32);
                    }
                });
                offsets.push(targets.len());
            }
            let components = strong_components(&offsets, &targets);
            let transpose = a.border().map(|_| a.transpose());
            let mirror = |row: usize, ghost: usize| {
                let transpose = transpose.as_ref().expect("ghosts come with a border");
                let (columns, entries) = (transpose.columns(), transpose.row(row));
                let is_mirror = |entry: &&(usize, T)| columns.global(entry.0) == view.global(ghost);
                entries.iter().find(is_mirror).map_or(0.0, |e| e.1.size())
            };
            let is_mutual = |row: usize, column: usize, size: f64| match components.get(column) {
                Some(&component) => component == components[row],
                None => is_strong(row, size) && is_strong(column, mirror(row, column)),
            };
            name_large_pieces(a, &mut names, is_mutual);
        }
        // A flow, or a mass that dominates, joins its unknowns one way only, or weakly.
        if a.team().any(names.contains(&-1)) {
            let is_loose = |row, _, size| is_within(ALIKE.powi(-2), size, row);
            name_large_pieces(a, &mut names, is_loose);
        }
        for (name, size) in names.iter_mut().zip(diagonal) {
            if *name < 0 {
                *name -= (size.to_bits() >> (52 + CLASS_BITS)) as i64;
            }
        }
        Self::named(a.team(), &names)
    }
}

/// Among the rows whose name is negative, gives each large piece the global index of its first row as a name.
fn name_large_pieces<T: Scalar>(
    a: &Divided<T>,
    names: &mut [i64],
    joins: impl Fn(usize, usize, f64) -> bool,
) {
    let (view, team) = (a.columns(), a.team());
    let open = |row: usize| if names[row] < 0 { row as u32 } else { NONE };
    let mut parents = Buffer::from_fn(view.own, open);
    let (parents, mut crossing) = (&mut parents[..], Vec::new());
    for row in (0..view.own).filter(|&row| names[row] < 0) {
        let mut own = root(parents, row);
        a.visit_row(row, |column, value| match parents.get(column) {
            Some(&parent) if parent == NONE || parent as usize == own => {}
            _ if !joins(row, column, value.size()) => {}
            None => crossing.push((row, column)),
            Some(_) => {
                let other = root(parents, column);
                parents[own.max(other)] = own.min(other) as u32;
                own = own.min(other);
                parents[column] = own as u32;
            }
        });
    }
    // A parent comes before its children, so one pass leaves each row with its root.
    let mut counts = Buffer::<u32>::zeroed(view.own);
    for row in (0..view.own).filter(|&row| names[row] < 0) {
        parents[row] = parents[parents[row] as usize];
        counts[parents[row] as usize] += 1;
    }
    let firsts = first_rows(&view, parents, &crossing);
    let first = |root: usize| firsts.get(root).map_or(root, |&first| first);
    let roots = || (0..view.own).filter(|&root| counts[root] > 0);
    // On ranks, a piece may be large though each of its parts here is small.
    let mut parts = Vec::from_iter(roots().map(|root| (first(root), counts[root] as usize)));
    parts.sort_unstable();
    let merged = |parts: &[(usize, usize)]| (parts[0].0, parts.iter().map(|part| part.1).sum());
    let own_parts = parts.chunk_by(|a, b| a.0 == b.0).map(merged);
    let is_large_here = |part: &(usize, usize)| MOST_PIECES * part.1 >= view.own;
    let nominated = own_parts.clone().filter(is_large_here);
    let mut large = team.concat(nominated.map(|part| part.0 as f64).collect());
    sort_cold(&mut large, |&first| first);
    large.dedup();
    let place = |first: usize| large.binary_search_by(|known| known.total_cmp(&(first as f64)));
    let mut sizes = vec![0.0; large.len()];
    own_parts.for_each(|(first, count)| _ = place(first).map(|k| sizes[k] = count as f64));
    team.sum(&mut sizes);
    let is_large = |k: usize| MOST_PIECES * sizes[k] as usize >= view.total();
    for row in (0..view.own).filter(|&row| parents[row] != NONE) {
        names[row] = match parents[row] as usize {
            root if root < row => names[root],
            root if place(first(root)).is_ok_and(is_large) => first(root) as i64,
            _ => -1,
        };
    }
}

/// For each row, the least global index in its piece on any rank. On one machine that is its root, and this is empty.
fn first_rows(view: &Halo, roots: &[u32], crossing: &[(usize, usize)]) -> Vec<usize> {
    if view.fetch().is_none() {
        return Vec::new();
    }
    let mut firsts = Vec::from_iter((0..view.len()).map(|row| view.global(row)));
    loop {
        for (row, &root) in roots.iter().enumerate() {
            firsts[row] = firsts.get(root as usize).copied().unwrap_or(usize::MAX);
        }
        view.update(&mut firsts);
        let mut has_changed = false;
        for &(row, ghost) in crossing {
            let (root, other) = (roots[row] as usize, firsts[ghost]);
            has_changed |= other < firsts[root];
            firsts[root] = firsts[root].min(other);
        }
        if !view.team().any(has_changed) {
            return firsts;
        }
    }
}
