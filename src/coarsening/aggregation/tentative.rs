//! The near-null space B, and its factorisation B = T·B_c aggregate by aggregate.

use super::aggregates::Aggregates;
use crate::division::{Alone, Halo};
use crate::kernel::{Buffer, CsrMatrix, Nodes, vector};
use crate::level::Level;
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::smoother::GaussSeidel;
use crate::sparse::Matrix;
use crate::subspace::orthonormalise;

const NO_COLUMN: u32 = u32::MAX;

/// A sweep that takes an entry of the constant to this size has diverged.
const DIVERGED: f64 = 1e8;

/// T, with the same number of slots for each row, so that a row is found without a look-up.
pub(super) struct Tentative<W> {
    pub shape: (usize, usize),
    width: usize,
    columns: Buffer<u32>,
    values: Buffer<W>,
}

impl<W: Scalar> Tentative<W> {
    /// The same with rows for the ghosts of the `fine` view, and the view that has all their columns.
    pub fn extended(mut self, fine: &Halo) -> (Self, Halo) {
        let coarse = fine.alike(self.shape.1);
        let Some(fetch) = fine.fetch() else {
            return (self, coarse);
        };
        let slots = |row: usize| row * self.width..(row + 1) * self.width;
        let name = |column: u32| match column {
            NO_COLUMN => usize::MAX,
            _ => coarse.global(column as usize),
        };
        let (_, names) = fetch.lists(self.width, &mut |row, list| {
            slots(row).for_each(|slot| list.push(name(self.columns[slot])))
        });
        let (_, values) = fetch.lists(self.width, &mut |row, list| {
            slots(row).for_each(|slot| list.push(self.values[slot]))
        });
        let named = names.iter().copied().filter(|&name| name != usize::MAX);
        let (coarse, places) = coarse.reaching(&Vec::from_iter(named));
        let mut places = places.into_iter();
        for (&name, &value) in names.iter().zip(&*values) {
            let place = (name != usize::MAX).then(|| places.next()).flatten();
            self.columns.push(place.unwrap_or(NO_COLUMN));
            self.values.push(value);
        }
        self.shape = (fine.len(), coarse.len());
        (self, coarse)
    }

