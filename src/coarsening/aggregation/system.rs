//! Finds the nodes of a system of equations, and its rigid body modes.

use crate::coarsening::Points;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, Nodes};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, inverse_or_zero, sample};

/// The numbers of unknowns at a node that are looked for.
const SIZES: [usize; 5] = [6, 5, 4, 3, 2];

const SAMPLED_ROWS: usize = 128;

/// The share of a row's size below which it annihilates a vector.
pub(super) const NEARLY_NULL: f64 = 0.05;

/// The nodes of `a`, or `None` for a scalar problem. The caller may have given their `size`, their `points`,
/// and so many `near_null` vectors.
pub(super) fn nodes<T: Scalar>(
    a: &Matrix<T>,
    size: Option<usize>,
    points: Option<&Points>,
    near_null: usize,
) -> Result<Option<Nodes>> {
    let n = a.shape().0;
    let implied = points
        .map(Points::count)
        .filter(|&count| count < n && n.is_multiple_of(count) && n / count <= 8);
    let found = match size.or(implied.map(|count| n / count)) {
        Some(1) => None,
        Some(size)
            if fill(a, Regular::ByField, size) > 1.2 * fill(a, Regular::Consecutive, size) =>
        {
            Some(Nodes::by_field(n, size))
        }
        Some(size) => Some(Nodes::consecutive(n, size)),
        None => by_pattern(a, near_null).or_else(|| by_row_sums(a)),
    };
    let count = found.as_ref().map_or(n, Nodes::count);
    match points.map(Points::count) {
        Some(given) if given != n && given != count => Err(Error::Shape(format!(
            "the coordinates have {given} rows, but the matrix has {n} unknowns at {count} nodes; \
             give a row for each node that has unknowns, or for each unknown"
        ))),
        _ => Ok(found),
    }
}

/// The points of the nodes, from those of the nodes or of the unknowns.
pub(super) fn node_points(points: &Points, nodes: &Nodes) -> Points {
    match Some(nodes).filter(|nodes| nodes.count() != points.count()) {
        Some(nodes) => points.select(
            &mut (0..nodes.count())
                .flat_map(|node| nodes.components(node).take(1).map(|own| own.1)),
        ),
        None => points.clone(),
    }
}

/// A numbering in which all nodes are complete.
#[derive(Clone, Copy)]
enum Regular {
    Consecutive,
    ByField,
}

impl Regular {
    /// The node and the component of a row.
    fn slot(self, row: usize, n: usize, size: usize) -> (usize, usize) {
        match self {
            Self::Consecutive => (row / size, row % size),
            Self::ByField => (row % (n / size), row / (n / size)),
        }
    }

