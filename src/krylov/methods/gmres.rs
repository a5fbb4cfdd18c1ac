//! GMRES (Saad and Schultz, 1986) and flexible GMRES (Saad, 1993).

use super::interface::solver_interface;
use super::least_squares::LeastSquares;
use crate::error::{Error, Result};
use crate::kernel::basis::{self, Stored};
use crate::kernel::{Buffer, vector};
use crate::krylov::context::{Context, Exit, Output};
use crate::krylov::driver::{Driver, Recurrence};
use crate::operator::{LinearOperator, check_gram};
use crate::report::StopReason;
use crate::scalar::Scalar;
use crate::subspace::{Basis, Gram, InnerProduct, slot_after};

pub(crate) const DEFAULT_RESTART: usize = 100;
/// In another norm than the residual's, the true residual is computed at each step from this far
/// above the target.
const VERIFY_WITHIN: f64 = 1e3;
/// A step that leaves more than this share of the residual is on a plateau. On a singular system the
/// steps after that can spoil x unnoticed, so it is kept if the residual has fallen by `WORTH_KEEPING`.
const PLATEAU: f64 = 0.9;
const WORTH_KEEPING: f64 = 1e-2;
/// Rounding a basis vector to single precision changes the final residual by about 3·10⁻⁸ of the one at that
/// step (Simoncini and Szyld, 2003). So it is harmless from this far above the target.
const ROUNDED_WITHIN: f64 = 1e6;
/// Shorter vectors stay in cache, and are never rounded.
const ROUNDED_FROM: usize = 1 << 15;

/// GMRES, for any system: the most robust solver, at the price of one vector per iteration.
///
/// By default it is preconditioned on the right, so that it minimises the true residual, and it
/// restarts after 100 iterations. Basis vectors are allocated as they are first needed.
///
/// ```
/// use krylov_mg::{Complex64, Gmres, Identity, Matrix};
///
/// let (i, one) = (Complex64::I, Complex64::ONE);
/// let a = Matrix::from_csr((2, 2), &[0, 2, 3], &[0, 1, 1], &[2.0 * one, one, 3.0 * one])?;
/// let mut x = [Complex64::ZERO; 2];
/// let report = Gmres::new().restart(50).tolerance(1e-10).solve(&a, &mut Identity, &[one, i], &mut x)?;
/// assert_eq!(report.iterations, 2);
/// approx::assert_relative_eq!(x[1], i / 3.0, epsilon = 1e-12);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Gmres<T: Scalar> {
    driver: Driver<T>,
    recurrence: Minimisation<T>,
}

impl<T: Scalar> Gmres<T> {
    /// GMRES(100), preconditioned on the right.
    pub fn new() -> Self {
        Self {
            driver: Driver::default(),
            recurrence: Minimisation::new(None, false),
        }
    }

    /// Restarts after this many iterations.
    #[must_use]
    pub fn restart(mut self, iterations: usize) -> Self {
        self.recurrence.restart = iterations;
        self
    }

    /// Does not restart, unless rounding has parted its estimate from the true residual.
    #[must_use]
    pub fn full(self) -> Self {
        self.restart(usize::MAX)
    }

    /// Preconditions on the left, and so minimises ‖B(b − Ax)‖. It still stops on the true residual.
    #[must_use]
    pub fn left(mut self) -> Self {
        self.recurrence.left = true;
        self
    }

    /// Allows a preconditioner that changes from call to call, for a second vector per iteration.
    /// One that says so through [`is_linear`](crate::Preconditioner::is_linear) gets this anyway.
    #[must_use]
    pub fn flexible(mut self) -> Self {
        self.recurrence.flexible = true;
        self
    }

    /// Minimises in the inner product uᴴGv, where `gram` is Hermitian and positive definite. With
    /// [`left`](Self::left) and a stiffness matrix, this is GMRES in the energy inner product.
    #[must_use]
    pub fn inner_product(mut self, gram: impl LinearOperator<T> + Send + 'static) -> Self {
        self.recurrence.gram = Some(Box::new(gram));
        self
    }
}

solver_interface!(Gmres);

type OwnedOperator<T> = Box<dyn LinearOperator<T> + Send>;
type Measure<'a, T> = &'a mut dyn FnMut(&mut Context<T>, &[T], &mut [T]) -> Result<f64>;