    pub fn to_csr(&self) -> CsrMatrix<W> {
        let mut rows = CsrMatrix::with_capacity(self.shape.0, self.shape.1, self.values.len());
        for row in 0..self.shape.0 {
            self.visit_row(row, |column, value| rows.push(column, value));
            rows.end_row();
        }
        rows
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
    /// The constant, relaxed on `a`. The first so many entries are kept.
    pub fn relaxed_constant(a: &Matrix<T>, own: usize) -> Self {
        let constant = || Buffer::from_fn(a.shape().0, |_| T::one());
        let smoother = GaussSeidel::new(a.clone(), None, 1.0).ok();
        let relaxed = smoother.and_then(|smoother| adapted(smoother, constant()));
        let mut relaxed = relaxed.unwrap_or_else(constant);
        relaxed.fit(own);
        Self(vec![relaxed])
    }

    /// The same in the division that its `level` is worked on in.
    pub fn arrived(&self, level: &Level<impl Scalar>) -> Self {
        let arrived = |vector: &Buffer<T>| Buffer::from_slice(&level.arrived(vector));
        Self(self.0.iter().map(arrived).collect())
    }

    /// The given rows.
    pub fn select(&self, rows: &[usize]) -> Self {
        let select = |vector: &Buffer<T>| Buffer::from_fn(rows.len(), |k| vector[rows[k]]);
        Self(self.0.iter().map(select).collect())
    }

    pub fn is_real(&self) -> bool {
        let mut values = self.0.iter().flat_map(|vector| vector.iter());
        values.all(|value| value.to_complex().im == 0.0)
    }

    pub fn cast<U: Scalar>(&self) -> NearNull<U> {
        let cast = |vector: &Buffer<T>| Buffer::from_fn(vector.len(), |row| vector[row].cast());
        NearNull(self.0.iter().map(cast).collect())
    }

    /// T, whose columns are orthonormal and each within one aggregate, and the next level's nodes and B_c.
    pub fn split(&self, nodes: &Nodes, aggregates: &Aggregates) -> (Tentative<T>, Nodes, Self) {
        let (n, width) = (nodes.unknowns(), self.0.len());
        let (ends, members) = members(nodes, aggregates);
        let mut columns = Buffer::from_fn(n * width, |_| NO_COLUMN);
        let mut values = Buffer::zeroed(n * width);
        let mut coarse = vec![Buffer::default(); width];
        let (mut coarse_rows, mut q) = (vec![None; aggregates.count * width], Vec::new());
        for (aggregate, coarse_rows) in ends.windows(2).zip(coarse_rows.chunks_mut(width)) {
            let rows = &members[aggregate[0] as usize..aggregate[1] as usize];
            let first = coarse[0].len();
            q.clear();
            for (k, vector) in self.0.iter().enumerate() {
                // The coefficients are this aggregate's rows of B_c.
                let done = q.len();
                q.extend(rows.iter().map(|&row| vector[row as usize]));
                let (earlier, column) = q.split_at_mut(done);
                let Some(remaining) =
                    orthonormalise(&Alone, earlier, column, &mut coarse[k][first..])
                else {
                    q.truncate(done);
                    continue;
                };
                coarse_rows[k] = Some(coarse[0].len());
                for (value, &row) in column.iter().zip(rows) {
                    let slot = row as usize * width + k;
                    (columns[slot], values[slot]) = (coarse[0].len() as u32, *value);
                }
                for (j, vector) in coarse.iter_mut().enumerate() {
                    vector.push(T::from(if j == k { remaining } else { 0.0 }));
                }
            }
        }
        let tentative = Tentative {
            shape: (n, coarse[0].len()),
            width,
            columns,
            values,
        };
        let nodes = Nodes::new(aggregates.count, width, &|node, component| {
            coarse_rows[node * width + component]
        });
        (tentative, nodes, Self(coarse))
    }
}

/// Where each aggregate starts and the last one ends, and the unknowns aggregate by aggregate.
fn members(nodes: &Nodes, aggregates: &Aggregates) -> (Buffer<u32>, Buffer<u32>) {
    let aggregated = (0..nodes.count())
        .filter_map(|node| Some((aggregates.aggregate_of(node)?, nodes.components(node))));
    // ends[g + 1] runs from the start of aggregate g to its end while the unknowns are dealt out.
    let mut ends = Buffer::<u32>::zeroed(aggregates.count + 2);
    for (aggregate, unknowns) in aggregated.clone() {
        ends[aggregate + 2] += unknowns.count() as u32;
    }
    for aggregate in 2..ends.len() {
        ends[aggregate] += ends[aggregate - 1];
    }
    let mut members = Buffer::zeroed(nodes.unknowns());
    for (aggregate, unknowns) in aggregated {
        for (_, unknown) in unknowns {
            members[ends[aggregate + 1] as usize] = unknown as u32;
            ends[aggregate + 1] += 1;
        }
    }
    ends.fit(aggregates.count + 1);
    (ends, members)
}

/// The vector after a symmetric sweep on Ax = 0, which adapts it to the boundary and to the scaling.
/// `None` if that amplifies it, as it may for an indefinite matrix.
fn adapted<T: Scalar>(mut smoother: GaussSeidel<T>, mut relaxed: Buffer<T>) -> Option<Buffer<T>> {
    let zero = Buffer::zeroed(relaxed.len());
    for direction in [Direction::Forward, Direction::Backward] {
        smoother.sweep(&zero, &mut relaxed, direction).ok()?;
    }
    (vector::largest(&relaxed) < DIVERGED).then_some(relaxed)
}
