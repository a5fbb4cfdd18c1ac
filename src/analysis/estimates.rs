//! The constants by which convergence theorems judge a multilevel preconditioner.

use std::fmt;

use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::multilevel::Multigrid;
use crate::operator::{LinearOperator, Preconditioner, check_gram};
use crate::scalar::{Scalar, noise, precompiled};
use crate::subspace::Gram;
use crate::subspace::spectrum::{End, Ritz};

/// BA is of order 1, so differences below this are rounding.
const ROUNDING: f64 = 1e-12;
/// The steps before the first look at the Ritz values. Fewer could miss an isolated eigenvalue.
const FIRST_STEPS: usize = 24;
/// How well an inner product's inverse has to undo it.
const INVERSE_TOLERANCE: f64 = 1e-6;

/// Norms and spectral bounds for a multilevel preconditioner B and the finest operator A of its
/// hierarchy.
///
/// Each is an extreme eigenvalue, found by Lanczos's or Arnoldi's method from a fixed pseudo-random
/// vector. All but the spectral radius depend on the inner product, which is Euclidean unless set,
/// and need [`apply_adjoint`](LinearOperator::apply_adjoint) on every level.
///
/// ```
/// use krylov_mg::fem::{Mesh, Problem};
/// use krylov_mg::{Direct, Estimates, Hierarchy, Multigrid};
///
/// let mesh = Mesh::square(16)?;
/// let stiffness = Problem::new(&mesh).assemble()?.matrix;
/// let system = Problem::new(&mesh).convection([10.0, 5.0]).assemble()?;
/// let mut v_cycle = Multigrid::v_cycle(&Hierarchy::galerkin(&system.matrix, &system.prolongations)?)?;
///
/// // In the energy inner product the cycle is a contraction, and BA is positive.
/// let mut inverse = Direct::new(&stiffness)?;
/// let mut estimates = Estimates::new(&mut v_cycle).inner_product(&stiffness, &mut inverse);
/// assert!(estimates.spectral_radius()? < estimates.norm()? && estimates.norm()? < 1.0);
/// assert!(0.0 < estimates.alpha0()? && estimates.alpha0()? < estimates.alpha1()?);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
///
/// # Errors
/// Every estimate fails for a cycle that is not a fixed linear map, such as one in mixed precision,
/// for an inner product that is not as [`inner_product`](Self::inner_product) asks, and with
/// [`Error::TooLarge`] if it needs more than [`max_steps`](Self::max_steps).
#[must_use]
pub struct Estimates<'a, T: Scalar> {
    cycle: &'a mut Multigrid<T>,
    /// Bᴴ, once an estimate has needed it.
    adjoint: Option<Multigrid<T>>,
    inner_product: Option<Metric<'a, T>>,
    accuracy: f64,
    max_steps: usize,
}

/// G and G⁻¹.
type Metric<'a, T> = (&'a dyn LinearOperator<T>, &'a mut dyn Preconditioner<T>);

/// The operator M that an estimate is about.
#[derive(Clone, Copy, PartialEq)]
enum Subject {
    /// BA.
    Preconditioned,
    /// I − BA.
    ErrorPropagator,
}

/// The eigenvalue that is sought. M* = G⁻¹MᴴG is the adjoint in the inner product.
#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    /// The least of (M + M*)/2.
    Coercivity,
    /// The greatest of M*M.
    SquaredNorm,
    /// The largest modulus of M.
    Radius,
}

impl<'a, T: Scalar> Estimates<'a, T> {
    /// Estimates for `cycle`, in the Euclidean inner product.
    pub fn new(cycle: &'a mut Multigrid<T>) -> Self {
        Self {
            cycle,
            adjoint: None,
            inner_product: None,
            accuracy: 1e-3,
            max_steps: 500,
        }
    }

    /// Uses the inner product uᴴGv, where `gram` is Hermitian and positive definite, and `inverse`
    /// applies G⁻¹ exactly, as [`Direct`](crate::Direct) does.
    pub fn inner_product(
        mut self,
        gram: &'a dyn LinearOperator<T>,
        inverse: &'a mut dyn Preconditioner<T>,
    ) -> Self {
        self.inner_product = Some((gram, inverse));
        self
    }

