//! The near-null space B, and its factorisation B = T·B_c aggregate by aggregate.

use std::ops::Range;

use super::aggregates::Aggregates;
use crate::kernel::{Buffer, vector};
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::smoother::GaussSeidel;
use crate::sparse::Matrix;
use crate::subspace::orthonormalise;

const NO_COLUMN: u32 = u32::MAX;

/// Runs of unknowns that are grouped as one.
pub(super) struct Nodes {
    /// Where each node starts, and where the last one ends.
    starts: Buffer<u32>,
}

impl Nodes {
    pub fn in_blocks(unknowns: usize, block_size: usize) -> Self {
        Self {
            starts: Buffer::from_fn(unknowns / block_size + 1, |node| (node * block_size) as u32),
        }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn unknowns(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    fn total(&self) -> usize {
        self.starts[self.len()] as usize
    }

    pub fn are_single(&self) -> bool {
        self.total() == self.len()
    }
}

/// T, with the same number of slots for each row, so that a row is found without a look-up.
pub(super) struct Tentative<W> {
    shape: (usize, usize),
    width: usize,
    columns: Buffer<u32>,
    values: Buffer<W>,
}

impl<W: Scalar> Tentative<W> {
    pub fn shape(&self) -> (usize, usize) {
        self.shape
    }

    #[inline(always)]
    pub fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, W)) {
        for slot in row * self.width..(row + 1) * self.width {
            if self.columns[slot] != NO_COLUMN {
                visit(self.columns[slot] as usize, self.values[slot]);
            }
        }
    }
}

/// The columns of B.
pub(super) struct NearNull<T>(pub Vec<Buffer<T>>);

impl<T: Scalar> NearNull<T> {
    /// A constant in each component, relaxed on `a`.
    pub fn relaxed_constants(a: &Matrix<T>, block_size: usize) -> Self {
        let mut smoother = GaussSeidel::new(a.clone(), None, 1.0).ok();
        let vector = |component: usize| {
            let constant = || {
                Buffer::from_fn(a.shape().0, |row| {
                    T::from(f64::from(block_size == 1 || row % block_size == component))
                })
            };
            smoother
                .as_mut()
                .and_then(|smoother| adapted(smoother, constant()))
                .unwrap_or_else(constant)
        };
        Self((0..block_size).map(vector).collect())
    }

    pub fn is_real(&self) -> bool {
        self.0
            .iter()
            .flat_map(|vector| vector.iter())
            .all(|value| value.to_complex().im == 0.0)
    }

    pub fn cast<U: Scalar>(&self) -> NearNull<U> {
        NearNull(
            self.0
                .iter()
                .map(|v| Buffer::from_fn(v.len(), |row| v[row].cast()))
                .collect(),
        )
    }

    /// T, whose columns are orthonormal and each within one aggregate, and the next level's nodes and B_c.
    pub fn split(&self, nodes: &Nodes, aggregates: &Aggregates) -> (Tentative<T>, Nodes, Self) {
        let (n, width) = (nodes.total(), self.0.len());
        let (ends, members) = members(nodes, aggregates);
        let (mut columns, mut values) = (
            Buffer::from_fn(n * width, |_| NO_COLUMN),
            Buffer::zeroed(n * width),
        );
        let mut coarse = vec![Buffer::default(); width];
        let (mut starts, mut q) = (Buffer::from_slice(&[0]), Vec::new());
        for aggregate in ends.windows(2) {
            let (rows, first) = (
                &members[aggregate[0] as usize..aggregate[1] as usize],
                coarse[0].len(),
            );
            q.clear();
            for (k, vector) in self.0.iter().enumerate() {
                // The coefficients are this aggregate's rows of B_c.
                let done = q.len();
                q.extend(rows.iter().map(|&row| vector[row as usize]));
                let (earlier, column) = q.split_at_mut(done);
                let Some(remaining) = orthonormalise(earlier, column, &mut coarse[k][first..])
                else {
                    q.truncate(done);
                    continue;
                };
                for (value, &row) in column.iter().zip(rows) {
                    let slot = row as usize * width + k;
                    (columns[slot], values[slot]) = (coarse[0].len() as u32, *value);
                }
                for (j, vector) in coarse.iter_mut().enumerate() {
                    vector.push(T::from(if j == k { remaining } else { 0.0 }));
                }
            }
            if coarse[0].len() > first {
                starts.push(coarse[0].len() as u32);
            }
        }
        let tentative = Tentative {
            shape: (n, coarse[0].len()),
            width,
            columns,
            values,
        };
        (tentative, Nodes { starts }, Self(coarse))
    }
}

/// The unknowns aggregate by aggregate, after where each aggregate starts and the last one ends.
fn members(nodes: &Nodes, aggregates: &Aggregates) -> (Buffer<u32>, Buffer<u32>) {
    let aggregated = (0..nodes.len())
        .filter_map(|node| Some((aggregates.aggregate_of(node)?, nodes.unknowns(node))));
    // ends[g + 1] runs from the start of aggregate g to its end while the unknowns are dealt out.
    let mut ends = Buffer::<u32>::zeroed(aggregates.count + 2);
    aggregated
        .clone()
        .for_each(|(aggregate, unknowns)| ends[aggregate + 2] += unknowns.len() as u32);
    for aggregate in 2..ends.len() {
        ends[aggregate] += ends[aggregate - 1];
    }
    let mut members = Buffer::zeroed(nodes.total());
    for (aggregate, unknowns) in aggregated {
        for unknown in unknowns {
            members[ends[aggregate + 1] as usize] = unknown as u32;
            ends[aggregate + 1] += 1;
        }
    }
    ends.fit(aggregates.count + 1);
    (ends, members)
}

/// The vector after a symmetric sweep on Ax = 0, which adapts it to the boundary and to the scaling.
/// `None` if that amplifies it, as it may for an indefinite matrix.
fn adapted<T: Scalar>(smoother: &mut GaussSeidel<T>, mut relaxed: Buffer<T>) -> Option<Buffer<T>> {
    let zero = Buffer::zeroed(relaxed.len());
    for direction in [Direction::Forward, Direction::Backward] {
        smoother.sweep(&zero, &mut relaxed, direction).ok()?;
    }
    (vector::largest(&relaxed) < 1e8).then_some(relaxed)
}
