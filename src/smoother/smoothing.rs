//! The choice of a smoother.

use crate::krylov::check_damping;
use std::sync::Arc;

use super::{Properties, Recipe, SmootherKind, correction};
use crate::error::{Error, Result};
use crate::level::Level;
use crate::operator::{Preconditioner, Smoother};
use crate::scalar::{Scalar, precompiled};

/// Those of a caller's smoother, who answers for its adjoint.
const CUSTOM: Properties = Properties {
    default_damping: 1.0,
    has_direction: true,
    keeps_symmetry: false,
    has_adjoint: true,
    is_packed: false,
    is_distributed: false,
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
    /// `None` for the caller's own.
    kind: Option<SmootherKind>,
    make: Maker<T>,
    properties: Properties,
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
        Self {
            kind: None,
            make: Arc::new(move |level, _| Ok(Recipe::Plain(Box::new(make(level)?)))),
            properties: CUSTOM,
            damping: None,
            can_be_damped: false,
        }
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
        Self {
            kind: None,
            make: Arc::new(move |level, damping| {
                Ok(correction::by(level, Box::new(make(level)?), damping))
            }),
            properties: Properties {
                has_direction: false,
                ..CUSTOM
            },
            damping: None,
            can_be_damped: true,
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

    /// A built-in smoother with a recipe that takes in something of the caller's.
    pub(super) fn variant(
        kind: SmootherKind,
        make: impl Fn(&Level<T>, f64) -> Result<Recipe<T>> + Send + Sync + 'static,
    ) -> Self {
        Self {
            kind: Some(kind),
            make: Arc::new(make),
            properties: kind.properties(),
            damping: None,
            can_be_damped: true,
        }
    }

    pub(crate) fn name(&self) -> &'static str {
        self.kind.map_or("custom", SmootherKind::name)
    }

    pub(crate) fn properties(&self) -> Properties {
        self.properties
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
            level.refuse_distributed(&format!("the {} smoother", self.name()))?;
        }
        (self.make)(
            level,
            self.damping.unwrap_or(self.properties.default_damping),
        )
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
            .field("kind", &self.name())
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
