//! The choice of a smoother, and the making of one for a level.

use std::sync::{Arc, OnceLock};

use super::Level;
use super::remote::Part;
use crate::error::{Error, Result};
use crate::factor::Ilu;
use crate::kernel::vector;
use crate::krylov::{check_damping, spectrum};
use crate::named::named_enum;
use crate::operator::{Identity, Smoother, preconditioner_fn};
use crate::scalar::Scalar;
use crate::smoother::{Correction, GaussSeidel, Jacobi};

/// Arnoldi steps for a spectral radius. They come within about 1% of it on elliptic problems.
const RADIUS_STEPS: usize = 20;
/// Ritz values lie inside the spectrum, and the normal equations need a bound on it.
const NORM_MARGIN: f64 = 1.05;

named_enum! {
    /// A built-in smoother, by name. [`Smoothing`] describes each.
    pub enum SmootherKind: "smoother" {
        /// [`Smoothing::gauss_seidel`].
        GaussSeidel = "gauss-seidel",
        /// [`Smoothing::multicolor`].
        Multicolor = "multicolor",
        /// [`Smoothing::jacobi`].
        Jacobi = "jacobi",
        /// [`Smoothing::richardson`].
        Richardson = "richardson",
        /// [`Smoothing::normal`].
        Normal = "normal",
        /// [`Smoothing::ilu0`].
        Ilu0 = "ilu0",
        /// [`Smoothing::ilu`].
        Ilu = "ilu",
    }
}

impl SmootherKind {
    pub(crate) fn default_damping(self) -> f64 {
        if self == Self::Jacobi { 0.5 } else { 1.0 }
    }
}

type PerLevel<T, R> = Arc<dyn Fn(&Level<T>) -> R + Send + Sync>;
pub(super) type BoxedSmoother<T> = Box<dyn Smoother<T> + Send>;

/// Which smoother a cycle uses, on every level but the coarsest.
///
/// ```
/// use krylov_mg::{Complex64, Cycle, Smoothing};
///
/// let cycle = Cycle::<Complex64>::v(2, 2).smoothing(Smoothing::jacobi().damping(0.8));
/// ```
#[derive(Clone)]
pub struct Smoothing<T: Scalar> {
    kind: Kind<T>,
    damping: Option<f64>,
}

#[derive(Clone)]
enum Kind<T: Scalar> {
    Plain(SmootherKind),
    Ordered(PerLevel<T, Vec<usize>>),
    /// Richardson or normal, with the caller's bound.
    Bounded(SmootherKind, PerLevel<T, f64>),
    Custom(PerLevel<T, Result<BoxedSmoother<T>>>),
}

/// What smooths one level.
pub(super) enum Recipe<T: Scalar> {
    /// The level is a matrix that the kernel can relax.
    Packed {
        coloured: bool,
        weights: Weighting,
    },
    Boxed(BoxedSmoother<T>),
}

#[derive(Clone, Copy)]
pub(super) enum Weighting {
    /// wᵢ = ω/aᵢᵢ.
    OverDiagonal(f64),
    Constant(f64),
}

impl<T: Scalar> Smoothing<T> {
    /// Gauss–Seidel colour by colour, with colours found from the matrix: red and black for a
    /// five-point stencil. It uses SIMD and threads, and is more stable for complex coefficients
    /// than the lexicographic order.
    pub fn multicolor() -> Self {
        SmootherKind::Multicolor.into()
    }

    /// Gauss–Seidel in the caller's numbering, on one thread.
    pub fn gauss_seidel() -> Self {
        SmootherKind::GaussSeidel.into()
    }

    /// Gauss–Seidel in which a forward sweep visits the rows as `order` lists them for the level.
    pub fn gauss_seidel_in_order(
        order: impl Fn(&Level<T>) -> Vec<usize> + Send + Sync + 'static,
    ) -> Self {
        Self {
            kind: Kind::Ordered(Arc::new(order)),
            damping: None,
        }
    }

    /// x += ωD⁻¹(b − Ax), with ω = ½ unless [`damping`](Self::damping) sets it.
    pub fn jacobi() -> Self {
        SmootherKind::Jacobi.into()
    }

    /// x += (b − Ax)/ρ, with the spectral radius ρ of each level estimated. It suits spectra near
    /// the positive real axis.
    pub fn richardson() -> Self {
        SmootherKind::Richardson.into()
    }

