//! Finds the nodes of a system of equations, and its rigid body modes.

use super::Aggregation;
use crate::coarsening::Points;
use crate::division::named_nodes;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, Nodes, sort_cold};
use crate::level::Level;
use crate::scalar::Scalar;
use crate::sparse::{Divided, inverse_or_zero};

/// The numbers of unknowns at a node that are looked for.
const SIZES: [usize; 5] = [6, 5, 4, 3, 2];

/// A count of points that divides the unknowns is taken for the count of nodes, up to this size of a node.
const LARGEST_IMPLIED: usize = 8;

/// The numbering by field is taken only if it fills the blocks by this factor better than the consecutive one.
const BY_FIELD_GAIN: f64 = 1.2;

/// Uncoupled components fill 1/size of the blocks. A system has to exceed that by this factor.
const LEAST_FILL: f64 = 1.15;

const SAMPLED_ROWS: usize = 128;

/// The share of a row's size below which it annihilates a vector.
pub(super) const NEARLY_NULL: f64 = 0.05;

/// The nodes in the division that a level is worked on in. Each rank has its own rows of a node that is cut.
pub(super) struct Found {
    pub nodes: Nodes,
    numbering: Option<Regular>,
}

impl From<Nodes> for Found {
    fn from(nodes: Nodes) -> Self {
        let numbering = None;
        Self { nodes, numbering }
    }
}

/// The nodes of a level, or `None` for a scalar problem or an operator.
pub(super) fn nodes<T: Scalar>(level: &Level<T>, options: &Aggregation) -> Result<Option<Found>> {
    let Some(rows) = Rows::of(level.working()) else {
        return Ok(None);
    };
    let (n, team) = (level.total_unknowns(), level.team());
    let points = (options.points.as_ref()).map(|points| team.count(points.count()));
    let implied = points
        .filter(|&count| count < n && n.is_multiple_of(count) && n / count <= LARGEST_IMPLIED);
    let found = match options.block_size.or(implied.map(|count| n / count)) {
        Some(1) => None,
        Some(size) => {
            let [consecutive, by_field] = Regular::both(n, size);
            let is_by_field = rows.fill(by_field) > BY_FIELD_GAIN * rows.fill(consecutive);
            Some(rows.regular_nodes(if is_by_field { by_field } else { consecutive }))
        }
        None => by_pattern(&rows.a, options.near_null.len()).or_else(|| rows.by_row_sums()),
    };
    let count = found.as_ref().map_or(n, |found| match found.numbering {
        Some(numbering) => numbering.count,
        None => team.count(found.nodes.count()),
    });
    match points {
        Some(given) if given != n && given != count => Err(Error::Shape(format!(
            "the coordinates have {given} rows, but the matrix has {n} unknowns at {count} nodes; \
             give a row for each node that has unknowns, or for each unknown"
        ))),
        _ => Ok(found),
    }
}

/// The points of this rank's `nodes`, from those of all nodes or of all unknowns.
pub(super) fn node_points<T: Scalar>(level: &Level<T>, points: &Points, found: &Found) -> Points {
    let Found { nodes, numbering } = found;
    let (team, working) = (level.team(), level.working());
    let Some(part) = working.part() else {
        return match nodes.count() == points.count() {
            true => points.clone(),
            false => points.select(&mut first_rows(nodes)),
        };
    };
    let callers_rows = first_rows(nodes).map(|row| working.callers_row(row));
    let indices: Vec<usize> = match numbering {
        _ if team.count(points.count()) == level.total_unknowns() => callers_rows.collect(),
        Some(numbering) => callers_rows.map(|row| numbering.slot(row).0).collect(),
        None => {
            // The nodes are in the order of their first rows.
            let mut counts = vec![0; nodes.unknowns()];
            first_rows(nodes).for_each(|row| counts[row] = 1);
            let mut counts = level.returned(counts);
            let mut before = team.sum_before(counts.iter().sum());
            for count in &mut counts {
                before += std::mem::replace(count, before);
            }
            let counts = level.arrived(&counts);
            first_rows(nodes).map(|row| counts[row]).collect()
        }
    };
    points.picked(&indices, &part.matrix.rows())
}

fn first_rows(nodes: &Nodes) -> impl Iterator<Item = usize> {
    (0..nodes.count()).filter_map(|node| nodes.components(node).map(|own| own.1).min())
}

/// A numbering in which all nodes are complete.
#[derive(Clone, Copy)]
struct Regular {
    count: usize,
    size: usize,
    is_by_field: bool,
}

impl Regular {
    /// The consecutive one, and that by field.
    fn both(unknowns: usize, size: usize) -> [Self; 2] {
        [false, true].map(|is_by_field| Self {
            count: unknowns / size,
            size,
            is_by_field,
        })
    }

