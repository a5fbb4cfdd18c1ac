//! Conjugate gradients, for A = Aᴴ (Hestenes and Stiefel, 1952) and for A = Aᵀ (COCG; van der Vorst
//! and Melissen, 1990).
//!
//! The two differ only in whether the pairing (u, v) conjugates u. β is in the flexible form of
//! Notay (2000), which is the usual one for a fixed symmetric preconditioner, and tolerates one
//! that is rounded or slightly unsymmetric.
//!
//! If it is only WA that has the symmetry, for a diagonal W, the pairing is (u, Wv). The residual is still A's own.

use num_complex::Complex64;

use super::interface::solver_interface;
use crate::error::{Error, Result};
use crate::kernel::vector::{Form, Product};
use crate::kernel::{Buffer, threads, vector};
use crate::krylov::context::{Context, Exit, Output};
use crate::krylov::driver::{Driver, Recurrence};
use crate::scalar::Scalar;
use crate::sparse::Symmetry;

/// A sum below this share of the size of its terms may be nothing but their rounding.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// Conjugate gradients, for Hermitian or complex symmetric systems.
///
/// It is the cheapest solver in time and memory, with four vectors. The preconditioner should have
/// the symmetry of the matrix, as V(ν,ν) and W-cycles and the additive preconditioner do.
/// Convergence is guaranteed only if both are Hermitian and definite.
///
/// ```
/// use krylov_mg::{Cg, Complex64, Identity, Matrix};
///
/// let (i, one) = (Complex64::I, Complex64::ONE);
/// let a = Matrix::from_csr((2, 2), &[0, 2, 4], &[0, 1, 0, 1], &[2.0 * one, i, i, 3.0 * one])?;
/// let mut x = [Complex64::ZERO; 2];
/// Cg::new().solve(&a, &mut Identity, &[2.0 + i, 3.0 + i], &mut x)?;
/// approx::assert_relative_eq!(x[..], [one, one][..], epsilon = 1e-12);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Cg<T: Scalar> {
    driver: Driver<T>,
    recurrence: Conjugation<T>,
}

impl<T: Scalar> Cg<T> {
    /// The form that suits the operator's [`symmetry`](crate::LinearOperator::symmetry). A solve
    /// fails if it has none, or if a complex operator does not tell.
    pub fn new() -> Self {
        Self::with_form(None)
    }

    /// The form for A = Aᴴ. The symmetry is not checked.
    pub fn hermitian() -> Self {
        Self::with_form(Some(Form::Sesquilinear))
    }

    /// The form for A = Aᵀ, known as COCG. The symmetry is not checked.
    pub fn complex_symmetric() -> Self {
        Self::with_form(Some(Form::Bilinear))
    }

    fn with_form(chosen: Option<Form>) -> Self {
        Self {
            driver: Driver::default(),
            recurrence: Conjugation::new(chosen),
        }
    }
}

solver_interface!(Cg);

pub(super) struct Conjugation<T: Scalar> {
    chosen: Option<Form>,
    form: Form,
    vectors: [Buffer<T>; 4],
}

impl<T: Scalar> Conjugation<T> {
    pub fn new(chosen: Option<Form>) -> Self {
        Self {
            chosen,
            form: Form::Sesquilinear,
            vectors: Default::default(),
        }
    }
}

impl<T: Scalar> Recurrence<T> for Conjugation<T> {
    fn prepare(&mut self, context: &mut Context<T>, _: usize) -> Result<()> {
        self.form = match self.chosen {
            Some(form) => form,
            None => form_for::<T>(context.symmetry())?,
        };
        Ok(())
    }

