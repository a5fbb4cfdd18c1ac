//! The multiplicative Schwarz method: exact solves on overlapping patches, one after another.
//!
//! With the stars of the vertices as patches, it is the smoother of Schöberl (1999) for nearly incompressible solids, of
//! Arnold, Falk and Winther (2000) for edge elements, and of Pavarino (1994) for high order.

mod across;
mod cover;
mod inverses;
mod local;
mod trial;

use std::sync::Arc;

pub(crate) use inverses::relaxation;
pub(crate) use trial::rate_around_vertices;

use super::{Properties, Recipe, SmootherKind, Smoothing, multicolor};
use crate::error::Result;
use crate::level::{Level, Patches, Patching};
use crate::scalar::Scalar;
use crate::sparse::cached;
use crate::sparse::stars::has_stars;

pub(super) const PROPERTIES: Properties = multicolor::PROPERTIES;

impl<T: Scalar> Smoothing<T> {
    /// Exact solves on small overlapping patches, one after another. For elements of high order and edge elements, a
    /// patch has the unknowns around a vertex. Otherwise it grows along the strong couplings, and so is a line in thin
    /// cells. It uses SIMD and threads.
    pub fn schwarz() -> Self {
        SmootherKind::Schwarz.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let structure = &level.structure;
    if let Some(part) = level.part()
        && (structure.patching == Patching::Large
            || (structure.absorption.is_some() && part.matrix.mostly(&has_stars)))
    {
        let wide = across::widened(level, part);
        let patches = patches(&wide.0)?;
        let smoother = across::Across::new(level, wide, &patches, damping)?;
        return Ok(Recipe::Plain(Box::new(smoother)));
    }
    let patches = patches(level)?;
    match level.team().any(patches.count > 0) {
        true => Ok(Recipe::Patches(patches, damping)),
        false => multicolor::recipe(level, damping),
    }
}

/// This rank's patches of a level in its working division.
pub(crate) fn patches<T: Scalar>(level: &Level<T>) -> Result<Arc<Patches>> {
    let (a, structure) = (level.local_entries()?, &level.structure);
    let kept = &level.patches[structure.patching as usize];
    Ok(cached(kept, || Arc::new(cover::patches(&a, structure))).clone())
}
