//! The fields of a system: sets of unknowns whose sizes may be compared, such as all pressures.
//!
//! Where none are given, they are the large connected pieces of the graph in which two unknowns are joined if each
//! moves the other: aᵢⱼ/aᵢᵢ and aⱼᵢ/aⱼⱼ are both near 1. Other units, or a weak coupling, part them.

use super::Divided;
use super::components::strong_components;
use crate::division::{Halo, Team};
use crate::kernel::Buffer;
use crate::scalar::Scalar;

/// Unknowns that are joined differ in size by no more than this, unless their terms cancel.
const ALIKE: f64 = 100.0;
/// A piece is a field of its own if it has at least one in so many unknowns.
const MOST_PIECES: usize = 64;
/// The other unknowns are put together if their diagonal entries agree in all but so many bits of the exponent.
const CLASS_BITS: u32 = 3;
const NONE: u32 = u32::MAX;

#[derive(Clone)]
pub(crate) struct Fields {
    /// The field of each of this rank's unknowns. It is empty if there is only one.
    pub labels: Vec<u32>,
    /// The unknowns of each field, on all ranks.
    pub unknowns: Vec<f64>,
}

impl Fields {
    pub fn one(total_unknowns: usize) -> Self {
        Self {
            labels: Vec::new(),
            unknowns: vec![total_unknowns as f64],
        }
    }

    /// Unknowns with the same name are a field.
    pub fn named(team: &dyn Team, names: &[i64]) -> Self {
        let distinct = |names: &[i64]| {
            let mut names = Vec::from_iter(names.chunk_by(i64::eq).map(|run| run[0]));
            names.sort_unstable();
            names.dedup();
            names
        };
        // Ranks can only exchange numbers that a double holds exactly.
        let halves = |name: i64| [(name >> 32) as f64, f64::from(name as u32)];
        let all = team.concat(Vec::from_iter(distinct(names).into_iter().map(halves)));
        let whole = |[high, low]: [f64; 2]| (high as i64) << 32 | low as i64;
        let all = distinct(&Vec::from_iter(all.into_iter().map(whole)));
        if all.len() < 2 {
            return Self::one(team.count(names.len()));
        }
        let label = |name: &i64| all.partition_point(|other| other < name) as u32;
        let (labels, mut unknowns) = (
            Vec::from_iter(names.iter().map(label)),
            vec![0.0; all.len()],
        );
        (labels.iter()).for_each(|&label| unknowns[label as usize] += 1.0);
        team.sum(&mut unknowns);
        Self { labels, unknowns }
    }

    /// Those that a square matrix shows.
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
                    targets.extend(
                        (column != row && is_strong(row, value.size())).then_some(column as u32),
                    )
                });
                offsets.push(targets.len());
            }
            let components = strong_components(&offsets, &targets);
            let transpose = a.border().map(|_| a.transpose());
            let mirror = |row: usize, ghost: usize| {
                let entries = transpose.iter().flat_map(|a| {
                    a.row(row)
                        .into_iter()
                        .map(|(place, value)| (a.columns().global(place), value))
                });
                entries
                    .filter(|entry| entry.0 == view.global(ghost))
                    .map(|entry| entry.1.size())
                    .sum()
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
        for (name, size) in names
            .iter_mut()
            .zip(diagonal)
            .filter(|(name, _)| **name < 0)
        {
            *name -= (size.to_bits() >> (52 + CLASS_BITS)) as i64;
        }
        Self::named(a.team(), &names)
    }

    pub fn count(&self) -> usize {
        self.unknowns.len()
    }

    #[inline(always)]
    pub fn of(&self, row: usize) -> usize {
        self.labels.get(row).map_or(0, |&label| label as usize)
    }

    /// The root mean square in each field, of values that come with their rows.
    pub fn means<T: Scalar>(
        &self,
        team: &dyn Team,
        values: impl Iterator<Item = (usize, T)>,
    ) -> Vec<f64> {
        // Tiny and huge values have sums of their own, so that no square leaves the range (Blue, 1978).
        const UNITS: [f64; 3] = [1e180, 1.0, 1e-180];
        let mut sums = vec![[0.0; 3]; self.count()];
        // Most values follow one of the same field, and are summed in a register.
        let (mut field, mut run) = (0, 0.0);
        for (row, value) in values {
            let square = value.to_complex().norm_sqr();
            if self.of(row) == field && (1e-280..1e280).contains(&square) {
                run += square;
                continue;
            }
            sums[field][1] += std::mem::take(&mut run);
            field = self.of(row);
            let range = usize::from(value.size() < 1e-140) + usize::from(value.size() < 1e140);
            sums[field][range] += (value.to_complex() * UNITS[2 - range]).norm_sqr();
        }
        sums[field][1] += run;
        team.sum(sums.as_flattened_mut());
        let mean = |(sums, unknowns): (&[f64; 3], &f64)| {
            let part = |range: usize| (sums[range] / unknowns.max(1.0)).sqrt() * UNITS[range];
            part(0).hypot(part(1)).hypot(part(2))
        };
        sums.iter().zip(&self.unknowns).map(mean).collect()
    }

    /// The same for a vector.
    pub fn sizes<T: Scalar>(&self, team: &dyn Team, x: &[T]) -> Vec<f64> {
        self.means(team, x.iter().copied().enumerate())
    }
}

/// The largest of the `parts` over their `wholes`, where 0/0 is 0. It is infinite if any is not a number.
pub(crate) fn worst_share(parts: &[f64], wholes: &[f64]) -> f64 {
    let share = |(&part, &whole): (&f64, &f64)| match part / whole {
        _ if part == 0.0 => 0.0,
        share if share.is_nan() => f64::INFINITY,
        share => share,
    };
    parts.iter().zip(wholes).map(share).fold(0.0, f64::max)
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
    let own_parts = parts.chunk_by(|a, b| a.0 == b.0);
    let own_parts =
        own_parts.map(|parts| (parts[0].0, parts.iter().map(|part| part.1).sum::<usize>()));
    let nominated = own_parts
        .clone()
        .filter(|part| MOST_PIECES * part.1 >= view.own);
    let mut large = team.concat(nominated.map(|part| part.0 as f64).collect());
    large.sort_by(f64::total_cmp);
    large.dedup();
    let place = |first: usize| large.binary_search_by(|known| known.total_cmp(&(first as f64)));
    let mut sizes = vec![0.0; large.len()];
    own_parts.for_each(|(first, count)| _ = place(first).map(|k| sizes[k] = count as f64));
    team.sum(&mut sizes);
    let is_large = |k: usize| MOST_PIECES * sizes[k] as usize >= view.total();
    for (row, &root) in parents
        .iter()
        .enumerate()
        .filter(|(_, root)| **root != NONE)
    {
        names[row] = match root as usize {
            root if root < row => names[root],
            root if place(first(root)).is_ok_and(is_large) => first(root) as i64,
            _ => -1,
        };
    }
}

fn root(parents: &mut [u32], mut row: usize) -> usize {
    while parents[row] as usize != row {
        parents[row] = parents[parents[row] as usize];
        row = parents[row] as usize;
    }
    row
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