    /// Iterates until the Ritz vector's residual is below `accuracy` times the Ritz value, and
    /// still is after a quarter as many steps again. The default is 10⁻³.
    ///
    /// For α₀, α₁ and the norm, that bounds the relative distance to an eigenvalue, and the error is
    /// usually far less. No Krylov method can prove that it is the extreme one. For the spectral
    /// radius it is a backward error, which a cycle that is far from normal magnifies. An α₀ below
    /// `accuracy` times the largest Ritz value is found to the absolute accuracy of one that large.
    pub fn accuracy(self, accuracy: f64) -> Self {
        Self { accuracy, ..self }
    }

    /// Sets the most steps for one estimate, each of which keeps a vector. The default is 500.
    pub fn max_steps(self, max_steps: usize) -> Self {
        Self { max_steps, ..self }
    }

    /// α₀ = min Re (BAu, u)/(u, u). If it is positive, GMRES on BA in this inner product reduces
    /// the residual by √(1 − α₀²/α₁²) or better in each step.
    pub fn alpha0(&mut self) -> Result<f64> {
        self.eigenvalue(Subject::Preconditioned, Quantity::Coercivity)
    }

    /// α₁ = ‖BA‖.
    pub fn alpha1(&mut self) -> Result<f64> {
        let squared = self.eigenvalue(Subject::Preconditioned, Quantity::SquaredNorm)?;
        Ok(squared.abs().sqrt())
    }

    /// ‖I − BA‖: the most that one cycle can multiply the error by.
    pub fn norm(&mut self) -> Result<f64> {
        let squared = self.eigenvalue(Subject::ErrorPropagator, Quantity::SquaredNorm)?;
        Ok(squared.abs().sqrt())
    }

    /// ρ(I − BA): what each cycle multiplies the error by in the long run.
    pub fn spectral_radius(&mut self) -> Result<f64> {
        self.eigenvalue(Subject::ErrorPropagator, Quantity::Radius)
    }

    fn eigenvalue(&mut self, subject: Subject, quantity: Quantity) -> Result<f64> {
        precompiled!(|this: &mut Estimates<T>,
                      subject: Subject,
                      quantity: Quantity|
         -> Result<f64> { this.iterate(subject, quantity) })(self, subject, quantity)
    }

    fn iterate(&mut self, subject: Subject, quantity: Quantity) -> Result<f64> {
        self.check()?;
        let level = self.cycle.hierarchy().finest().clone();
        let start = Buffer::from_fn(level.unknowns(), noise);
        if level.total_unknowns() == 0 {
            let fault = "an operator without unknowns has no spectrum";
            return Err(Error::Invalid(fault.into()));
        }
        let (gram, inverse) = match &mut self.inner_product {
            Some((gram, inverse)) if quantity != Quantity::Radius => {
                (Some(*gram), Some(&mut **inverse as _))
            }
            _ => (None, None),
        };
        let packed = gram.map(|gram| gram.matrix()).transpose()?.flatten();
        let gram = packed.as_ref().map_or(gram, |matrix| Some(matrix));
        if self.adjoint.is_none() && quantity != Quantity::Radius {
            self.adjoint = Some(self.cycle.adjoint()?);
        }
        let mut m = Operator {
            subject,
            a: level.operator(),
            b: self.cycle,
            b_adjoint: self.adjoint.as_mut(),
            gram: gram.zip(inverse),
            scratch: [(); 2].map(|()| Buffer::zeroed(start.len())),
        };
        m.check_inner_product(&start)?;

        let (half, mut mx) = (T::from(0.5), Buffer::zeroed(start.len()));
        let mut map = |x: &[T], y: &mut [T]| match quantity {
            Quantity::Radius => m.apply(x, y),
            Quantity::SquaredNorm => m.apply(x, &mut mx).and_then(|()| m.apply_adjoint(&mx, y)),
            Quantity::Coercivity => {
                m.apply(x, &mut mx)?;
                m.apply_adjoint(x, y)?;
                vector::combine(y, half, [(half, &mx)]);
                Ok(())
            }
        };
        let (end, floor) = match quantity {
            Quantity::Coercivity => (End::Least, ROUNDING),
            Quantity::SquaredNorm => (End::Greatest, ROUNDING.powi(2)),
            Quantity::Radius => (End::Outermost, ROUNDING),
        };

        let gram = gram.map_or(Gram::Identity, Gram::Operator);
        let mut ritz = Ritz::new(&start, level.team(), gram)?;
        let (mut steps, mut was_accurate) = (FIRST_STEPS, false);
        loop {
            ritz.advance(&mut map, steps.min(self.max_steps - ritz.steps()))?;
            let found = ritz.extreme(end)?;
            let scale = found.value.abs().max(self.accuracy * found.radius);
            let is_accurate = found.residual <= floor.max(self.accuracy * scale);
            let is_last = ritz.steps() == self.max_steps;
            // A Ritz value may rest at the second eigenvalue for a while, so it has to pass twice.
            if is_accurate && (was_accurate || is_last) {
                return Ok(found.value);
            } else if is_last {
                let (reached, wanted) = (found.residual / scale, self.accuracy);
                let limit = self.max_steps;
                return Err(Error::TooLarge(format!(
                    "the estimate has an accuracy of {reached:.1e}, not {wanted:.1e}, at the limit of {limit} steps"
                )));
            }
            // A look costs the cube of the steps, so the looks are spaced geometrically.
            (steps, was_accurate) = (ritz.steps() / 4, is_accurate);
        }
    }

