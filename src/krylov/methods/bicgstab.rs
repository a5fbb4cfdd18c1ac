//! BiCGStab (van der Vorst, 1992), preconditioned on the right, with recovery from breakdowns.

use super::interface::solver_interface;
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::krylov::context::{Context, Exit, Output};
use crate::krylov::driver::{Driver, Recurrence};
use crate::scalar::{Scalar, noise};

/// Two vectors whose angle has a smaller cosine are orthogonal but for rounding.
const ORTHOGONAL: f64 = 4.0 * f64::EPSILON;
/// The most new shadow vectors that are tried in a row.
const RECOVERIES: usize = 3;
/// Below this cosine between t and s, which is about √ε, the minimising step counts as zero.
const STALLED: f64 = 1e-8;
/// The cosine that Sleijpen and van der Vorst (1995) put in its place.
const ASSUMED_COSINE: f64 = 0.7;

/// BiCGStab, for any system, in the memory of seven vectors.
///
/// One iteration applies the operator and the preconditioner twice each. Where the recurrence
/// breaks down, it starts again from a pseudo-random shadow vector.
///
/// ```
/// use krylov_mg::{BiCgStab, Identity, Matrix};
///
/// // The first shadow vector is orthogonal to Ab here.
/// let swap = Matrix::from_csr((2, 2), &[0, 1, 2], &[1, 0], &[1.0, 1.0])?;
/// let mut x = [0.0; 2];
/// BiCgStab::new().solve(&swap, &mut Identity, &[1.0, 0.0], &mut x)?;
/// approx::assert_abs_diff_eq!(x[..], [0.0, 1.0][..], epsilon = 1e-12);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct BiCgStab<T: Scalar> {
    driver: Driver<T>,
    recurrence: Stabilised<T>,
}

impl<T: Scalar> BiCgStab<T> {
    /// The solver with the default stopping rule.
    pub fn new() -> Self {
        Self {
            driver: Driver::default(),
            recurrence: Stabilised::default(),
        }
    }
}

solver_interface!(BiCgStab);

#[derive(Default)]
pub(super) struct Stabilised<T: Scalar> {
    vectors: [Buffer<T>; 6],
}

impl<T: Scalar> Recurrence<T> for Stabilised<T> {
    fn prepare(&mut self, _: &mut Context<T>, _: usize) -> Result<()> {
        Ok(())
    }

    fn run(&mut self, context: &mut Context<T>, r: &mut [T], x: &mut [T]) -> Result<Exit> {
        let shadow = self.vectors[0].fit(r.len());
        vector::copy(shadow, r);
        let (mut shadow_norm, mut failures) = (context.run.start, 0);
        loop {
            let before = context.iterations();
            if let Some(exit) = self.iterate(context, shadow_norm, r, x)? {
                return Ok(exit);
            }
            let has_advanced = context.iterations() > before;
            failures = if has_advanced { 1 } else { failures + 1 };
            if failures > RECOVERIES {
                return Ok(Exit::Breakdown);
            }
            let first = (context.iterations() + failures) * r.len();
            let shadow = &mut self.vectors[0];
            for (entry, index) in shadow.iter_mut().zip(first..) {
                *entry = noise(index);
            }
            shadow_norm = context.space().norm(shadow)?;
        }
    }
}

impl<T: Scalar> Stabilised<T> {
    /// Iterates with one shadow vector r̂; `None` if that breaks down, with r and x still in step.
    fn iterate(
        &mut self,
        context: &mut Context<T>,
        shadow_norm: f64,
        r: &mut [T],
        x: &mut [T],
    ) -> Result<Option<Exit>> {
        let [shadow, p, v, bp, bs, t] = self.vectors.each_mut().map(|vector| vector.fit(r.len()));
        let (unit, one) = (context.run.unit, T::one());
        let is_orthogonal =
            |product: T, norm: f64| product.size() <= ORTHOGONAL * shadow_norm * norm;

        // p = r, ρ = r̂ᴴr
        vector::copy(p, r);
        let mut rho = context.space().products([(shadow, r)])?[0].value;
        loop {
            // v = ABp, α = ρ/r̂ᴴv
            context.precondition(p, bp)?;
            context.apply(bp, v)?;
            let mut space = context.space();
            let [sigma, squares] = space.products([(shadow, v), (v, v)])?;
            let v_norm = space.norm_from_squares(squares.value.to_complex().re, v)?;
            if !v_norm.is_finite() {
                let outputs = [Output::Preconditioner(bp), Output::Operator(v)];
                return context.blame(&outputs).map(Some);
            } else if is_orthogonal(sigma.value, v_norm) {
                return Ok(None);
            }
            let alpha = rho * sigma.value.inverse();

            // s = r − αv, in the place of r
            let squares = vector::combine(r, one, [(-alpha, v)]);
            let s_norm = context.space().norm_given(squares, r)?;
            if s_norm <= context.run.target {
                vector::combine(x, one, [(alpha.scaled(unit), bp)]);
                return context.step(s_norm, Some(x));
            }

            // t = ABs, ω = tᴴs/tᴴt
            context.precondition(r, bs)?;
            context.apply(bs, t)?;
            let mut space = context.space();
            let [overlap, squares] = space.products([(t, r), (t, t)])?;
            let t_norm = space.norm_from_squares(squares.value.to_complex().re, t)?;
            if !t_norm.is_finite() {
                let outputs = [Output::Preconditioner(bs), Output::Operator(t)];
                return context.blame(&outputs).map(Some);
            } else if !t_norm.is_normal() {
                vector::combine(x, one, [(alpha.scaled(unit), bp)]);
                return Ok(context.step(s_norm, Some(x))?.or(Some(Exit::Breakdown)));
            }
            let omega = smoothing_step(overlap.value, s_norm, t_norm);

            // x += αBp + ωBs, r = s − ωt
            let steps = [(alpha.scaled(unit), &*bp), (omega.scaled(unit), &*bs)];
            vector::combine(x, one, steps);
            let squares = vector::combine(r, one, [(-omega, t)]);
            let r_norm = context.space().norm_given(squares, r)?;
            if let Some(exit) = context.step(r_norm, Some(x))? {
                return Ok(Some(exit));
            }
            context.offer(x, r_norm);

            // p = r + β(p − ωv) with β = (ρ′/ρ)(α/ω)
            rho = context.space().products([(shadow, r)])?[0].value;
            if is_orthogonal(rho, r_norm) {
                return Ok(None);
            }
            let beta_omega = rho * sigma.value.inverse();
            let beta = beta_omega * omega.inverse();
            vector::combine(p, beta, [(one, &*r), (-beta_omega, &*v)]);
        }
    }
}

/// ω = tᴴs/tᴴt. Where that is as good as zero, as for a skew matrix, the next β would be lost, and
/// a step of the size that Sleijpen and van der Vorst (1995) propose is taken.
fn smoothing_step<T: Scalar>(overlap: T, s_norm: f64, t_norm: f64) -> T {
    let along_t = overlap.scaled(1.0 / t_norm);
    if along_t.size() > STALLED * s_norm {
        along_t.scaled(1.0 / t_norm)
    } else {
        T::from(ASSUMED_COSINE * s_norm / t_norm)
    }
}