    /// [`richardson`](Self::richardson) with each level's ρ given.
    pub fn richardson_with_radius(
        radius: impl Fn(&Level<T>) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self {
            kind: Kind::Bounded(SmootherKind::Richardson, Arc::new(radius)),
            damping: None,
        }
    }

    /// x += Aᴴ(b − Ax)/μ², with a bound μ on ‖A‖₂ estimated for each level. It smooths slowly, but
    /// cannot diverge for any matrix.
    pub fn normal() -> Self {
        SmootherKind::Normal.into()
    }

    /// [`normal`](Self::normal) with each level's μ given.
    pub fn normal_with_norm(norm: impl Fn(&Level<T>) -> f64 + Send + Sync + 'static) -> Self {
        Self {
            kind: Kind::Bounded(SmootherKind::Normal, Arc::new(norm)),
            damping: None,
        }
    }

    /// x += (LU)⁻¹(b − Ax) with ILU(0), on one thread. It suits anisotropy and convection.
    pub fn ilu0() -> Self {
        SmootherKind::Ilu0.into()
    }

    /// The same with the thresholded [`Ilu`], which pivots: the strongest and the dearest.
    pub fn ilu() -> Self {
        SmootherKind::Ilu.into()
    }

    /// The smoother that `make` returns for each level.
    ///
    /// ```
    /// use krylov_mg::{Smoothing, smoother_fn};
    ///
    /// // Richardson's method for a five-point Laplacian.
    /// let smoothing = Smoothing::<f64>::custom(|level| {
    ///     let (level, mut ax) = (level.clone(), vec![0.0; level.unknowns()]);
    ///     Ok(smoother_fn(move |b: &[f64], x, _direction| {
    ///         level.operator().apply(x, &mut ax)?;
    ///         (0..x.len()).for_each(|i| x[i] += (b[i] - ax[i]) / 8.0);
    ///         Ok(())
    ///     }))
    /// });
    /// ```
    pub fn custom<S>(make: impl Fn(&Level<T>) -> Result<S> + Send + Sync + 'static) -> Self
    where
        S: Smoother<T> + Send + 'static,
    {
        Self {
            kind: Kind::Custom(Arc::new(move |level| Ok(Box::new(make(level)?)))),
            damping: None,
        }
    }

    /// Multiplies each update by ω. Above 1 for Gauss–Seidel, that is over-relaxation. A
    /// [`custom`](Self::custom) smoother cannot be damped.
    #[must_use]
    pub fn damping(self, damping: f64) -> Self {
        Self {
            damping: Some(damping),
            ..self
        }
    }

    /// The built-in smoother, if it is one.
    pub(crate) fn kind(&self) -> Option<SmootherKind> {
        match self.kind {
            Kind::Plain(kind) | Kind::Bounded(kind, _) => Some(kind),
            Kind::Ordered(_) => Some(SmootherKind::GaussSeidel),
            Kind::Custom(_) => None,
        }
    }

    /// Whether a backward sweep may differ from a forward one.
    pub(super) fn has_direction(&self) -> bool {
        matches!(
            self.kind(),
            None | Some(SmootherKind::GaussSeidel | SmootherKind::Multicolor)
        )
    }

    pub(super) fn check(&self) -> Result<()> {
        match self.damping {
            Some(_) if self.kind().is_none() => {
                Err(Error::Invalid("a custom smoother cannot be damped".into()))
            }
            damping => damping.map_or(Ok(()), check_damping),
        }
    }

    pub(super) fn recipe(&self, level: &Level<T>) -> Result<Recipe<T>> {
        if let Some(part) = &level.part {
            self.check_distributed(part)?;
        }
        let kind = match &self.kind {
            Kind::Custom(make) => return Ok(Recipe::Boxed(make(level)?)),
            _ => self.kind().expect("the smoother is built in"),
        };
        let damping = self.damping.unwrap_or(kind.default_damping());
        let (a, is_matrix) = (level.operator.clone(), level.local_matrix().is_some());
        let packed = |coloured, weights| Ok(Recipe::Packed { coloured, weights });
        Ok(Recipe::Boxed(match kind {
            SmootherKind::Multicolor => return packed(true, Weighting::OverDiagonal(damping)),
            SmootherKind::Jacobi if is_matrix => {
                return packed(false, Weighting::OverDiagonal(damping));
            }
            SmootherKind::Jacobi => {
                Box::new(Correction::new(a, Jacobi::new(level.operator())?, damping))
            }
            SmootherKind::GaussSeidel => {
                let order = if let Kind::Ordered(order) = &self.kind {
                    Some(order(level))
                } else {
                    None
                };
                let smoother = GaussSeidel::new(level.local_entries()?, order, damping)?;
                Box::new(match &level.part {
                    Some(part) => smoother.dividing_by(&part.safeguarded_diagonal(), damping),
                    None => smoother,
                })
            }
            SmootherKind::Richardson => {
                let weight = damping / self.bound(level, &level.estimates.radius, radius)?;
                if is_matrix {
                    return packed(false, Weighting::Constant(weight));
                }
                Box::new(Correction::new(a, Identity, weight))
            }
            SmootherKind::Normal => {
                let norm = self.bound(level, &level.estimates.norm, norm_bound)?;
                let level = level.clone();
                // One division by μ on each side keeps 1/μ² from leaving the range.
                let adjoint = preconditioner_fn(move |r: &[T], z: &mut [T]| {
                    scaled_adjoint(&level, norm, r, z)
                });
                Box::new(Correction::new(a, adjoint, damping / norm))
            }
            SmootherKind::Ilu0 => Box::new(Correction::new(
                a.clone(),
                Ilu::ilu0(&a.assemble()?)?,
                damping,
            )),
            SmootherKind::Ilu => Box::new(Correction::new(
                a.clone(),
                Ilu::new(&a.assemble()?)?,
                damping,
            )),
        }))
    }

    fn check_distributed(&self, part: &Part<T>) -> Result<()> {
        match self.kind() {
            Some(SmootherKind::Richardson) => Ok(()),
            Some(SmootherKind::Jacobi | SmootherKind::GaussSeidel | SmootherKind::Multicolor) => {
                part.check_diagonal()
            }
            kind => Err(Error::Unsupported(format!(
                "the {} smoother is not distributed",
                kind.map_or("custom", SmootherKind::name)
            ))),
        }
    }

    /// The caller's bound for the level, or else the estimate. Any will do for a zero operator.
    fn bound(
        &self,
        level: &Level<T>,
        kept: &OnceLock<f64>,
        estimate: fn(&Level<T>) -> Result<f64>,
    ) -> Result<f64> {
        let Kind::Bounded(_, bound) = &self.kind else {
            let bound = kept
                .get()
                .map_or_else(|| estimate(level), |&known| Ok(known))?;
            return Ok(*kept.get_or_init(|| if bound.is_normal() { bound } else { 1.0 }));
        };
        match bound(level) {
            bound if bound > 0.0 && bound.is_finite() => Ok(bound),
            bound => Err(Error::Invalid(format!(
                "the smoother's bound must be positive and finite, not {bound}"
            ))),
        }
    }
}

fn radius<T: Scalar>(level: &Level<T>) -> Result<f64> {
    spectrum::radius(
        level.unknowns(),
        level.team(),
        &mut |x, y| level.operator.apply(x, y),
        RADIUS_STEPS,
    )
}

/// ‖A‖₂ is the root of the spectral radius of AᴴA.
fn norm_bound<T: Scalar>(level: &Level<T>) -> Result<f64> {
    let unit = level
        .matrix()
        .map_or(1.0, |a| a.row_size_range().most().max(f64::MIN_POSITIVE));
    let mut ax = vec![T::zero(); level.unknowns()];
    let mut normal = |x: &[T], y: &mut [T]| {
        level.operator.apply(x, &mut ax)?;
        ax.iter_mut()
            .for_each(|entry| *entry = entry.scaled(1.0 / unit));
        scaled_adjoint(level, unit, &ax, y)
    };
    Ok(NORM_MARGIN
        * unit
        * spectrum::radius(level.unknowns(), level.team(), &mut normal, RADIUS_STEPS)?.sqrt())
}

/// y ← Aᴴx/`divisor`.
fn scaled_adjoint<T: Scalar>(level: &Level<T>, divisor: f64, x: &[T], y: &mut [T]) -> Result<()> {
    level.operator.apply_adjoint(x, y)?;
    vector::combine(y, T::from(1.0 / divisor), []);
    Ok(())
}

impl<T: Scalar> From<SmootherKind> for Smoothing<T> {
    fn from(kind: SmootherKind) -> Self {
        Self {
            kind: Kind::Plain(kind),
            damping: None,
        }
    }
}

impl<T: Scalar> std::fmt::Debug for Smoothing<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let kind = self.kind().map_or("custom", SmootherKind::name);
        f.debug_struct("Smoothing")
            .field("kind", &kind)
            .field("damping", &self.damping)
            .finish()
    }
}
