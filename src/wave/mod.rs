//! Multigrid for waves, A = K − k²M − ikB.
//!
//! A level with fewer than about 2.5 points per wavelength cannot carry the wave, so the coarsest level is
//! large, and is iterated on. Its matrix is corrected so that its waves are as long as those of A.

mod aggregation;
mod convention;
mod dispersion;
mod mass;
mod medium;
mod subspace;

use num_complex::Complex64;

use crate::coarsening::Aggregation;
use crate::error::{Error, Result};
use crate::krylov::{Method, Stopping};
use crate::level::{Effort, Level, MOST_GATHERED};
use crate::multilevel::{Coarsest, Hierarchy, Link, Origin};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, Symmetry, TransferMatrix};
pub(crate) use convention::Convention;
pub(crate) use mass::{adjoint_mass, checked_mass, followed_mass};
pub(crate) use medium::{Medium, has_matched_layer};
pub(crate) use subspace::{of_low_order, on_subspace};

/// The coarsest level is the last with so many points per wavelength. That is a little under the 2.5 that carry
/// a wave, to allow for the error of the estimate, and above the 2 that any sampling needs.
pub(crate) const COARSEST_POINTS: f64 = 2.35;

/// How far the coarsest level is solved where it is iterated on.
const INNER: Stopping = Stopping {
    tolerance: 0.1,
    atol: 0.0,
    max_iterations: 300,
};

/// That level is factored if this is no more work than so many products with it, or than `SMALL_WORK`.
const PRODUCTS_FOR_A_FACTORISATION: f64 = 1000.0;
/// In a matched layer, each solve of it takes hundreds of products and not tens.
const IN_A_LAYER: f64 = 10.0;
const SMALL_WORK: f64 = 2e7;

/// In space, a level with more unknowns is not gathered to find that out.
const MOST_FORECAST: usize = 30_000;

/// The usual shift of the shifted Laplacian.
pub(crate) const SHIFT: f64 = 0.5;

/// Hierarchies for Helmholtz's equation, in either time convention and any units.
///
/// ```
/// use krylov_mg::fem::{Mesh, Problem};
/// use krylov_mg::{Complex64, Gmres, Hierarchy, Multigrid, Wave};
///
/// let system = Problem::new(&Mesh::square(64)?).reaction(Complex64::new(-900.0, -30.0)).source(1.0).assemble()?;
/// let galerkin = Hierarchy::galerkin(&system.matrix, &system.prolongations)?;
/// let mut cycle = Multigrid::v_cycle(&Wave::new().matched(&galerkin)?)?;
///
/// let mut x = vec![Complex64::ZERO; system.rhs.len()];
/// assert!(Gmres::new().solve(&system.matrix, &mut cycle, &system.rhs, &mut x)?.iterations < 40);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Wave {
    pub(crate) mass: Option<Matrix<Complex64>>,
}

impl Wave {
    /// Reads k²M from the row sums of the matrix, which takes a nodal basis.
    pub fn new() -> Self {
        Self::default()
    }

    /// Gives k²M, in the units of the matrix.
    #[must_use]
    pub fn mass<T: Scalar>(self, mass: &Matrix<T>) -> Self {
        Self {
            mass: Some(mass.to_complex()),
        }
    }

    /// The points per wavelength on each level, in the slowest tenth of the medium. `None` if the matrix
    /// shows no wave.
    pub fn points_per_wavelength<T: Scalar>(
        &self,
        hierarchy: &Hierarchy<T>,
    ) -> Result<Option<Vec<f64>>> {
        precompiled!(
            |this: &Wave, hierarchy: &Hierarchy<T>| -> Result<Option<Vec<f64>>> {
                let medium = this.medium(hierarchy.finest(), &Aggregation::new())?;
                let sizes = hierarchy.levels().iter().map(Level::total_unknowns);
                Ok(medium.map(|medium| sizes.map(|n| medium.points_on(n)).collect()))
            }
        )(self, hierarchy)
    }

    /// The levels that carry the wave, with the coarsest one matched to it and set to be solved in the
    /// cheaper way. A hierarchy of one level, or an algebraic one, is coarsened
    /// by aggregates a quarter of a wavelength across.
    ///
    /// # Errors
    /// A matrix that shows no wave, or a mass matrix that does not fit it.
    pub fn matched<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Hierarchy<T>> {
        precompiled!(
            |this: &Wave, hierarchy: &Hierarchy<T>| -> Result<Hierarchy<T>> {
                let hierarchy = match hierarchy.levels() {
                    [_] => hierarchy.rebalanced(),
                    _ => hierarchy.clone(),
                };
                matched(&hierarchy, &this.required_medium(hierarchy.finest())?, &[])
            }
        )(self, hierarchy)
    }

