//! A complex system in its real form, on one machine.
//!
//! C = R + iS is then [R −S; S R], by blocks or with the two parts of each unknown side by side. Rows of the second kind
//! may be negated, as in the symmetric [R −S; −S −R].

use num_complex::Complex64;

use super::System;
use crate::coarsening::Points;
use crate::error::Result;
use crate::kernel::{Buffer, CsrMatrix};
use crate::multilevel::{Hierarchy, Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, sample, sum_up};

/// The two copies of an entry may differ by this share of their row, if they were summed in different orders.
const SAME_WITHIN: f64 = 16.0 * f64::EPSILON;

#[derive(Clone, Copy, PartialEq)]
enum Order {
    Blocks,
    Interleaved,
}

impl Order {
    /// The places of the two parts of value k, among `count` real ones.
    fn places(self, k: usize, count: usize) -> [usize; 2] {
        match self {
            Self::Blocks => [k, count / 2 + k],
            Self::Interleaved => [2 * k, 2 * k + 1],
        }
    }

    /// Row k of C as the first of its two real rows has it, and the sign with which the second has the same.
    fn row<T: Scalar>(
        self,
        a: &Matrix<T>,
        k: usize,
        [first, second]: &mut [Vec<(usize, Complex64)>; 2],
    ) -> Option<f64> {
        let (rows, cols) = a.shape();
        let units = [
            [Complex64::ONE, -Complex64::I],
            [Complex64::I, Complex64::ONE],
        ];
        for ((row, units), list) in self
            .places(k, rows)
            .into_iter()
            .zip(units)
            .zip([&mut *first, second])
        {
            list.clear();
            a.visit_row(row, |column, value| {
                let (column, part) = match self {
                    Self::Blocks => (column % (cols / 2), column / (cols / 2)),
                    Self::Interleaved => (column / 2, column % 2),
                };
                list.push((column, units[part] * value.to_complex().re));
            });
            sum_up(list);
        }
        let allowed = SAME_WITHIN * a.row_size(self.places(k, rows)[0]);
        let mut both = Vec::with_capacity(first.len() + second.len());
        [1.0, -1.0].into_iter().find(|sign| {
            both.clear();
            both.extend(
                first
                    .iter()
                    .copied()
                    .chain(second.iter().map(|&(j, value)| (j, -sign * value))),
            );
            sum_up(&mut both);
            both.iter().all(|entry| entry.1.l1_norm() <= allowed)
        })
    }

    /// The complex matrix of which `a` is the real form, and the sign of each second row.
    fn halved<T: Scalar>(self, a: &Matrix<T>) -> Option<(Matrix<Complex64>, Vec<f64>)> {
        let ((rows, cols), mut lists) = (a.shape(), Default::default());
        let is_even = rows > 0 && cols > 0 && rows % 2 == 0 && cols % 2 == 0;
        (is_even && sample(rows / 2, 16).all(|k| self.row(a, k, &mut lists).is_some()))
            .then_some(())?;
        let (mut complex, mut signs) = (
            CsrMatrix::with_capacity(rows / 2, cols / 2, a.stored_entries() / 2),
            Vec::new(),
        );
        for k in 0..rows / 2 {
            signs.push(self.row(a, k, &mut lists)?);
            lists[0]
                .iter()
                .for_each(|&(column, value)| complex.push(column, value));
            complex.end_row();
        }
        Some((Matrix::of_rows(complex).repacked(), signs))
    }

    /// The points for the complex unknowns, if each is given twice.
    fn halved_points(self, points: &Points) -> Option<Points> {
        let pairs = (0..points.count() / 2).map(|k| self.places(k, points.count()));
        let is_twice = points.count() % 2 == 0
            && pairs
                .clone()
                .all(|[re, im]| points.get(re) == points.get(im));
        is_twice.then(|| points.select(&mut pairs.map(|[re, _]| re)))
    }
}

/// How the real vectors of a system stand for complex ones.
pub(crate) struct Pairing {
    order: Order,
    signs: Vec<f64>,
}

