//! The choice of a smoother.

use std::sync::Arc;

use super::{Properties, Recipe, SmootherKind, correction};
use crate::error::{Error, Result};
use crate::krylov::check_damping;
use crate::level::Level;
use crate::operator::{Preconditioner, Smoother};
use crate::scalar::{Scalar, precompiled};

/// The properties of a caller's smoother. The caller answers for its adjoint.
const CUSTOM: Properties = Properties {
    has_adjoint: true,
    ..Properties::NONE
};

/// The recipe for a level, given the damping.
type Maker<T> = Arc<dyn Fn(&Level<T>, f64) -> Result<Recipe<T>> + Send + Sync>;

/// Which smoother a cycle uses, on every level but the coarsest.
///
/// ```
/// use krylov_mg::{Complex64, Cycle, Smoothing};
///
/// let cycle = Cycle::<Complex64>::v(2, 2).smoothing(Smoothing::jacobi().damping(0.8));
/// ```
#[derive(Clone)]
pub struct Smoothing<T: Scalar> {
    pub(crate) name: &'static str,
    make: Maker<T>,
    pub(crate) properties: Properties,
    damping: Option<f64>,
    can_be_damped: bool,
}

impl<T: Scalar> Smoothing<T> {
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
        let make: Maker<T> = Arc::new(move |level, _| Ok(Recipe::Plain(Box::new(make(level)?))));
        let mut smoothing = Self::new("custom", CUSTOM, make);
        smoothing.properties.has_direction = true;
        smoothing.can_be_damped = false;
        smoothing
    }

    /// x += ωB(b − Ax), where B is the preconditioner that `make` returns for each level.
    ///
    /// ```
    /// use krylov_mg::{Ilu, Smoothing};
    ///
    /// let sparser = Smoothing::<f64>::preconditioner(|level| {
    ///     Ilu::thresholded(&level.operator().assemble()?, 1e-2, 2.0)
    /// });
    /// ```
    pub fn preconditioner<P>(make: impl Fn(&Level<T>) -> Result<P> + Send + Sync + 'static) -> Self
    where
        P: Preconditioner<T> + Send + 'static,
    {
        let make: Maker<T> = Arc::new(move |level, damping| {
            Ok(correction::by(level, Box::new(make(level)?), damping))
        });
        Self::new("custom", CUSTOM, make)
    }

    fn new(name: &'static str, properties: Properties, make: Maker<T>) -> Self {
        Self {
            name,
            make,
            properties,
            damping: None,
            can_be_damped: true,
        }
    }

    /// Multiplies each update by ω. Above 1 for Gauss–Seidel, that is over-relaxation. A
    /// [`custom`](Self::custom) smoother cannot be damped.
    #[must_use]
    pub fn damping(mut self, damping: f64) -> Self {
        self.damping = Some(damping);
        self
    }

    /// A built-in smoother with a recipe that takes in something of the caller's.
    pub(super) fn variant(
        kind: SmootherKind,
        make: impl Fn(&Level<T>, f64) -> Result<Recipe<T>> + Send + Sync + 'static,
    ) -> Self {
        Self::new(kind.name(), kind.properties(), Arc::new(make))
    }

    pub(crate) fn check(&self) -> Result<()> {
        match self.damping {
            Some(_) if !self.can_be_damped => {
                Err(Error::Invalid("a custom smoother cannot be damped".into()))
            }
            damping => damping.map_or(Ok(()), check_damping),
        }
    }

    pub(crate) fn recipe(&self, level: &Level<T>) -> Result<Recipe<T>> {
        if !self.properties.is_distributed {
            level.refuse_distributed(&format!("the {} smoother", self.name))?;
        }
        let damping = self.damping.unwrap_or(self.properties.default_damping);
        (self.make)(level, damping)
    }
}

impl<T: Scalar> From<SmootherKind> for Smoothing<T> {
    fn from(kind: SmootherKind) -> Self {
        precompiled!(|kind: SmootherKind| -> Smoothing<T> {
            Smoothing::variant(kind, move |level, damping| kind.recipe(level, damping))
        })(kind)
    }
}

impl<T: Scalar> std::fmt::Debug for Smoothing<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Smoothing")
            .field("kind", &self.name)
            .field("damping", &self.damping)
            .finish()
    }
}

/// A spectral bound that the caller gives for a level.
pub(super) fn given_bound(bound: f64) -> Result<f64> {
    if bound > 0.0 && bound.is_finite() {
        return Ok(bound);
    }
    Err(Error::Invalid(format!(
        "the smoother's bound must be positive and finite, not {bound}"
    )))
}