    /// The node and the component of a row.
    fn slot(self, row: usize) -> (usize, usize) {
        if self.is_by_field {
            (row % self.count, row / self.count)
        } else {
            (row / self.size, row % self.size)
        }
    }
}

/// A level's rows, with the numbers by which the caller knows their columns.
struct Rows<'a, T: Scalar> {
    level: &'a Level<T>,
    a: Divided<T>,
    ghosts: Vec<usize>,
}

impl<'a, T: Scalar> Rows<'a, T> {
    fn of(level: &'a Level<T>) -> Option<Self> {
        let a = level.stored()?;
        let ghosts = a.border().map_or(Vec::new(), |border| {
            border.ghosts.values(&|row| level.callers_row(row))
        });
        Some(Self { level, a, ghosts })
    }

    fn slot(&self, numbering: Regular, column: usize) -> (usize, usize) {
        numbering.slot(match column.checked_sub(self.level.unknowns()) {
            Some(ghost) => self.ghosts[ghost],
            None => self.level.callers_row(column),
        })
    }

    fn regular_nodes(&self, numbering: Regular) -> Found {
        let slots = (0..self.level.unknowns()).map(|row| self.slot(numbering, row));
        let (nodes, components): (Vec<_>, Vec<_>) = slots.unzip();
        Found {
            nodes: named_nodes(&nodes, &components, numbering.size),
            numbering: Some(numbering),
        }
    }