    fn run(&mut self, context: &mut Context<T>, r: &mut [T], x: &mut [T]) -> Result<Exit> {
        let [z, p, q, weighted] = &mut self.vectors;
        let [z, p, q] = [z, p, q].map(|vector| vector.fit(r.len()));
        let weights = context.symmetric_form.clone().and_then(|form| form.weights);
        let weights = weights.as_ref().map(|weights| &weights[..]);
        let (form, unit, one) = (self.form, context.run.unit, T::one());

        // p = z = Br, ρ = (r, z)
        context.precondition(r, p)?;
        let wp = weigh(weights, p, weighted);
        let [mut rho] = context.space().pairings(form, [(r, wp)]);
        loop {
            // q = Ap, α = ρ/(p, q)
            let [curvature] = match weights {
                None => context.apply_and_pair(form, p, q)?,
                Some(_) => {
                    context.apply(p, q)?;
                    let wp = weigh(weights, p, weighted);
                    context.space().pairings(form, [(wp, q)])
                }
            };
            if !(curvature.value.is_finite() && rho.value.is_finite()) {
                return context.blame(&[Output::Preconditioner(p), Output::Operator(q)]);
            }
            let is_breakdown = vanishes(rho) || vanishes(curvature);
            let alpha = if is_breakdown {
                minimising_step(context, r, q)?
            } else {
                rho.value * curvature.value.inverse()
            };

            // x += αp, r −= αq
            vector::combine(x, one, [(alpha.scaled(unit), p)]);
            let squares = vector::combine(r, one, [(-alpha, q)]);
            let norm = context.space().norm_given(squares, r)?;
            if let Some(exit) = context.step(norm, Some(x))? {
                return Ok(exit);
            } else if is_breakdown {
                return Ok(Exit::Breakdown);
            }
            context.offer(x, norm);

            // z = Br, p = z + βp with β = −(q, z)/(q, p)
            context.precondition(r, z)?;
            let overlap;
            let wz = weigh(weights, z, weighted);
            [rho, overlap] = context.space().pairings(form, [(r, wz), (q, wz)]);
            if !(rho.value.is_finite() && overlap.value.is_finite()) {
                return context.blame(&[Output::Preconditioner(z)]);
            }
            vector::combine(p, -overlap.value * curvature.value.inverse(), [(one, z)]);
        }
    }
}

/// The pairing that suits an operator of this symmetry.
fn form_for<T: Scalar>(symmetry: Option<Symmetry>) -> Result<Form> {
    match symmetry {
        Some(Symmetry::ComplexSymmetric) => Ok(Form::Bilinear),
        Some(symmetry) if symmetry.is_hermitian() => Ok(Form::Sesquilinear),
        None if !T::IS_COMPLEX => Ok(Form::Sesquilinear),
        None => Err(Error::Invalid(
            "cg cannot tell whether this operator is Hermitian or complex symmetric; \
             name the form, or use gmres"
                .into(),
        )),
        Some(_) => Err(Error::Unsupported(
            "cg needs a symmetric or Hermitian matrix, and this one is neither; \
             use gmres or bicgstab"
                .into(),
        )),
    }
}

/// Wv.
fn weigh<'a, T: Scalar>(
    weights: Option<&[Complex64]>,
    v: &'a [T],
    product: &'a mut Buffer<T>,
) -> &'a [T] {
    let Some(weights) = weights else { return v };
    threads::for_leaves(v.len(), product.fit(v.len()), |rows, product| {
        for (product, row) in product.iter_mut().zip(rows) {
            *product = T::from_complex(weights[row]) * v[row];
        }
    });
    product
}

/// Whether a pairing is no more than the rounding of its terms, as bᵀb is for b = (1, i).
fn vanishes<T: Scalar>(pairing: Product<T>) -> bool {
    pairing.value.size() <= ROUNDING * pairing.magnitude
}

/// The α that minimises ‖r − αq‖. Such a step leads away from a breakdown.
fn minimising_step<T: Scalar>(context: &mut Context<T>, r: &[T], q: &[T]) -> Result<T> {
    let mut space = context.space();
    let (norm, [overlap]) = (space.norm(q)?, space.products([(q, r)])?);
    let step = overlap.value.scaled(1.0 / norm).scaled(1.0 / norm);
    Ok(if norm.is_normal() { step } else { T::zero() })
}
