//! Eigenvalues of a small Hessenberg matrix, by the shifted QR algorithm (Golub and Van Loan, 7.5).

use std::ops::Range;

use num_complex::Complex64;

use crate::error::{Error, Result};

/// The most QR steps for one eigenvalue. Three are usual.
const MOST_STEPS: usize = 300;

/// A square Hessenberg matrix by columns, whose largest entry is near 1.
#[derive(Clone)]
pub(super) struct Hessenberg(pub Vec<Vec<Complex64>>);

/// The unitary [c̄ s̄; −s c] that takes (c, s) to (1, 0).
#[derive(Clone, Copy)]
struct Rotation(Complex64, Complex64);

impl Rotation {
    fn clearing(upper: Complex64, lower: Complex64) -> Self {
        match upper.norm().hypot(lower.norm()) {
            0.0 => Self(Complex64::ONE, Complex64::ZERO),
            norm => Self(upper / norm, lower / norm),
        }
    }

    /// Rotates the entries k and k + 1 of x.
    fn apply(self, x: &mut [Complex64], k: usize) {
        let (Self(c, s), upper, lower) = (self, x[k], x[k + 1]);
        (x[k], x[k + 1]) = (c.conj() * upper + s.conj() * lower, c * lower - s * upper);
    }
}

impl Hessenberg {
    pub fn eigenvalues(mut self) -> Result<Vec<Complex64>> {
        let (mut end, mut steps) = (self.0.len(), 0);
        while end > 1 {
            let h = &self.0;
            let splits = |&k: &usize| {
                h[k - 1][k].l1_norm()
                    <= f64::EPSILON * (h[k][k].l1_norm() + h[k - 1][k - 1].l1_norm()).max(1e-3)
            };
            let start = (1..end).rev().find(splits).unwrap_or(0);
            if start + 1 == end {
                (end, steps) = (end - 1, 0);
                continue;
            } else if steps == MOST_STEPS {
                let message = "the QR algorithm found no Ritz values";
                return Err(Error::NonFinite(message.into()));
            }
            steps += 1;
            // Wilkinson's shift, the eigenvalue of the last 2 × 2 block that is nearer to its last entry.
            let (last, below) = (h[end - 1][end - 1], h[end - 2][end - 1]);
            let half_gap = (h[end - 2][end - 2] - last) / 2.0;
            let product = h[end - 1][end - 2] * below;
            let root = (half_gap * half_gap + product).sqrt();
            let cancels = (half_gap.conj() * root).re < 0.0;
            let larger = half_gap + if cancels { -root } else { root };
            let shift = if steps % 10 == 0 || larger == Complex64::ZERO {
                // An exceptional shift breaks a cycle.
                last + Complex64::new(0.7, 0.3) * below
            } else {
                last - product / larger
            };
            self.qr_step(start..end, shift);
        }
        Ok((0..self.0.len()).map(|k| self.0[k][k]).collect())
    }

    /// QR = H − μI on a diagonal block, which becomes R. Returns the rotations of Qᴴ.
    fn triangulate(&mut self, block: Range<usize>, shift: Complex64) -> Vec<Rotation> {
        let mut rotations = Vec::with_capacity(block.len());
        for j in block.clone() {
            let column = &mut self.0[j];
            column[j] -= shift;
            for k in block.start..(j + 1).min(block.end - 1) {
                if k == j {
                    rotations.push(Rotation::clearing(column[k], column[k + 1]));
                }
                rotations[k - block.start].apply(column, k);
            }
        }
        rotations
    }

    /// H ← RQ + μI.
    fn qr_step(&mut self, block: Range<usize>, shift: Complex64) {
        let rotations = self.triangulate(block.clone(), shift);
        for (Rotation(c, s), j) in rotations.into_iter().zip(block.clone()) {
            let (before, after) = self.0.split_at_mut(j + 1);
            let left = &mut before[j][block.start..j + 2];
            for (left, right) in left.iter_mut().zip(&mut after[0][block.start..]) {
                (*left, *right) = (*left * c + *right * s, *right * c.conj() - *left * s.conj());
            }
        }
        block.for_each(|k| self.0[k][k] += shift);
    }

    /// The size of the last entry of the unit eigenvector for an eigenvalue, by inverse iteration.
    pub fn last_of_eigenvector(mut self, value: Complex64) -> f64 {
        let n = self.0.len();
        let rotations = self.triangulate(0..n, value);
        let mut x = vec![Complex64::ONE; n];
        for step in 0..3 {
            for (k, rotation) in rotations.iter().enumerate().filter(|_| step > 0) {
                rotation.apply(&mut x, k);
            }
            for (j, column) in self.0.iter().enumerate().rev() {
                // The matrix is singular to rounding, so a pivot that is zero is replaced by ε.
                x[j] /= if column[j].l1_norm() < f64::EPSILON {
                    f64::EPSILON.into()
                } else {
                    column[j]
                };
                let solved = x[j];
                for (x, r) in x[..j].iter_mut().zip(column) {
                    *x -= r * solved;
                }
                if solved.l1_norm() > 1e100 {
                    x.iter_mut().for_each(|x| *x *= 1e-100);
                }
            }
            let norm = x.iter().map(Complex64::norm_sqr).sum::<f64>().sqrt();
            x.iter_mut().for_each(|x| *x /= norm);
        }
        x[n - 1].norm()
    }
}

#[test]
fn a_companion_matrix_has_its_roots_as_eigenvalues() {
    // zⁿ = 1, on which the usual shift makes no progress. The eigenvectors are the Fourier modes.
    let n = 7;
    let column = |j: usize| (0..n).map(|i| f64::from(i == (j + 1) % n).into()).collect();
    let h = Hessenberg((0..n).map(column).collect());
    let values = h.clone().eigenvalues().unwrap();
    for k in 0..n {
        let root = Complex64::cis(std::f64::consts::TAU * k as f64 / n as f64);
        assert!(values.iter().any(|value| (value - root).norm() < 1e-13));
        assert!((h.clone().last_of_eigenvector(root) - (n as f64).powf(-0.5)).abs() < 1e-12);
    }
}