#[derive(Default)]
pub(super) struct Minimisation<T: Scalar> {
    restart: usize,
    left: bool,
    flexible: bool,
    /// Whether this run keeps Z: if it was asked to be flexible, or B is not linear.
    keeps_z: bool,
    gram: Option<OwnedOperator<T>>,
    /// V.
    basis: Basis<T>,
    /// Z = BV, for the flexible method.
    preconditioned: Vec<Stored<T>>,
    least_squares: LeastSquares<T>,
    z: Buffer<T>,
    trial: Buffer<T>,
}

impl<T: Scalar> Recurrence<T> for Minimisation<T> {
    fn prepare(&mut self, _: &mut Context<T>, unknowns: usize) -> Result<()> {
        if self.restart == 0 {
            let fault = "the restart length must be at least 1";
            return Err(Error::Invalid(fault.into()));
        } else if self.left && self.flexible {
            let fault = "flexible GMRES is preconditioned on the right, not the left";
            return Err(Error::Invalid(fault.into()));
        }
        let Some(gram) = &mut self.gram else {
            return Ok(());
        };
        if let Some(matrix) = gram.matrix()? {
            *gram = Box::new(matrix.square()?);
        }
        check_gram(&**gram, unknowns)
    }

    fn run(&mut self, context: &mut Context<T>, r: &mut [T], x: &mut [T]) -> Result<Exit> {
        self.keeps_z = !self.left && (self.flexible || !context.preconditioner_is_linear());
        let verifies = self.left || self.gram.is_some();

        // v₀ = r/β, or Br/β on the left
        let (_, v) = self.basis.split(0, r.len());
        let mut beta = context.run.start;
        if verifies {
            match self.left {
                true => context.precondition(r, v)?,
                false => vector::copy(v, r),
            }
            beta = space(context, &self.gram, self.left).norm(v)?;
            if !beta.is_finite() || beta == 0.0 {
                return self.explain_start(context, beta);
            }
            vector::combine(v, T::from(1.0 / beta), []);
        } else {
            vector::combine(v, T::zero(), [(T::from(1.0 / beta), r)]);
        }
        self.least_squares.reset(beta);

        let target = context.run.target;
        // The basis is rounded only beside a preconditioner that is inexact itself, as in single precision.
        let may_round = !(verifies || context.preconditioner_is_linear())
            && context.space().is_euclidean()
            && context.mean_length() >= ROUNDED_FROM;
        let (mut last, mut kept) = (1.0, 1.0);
        let exit = loop {
            let rounds = may_round && last * context.run.start <= ROUNDED_WITHIN * target;
            if let Some(exit) = self.extend(context, r.len(), rounds)? {
                break exit;
            }
            let reduction = self.least_squares.residual() / beta;
            let mut estimate = reduction * context.run.start;
            if verifies && estimate <= VERIFY_WITHIN * target {
                let norm = self.with_trial(context, r, x, &mut |context, x, r| {
                    context.residual_norm(x, r)
                })?;
                estimate = norm / context.run.unit;
            }
            if reduction > PLATEAU * last && reduction < WORTH_KEEPING * kept {
                self.with_trial(context, r, x, &mut |context, trial, r| {
                    let verdict = context.measure(trial, r)?;
                    Ok(context.keep_if_best(trial, verdict, false))
                })?;
                kept = reduction;
            }
            last = reduction;
            match context.step(estimate, None)? {
                None => {}
                Some(Exit::Renewed) if self.keeps_z => {}
                Some(exit) => break exit,
            }
            if self.least_squares.is_exhausted || reduction <= f64::EPSILON {
                break Exit::Reached;
            } else if self.least_squares.steps() == self.restart {
                break Exit::Restart;
            }
        };
        Ok(self.correct(context, r, x)?.unwrap_or(exit))
    }
}

impl<T: Scalar> Minimisation<T> {
    pub fn new(restart: Option<usize>, flexible: bool) -> Self {
        Self {
            restart: restart.unwrap_or(DEFAULT_RESTART),
            flexible,
            ..Self::default()
        }
    }

