//! The reduced basis V, and the terms projected on it.
//!
//! V is real: it has the real and the imaginary part of each solution. So the projection keeps A = Aᵀ and
//! A = Aᴴ, and where the terms are real, one solution serves for −ω too.
//!
//! Fields of very different sizes have vectors of their own. The projection then does not depend on their units.
//!
//! Residuals are estimated from a sketch, a few hundred sums of rows with random signs. Unlike the Gram matrix
//! of the terms, that squares nothing, and so sees residuals down to rounding.

use num_complex::Complex64;

use super::family::{Family, Part, UNITS, part_of};
use crate::error::Result;
use crate::kernel::{Buffer, basis, vector};
use crate::operator::{Alone, LinearOperator};
use crate::scalar::{Scalar, mix, noise, power_of_two_near};
use crate::sparse::{Fields, inverse_or_zero, worst_share};
use crate::subspace::{Basis, Gram, InnerProduct};

/// With k sums, the relative error of a sketched norm is about 1/√(2k), here 4%.
const SKETCHED_ROWS: usize = 256;
/// A vector adds nothing but rounding if less of it is new.
const NEW_FROM: f64 = 1e-14;

type Sketch = [f64; SKETCHED_ROWS];

pub(super) struct Reduced<'a, T: Scalar> {
    family: &'a Family<T>,
    basis: Basis<f64>,
    pub len: usize,
    /// For each vector of V: the group of fields that it lies in, and the size of the solutions there.
    groups: Vec<(usize, f64)>,
    /// For each real matrix: the rows of VᵀAV, and the sketches of the columns of AV.
    matrices: Vec<(Vec<Vec<f64>>, Vec<Sketch>)>,
    /// For each real vector: Vᵀb, and the sketch of b.
    vectors: Vec<(Vec<f64>, Sketch)>,
    work: [Buffer<f64>; 2],
}

impl<'a, T: Scalar> Reduced<'a, T> {
    pub fn new(family: &'a Family<T>) -> Self {
        let sketched = |part: &Part<Vec<f64>>| (Vec::new(), sketch(&part.values));
        Self {
            family,
            basis: Basis::new(),
            len: 0,
            groups: Vec::new(),
            matrices: vec![Default::default(); family.matrices.len()],
            vectors: family.vectors.iter().map(sketched).collect(),
            work: Default::default(),
        }
    }

    /// Adds the parts of x in each of the `groups`.
    pub fn add(&mut self, x: &[T], groups: &Fields) -> Result<()> {
        let sizes = groups.sizes(&Alone, x).into_iter().enumerate();
        let sizes = sizes.filter(|(_, size)| size.is_normal());
        for ((group, size), unit) in sizes.flat_map(|group| UNITS.map(|unit| (group, unit))) {
            let (_, v) = self.basis.split(self.len, x.len());
            let norm = size * groups.unknowns[group].sqrt();
            for (row, (v, &x)) in v.iter_mut().zip(x).enumerate() {
                *v = match groups.of(row) == group {
                    true => part_of(x, unit) / norm,
                    false => 0.0,
                };
            }
            let mut space = InnerProduct::new(&Alone, Gram::Identity, &mut self.work[0]);
            let column = self.basis.orthonormalise(self.len, &mut space)?;
            if column.is_some_and(|h| h[self.len] > NEW_FROM) {
                self.len += 1;
                self.groups.push((group, norm));
                self.project_on_last()?;
            }
        }
        Ok(())
    }

    fn project_on_last(&mut self) -> Result<()> {
        let (basis, [image, table]) = (&self.basis.vectors()[..self.len], &mut self.work);
        let v = basis[self.len - 1].full();
        let image = image.fit(v.len());
        let mut overlaps = |w: &mut [f64]| {
            let mut sums = vec![0.0; basis.len() + 1];
            basis::project(w, None, None, basis, table, &mut sums);
            sums.pop();
            sums
        };
        for (part, (rows, sketches)) in self.family.matrices.iter().zip(&mut self.matrices) {
            part.values.apply(v, image)?;
            sketches.push(sketch(image));
            let column = overlaps(image);
            rows.iter_mut()
                .zip(&column)
                .for_each(|(row, &entry)| row.push(entry));
            rows.push(if part.values.symmetry().is_symmetric() {
                column
            } else {
                part.values.apply_adjoint(v, image)?;
                overlaps(image)
            });
        }
        for (part, (projected, _)) in self.family.vectors.iter().zip(&mut self.vectors) {
            projected.push(vector::products(vector::Form::Bilinear, [(v, &part.values)])[0].value);
        }
        Ok(())
    }

    /// y for one value, and the estimates of ‖b − AVy‖ and of ‖b‖.
    pub fn solve(&self, index: usize) -> (Vec<Complex64>, f64, f64) {
        let mut load = vec![Complex64::ZERO; self.len];
        let mut residual = [Complex64::ZERO; SKETCHED_ROWS];
        for (part, (projected, sketch)) in self.family.vectors.iter().zip(&self.vectors) {
            add_multiple(&mut load, part.coefficients[index], projected);
            add_multiple(&mut residual, part.coefficients[index], sketch);
        }
        let (y, b_norm) = (self.solution(index, load), norm(&residual));
        for (part, (_, sketches)) in self.family.matrices.iter().zip(&self.matrices) {
            let factor = part.coefficients[index];
            for (y, sketch) in y.iter().zip(sketches) {
                add_multiple(&mut residual, -factor * y, sketch);
            }
        }
        (y, norm(&residual), b_norm)
    }

