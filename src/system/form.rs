//! The map between a caller's system and its normal form.
//!
//! With f the free rows and d the fixed ones, the normal form is Â = L·A_ff·R, and has a plain diagonal in the fixed
//! rows. An inverse B̂ of that gives one of A:
//!
//! ```text
//! z_f = R B̂ L (r_f − A_fd r_d/a_dd),   z_d = (r_d − A_df z_f)/a_dd
//! ```

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::Result;
use crate::kernel::{Buffer, threads, vector};
use crate::krylov::SymmetricForm;
use crate::operator::{Map, Team};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Multiplier, Symmetry, inverse_or_zero};

/// The scalings and the fixed rows, divided among the ranks as the caller's vectors are.
pub(crate) struct Form<T: Scalar> {
    /// L and R, which are zero in the fixed rows.
    pub(super) scales: [Buffer<T>; 2],
    /// Each fixed row, with 1/a_dd.
    fixed: Vec<(usize, T)>,
    /// A_fd and A_df, unless both are empty.
    couplings: Option<(Divided<T>, Multiplier<T>)>,
    /// The share of a row by which Â departs from LAR; 0 if A's own entries are kept.
    pub departure: f64,
    /// Whether R is more than a mask.
    pub is_rescaled: bool,
    /// What was done, in words.
    pub steps: Vec<&'static str>,
}

impl<T: Scalar> Form<T> {
    pub(super) fn new(
        scales: [Buffer<T>; 2],
        fixed: Vec<(usize, T)>,
        couplings: Option<Divided<T>>,
    ) -> Self {
        Self {
            scales,
            fixed,
            couplings: couplings.map(|matrix| (matrix.clone(), Multiplier::new(matrix))),
            departure: 0.0,
            is_rescaled: false,
            steps: Vec::new(),
        }
    }

    pub fn unknowns(&self) -> usize {
        self.scales[0].len()
    }

    /// The form of Aᴴ.
    pub fn adjoint(&self) -> Self {
        let scales = [1, 0].map(|side| {
            Buffer::from_fn(self.scales[side].len(), |row| self.scales[side][row].conj())
        });
        let fixed = self.fixed.iter().map(|&(row, value)| (row, value.conj()));
        let couplings = self.couplings.as_ref().map(|(matrix, _)| matrix.adjoint());
        Self {
            departure: self.departure,
            is_rescaled: self.is_rescaled,
            steps: self.steps.clone(),
            ..Self::new(scales, fixed.collect(), couplings)
        }
    }

    /// What the `symmetry` of Â means for A. A residual r and a correction z are paired as Lr and R⁻¹z.
    pub(super) fn symmetric(&self, symmetry: Symmetry, team: &dyn Team) -> SymmetricForm {
        let ([left, right], conjugates) = (&self.scales, symmetry.is_hermitian());
        let weights = Buffer::from_fn(left.len(), |row| {
            let own = left[row];
            let left = if conjugates { own.conj() } else { own };
            (left * inverse_or_zero(right[row])).to_complex()
        });
        let is_plain = |weight: &Complex64| [0.0, 1.0].contains(&weight.re) && weight.im == 0.0;
        let weights = (!team.all(weights.iter().all(is_plain))).then(|| weights.into());
        SymmetricForm { symmetry, weights }
    }

    /// Whether L keeps the real and the imaginary part of an entry apart.
    pub fn is_real(&self) -> bool {
        let [left, _] = &self.scales;
        left.iter().all(|scale| scale.to_complex().im == 0.0)
    }

    /// Gives the fixed unknowns their values, so that their residuals are small from the start, and conjugate gradients
    /// see the free rows alone. A value stays if it is within what the couplings of a penalty row can shift it by.
    pub fn lift(&self, b: &[T], x: &mut [T]) {
        let largest = vector::largest(x);
        for &(row, inverse) in &self.fixed {
            let mut give = 0.0;
            if let Some((couplings, _)) = &self.couplings {
                couplings.visit_row(row, |_, value| give += value.modulus());
            }
            if (x[row] - b[row] * inverse).size() > give * inverse.modulus() * largest {
                x[row] = b[row] * inverse;
            }
        }
    }

    /// The weights for A's rows that are these for those of Â.
    pub fn weighted(&self, weights: &[f64]) -> Arc<Buffer<f64>> {
        Buffer::from_fn(weights.len(), |row| {
            weights[row] * self.scales[0][row].modulus()
        })
        .into()
    }

    /// The right-hand side of the normal form.
    pub fn source(&self, b: &[T]) -> Buffer<T> {
        let [mut source, mut scratch] = [(); 2].map(|()| Buffer::zeroed(b.len()));
        self.restrict(b, &mut source, &mut scratch);
        source
    }

    /// z ← Br, given B̂ as a `map` and room for a vector. r and z may be batches.
    pub fn apply(&self, map: Map<T>, (r, z): (&[T], &mut [T]), work: &mut Buffer<T>) -> Result<()> {
        let work = work.fit(r.len());
        self.restrict(r, work, z);
        let outcome = map(work, z);
        scale(z, &self.scales[1]);
        self.solve_fixed(r, z);
        if let Some((_, couplings)) = &self.couplings {
            vector::copy(work, r);
            couplings.add_product(-1.0, z, work);
            self.solve_fixed(work, z);
        }
        outcome
    }

    /// `to` ← L(r_f − A_fd r_d/a_dd).
    fn restrict(&self, r: &[T], to: &mut [T], scratch: &mut [T]) {
        vector::copy(to, r);
        if let Some((_, couplings)) = &self.couplings {
            scratch.fill(T::zero());
            self.solve_fixed(r, scratch);
            couplings.add_product(-1.0, scratch, to);
        }
        scale(to, &self.scales[0]);
    }

    /// z_d ← r_d/a_dd.
    fn solve_fixed(&self, r: &[T], z: &mut [T]) {
        let width = r.len() / self.scales[0].len().max(1);
        for &(row, inverse) in &self.fixed {
            (row * width..(row + 1) * width).for_each(|place| z[place] = r[place] * inverse);
        }
    }
}

/// Multiplies the rows of a vector, or of a batch, by their `scales`.
fn scale<T: Scalar>(v: &mut [T], scales: &[T]) {
    // The width of a batch is a power of two.
    let shift = (v.len() / scales.len().max(1)).max(1).ilog2();
    threads::for_leaves(v.len(), v, |places, v| {
        (places.zip(v)).for_each(|(place, value)| *value *= scales[place >> shift]);
    });
}