    /// The nodes that a row is coupled to.
    fn neighbours<T: Scalar>(self, a: &Matrix<T>, row: usize, size: usize) -> Vec<usize> {
        let mut nodes = Vec::new();
        a.visit_row(row, |column, value| {
            nodes.extend((!value.is_zero()).then(|| self.slot(column, a.shape().0, size).0))
        });
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    /// Whether the first and the last row of most nodes have the same neighbours. Those of an anisotropic scalar
    /// problem on a grid do not, though it annihilates such constants too.
    fn has_common_neighbours<T: Scalar>(self, a: &Matrix<T>, size: usize) -> bool {
        let count = a.shape().0 / size;
        let ends = |node: usize| match self {
            Self::Consecutive => [node * size, node * size + size - 1],
            Self::ByField => [node, node + (size - 1) * count],
        };
        let nodes = sample(count, SAMPLED_ROWS).map(ends);
        2 * nodes
            .clone()
            .filter(|&[first, last]| {
                self.neighbours(a, first, size) == self.neighbours(a, last, size)
            })
            .count()
            > nodes.count()
    }
}

/// The share of the entries of the blocks that are stored.
fn fill<T: Scalar>(a: &Matrix<T>, numbering: Regular, size: usize) -> f64 {
    let (n, mut entries, mut blocks) = (a.shape().0, 0, 0);
    for row in sample(n, SAMPLED_ROWS) {
        a.visit_row(row, |_, value| entries += usize::from(!value.is_zero()));
        blocks += numbering.neighbours(a, row, size).len();
    }
    entries as f64 / (blocks * size).max(1) as f64
}

/// Whether most rows annihilate a constant in each component.
fn annihilates_constants<T: Scalar>(a: &Matrix<T>, component: &dyn Fn(usize) -> usize) -> bool {
    let (mut passed, mut failed) = (0, 0);
    for row in sample(a.shape().0, SAMPLED_ROWS) {
        let (mut sums, mut total, mut entries) = ([T::zero(); SIZES[0]], 0.0, 0);
        a.visit_row(row, |column, value| {
            sums[component(column)] += value;
            total += value.modulus();
            entries += usize::from(!value.is_zero());
        });
        let is_null = sums.iter().map(|sum| sum.modulus()).sum::<f64>() <= NEARLY_NULL * total;
        *(if is_null { &mut passed } else { &mut failed }) += usize::from(entries > 1);
    }
    passed > failed
}

/// Complete nodes, where the zeros of their blocks are not stored.
fn by_row_sums<T: Scalar>(a: &Matrix<T>) -> Option<Nodes> {
    let n = a.shape().0;
    for size in SIZES
        .into_iter()
        .filter(|&size| n > 0 && n.is_multiple_of(size))
    {
        for numbering in [Regular::Consecutive, Regular::ByField] {
            if annihilates_constants(a, &|row| numbering.slot(row, n, size).1)
                && fill(a, numbering, size) > 1.15 / size as f64
                && numbering.has_common_neighbours(a, size)
            {
                return Some(match numbering {
                    Regular::Consecutive => Nodes::consecutive(n, size),
                    Regular::ByField => Nodes::by_field(n, size),
                });
            }
        }
    }
    None
}

/// Nodes as rows with the same pattern, in any numbering, and whether or not they are complete.
fn by_pattern<T: Scalar>(matrix: &Matrix<T>, near_null: usize) -> Option<Nodes> {
    let (a, n) = (matrix.stored_csr()?, matrix.shape().0);
    let twins = |row: usize| {
        let columns = a.row_columns(row).iter().map(|&column| column as usize);
        columns.filter(move |&other| a.row_columns(other) == a.row_columns(row))
    };
    let coupled = sample(n, SAMPLED_ROWS).filter(|&row| a.span(row).len() > 1);
    let counts: Vec<usize> = coupled.map(|row| twins(row).count()).collect();
    let is_usual =
        |size: &usize| 5 * counts.iter().filter(|&count| count == size).count() > 3 * counts.len();
    let size = SIZES.into_iter().find(is_usual)?;

    let (mut groups, mut is_grouped) = (Vec::<Vec<usize>>::new(), vec![false; n]);
    for row in 0..n {
        if is_grouped[row] {
            continue;
        }
        let all: Vec<usize> = std::iter::once(row)
            .chain(twins(row).filter(|&other| other > row && !is_grouped[other]))
            .collect();
        all.iter().for_each(|&row| is_grouped[row] = true);
        // Several nodes have the same pattern where they lie in the same few cells.
        let count = all.len().div_ceil(size);
        if count == 1 {
            groups.push(all);
        } else if all[size - 1] == row + size - 1 {
            groups.extend(all.chunks(size).map(<[usize]>::to_vec));
        } else {
            groups.extend(
                (0..count).map(|first| all[first..].iter().step_by(count).copied().collect()),
            );
        }
    }
    groups.sort_unstable_by_key(|group| group[0]);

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
                    components[column]
                        .into_iter()
                        .for_each(|component| sums[component] += (value * inverse).to_complex().re);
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
    (near_null >= size || annihilates_constants(matrix, &|row| nodes.slot(row).1)).then_some(nodes)
}

/// A constant in each component, and the rotations if the components are displacements, or displacements
/// and then angles. `unit` is the length that is 1 in the `points`.
pub(super) fn rigid_body_modes<T: Scalar>(
    nodes: &Nodes,
    points: Option<(&Points, f64)>,
) -> Vec<Buffer<T>> {
    let mode = |value: &dyn Fn((usize, usize)) -> f64| {
        Buffer::from_fn(nodes.unknowns(), |row| T::from(value(nodes.slot(row))))
    };
    let mut modes: Vec<_> = (0..nodes.size())
        .map(|own| mode(&|(_, component)| f64::from(component == own)))
        .collect();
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