    /// The nodes that a row is coupled to.
    fn neighbours(&self, numbering: Regular, row: usize) -> Vec<usize> {
        let mut nodes = Vec::new();
        self.a.visit_row(row, |column, value| {
            nodes.extend((!value.is_zero()).then(|| self.slot(numbering, column).0))
        });
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// The share of the entries of the blocks that are stored.
    fn fill(&self, numbering: Regular) -> f64 {
        let (mut entries, mut blocks) = (0, 0);
        for row in self.a.sample(SAMPLED_ROWS) {
            let count = |_, value: T| entries += usize::from(!value.is_zero());
            self.a.visit_row(row, count);
            blocks += self.neighbours(numbering, row).len();
        }
        let team = self.a.team();
        team.count(entries) as f64 / (team.count(blocks) * numbering.size).max(1) as f64
    }

    /// Whether the first and the last row of most nodes have the same neighbours. Those of an anisotropic scalar
    /// problem on a grid do not, though it annihilates such constants too.
    fn have_common_neighbours(&self, nodes: &Nodes, numbering: Regular) -> bool {
        let neighbours = |node: usize, component: usize| {
            Some(self.neighbours(numbering, nodes.row(node, component)?))
        };
        let is_alike = |node| Some(neighbours(node, 0)? == neighbours(node, nodes.size() - 1)?);
        let sampled = self.a.team().sample(nodes.count(), SAMPLED_ROWS);
        let (alike, all) = self.a.team().tally(sampled.filter_map(is_alike));
        2 * alike > all
    }

    /// Complete nodes, where the zeros of their blocks are not stored.
    fn by_row_sums(&self) -> Option<Found> {
        let n = self.level.total_unknowns();
        let fits = |&size: &usize| n > 0 && n.is_multiple_of(size);
        let sizes = SIZES.into_iter().filter(fits);
        let mut numberings = sizes.flat_map(|size| Regular::both(n, size));
        numberings.find_map(|numbering| {
            let is_likely =
                annihilates_constants(&self.a, &|column| self.slot(numbering, column).1)
                    && self.fill(numbering) > LEAST_FILL / numbering.size as f64;
            let found = is_likely.then(|| self.regular_nodes(numbering));
            found.filter(|found| self.have_common_neighbours(&found.nodes, numbering))
        })
    }
}

/// Whether most rows annihilate a constant in each component.
fn annihilates_constants<T: Scalar>(a: &Divided<T>, component: &dyn Fn(usize) -> usize) -> bool {
    let is_null = |row: usize| {
        let (mut sums, mut total, mut entries) = ([T::zero(); SIZES[0]], 0.0, 0);
        a.visit_row(row, |column, value| {
            sums[component(column)] += value;
            total += value.modulus();
            entries += usize::from(!value.is_zero());
        });
        (entries > 1)
            .then(|| sums.iter().map(|sum| sum.modulus()).sum::<f64>() <= NEARLY_NULL * total)
    };
    let (passed, all) = a.team().tally(a.sample(SAMPLED_ROWS).filter_map(is_null));
    2 * passed > all
}

/// Nodes as rows with the same pattern, in any numbering, and whether or not they are complete. Their size is
/// that of over three rows in five.
fn by_pattern<T: Scalar>(matrix: &Divided<T>, near_null: usize) -> Option<Found> {
    if !matrix.mostly(&|local| local.stored_csr().is_some()) {
        return None;
    }
    let (a, n) = (matrix.local.as_csr(), matrix.local.shape().0);
    let twins = |row: usize| {
        let columns = a.row_columns(row).iter().map(|&column| column as usize);
        columns.filter(move |&other| a.row_columns(other) == a.row_columns(row))
    };
    let sample = matrix.sample(SAMPLED_ROWS);
    let coupled = sample.filter(|&row| a.span(row).len() > 1);
    let counts: Vec<usize> = coupled.map(|row| twins(row).count()).collect();
    let is_usual = |size: &usize| {
        let facts = counts.iter().map(|count| count == size);
        let (usual, all) = matrix.team().tally(facts);
        5 * usual > 3 * all
    };
    let size = SIZES.into_iter().find(is_usual)?;

    let (mut groups, mut is_grouped) = (Vec::<Vec<usize>>::new(), vec![false; n]);
    for row in 0..n {
        if is_grouped[row] {
            continue;
        }
        let later = twins(row).filter(|&other| other > row && !is_grouped[other]);
        let all = Vec::from_iter(std::iter::once(row).chain(later));
        all.iter().for_each(|&row| is_grouped[row] = true);
        // Several nodes have the same pattern where they lie in the same few cells.
        let count = all.len().div_ceil(size);
        if count == 1 {
            groups.push(all);
        } else if all[size - 1] == row + size - 1 {
            groups.extend(all.chunks(size).map(<[usize]>::to_vec));
        } else {
            let group = |first: usize| all[first..].iter().step_by(count).copied().collect();
            groups.extend((0..count).map(group));
        }
    }
    sort_cold(&mut groups, |group| group[0] as f64);

    let mut components = vec![None; n];
    for group in groups.iter().filter(|group| group.len() == size) {
        (0..size).for_each(|component| components[group[component]] = Some(component));
    }
    // In an incomplete node, a row is of the component whose constant it balances.
    let mut rows = vec![None; groups.len() * size];
    for (group, rows) in groups.iter().zip(rows.chunks_mut(size)) {
        for &row in group {
            let component = components[row].unwrap_or_else(|| {
                let (mut sums, inverse) = ([0.0; SIZES[0]], inverse_or_zero(a.get(row, row)));
                for (column, value) in a.row(row) {
                    if let Some(component) = components[column] {
                        sums[component] += (value * inverse).to_complex().re;
                    }
                }
                let free = (0..size).filter(|&component| rows[component].is_none());
                free.min_by(|&a, &b| sums[a].total_cmp(&sums[b]))
                    .expect("the node is incomplete")
            });
            rows[component] = Some(row);
        }
    }
    let nodes = Nodes::new(groups.len(), size, &|node, component| {
        rows[node * size + component]
    });
    let ghosts = matrix.border().map_or(Vec::new(), |border| {
        border.ghosts.values(&|row| nodes.slot(row).1)
    });
    let component = |column: usize| match column.checked_sub(n) {
        Some(ghost) => ghosts[ghost],
        None => nodes.slot(column).1,
    };
    let is_system = near_null >= size || annihilates_constants(matrix, &component);
    is_system.then(|| nodes.into())
}

/// A constant in each component, and the rotations if the components are displacements, or displacements
/// and then angles. `unit` is the length that is 1 in the `points`.
pub(super) fn rigid_body_modes<T: Scalar>(
    nodes: &Nodes,
    points: Option<&(Points, f64)>,
) -> Vec<Buffer<T>> {
    let mode = |value: &dyn Fn((usize, usize)) -> f64| {
        Buffer::from_fn(nodes.unknowns(), |row| T::from(value(nodes.slot(row))))
    };
    let constant = |own: usize| mode(&|(_, component)| f64::from(component == own));
    let mut modes = Vec::from_iter((0..nodes.size()).map(constant));
    let Some((points, unit)) = points else {
        return modes;
    };
    let axes = match (nodes.size(), points.dimension) {
        (2, 2) => 2..3,
        (3 | 6, 3) => 0..3,
        _ => return modes,
    };
    modes.truncate(points.dimension);
    for axis in axes {
        let (next, last) = ((axis + 1) % 3, (axis + 2) % 3);
        modes.push(mode(&|(node, component)| match component {
            _ if component == next => -points.get(node)[last],
            _ if component == last => points.get(node)[next],
            _ => f64::from(component == 3 + axis) / unit,
        }));
    }
    modes
}