    /// One Arnoldi step: w = ABvₖ or BAvₖ becomes vₖ₊₁ and a column of the least squares problem.
    fn extend(&mut self, context: &mut Context<T>, n: usize, rounds: bool) -> Result<Option<Exit>> {
        let k = self.least_squares.steps();
        // If the first Bv was stored in double precision, the others are formed where they are kept, without a copy.
        let is_in_place = self.keeps_z && k > 0 && !self.preconditioned[0].is_single();
        let z = match is_in_place {
            true => slot_after(&mut self.preconditioned, k).1.fit(n),
            false => self.z.fit(n),
        };
        match self.left {
            true => context.apply(self.basis.newest(k), z)?,
            false => context.precondition(self.basis.newest(k), z)?,
        }
        let w = match rounds {
            true => self.basis.place_to_round(n),
            false => self.basis.split(k + 1, n).1,
        };
        match self.left {
            true => context.precondition(z, w)?,
            false => context.apply(z, w)?,
        }
        let mut space = space(context, &self.gram, self.left);
        if let Some(column) = self.basis.orthonormalise(k + 1, &mut space)? {
            self.least_squares.push(column);
            if self.keeps_z && !is_in_place {
                slot_after(&mut self.preconditioned, k).1.copy_from(&self.z);
            }
            return Ok(None);
        }
        let z = match is_in_place {
            true => self.preconditioned[k].full(),
            false => &self.z,
        };
        let w = self.basis.newest(k + 1);
        let outputs = match self.left {
            true => [Output::Operator(z), Output::Preconditioner(w)],
            false => [Output::Preconditioner(z), Output::Operator(w)],
        };
        context.blame(&outputs).map(Some)
    }

    /// x += Vy, Zy or BVy, with y from the least squares problem. `scratch` is overwritten.
    fn correct(
        &mut self,
        context: &mut Context<T>,
        scratch: &mut [T],
        x: &mut [T],
    ) -> Result<Option<Exit>> {
        let unit = context.run.unit;
        if self.left || self.keeps_z {
            let vectors = match self.keeps_z {
                true => &self.preconditioned,
                false => self.basis.vectors(),
            };
            basis::combine(x, 1.0, self.least_squares.solve(unit), vectors);
            return Ok(None);
        }
        let y = self.least_squares.solve(1.0);
        if y.is_empty() {
            return Ok(None);
        } else if y.iter().any(|y| !y.is_finite()) {
            return Ok(Some(Exit::Stop(StopReason::Diverged)));
        }
        basis::combine(scratch, 0.0, y, self.basis.vectors());
        let z = self.z.fit(x.len());
        context.precondition(scratch, z)?;
        if !context.space().largest(z).is_finite() {
            return context.blame(&[Output::Preconditioner(z)]).map(Some);
        }
        vector::combine(x, T::one(), [(T::from(unit), z)]);
        Ok(None)
    }

    /// Calls `measure` with the x that the run would give if it ended now, and with `scratch`.
    fn with_trial(
        &mut self,
        context: &mut Context<T>,
        scratch: &mut [T],
        x: &[T],
        measure: Measure<T>,
    ) -> Result<f64> {
        let mut trial = std::mem::take(&mut self.trial);
        vector::copy(trial.fit(x.len()), x);
        self.correct(context, scratch, &mut trial)?;
        let outcome = measure(context, &trial, scratch);
        self.trial = trial;
        outcome
    }

    /// Says why the first basis vector has the norm `beta`, which is zero or not finite.
    fn explain_start(&self, context: &mut Context<T>, beta: f64) -> Result<Exit> {
        let v = self.basis.newest(0);
        let largest = context.space().largest(v);
        if !largest.is_finite() {
            context.blame(&[Output::Preconditioner(v)])
        } else if largest == 0.0 {
            Ok(Exit::Breakdown)
        } else {
            Err(Error::Invalid(format!(
                "the inner product is not positive definite: it gives a vector that is not zero the norm {beta}"
            )))
        }
    }
}

/// The space that the basis lives in. On the left that is not the space of residuals.
fn space<'a, T: Scalar>(
    context: &'a mut Context<T>,
    gram: &'a Option<OwnedOperator<T>>,
    left: bool,
) -> InnerProduct<'a, T> {
    match gram {
        Some(gram) => context.space_with(Gram::Operator(&**gram)),
        None if left => context.space_with(Gram::Identity),
        None => context.space(),
    }
}
