//! Functions of the five-point Laplacian on the unit square, which the sine transform makes diagonal.

use std::cell::RefCell;
use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use rustfft::Fft;

use crate::fem::forward_fft;
use crate::{Complex64, LinearOperator, Result};

/// g(−Δₕ), for the stencil (4, −1)/h² with u = 0 on the boundary.
pub struct LaplacianFunction {
    /// The interior nodes a side.
    side: usize,
    /// g at each eigenvalue, times the factor that makes two transforms the identity.
    factors: Vec<f64>,
    fft: Arc<dyn Fft<f64>>,
    /// One odd extension, and then the transform's own scratch space.
    line: RefCell<Vec<Complex64>>,
    plane: RefCell<Vec<f64>>,
}

impl LaplacianFunction {
    pub fn new(cells: usize, g: impl Fn(f64) -> f64) -> Self {
        let (side, n) = (cells - 1, cells as f64);
        let in_1d = |k: usize| (2.0 * n * (FRAC_PI_2 * (k + 1) as f64 / n).sin()).powi(2);
        let factor = |k: usize| g(in_1d(k % side) + in_1d(k / side)) * (2.0 / n).powi(2);
        let fft = forward_fft(2 * cells);
        Self {
            side,
            factors: (0..side * side).map(factor).collect(),
            line: vec![Complex64::ZERO; fft.len() + fft.get_inplace_scratch_len()].into(),
            plane: vec![0.0; side * side].into(),
            fft,
        }
    }

    /// Column j of `to` ← the sine transform of row j of `from`. Twice, that is the 2D transform.
    ///
    /// The FFT of an odd extension is −2i times the sine transform, so two real rows go in at once.
    fn transform_rows(&self, from: &[f64], to: &mut [f64]) {
        let (side, length) = (self.side, self.fft.len());
        let mut line = self.line.borrow_mut();
        let (z, scratch) = line.split_at_mut(length);
        for first in (0..side).step_by(2) {
            let second = (first + 1).min(side - 1);
            (z[0], z[side + 1]) = (Complex64::ZERO, Complex64::ZERO);
            for i in 0..side {
                let pair = Complex64::new(from[first * side + i], from[second * side + i]);
                (z[i + 1], z[length - 1 - i]) = (pair, -pair);
            }
            self.fft.process_with_scratch(z, scratch);
            for (row, z) in to.chunks_exact_mut(side).zip(&z[1..]) {
                (row[first], row[second]) = (-0.5 * z.im, 0.5 * z.re);
            }
        }
    }
}

impl LinearOperator<f64> for LaplacianFunction {
    fn unknowns(&self) -> usize {
        self.factors.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let plane = &mut self.plane.borrow_mut()[..];
        self.transform_rows(x, plane);
        self.transform_rows(plane, y);
        y.iter_mut().zip(&self.factors).for_each(|(y, g)| *y *= g);
        self.transform_rows(y, plane);
        self.transform_rows(plane, y);
        Ok(())
    }
}
