//! Solves with the factors, for any number of columns in one pass over them.

use super::assembly::Stored;
use super::{Kind, Multifrontal};
use crate::kernel::dense;
use crate::scalar::Field;

/// Columns of a factor that stay in cache while all right-hand sides pass.
const BLOCK: usize = 8;

/// L, which goes with the rows of A, or U, which goes with its columns.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::factor) enum Side {
    Rows,
    Columns,
}

impl Side {
    pub fn other(self) -> Self {
        match self {
            Self::Rows => Self::Columns,
            Self::Columns => Self::Rows,
        }
    }
}

impl<V: Field> Multifrontal<V> {
    pub fn unknowns(&self) -> usize {
        self.inverse.len()
    }

    /// x ← A⁻¹x from the side of the rows, and x ← A⁻ᵀx from that of the columns. `z` is as long as x.
    pub fn solve(&self, from: Side, x: &mut [V], z: &mut [V], local: &mut Vec<V>) {
        self.forward(from, x, z, local);
        let is_conjugate = self.kind == Kind::Hermitian && from == Side::Columns;
        for z in z.chunks_exact_mut(self.unknowns()) {
            for (k, &pivot) in self.inverse.iter().enumerate() {
                match pivot.partner {
                    0 => z[k] *= pivot.diagonal,
                    1 => {
                        let mut rows = [pivot, self.inverse[k + 1]];
                        for row in rows.iter_mut().filter(|_| is_conjugate) {
                            row.coupling = row.coupling.conj();
                        }
                        [z[k], z[k + 1]] = [0, 1].map(|i| rows[i].times(k + i, |j| z[j]));
                    }
                    _ => {}
                }
            }
        }
        self.backward(from.other(), z, x, local);
    }

    /// Each front that has pivots, with its trapezoid of the factor and its indices.
    fn trapezoids(&self, side: Side) -> impl DoubleEndedIterator<Item = (Stored, &[V], &[u32])> {
        let k = usize::from(side == Side::Columns && self.kind == Kind::General);
        let fronts = self.fronts.iter().filter(|(_, front)| front.pivots > 0);
        fronts.map(move |&(store, front)| {
            let store = &self.stores[store];
            let indices = &store.indices[k][front.indices..][..front.order as usize];
            (front, &store.values[k][front.values..], indices)
        })
    }

    /// Conjugates a vector on its way to or from the factor U = L̄, which is not stored: L̄x is the conjugate of Lx̄.
    fn conjugate_for(&self, side: Side, values: &mut [V]) {
        if self.kind == Kind::Hermitian && side == Side::Columns {
            values.iter_mut().for_each(|value| *value = value.conj());
        }
    }

    /// z ← L⁻¹b or U⁻¹b, in the order of elimination. b is overwritten.
    pub(super) fn forward(&self, side: Side, b: &mut [V], z: &mut [V], local: &mut Vec<V>) {
        let (n, mut done) = (self.unknowns(), 0);
        self.conjugate_for(side, b);
        for (front, values, indices) in self.trapezoids(side) {
            let (shape, pivots) = (front.shape(), front.pivots as usize);
            local.clear();
            b.chunks_exact(n)
                .for_each(|b| local.extend(indices.iter().map(|&turn| b[turn as usize])));
            for first in (0..pivots).step_by(BLOCK) {
                let end = pivots.min(first + BLOCK);
                for y in local.chunks_exact_mut(shape.order) {
                    let (head, rest) = y.split_at_mut(end);
                    for j in first..end {
                        let known = head[j];
                        (head[j + 1..].iter_mut().zip(&values[shape.at(j + 1, j)..]))
                            .for_each(|(y, &l)| *y -= l * known);
                    }
                    dense::subtract_columns(rest, (values, shape), first, &head[first..]);
                }
            }
            let columns = b.chunks_exact_mut(n).zip(z.chunks_exact_mut(n));
            for (y, (b, z)) in local.chunks_exact(shape.order).zip(columns) {
                z[done..][..pivots].copy_from_slice(&y[..pivots]);
                (indices[pivots..].iter().zip(&y[pivots..]))
                    .for_each(|(&turn, &y)| b[turn as usize] = y);
            }
            done += pivots;
        }
        self.conjugate_for(side, z);
    }

    /// x ← L⁻ᵀz or U⁻ᵀz. z is overwritten.
    pub(super) fn backward(&self, side: Side, z: &mut [V], x: &mut [V], local: &mut Vec<V>) {
        let (n, mut left) = (self.unknowns(), self.unknowns());
        self.conjugate_for(side, z);
        for (front, values, indices) in self.trapezoids(side).rev() {
            let (shape, pivots) = (front.shape(), front.pivots as usize);
            left -= pivots;
            local.clear();
            for (z, x) in z.chunks_exact(n).zip(x.chunks_exact(n)) {
                local.extend_from_slice(&z[left..][..pivots]);
                local.extend(indices[pivots..].iter().map(|&turn| x[turn as usize]));
            }
            for first in (0..pivots).step_by(BLOCK).rev() {
                let end = pivots.min(first + BLOCK);
                for y in local.chunks_exact_mut(shape.order) {
                    let (head, rest) = y.split_at_mut(end);
                    dense::subtract_dots(&mut head[first..], (values, shape), first, rest);
                    for j in (first..end).rev() {
                        let terms = head[j + 1..].iter().zip(&values[shape.at(j + 1, j)..]);
                        head[j] = terms.fold(head[j], |sum, (&y, &l)| sum - l * y);
                    }
                }
            }
            for (y, x) in local.chunks_exact(shape.order).zip(x.chunks_exact_mut(n)) {
                (indices[..pivots].iter().zip(y)).for_each(|(&turn, &y)| x[turn as usize] = y);
            }
        }
        self.conjugate_for(side, x);
    }
}