impl Pairing {
    /// The complex system, if `real` is the real form of one, and its hints and prolongations are too.
    pub fn of<T: Scalar>(real: &System<T>) -> Result<Option<(Self, System<Complex64>)>> {
        let (levels, mut hints) = (&real.levels, real.hints.clone());
        let a = real
            .finest()
            .matrix()
            .filter(|_| !T::IS_COMPLEX && levels.coarsest.is_direct());
        let find = |order| Self::in_order(order, a?).filter(|(_, complex)| !complex.is_real());
        let Some((pairing, a)) = [Order::Interleaved, Order::Blocks]
            .into_iter()
            .find_map(find)
        else {
            return Ok(None);
        };
        let (order, n) = (pairing.order, real.finest().unknowns());
        let halved = |(k, link): (usize, &Link<T>)| {
            (link.origin == Origin::Galerkin).then_some(())?;
            Some(order.halved(&levels.prolongation(k)?)?.0)
        };
        let Some(prolongations) = levels
            .links
            .iter()
            .enumerate()
            .map(halved)
            .collect::<Option<Vec<_>>>()
        else {
            return Ok(None);
        };
        // A hint may be given for the complex unknowns, or in the real form too.
        let halve = |hint: Matrix<Complex64>| match hint.shape().0 == n {
            true => order.halved(&hint).map(|halved| halved.0),
            false => Some(hint),
        };
        let gradient = hints.gradient.map(|g| halve(g.cast()).map(|g| g.cast()));
        let mass = hints.wave.mass.map(halve);
        // Parts that are named as different fields each have to be right by themselves.
        let are_parted = |fields: &[i64]| {
            (0..n / 2)
                .map(|k| order.places(k, n))
                .any(|[re, im]| fields[re] != fields[im])
        };
        let mut vectors = hints.aggregation.iter().flat_map(|given| &given.near_null);
        if matches!(gradient, Some(None))
            || matches!(mass, Some(None))
            || hints.fields.as_deref().is_some_and(are_parted)
            || vectors.any(|v| v.len() != n)
        {
            return Ok(None);
        }
        (hints.gradient, hints.wave.mass) = (gradient.flatten(), mass.flatten());
        let firsts = || (0..n / 2).map(|k| order.places(k, n)[0]);
        hints.fields = hints
            .fields
            .map(|fields| firsts().map(|row| fields[row]).collect());
        let halve =
            |points: &mut Points| *points = order.halved_points(points).unwrap_or(points.clone());
        hints.points.iter_mut().for_each(halve);
        if let Some(aggregation) = &mut hints.aggregation {
            aggregation.points.iter_mut().for_each(halve);
            aggregation.block_size.take_if(|size| *size % 2 == 0);
            // (v, 0) and (0, v) are one complex vector.
            aggregation
                .near_null
                .retain(|v| firsts().any(|row| v[row] != Complex64::ZERO));
            (aggregation.near_null.iter_mut()).for_each(|v| *v = pairing.packed(v, false).to_vec());
        }
        let levels = Hierarchy::galerkin(&a, &prolongations)?;
        let fits = hints.check_guidance(&levels).is_ok();
        Ok(fits.then(|| (pairing, System::new(levels, hints))))
    }

    fn in_order<T: Scalar>(order: Order, a: &Matrix<T>) -> Option<(Self, Matrix<Complex64>)> {
        let (complex, signs) = order.halved(a)?;
        Some((Self { order, signs }, complex))
    }

    /// The complex matrix of another real one on the same unknowns, with its pairing.
    pub fn again<T: Scalar>(&self, a: &Matrix<T>) -> Option<(Self, Matrix<Complex64>)> {
        Self::in_order(self.order, a)
    }

    /// The complex columns. They are `signed` if they belong to the rows of the matrix.
    pub fn packed<T: Scalar>(&self, real: &[T], signed: bool) -> Buffer<Complex64> {
        Buffer::from_fn(real.len() / 2, |k| {
            let ([re, im], sign) = self.parts(k, signed);
            Complex64::new(real[re].to_complex().re, sign * real[im].to_complex().re)
        })
    }

    /// The way back.
    pub fn unpack<T: Scalar>(&self, complex: &[Complex64], signed: bool, real: &mut [T]) {
        for (k, value) in complex.iter().enumerate() {
            let ([re, im], sign) = self.parts(k, signed);
            (real[re], real[im]) = (value.re.into(), (sign * value.im).into());
        }
    }

    fn parts(&self, k: usize, signed: bool) -> ([usize; 2], f64) {
        let n = self.signs.len();
        let places = self
            .order
            .places(k % n, 2 * n)
            .map(|place| k / n * 2 * n + place);
        (places, if signed { self.signs[k % n] } else { 1.0 })
    }
}