    /// The hierarchy with the same transfers for A ∓ i·`shift`·k²M, the shifted Laplacian (Erlangga, Oosterlee
    /// and Vuik, 2006). The sign is that of the absorption. A real matrix gets K + k²M instead.
    pub fn shifted<T: Scalar>(&self, hierarchy: &Hierarchy<T>, shift: f64) -> Result<Hierarchy<T>> {
        precompiled!(
            |this: &Wave, hierarchy: &Hierarchy<T>, shift: f64| -> Result<Hierarchy<T>> {
                let medium = this.required_medium(&hierarchy.finest().unmoved())?;
                let shifted = medium
                    .convention
                    .shifted(&medium.a, &medium.mass()?, shift)?;
                hierarchy.refreshed_for(Level::from_rows(0, shifted))
            }
        )(self, hierarchy, shift)
    }

    pub(crate) fn medium<T: Scalar>(
        &self,
        level: &Level<T>,
        guidance: &Aggregation,
    ) -> Result<Option<Medium<T>>> {
        level.team().check_same(&self.mass.is_some())?;
        Medium::of(level, self.mass.as_ref(), guidance)
    }

    fn required_medium<T: Scalar>(&self, level: &Level<T>) -> Result<Medium<T>> {
        let message = "the row sums of the matrix show no wave; if it has one, as in a hierarchical basis, give the mass matrix";
        let medium = self.medium(level, &Aggregation::new())?;
        medium.ok_or_else(|| Error::Invalid(message.into()))
    }
}

/// [`Wave::matched`], with the `kept` links of an earlier match, if there are any.
pub(crate) fn matched<T: Scalar>(
    given: &Hierarchy<T>,
    medium: &Medium<T>,
    kept: &[Link<T>],
) -> Result<Hierarchy<T>> {
    // Ordinary aggregates do not keep the wave's phase.
    let given = &match given.links.first() {
        Some(link) if link.origin == Origin::Algebraic => given.section(0, 0),
        _ => given.clone(),
    };
    let (hierarchy, stiffness) = match (&medium.linear, given.levels()) {
        (None, [_]) => aggregation::coarsened(given, medium, kept)?,
        (Some(prolongation), [_]) => {
            let link =
                Link::symmetric(TransferMatrix::new(prolongation.clone()), Origin::Algebraic);
            dispersion::corrected(&given.clone().with_product(link)?, medium, kept)?
        }
        (_, levels) => {
            let carries =
                |level: &&Level<T>| medium.points_on(level.total_unknowns()) >= COARSEST_POINTS;
            let count = levels.iter().take_while(carries).count().max(2);
            dispersion::corrected(&given.truncated(count)?, medium, kept)?
        }
    };
    let hierarchy = absorbing(hierarchy, medium)?;
    let last = hierarchy.last();
    let products = PRODUCTS_FOR_A_FACTORISATION
        * if has_matched_layer(&medium.a) {
            IN_A_LAYER
        } else {
            1.0
        };
    if is_worth_factoring(last, medium.dimension, products) {
        return Ok(hierarchy.with_coarsest(Coarsest::direct()));
    }
    // The level's own diagonal can cross zero, so that of its stiffness scales it.
    let method = match last.operator().symmetry() {
        Some(Symmetry::General) => Method::Gmres,
        _ => Method::Cg,
    };
    Ok(hierarchy.with_coarsest(Coarsest::iterated(method, INNER, Some(stiffness))))
}

/// The same levels, whose patches absorb as the medium does.
fn absorbing<T: Scalar>(mut hierarchy: Hierarchy<T>, medium: &Medium<T>) -> Result<Hierarchy<T>> {
    for level in 0..hierarchy.links.len() {
        let absorption = medium.absorption(level == 0)?;
        hierarchy.restructure(level, |own| own.absorption = Some(absorption.clone()));
    }
    Ok(hierarchy)
}

/// Whether the factors of a level cost no more than so many `products` with it.
pub(crate) fn is_worth_factoring<T: Scalar>(
    level: &Level<T>,
    dimension: usize,
    products: f64,
) -> bool {
    match level.partition() {
        Some(_) if dimension < 3 => level.total_unknowns() <= MOST_GATHERED,
        Some(_) => {
            level.total_unknowns() <= MOST_FORECAST
                && is_worth_factoring(level.gathered(), dimension, products)
        }
        None => {
            let entries = level.stored_entries().unwrap_or(0) as f64;
            let budget = (products * entries).max(SMALL_WORK);
            let forecasts = level.forecasts(Effort::Outline);
            forecasts.is_some_and(|[double, _]| double.work() <= budget) || dimension < 3
        }
    }
}