    /// The relative error of x = Vy in the worst group, if all of its residual r lay along any one mode that V has.
    pub fn error(&self, index: usize, (y, r): (&[Complex64], &[T]), groups: &Fields) -> f64 {
        let sizes = groups.sizes(&Alone, r);
        let load = |(k, &(group, _)): (usize, &(usize, f64))| {
            let phase = Complex64::cis(std::f64::consts::PI * noise::<f64>(k));
            phase * sizes[group] * groups.unknowns[group].sqrt()
        };
        let change = self.solution(index, self.groups.iter().enumerate().map(load).collect());
        let norms = |v: &[Complex64]| {
            let mut norms = vec![0f64; groups.count()];
            for (value, &(group, _)) in v.iter().zip(&self.groups) {
                norms[group] = norms[group].hypot(value.norm());
            }
            norms
        };
        worst_share(&norms(&change), &norms(y))
    }

    /// Solves VᵀAVy = `load`.
    fn solution(&self, index: usize, load: Vec<Complex64>) -> Vec<Complex64> {
        let row = |(k, load): (usize, Complex64)| {
            let mut row = vec![Complex64::ZERO; self.len];
            for (part, (projected, _)) in self.family.matrices.iter().zip(&self.matrices) {
                add_multiple(&mut row, part.coefficients[index], &projected[k]);
            }
            // Pivots are compared across rows, so each is divided by its largest term.
            let terms = row.iter().zip(&self.groups);
            let sizes = terms.map(|(entry, group)| entry.l1_norm() * group.1);
            let scale = 1.0 / power_of_two_near(sizes.fold(0.0, f64::max));
            Vec::from_iter(row.into_iter().chain([load]).map(|entry| entry * scale))
        };
        eliminate(load.into_iter().enumerate().map(row).collect())
    }

    /// x ← Vy.
    pub fn expand(&mut self, y: &[Complex64], x: &mut [T]) {
        x.fill(T::zero());
        for unit in UNITS.into_iter().take(1 + usize::from(T::IS_COMPLEX)) {
            let part = self.work[0].fit(x.len());
            let coefficients = Vec::from_iter(y.iter().map(|&y| part_of(y, unit)));
            basis::combine(part, 0.0, &coefficients, self.basis.vectors());
            x.iter_mut()
                .zip(&*part)
                .for_each(|(x, &part)| *x += T::from_complex(unit * part));
        }
    }
}

fn sketch(v: &[f64]) -> Sketch {
    let mut sums = [0.0; SKETCHED_ROWS];
    for (row, value) in (0..).zip(v) {
        let bits = mix(row + 1);
        // The rows of a small system each keep a sum of their own.
        let sum = if v.len() <= SKETCHED_ROWS { row } else { bits } as usize % SKETCHED_ROWS;
        sums[sum] += f64::from_bits(value.to_bits() ^ (bits & 1 << 63));
    }
    sums
}

fn add_multiple(y: &mut [Complex64], factor: Complex64, x: &[f64]) {
    y.iter_mut().zip(x).for_each(|(y, x)| *y += factor * x);
}

/// Infinite if an entry is not finite.
fn norm(v: &[Complex64]) -> f64 {
    let size = vector::largest(v).max(f64::MIN_POSITIVE);
    let squares: f64 = v.iter().map(|value| (value / size).norm_sqr()).sum();
    let norm = size * squares.sqrt();
    if norm.is_nan() { f64::INFINITY } else { norm }
}

/// Gaussian elimination with partial pivoting, on rows that end with their right-hand side. An unknown without a pivot is zero.
fn eliminate(mut rows: Vec<Vec<Complex64>>) -> Vec<Complex64> {
    let m = rows.len();
    for k in 0..m {
        let best = (k..m).max_by(|&i, &j| rows[i][k].l1_norm().total_cmp(&rows[j][k].l1_norm()));
        rows.swap(k, best.unwrap_or(k));
        let (above, below) = rows.split_at_mut(k + 1);
        let pivot = &above[k][k + 1..];
        let reciprocal = inverse_or_zero(above[k][k]);
        for row in below {
            let factor = -row[k] * reciprocal;
            vector::combine(&mut row[k + 1..], Complex64::ONE, [(factor, pivot)]);
        }
    }
    let mut y = vec![Complex64::ZERO; m];
    for (k, row) in rows.iter().enumerate().rev() {
        let terms = row[k + 1..m].iter().zip(&y[k + 1..]);
        let known: Complex64 = terms.map(|(a, y)| a * y).sum();
        y[k] = (row[m] - known) * inverse_or_zero(row[k]);
    }
    y
}
