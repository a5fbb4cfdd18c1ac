//! The Dirichlet-to-Neumann map of a circle, for functions that are linear on each of m equal arcs:
//!
//! Kᵢⱼ = (4m²/π³) Σₖ k⁻³ sin⁴(kπ/m) cos(2πk(i − j)/m), over k ≥ 1, whatever the radius.

use std::f64::consts::PI;
use std::sync::{Arc, Mutex, PoisonError};

use rustfft::Fft;

use super::forward_fft;
use crate::Complex64;

pub struct DirichletToNeumann {
    /// The eigenvalues of K, over m.
    symbol: Vec<f64>,
    /// K₀ⱼ.
    first_row: Vec<f64>,
    fft: Arc<dyn Fft<f64>>,
    /// m values and then the transform's own scratch space.
    workspace: Mutex<Vec<Complex64>>,
}

impl DirichletToNeumann {
    pub fn new(arcs: usize) -> Self {
        let m = arcs as f64;
        let factor = |p: usize| eigenvalue(p.min(arcs - p) as f64 / m) / m;
        let symbol = Vec::from_iter((0..arcs).map(factor));
        let fft = forward_fft(arcs);
        let mut row: Vec<_> = symbol.iter().map(Complex64::from).collect();
        fft.process(&mut row);
        Self {
            symbol,
            // Taking both halves from one makes K symmetric to the last bit.
            first_row: (0..arcs).map(|j| row[j.min(arcs - j)].re).collect(),
            workspace: Mutex::new(vec![Complex64::ZERO; arcs + fft.get_inplace_scratch_len()]),
            fft,
        }
    }

    /// Kᵢ₀, Kᵢ₁, ….
    pub fn row(&self, i: usize) -> impl Iterator<Item = f64> {
        let (head, tail) = self.first_row.split_at(self.first_row.len() - i);
        tail.iter().chain(head).copied()
    }

    /// y += Kx.
    pub fn add_product(&self, x: &[f64], y: &mut [f64]) {
        let lock = self.workspace.lock();
        let mut workspace = lock.unwrap_or_else(PoisonError::into_inner);
        let (z, scratch) = workspace.split_at_mut(self.symbol.len());
        z.iter_mut().zip(x).for_each(|(z, x)| *z = x.into());
        self.fft.process_with_scratch(z, scratch);
        // For a real result, the inverse transform is the forward one of the conjugate.
        (z.iter_mut().zip(&self.symbol)).for_each(|(z, factor)| *z = z.conj() * factor);
        self.fft.process_with_scratch(z, scratch);
        y.iter_mut().zip(z).for_each(|(y, z)| *y += z.re);
    }
}

/// The eigenvalue for the wave number p, at x = p/m. Constants have no flux.
fn eigenvalue(x: f64) -> f64 {
    if x == 0.0 {
        return 0.0;
    }
    2.0 / PI.powi(3) * (PI * x).sin().powi(4) * (hurwitz_zeta_3(x) + hurwitz_zeta_3(1.0 - x))
}

/// ζ(3, x) = Σ (k + x)⁻³ over k ≥ 0, to rounding: 32 terms, and the Euler–Maclaurin formula for the rest.
fn hurwitz_zeta_3(x: f64) -> f64 {
    const TERMS: u32 = 32;
    const TAIL: [(f64, i32); 5] = [
        (0.5, 2),
        (0.5, 3),
        (0.25, 4),
        (-1.0 / 12.0, 6),
        (1.0 / 12.0, 8),
    ];
    let start = f64::from(TERMS) + x;
    let term = |&(factor, power): &(f64, i32)| factor / start.powi(power);
    let head = (0..TERMS).rev().map(|k| (f64::from(k) + x).powi(-3));
    TAIL.iter().map(term).chain(head).sum()
}
