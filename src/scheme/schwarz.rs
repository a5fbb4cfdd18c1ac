//! Two-level overlapping Schwarz: a coarse correction, and then one sweep over large patches.
//!
//! It takes waves of high order in a perfectly matched layer, where point sweeps diverge and small patches reflect.

use std::sync::Arc;

use super::cost::Cost;
use super::multigrid::{self, Cycles};
use super::wave::{Matched, open_medium, travelling};
use super::{
    Family, Forecast, Inverse, Levels, Plan, PreconditionerKind, Properties, Scheme, Task,
    can_factor,
};
use crate::error::{Error, Result};
use crate::level::Patching;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::Divided;
use crate::sparse::stars::has_stars;
use crate::wave::{self, Convention, checked_mass, has_matched_layer};

/// The factors of the coarse level get one of so many parts of the budget.
const BUDGET_PARTS: usize = 16;

pub(super) struct TwoLevel;

impl<T: Scalar> Family<T> for TwoLevel {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties {
            keeps_symmetry: false,
            ..multigrid::PROPERTIES
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        multigrid::describe(plan, " over large patches")
    }

    fn recognises(&self, _: PreconditionerKind, task: &Task<T>) -> Result<bool> {
        let (hints, a) = (&task.system.hints, task.finest().working().stored());
        let Some(a) = a.filter(|_| task.is_open() && task.system.levels.links.is_empty()) else {
            return Ok(false);
        };
        Ok(match hints.gradient {
            Some(_) => {
                hints.wave.mass.is_some()
                    && has_matched_layer(&a)
                    && lowest_edges(&a, &gradient(task)?).is_some()
            }
            None => open_medium(task)?.is_some() && has_matched_layer(&a) && a.mostly(&has_stars),
        })
    }

    fn suits(&self, task: &Task<T>) -> Result<bool> {
        let Some(a) = task.finest().working().stored() else {
            return Ok(false);
        };
        let has_levels =
            task.system.hints.gradient.is_none() || !task.system.levels.links.is_empty();
        Ok(has_own_smoother(task) && (has_levels || lowest_edges(&a, &gradient(task)?).is_some()))
    }

    fn forecast(&self, task: &Arc<Task<T>>) -> Result<Option<Forecast>> {
        match task.system.hints.gradient {
            Some(_) => Ok(None),
            None => Matched.forecast(task),
        }
    }

    fn textbook(&self, mut scheme: Scheme<T>) -> Result<Scheme<T>> {
        if !has_own_smoother(&scheme.task) {
            return Err(Error::Invalid(
                "the schwarz preconditioner takes no other smoother than its own".into(),
            ));
        }
        scheme.levels = levels(&scheme.task, &scheme.levels)?;
        Ok(multigrid::textbook(scheme, |_| Some(SmootherKind::Schwarz)))
    }

    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let scheme = self.textbook(Scheme::new(kind, task, task.system.levels.clone()))?;
        let reason = "point sweeps diverge in a perfectly matched layer";
        Ok(multigrid::in_best_precision(scheme).because(if task.is_open() { reason } else { "" }))
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cycles.cost(scheme)
    }

    fn cycled(&self, scheme: &Scheme<T>) -> Result<Hierarchy<T>> {
        let levels = scheme.levels.truncated(scheme.plan.levels)?;
        Ok(levels.patched(Patching::Large, Patching::Measured))
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Cycles.build(scheme)
    }

    fn refreshed(&self, scheme: &Scheme<T>, task: &Task<T>) -> Result<Option<Hierarchy<T>>> {
        if !scheme.levels.is_matched() {
            return Cycles.refreshed(scheme, task);
        }
        let levels = levels(task, &task.system.levels)?;
        Ok((multigrid::sizes(&levels) == multigrid::sizes(&scheme.levels)).then_some(levels))
    }

    /// The other families get by without the factors of a coarse level.
    fn stronger(&self, Scheme { task, .. }: &Scheme<T>, ran: bool) -> Option<Scheme<T>> {
        let kind = match task.system.hints.gradient {
            Some(_) => PreconditionerKind::AuxiliarySpace,
            None => PreconditionerKind::Wave,
        };
        let scheme = (task.is_open() && !ran).then(|| kind.family().propose(kind, task))?;
        Some(scheme.ok()?.because("it needs less memory"))
    }
}

fn has_own_smoother<T: Scalar>(task: &Task<T>) -> bool {
    task.wish
        .smoother
        .is_none_or(|kind| kind == SmootherKind::Schwarz)
}

/// The levels for a task, of which some may have been `given`.
fn levels<T: Scalar>(task: &Task<T>, given: &Hierarchy<T>) -> Result<Hierarchy<T>> {
    let (system, wanted) = (&task.system, task.levels());
    let is_alone = system.levels.links.is_empty();
    let own = if system.hints.gradient.is_some() && is_alone {
        on_lowest_edges(task)?
    } else if let Some(medium) = travelling(system)? {
        let low_order = is_alone.then(|| wave::of_low_order(task.finest(), medium));
        match low_order.transpose()?.flatten() {
            Some(levels) => levels,
            None => wave::matched(&system.levels, medium, &[])?,
        }
    } else if wanted == Levels::Auto {
        let all = match given.links.is_empty() {
            true => multigrid::completed(task, wanted)?,
            false => given.clone(),
        };
        // A coarse space that is too large to factor is solved by a cycle on the levels below it.
        let (count, budget) = (all.levels().len(), task.budget() / BUDGET_PARTS);
        let fits = |&count: &usize| can_factor(&all.levels()[count - 1], budget);
        all.truncated((2..count).find(fits).unwrap_or(count))?
    } else {
        multigrid::completed(task, wanted)?
    };
    match wanted {
        Levels::Count(count) => own.truncated(count),
        _ => Ok(own),
    }
}

/// Edge elements above those of the lowest order.
fn on_lowest_edges<T: Scalar>(task: &Task<T>) -> Result<Hierarchy<T>> {
    const ADVICE: &str = "edge elements of the lowest order have no coarse space for the schwarz preconditioner; \
                          take the schwarz smoother, which runs within the auxiliary spaces";
    let (finest, hints) = (task.finest(), &task.system.hints);
    let (a, gradient) = (finest.working().rows()?, gradient(task)?);
    let chosen = lowest_edges(&a, &gradient).ok_or_else(|| Error::Invalid(ADVICE.into()))?;
    let mass = hints
        .wave
        .mass
        .as_ref()
        .map(|own| checked_mass(finest, own));
    let mass = mass.transpose()?;
    let wave = mass
        .as_ref()
        .map(|own| (own, Convention::with_mass(&a, own)));
    let mut levels = wave::on_subspace(finest, &chosen, wave)?;
    let gradient = gradient.to_wide();
    levels.restructure(0, |own| own.gradient = Some(gradient.clone()));
    Ok(levels)
}

fn gradient<T: Scalar>(task: &Task<T>) -> Result<Divided<f64>> {
    Ok(task
        .system
        .elements()?
        .derivative_on(task.finest())
        .moduli())
}

/// Whether each unknown is an edge of the lowest order, unless most are.
fn lowest_edges<T: Scalar>(a: &Divided<T>, gradient: &Divided<f64>) -> Option<Vec<bool>> {
    let rows = 0..a.local.shape().0;
    let chosen = Vec::from_iter(rows.clone().map(|row| !gradient.row(row).is_empty()));
    let free = rows.filter(|&row| chosen[row] || !a.is_identity_row(row));
    let (lowest, all) = a.team().tally(free.map(|row| chosen[row]));
    (3 * lowest < 2 * all).then_some(chosen)
}