    fn check(&self) -> Result<()> {
        let accuracy = self.accuracy;
        let fault = if !(accuracy > 0.0 && accuracy < 1.0) {
            format!("the accuracy must be between 0 and 1, not {accuracy}")
        } else if self.max_steps == 0 {
            "an estimate needs at least 1 step".into()
        } else if !self.cycle.is_linear() {
            "estimates need a cycle that is a fixed linear map: in double precision, and with a \
             linear coarsest solver"
                .into()
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault))
    }
}

impl<T: Scalar> fmt::Debug for Estimates<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Estimates")
            .field("cycle", &self.cycle)
            .field("accuracy", &self.accuracy)
            .field("max_steps", &self.max_steps)
            .finish_non_exhaustive()
    }
}

/// M and M*.
struct Operator<'a, T: Scalar> {
    subject: Subject,
    a: &'a dyn LinearOperator<T>,
    b: &'a mut Multigrid<T>,
    b_adjoint: Option<&'a mut Multigrid<T>>,
    gram: Option<Metric<'a, T>>,
    scratch: [Buffer<T>; 2],
}

impl<T: Scalar> Operator<'_, T> {
    fn apply(&mut self, x: &[T], y: &mut [T]) -> Result<()> {
        self.a.apply(x, &mut self.scratch[0])?;
        self.b.apply(&self.scratch[0], y)?;
        self.complete(x, y);
        Ok(())
    }

    fn apply_adjoint(&mut self, x: &[T], y: &mut [T]) -> Result<()> {
        let b_adjoint = self.b_adjoint.as_mut().expect("Bᴴ was made beforehand");
        let [u, v] = &mut self.scratch;
        if let Some((gram, inverse)) = &mut self.gram {
            gram.apply(x, u)?;
            b_adjoint.apply(u, v)?;
            self.a.apply_adjoint(v, u)?;
            inverse.apply(u, y)?;
        } else {
            b_adjoint.apply(x, v)?;
            self.a.apply_adjoint(v, y)?;
        }
        self.complete(x, y);
        Ok(())
    }

    /// Turns y = BAx into Mx, and likewise for the adjoints.
    fn complete(&self, x: &[T], y: &mut [T]) {
        if self.subject == Subject::ErrorPropagator {
            vector::combine(y, -T::one(), [(T::one(), x)]);
        }
    }

    /// With an inexact G⁻¹, M* would be no adjoint, and the estimates silently wrong.
    fn check_inner_product(&mut self, probe: &[T]) -> Result<()> {
        let Some((gram, inverse)) = &mut self.gram else {
            return Ok(());
        };
        check_gram(*gram, probe.len())?;
        let [u, v] = &mut self.scratch;
        gram.apply(probe, u)?;
        inverse.apply(u, v)?;
        let team = self.a.team();
        let misfit = team.total(vector::combine(v, T::one(), [(-T::one(), probe)]));
        match (misfit / team.total(vector::sum_of_squares(probe))).sqrt() {
            error if error <= INVERSE_TOLERANCE => Ok(()),
            error => Err(Error::Invalid(format!(
                "the inner product's inverse must be exact, but has a relative error of {error:.1e}"
            ))),
        }
    }
}
