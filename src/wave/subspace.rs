//! Coarse levels for a wave in a hierarchical basis, which are some of the unknowns themselves.

use super::{Convention, Medium};
use crate::error::Result;
use crate::kernel::sort_cold;
use crate::level::Level;
use crate::multilevel::{Hierarchy, Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::{Divided, TransferMatrix, inverse_or_zero};

const SAMPLED_ROWS: usize = 4096;

/// The points per wavelength that the coarse level gets. Its waves are then in phase to a few per cent.
const POINTS: f64 = 6.0;
/// The shares of the mass that make up for those, and that damp its resonances.
const SOFTENING: f64 = 0.03;
const DAMPING: f64 = 0.03;

/// The `finest` level above that of the unknowns that are `chosen`. A wave has its `mass`.
pub(crate) fn on_subspace<T: Scalar>(
    finest: &Level<T>,
    chosen: &[bool],
    mass: Option<(&Divided<T>, Convention)>,
) -> Result<Hierarchy<T>> {
    let a = finest.working().rows()?;
    let link = Link::injecting(&a.rows(), chosen, Origin::Algebraic.matched());
    let restricted =
        |matrix| TransferMatrix::galerkin(&link.restriction, matrix, &link.prolongation);
    let (mut matrix, mut levels) = (restricted(&a)?, Hierarchy::of_level(finest.clone()));
    if let Some((mass, convention)) = mass {
        matrix = matrix.plus(convention.damped(-SOFTENING, DAMPING), &restricted(mass)?)?;
        let absorption = convention.absorption(Some(mass));
        levels.restructure(0, |own| own.absorption = Some(absorption.clone()));
    }
    levels.with(link, Level::from_rows(1, matrix))
}

/// Two levels for a scalar wave in a hierarchical basis. The coarser has the vertices, and as many of the smoothest
/// other functions as the wave needs. Those have the most mass for their stiffness.
pub(crate) fn of_low_order<T: Scalar>(
    finest: &Level<T>,
    medium: &Medium<T>,
) -> Result<Option<Hierarchy<T>>> {
    let Some(linear) = &medium.linear else {
        return Ok(None);
    };
    let (a, mass) = (&medium.a, medium.mass()?);
    let [diagonal, masses] = [a, &mass].map(|matrix| matrix.local.main_diagonal());
    let is_vertex = |row: usize| !linear.local.as_csr().span(row).is_empty();
    let smoothness = |row: usize| match is_vertex(row) {
        true => f64::MAX,
        false => masses[row].modulus() * inverse_or_zero((diagonal[row] + masses[row]).modulus()),
    };
    let mut sample = a
        .team()
        .concat(a.sample(SAMPLED_ROWS).map(smoothness).collect());
    sort_cold(&mut sample, |smoothness| -smoothness);
    let share = (POINTS / medium.points)
        .powi(medium.dimension as i32)
        .min(0.5);
    let least = sample[(share * sample.len() as f64) as usize];
    let chosen = Vec::from_iter((0..diagonal.len()).map(|row| smoothness(row) >= least));
    on_subspace(finest, &chosen, Some((&mass, medium.convention))).map(Some)
}
