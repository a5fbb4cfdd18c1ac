//! A complex system in its real form, on one machine.
//!
//! C = R + iS is then [R −S; S R], by blocks or with the two parts of each unknown side by side. Rows of the second
//! kind may be negated, as in the symmetric [R −S; −S −R].

use num_complex::Complex64;

use super::{Hints, System};
use crate::coarsening::Points;
use crate::error::Result;
use crate::kernel::{Buffer, CsrMatrix, Patched};
use crate::maxwell::{unlisted, upright};
use crate::multilevel::{Hierarchy, Origin};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, sample, sum_up};

/// The two copies of an entry may differ by this share of their row, if they were summed in different orders.
const SAME_WITHIN: f64 = 16.0 * f64::EPSILON;
/// So many rows are checked before room is made for the complex matrix.
const TRIAL_ROWS: usize = 16;

/// The entries of a complex row, as each of its two real rows gives them.
type Copies = [Vec<(usize, Complex64)>; 2];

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

    /// Reads row k of C from both of its real rows. If the `copies` agree but for a sign, it returns that.
    fn row<T: Scalar>(self, a: &Matrix<T>, k: usize, copies: &mut Copies) -> Option<f64> {
        let (rows, cols) = a.shape();
        let (places, one, i) = (self.places(k, rows), Complex64::ONE, Complex64::I);
        let units = [[one, -i], [i, one]];
        for ((row, units), list) in places.into_iter().zip(units).zip(&mut *copies) {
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
        let ([first, second], allowed) = (copies, SAME_WITHIN * a.row_size(places[0]));
        let mut both = Vec::with_capacity(first.len() + second.len());
        [1.0, -1.0].into_iter().find(|sign| {
            both.clear();
            both.extend_from_slice(first);
            both.extend(second.iter().map(|&(j, value)| (j, -sign * value)));
            sum_up(&mut both);
            both.iter().all(|entry| entry.1.l1_norm() <= allowed)
        })
    }

    /// The complex matrix of which `a` is the real form, and the sign of each second row.
    fn halved<T: Scalar>(self, a: &Matrix<T>) -> Option<(Matrix<Complex64>, Vec<f64>)> {
        let ((rows, cols), mut copies) = (a.shape(), Copies::default());
        let is_even = rows > 0 && cols > 0 && rows % 2 == 0 && cols % 2 == 0;
        if !is_even || sample(rows / 2, TRIAL_ROWS).any(|k| self.row(a, k, &mut copies).is_none()) {
            return None;
        }
        let mut complex = CsrMatrix::with_capacity(rows / 2, cols / 2, a.stored_entries() / 2);
        let mut signs = Vec::new();
        for k in 0..rows / 2 {
            signs.push(self.row(a, k, &mut copies)?);
            for &(column, value) in &copies[0] {
                complex.push(column, value);
            }
            complex.end_row();
        }
        Some((Matrix::of_rows(complex).repacked(), signs))
    }

    /// The points for the complex unknowns, if each is given twice.
    fn halved_points(self, points: &Points) -> Option<Points> {
        let pairs = (0..points.count() / 2).map(|k| self.places(k, points.count()));
        let is_same = |[re, im]: [usize; 2]| points.get(re) == points.get(im);
        let is_twice = points.count().is_multiple_of(2) && pairs.clone().all(is_same);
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
        let levels = &real.levels;
        let is_open = levels.coarsest.is_direct();
        let a = real.finest().matrix().filter(|_| is_open);
        let find = |order| Self::in_order(order, a?).filter(|(_, complex)| !complex.is_real());
        let Some((pairing, a)) = find(Order::Interleaved).or_else(|| find(Order::Blocks)) else {
            return Ok(None);
        };
        let halved = |k: usize| {
            (levels.links[k].origin == Origin::Galerkin).then_some(())?;
            Some(pairing.order.halved(&levels.prolongation(k)?)?.0)
        };
        let prolongations: Option<Vec<_>> = (0..levels.links.len()).map(halved).collect();
        let given = prolongations.and_then(|all| Some((all, pairing.hints(real.hints.clone())?)));
        let Some((prolongations, hints)) = given else {
            return Ok(None);
        };
        let levels = Hierarchy::galerkin(&a, &prolongations)?;
        let fits = hints.check_guidance(&levels).is_ok();
        Ok(fits.then(|| (pairing, System::new(levels, hints))))
    }

    /// The hints for the complex system. A gradient, a mass and points may come in either form, complex or real.
    fn hints(&self, mut hints: Hints) -> Option<Hints> {
        let (order, n) = (self.order, 2 * self.signs.len());
        let halve = |hint: Matrix<Complex64>| match hint.shape().0 == n {
            true => order.halved(&hint).map(|halved| halved.0),
            false => Some(hint),
        };
        // A gradient that is no real form may be given twice. The copy for the real parts then serves, with all columns.
        let mut keeps_columns = false;
        let mut once =
            |hint: Matrix<Complex64>, rows: usize| {
                let hint = unlisted(upright(&hint, rows)).ok()?;
                let is_twice = hint.shape().0 == rows && !keeps_columns;
                let halved = if is_twice {
                    order.halved(&hint).map(|own| own.0)
                } else {
                    Some(hint.clone())
                };
                keeps_columns |= halved.is_none();
                let first = Vec::from_iter((0..rows / 2).map(|k| order.places(k, rows)[0] as u32));
                Some(halved.unwrap_or_else(|| {
                    Matrix::of_rows(Patched::from(hint.as_csr()).in_order(&first))
                }))
            };
        let mut edges = n;
        if let Some(curl) = hints.curl.take() {
            let curl = once(curl, n)?;
            (edges, hints.curl) = (2 * curl.shape().1, Some(curl));
        }
        if let Some(gradient) = hints.gradient {
            hints.gradient = Some(once(gradient, edges)?);
        }
        if let Some(mass) = hints.wave.mass {
            hints.wave.mass = Some(halve(mass)?);
        }
        let pairs = || (0..n / 2).map(|k| order.places(k, n));
        if let Some(fields) = hints.fields {
            // Parts that are named as different fields each have to be right by themselves.
            let shared = |[re, im]: [usize; 2]| (fields[re] == fields[im]).then_some(fields[re]);
            hints.fields = Some(pairs().map(shared).collect::<Option<_>>()?);
        }
        let halve =
            |points: &mut Points| *points = order.halved_points(points).unwrap_or(points.clone());
        hints
            .points
            .iter_mut()
            .filter(|_| !keeps_columns)
            .for_each(halve);
        if let Some(aggregation) = &mut hints.aggregation {
            aggregation.points.iter_mut().for_each(halve);
            aggregation.block_size.take_if(|size| *size % 2 == 0);
            let vectors = &mut aggregation.near_null;
            vectors.iter().all(|v| v.len() == n).then_some(())?;
            // (v, 0) and (0, v) are one complex vector.
            vectors.retain(|v| pairs().any(|[re, _]| v[re] != Complex64::ZERO));
            (vectors.iter_mut()).for_each(|v| *v = self.packed(v, false).to_vec());
        }
        Some(hints)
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

    /// The real columns of complex ones, which undoes [`packed`](Self::packed).
    pub fn unpack<T: Scalar>(&self, complex: &[Complex64], signed: bool, real: &mut [T]) {
        for (k, value) in complex.iter().enumerate() {
            let ([re, im], sign) = self.parts(k, signed);
            (real[re], real[im]) = (value.re.into(), (sign * value.im).into());
        }
    }

    fn parts(&self, k: usize, signed: bool) -> ([usize; 2], f64) {
        let n = self.signs.len();
        let in_column = self.order.places(k % n, 2 * n);
        let places = in_column.map(|place| k / n * 2 * n + place);
        (places, if signed { self.signs[k % n] } else { 1.0 })
    }
}
