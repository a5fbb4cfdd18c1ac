//! The near-null space B, and its factorisation B = T·B_c group by group.

use std::ops::Range;

use num_complex::Complex64;

use super::groups::Groups;
use crate::kernel::{Rows, vector};
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::smoother::GaussSeidel;
use crate::sparse::Matrix;

/// On a group, a vector that keeps less than this share of its norm depends on those before it.
const DEPENDENT_BELOW: f64 = 1e-10;

/// Runs of unknowns that are grouped as one.
pub(super) struct Nodes {
    /// Where each node starts, and where the last one ends.
    starts: Vec<usize>,
}

impl Nodes {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn unknowns(&self, node: usize) -> Range<usize> {
        self.starts[node]..self.starts[node + 1]
    }

    pub fn are_single(&self) -> bool {
        self.starts[self.len()] == self.len()
    }
}

pub(super) struct NearNull<T> {
    pub nodes: Nodes,
    vectors: Vec<Vec<T>>,
}

impl<T: Scalar> NearNull<T> {
    /// The `given` vectors as they are, or else a relaxed constant for each component.
    pub fn new(a: &Matrix<T>, block_size: usize, given: &[Vec<Complex64>]) -> Self {
        let n = a.shape().0;
        let nodes = Nodes {
            starts: (0..=n).step_by(block_size).collect(),
        };
        if !given.is_empty() {
            let convert =
                |vector: &Vec<Complex64>| vector.iter().copied().map(T::from_complex).collect();
            return Self {
                nodes,
                vectors: given.iter().map(convert).collect(),
            };
        }
        let mut smoother = GaussSeidel::new(a.clone(), None, 1.0).ok();
        let vector = |component: usize| {
            let constant: Vec<T> = (0..n)
                .map(|row| T::from(f64::from(row % block_size == component)))
                .collect();
            smoother
                .as_mut()
                .and_then(|smoother| adapted(smoother, &constant))
                .unwrap_or(constant)
        };
        Self {
            vectors: (0..block_size).map(vector).collect(),
            nodes,
        }
    }

    /// T, whose columns are orthonormal and each within one group, and the next level's B_c.
    pub fn split(&self, groups: &Groups) -> (Rows<T>, Self) {
        let n = self.nodes.starts[self.nodes.len()];
        let members = self.members(groups);
        let mut transposed =
            Rows::with_capacity(groups.count * self.vectors.len(), n, n * self.vectors.len());
        let mut coarse = Self {
            nodes: Nodes { starts: vec![0] },
            vectors: vec![Vec::new(); self.vectors.len()],
        };
        let mut q: Vec<T> = Vec::new();
        for group in 0..groups.count {
            let (rows, first) = (members.row_columns(group), transposed.rows());
            q.clear();
            for (k, vector) in self.vectors.iter().enumerate() {
                // Modified Gram–Schmidt. The coefficients are this group's rows of B_c.
                let done = q.len();
                q.extend(rows.iter().map(|&row| vector[row as usize]));
                let (earlier, column) = q.split_at_mut(done);
                let original = norm(column);
                for (basis, coefficient) in earlier
                    .chunks(rows.len())
                    .zip(&mut coarse.vectors[k][first..])
                {
                    *coefficient = basis
                        .iter()
                        .zip(&*column)
                        .fold(T::zero(), |sum, (q, &v)| sum + q.conj() * v);
                    column
                        .iter_mut()
                        .zip(basis)
                        .for_each(|(v, &q)| *v -= *coefficient * q);
                }
                let remaining = norm(column);
                if !remaining.is_normal() || remaining <= DEPENDENT_BELOW * original {
                    q.truncate(done);
                    continue;
                }
                for (value, &row) in column.iter_mut().zip(rows) {
                    *value = value.scaled(1.0 / remaining);
                    transposed.push(row as usize, *value);
                }
                transposed.end_row();
                for (j, vector) in coarse.vectors.iter_mut().enumerate() {
                    vector.push(T::from(if j == k { remaining } else { 0.0 }));
                }
            }
            if transposed.rows() > first {
                coarse.nodes.starts.push(transposed.rows());
            }
        }
        (transposed.transpose(), coarse)
    }

    /// A row for each group, with its unknowns as the columns.
    fn members(&self, groups: &Groups) -> Rows<f32> {
        let n = self.nodes.starts[self.nodes.len()];
        let mut membership = Rows::with_capacity(n, groups.count, n);
        for node in 0..self.nodes.len() {
            for _ in self.nodes.unknowns(node) {
                groups
                    .group_of(node)
                    .into_iter()
                    .for_each(|group| membership.push(group, 1.0));
                membership.end_row();
            }
        }
        membership.transpose()
    }
}

/// The vector after a symmetric sweep on Ax = 0, which adapts it to the boundary and to the scaling.
/// `None` if that amplifies it, as it may for an indefinite matrix.
fn adapted<T: Scalar>(smoother: &mut GaussSeidel<T>, vector: &[T]) -> Option<Vec<T>> {
    let (zero, mut relaxed) = (vec![T::zero(); vector.len()], vector.to_vec());
    for direction in [Direction::Forward, Direction::Backward] {
        smoother.sweep(&zero, &mut relaxed, direction).ok()?;
    }
    (vector::largest(&relaxed) < 1e8).then_some(relaxed)
}

fn norm<T: Scalar>(values: &[T]) -> f64 {
    let size = values
        .iter()
        .map(|value| value.size())
        .fold(f64::MIN_POSITIVE, f64::max);
    size * values
        .iter()
        .map(|value| value.scaled(1.0 / size).to_complex().norm_sqr())
        .sum::<f64>()
        .sqrt()
}
