//! Sound and elastic waves: a cycle on levels that are matched to the wave, and one on the shifted Laplacian.

use std::sync::Arc;

use super::cost::Cost;
use super::multigrid::{self, Cycles};
use super::{
    Family, Forecast, Inverse, Levels, Plan, PreconditionerKind, Properties, Scheme, Task,
};
use crate::error::Result;
use crate::maxwell::looks_like_curl_curl;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::stars::has_stars;
use crate::system::System;
use crate::wave::{self, COARSEST_POINTS, Medium, SHIFT, has_matched_layer};

/// Ordinary cycles cope with a domain of fewer wavelengths.
const WAVELENGTHS_FROM: f64 = 1.0;
/// In space, aggregated levels are too coarse from the first resonance of a room on, which is at half a wavelength.
const AGGREGATED_WAVELENGTHS_FROM: f64 = 0.5;
/// A solve with the matched cycle costs about as much as this many ordinary cycles.
const ORDINARY_CYCLES: f64 = 30.0;

/// The medium, if the matrix is of a wave that needs a cycle of its own.
pub(crate) fn travelling<T: Scalar>(system: &System<T>) -> Result<Option<&Medium<T>>> {
    if system.hints.gradient.is_some() {
        return Ok(None);
    }
    Ok(system.medium()?.filter(|medium| {
        let is_aggregated = medium.dimension == 3 && system.levels.links.is_empty();
        let least = match is_aggregated && medium.components() == 1 {
            true => AGGREGATED_WAVELENGTHS_FROM,
            false => WAVELENGTHS_FROM,
        };
        medium.wavelengths() >= least
            && medium.points > 2.0 * COARSEST_POINTS
            && !medium.a.mostly(&looks_like_curl_curl)
            && match medium.components() {
                1 => !system.hints.guidance().is_specific(),
                size => size == 3 && is_aggregated && !medium.is_hierarchical(),
            }
    }))
}

/// The same, if the task leaves the levels to be made for it.
pub(super) fn open_medium<T: Scalar>(task: &Task<T>) -> Result<Option<&Medium<T>>> {
    match task.is_open() && task.system.levels.coarsest.is_direct() {
        true => travelling(&task.system),
        false => Ok(None),
    }
}

/// The textbook's cycle. Gauss–Seidel diverges in a perfectly matched layer, so that gets the smoother `for_layer`.
fn textbook<T: Scalar>(scheme: Scheme<T>, for_layer: SmootherKind) -> Scheme<T> {
    multigrid::textbook(scheme, |levels| {
        has_matched_layer(&levels.finest().working().stored()?).then_some(for_layer)
    })
}

pub(super) struct Matched;

impl<T: Scalar> Family<T> for Matched {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties {
            keeps_symmetry: false,
            ..multigrid::PROPERTIES
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        multigrid::describe(plan, " matched to the wave")
    }

    fn recognises(&self, _: PreconditionerKind, task: &Task<T>) -> Result<bool> {
        Ok(task.system.levels.is_matched() || open_medium(task)?.is_some())
    }

    fn suits(&self, task: &Task<T>) -> Result<bool> {
        Ok(travelling(&task.system)?.is_some())
    }

    /// In the plane, a factorisation beats this cycle wherever it fits, and the ordinary forecast leads to that.
    fn forecast(&self, task: &Arc<Task<T>>) -> Result<Option<Forecast>> {
        let is_spatial = open_medium(task)?.is_some_and(|medium| medium.dimension == 3);
        multigrid::forecast(task, is_spatial.then_some(ORDINARY_CYCLES))
    }

    fn levels(&self, task: &Task<T>, wanted: Levels) -> Result<Hierarchy<T>> {
        let System { levels, hints, .. } = &task.system;
        match wanted {
            _ if levels.is_matched() => Ok(levels.clone()),
            Levels::Count(most) => {
                let count = most.min(levels.levels().len());
                hints.wave.matched(&levels.truncated(count)?)
            }
            _ => hints.wave.matched(levels),
        }
    }

    fn textbook(&self, mut scheme: Scheme<T>) -> Result<Scheme<T>> {
        if !scheme.levels.is_matched() {
            scheme.levels = scheme.task.system.hints.wave.matched(&scheme.levels)?;
        }
        Ok(textbook(scheme, SmootherKind::Schwarz))
    }

    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let scheme = match open_medium(task)? {
            None => Scheme::new(kind, task, self.levels(task, task.levels())?),
            Some(medium @ Medium { points, .. }) => {
                let levels = wave::matched(&task.system.levels, medium, &[])?;
                let reason =
                    format!("the matrix shows a wave, at {points:.1} points per wavelength");
                Scheme::new(kind, task, levels).because(reason)
            }
        };
        let mut scheme = multigrid::in_best_precision(textbook(scheme, SmootherKind::Schwarz));
        // A second sweep does harm on a level that barely carries the wave, so only the finest may have more.
        if multigrid::is_packed(&scheme.plan) && scheme.plan.algebraic && scheme.plan.levels == 2 {
            let has_large_patches = || {
                task.finest()
                    .working()
                    .stored()
                    .is_some_and(|a| a.mostly(&has_stars))
            };
            scheme.plan.sweeps = task
                .wish
                .sweeps
                .unwrap_or_else(|| match scheme.plan.smoother {
                    Some(SmootherKind::Schwarz) if has_large_patches() => 1,
                    Some(SmootherKind::Schwarz) => 3,
                    _ => 2,
                });
        }
        Ok(multigrid::renumbered(scheme))
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cycles.cost(scheme)
    }

    fn cycled(&self, scheme: &Scheme<T>) -> Result<Hierarchy<T>> {
        Ok(multigrid::where_needed(
            &scheme.task,
            Cycles.cycled(scheme)?,
        ))
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Cycles.build(scheme)
    }

    fn refreshed(&self, scheme: &Scheme<T>, task: &Task<T>) -> Result<Option<Hierarchy<T>>> {
        let Some(medium) = task.system.medium()? else {
            return Ok(None);
        };
        let levels = wave::matched(&task.system.levels, medium, &scheme.levels.links)?;
        let is_alike = multigrid::sizes(&levels) == multigrid::sizes(&scheme.levels);
        Ok(is_alike.then(|| multigrid::renumbered_as(scheme, levels)))
    }

    fn stronger(&self, failed: &Scheme<T>, _: bool) -> Option<Scheme<T>> {
        let gmres = SmootherKind::Gmres;
        let is_open = failed.task.wish.smoother.is_none() && failed.plan.smoother != Some(gmres);
        let reason = "GMRES cannot diverge as a smoother";
        is_open.then(|| multigrid::with_plain_smoother(failed, gmres).because(reason))
    }
}

pub(super) struct Shifted;

impl<T: Scalar> Family<T> for Shifted {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        multigrid::PROPERTIES
    }

    fn describe(&self, plan: &Plan) -> String {
        multigrid::describe(plan, " on the shifted Laplacian")
    }

    fn suits(&self, task: &Task<T>) -> Result<bool> {
        Matched.suits(task)
    }

    fn levels(&self, task: &Task<T>, wanted: Levels) -> Result<Hierarchy<T>> {
        multigrid::completed(task, wanted)
    }

    fn textbook(&self, scheme: Scheme<T>) -> Result<Scheme<T>> {
        Ok(textbook(scheme, SmootherKind::Gmres))
    }

    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let scheme = Scheme::new(kind, task, self.levels(task, task.levels())?);
        Ok(multigrid::in_best_precision(textbook(
            scheme,
            SmootherKind::Gmres,
        )))
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cycles.cost(scheme)
    }

    fn cycled(&self, scheme: &Scheme<T>) -> Result<Hierarchy<T>> {
        let wave = &scheme.task.system.hints.wave;
        wave.shifted(&Cycles.cycled(scheme)?, SHIFT)
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Cycles.build(scheme)
    }

    fn refreshed(&self, scheme: &Scheme<T>, task: &Task<T>) -> Result<Option<Hierarchy<T>>> {
        Cycles.refreshed(scheme, task)
    }

    fn stronger(&self, failed: &Scheme<T>, ran: bool) -> Option<Scheme<T>> {
        Cycles.stronger(failed, ran)
    }
}
