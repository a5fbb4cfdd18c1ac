//! Multigrid cycles and the additive method, on the caller's levels or on aggregated ones. This family takes any
//! system that no other recognises.

pub(crate) mod contraction;
mod cycle;
pub(crate) mod levels;
mod patches;
mod price;

pub(super) use cycle::{describe, renumbered, renumbered_as};
pub(super) use levels::{completed, sizes};
pub(super) use patches::where_needed;

use std::sync::Arc;

use super::cost::{Cost, entries};
use super::{
    Family, Forecast, Inverse, Levels, Plan, PreconditionerKind, Properties, Scheme, Task,
    can_factor, ilu,
};
use crate::error::Result;
use crate::factor::Ilu;
use crate::krylov::Method;
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::{Matrix, Symmetry};

/// A step of the Krylov method costs more than a pair of sweeps, so it pays to make several.
const SWEEPS: usize = 3;
/// Aggregated levels are limited by their coarse spaces, which a third sweep does not mend.
const ALGEBRAIC_SWEEPS: usize = 2;
/// From so many unknowns on, the finest level is beyond the cache and the next ones are not. If those shrink by this
/// ratio, as in 3D and not in 2D, twice the sweeps on each of them cost less than the iterations that they save.
const VARIABLE_FROM: usize = 1 << 18;
const VARIABLE_RATIO: usize = 6;
/// With fewer levels a W-cycle gains little, and with more its many visits wait for messages. It may read so many
/// times the entries of the finest level.
const W_LEVELS: std::ops::RangeInclusive<usize> = 4..=6;
const W_WORK: f64 = 1.8;

pub(super) const PROPERTIES: Properties = Properties {
    is_multilevel: true,
    is_direct: false,
    is_pointwise: false,
    is_given: false,
    coarsens: false,
    keeps_symmetry: true,
    is_distributed: true,
    has_batches: true,
};

pub(super) struct Cycles;

impl<T: Scalar> Family<T> for Cycles {
    fn properties(&self, kind: PreconditionerKind) -> Properties {
        Properties {
            keeps_symmetry: !matches!(kind, PreconditionerKind::V10 | PreconditionerKind::F),
            ..PROPERTIES
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        describe(plan, "")
    }

    fn recognises(&self, kind: PreconditionerKind, _: &Task<T>) -> Result<bool> {
        Ok(kind == PreconditionerKind::V)
    }

    fn forecast(&self, task: &Arc<Task<T>>) -> Result<Option<Forecast>> {
        forecast(task, None)
    }

    /// Automatic levels are measured with the textbook's cycle.
    fn levels(&self, task: &Task<T>, wanted: Levels) -> Result<Hierarchy<T>> {
        let all = completed(task, wanted)?;
        if wanted != Levels::Auto {
            return Ok(all);
        }
        let kind = task.wish.preconditioner.unwrap_or(PreconditionerKind::V);
        let scheme = self.textbook(Scheme::new(kind, &Arc::new(task.clone()), all))?;
        // A smoother that cannot be set up for the measurement fails again where it is reported.
        let count = levels::choose(&scheme).map_or(scheme.plan.levels, |choice| choice.levels);
        scheme.levels.truncated(count)
    }

    fn textbook(&self, scheme: Scheme<T>) -> Result<Scheme<T>> {
        let is_additive = scheme.plan.preconditioner == PreconditionerKind::Additive;
        let is_open = !is_additive && scheme.task.system.hints.gradient.is_none();
        Ok(textbook(scheme, |levels| {
            let a = levels.finest().working().stored()?;
            let is_algebraic = is_open && levels.links.first()?.origin.is_algebraic();
            (is_algebraic && a.mostly(&Matrix::is_convective)).then_some(SmootherKind::Upwind)
        }))
    }

    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let levels = completed(task, task.levels())?;
        let is_whole = levels.links.is_empty() && levels.coarsest.is_direct();
        if is_whole && task.is_open() && !task.finest().is_distributed() {
            let direct = PreconditionerKind::Direct;
            let scheme = direct.family().propose(direct, task)?;
            return Ok(scheme.because("the matrix is too small to coarsen, or does not coarsen"));
        }
        let scheme = tuned(Scheme::new(kind, task, levels))?;
        Ok(renumbered(
            patches::from_the_start(&scheme).unwrap_or_else(|| measured(scheme)),
        ))
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        price::of_cycle(scheme)
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Ok(Box::new(scheme.multigrid()?))
    }

    fn refreshed(&self, scheme: &Scheme<T>, task: &Task<T>) -> Result<Option<Hierarchy<T>>> {
        let levels = scheme.levels.refreshed_below(&task.system.levels)?;
        Ok(Some(renumbered_as(scheme, levels)))
    }

    fn stronger(&self, failed: &Scheme<T>, ran: bool) -> Option<Scheme<T>> {
        let (task, plan, levels) = (&failed.task, &failed.plan, &failed.levels);
        let has_finer = ran && plan.levels > 2 && task.levels() == Levels::Auto;
        if has_finer && can_factor(&levels.levels()[plan.levels - 2], task.budget()) {
            let finer = on_levels(failed.clone(), plan.levels - 1);
            return Some(finer.because("a finer coarsest level leaves less to the smoother"));
        }
        if let Some(patched) =
            patches::instead_of_points(failed).filter(|_| ran && !task.system.is_small())
        {
            return Some(patched.because("patches smooth where points do not"));
        }
        let smoother = match plan.smoother {
            _ if plan.levels == 1 || task.wish.smoother.is_some() => None,
            Some(SmootherKind::Ilu) => None,
            Some(SmootherKind::Ilu0) => Some((SmootherKind::Ilu, Ilu::<T>::DEFAULT_FILL)),
            _ => Some((SmootherKind::Ilu0, 1.0)),
        };
        if let Some((smoother, _)) = smoother.filter(|&(_, fill)| ilu::fits(task, fill)) {
            let reason = format!("{smoother} is a stronger smoother");
            return Some(with_plain_smoother(failed, smoother).because(reason));
        }
        let alone = ilu::remedy(task).map(|ilu| ilu.because("multigrid does not suit this matrix"));
        alone.or_else(|| (plan.levels > 1).then(|| gathered(task))?)
    }
}

/// A cycle with one sweep on all the scheme's levels. Unless the wish names a smoother, A may need a `special` one.
pub(super) fn textbook<T: Scalar>(
    scheme: Scheme<T>,
    special: impl Fn(&Hierarchy<T>) -> Option<SmootherKind>,
) -> Scheme<T> {
    let (wish, count) = (scheme.task.wish, scheme.levels.levels().len());
    let smoother = wish.smoother.or_else(|| special(&scheme.levels));
    let scheme = on_levels(scheme, count);
    let smoother = smoother.unwrap_or_else(|| scheme.plan.cycle().default_smoother(&scheme.levels));
    with_plain_smoother(&scheme, smoother)
}

/// The scheme with one sweep of a smoother in double precision, as far as the wish allows.
pub(super) fn with_plain_smoother<T: Scalar>(scheme: &Scheme<T>, kind: SmootherKind) -> Scheme<T> {
    let mut scheme = scheme.clone();
    let (wish, plan) = (scheme.task.wish, &mut scheme.plan);
    plan.smoother = Some(kind);
    plan.damping = wish.damping.unwrap_or(kind.properties().default_damping);
    plan.sweeps = wish.sweeps.unwrap_or(1);
    plan.precision = wish.precision.unwrap_or(Precision::Double);
    plan.nested_start = false;
    scheme
}

/// The scheme on its finest `count` levels.
fn on_levels<T: Scalar>(mut scheme: Scheme<T>, count: usize) -> Scheme<T> {
    let links = &scheme.levels.links[..count - 1];
    scheme.plan.algebraic = links.iter().any(|link| link.origin.is_algebraic());
    scheme.plan.coarsest_unknowns = scheme.levels.levels()[count - 1].total_unknowns();
    scheme.plan.levels = count;
    scheme
}

pub(super) fn is_packed(plan: &Plan) -> bool {
    plan.smoother
        .is_some_and(|kind| kind.properties().is_packed)
}

/// One sweep forth and one back, on the scheme's levels, of which the second is empty.
pub(super) fn sweeps_alone<T: Scalar>(scheme: Scheme<T>) -> Scheme<T> {
    in_best_precision(textbook(scheme, |_| None))
}

/// Only a packed smoother gains from single precision.
pub(super) fn in_best_precision<T: Scalar>(scheme: Scheme<T>) -> Scheme<T> {
    match scheme.task.wish.precision.is_none() && is_packed(&scheme.plan) {
        true => scheme.in_precision(Precision::Mixed),
        false => scheme,
    }
}

/// A cycle on all the scheme's levels, with the shape, the sweeps and the precision that suit them.
fn tuned<T: Scalar>(scheme: Scheme<T>) -> Result<Scheme<T>> {
    let mut scheme = in_best_precision(Cycles.textbook(scheme)?);
    let (task, wish, is_packed) = (&scheme.task, scheme.task.wish, is_packed(&scheme.plan));
    let (plan, levels) = (&mut scheme.plan, scheme.levels.levels());
    if wish.preconditioner.is_some() || !(is_packed || wish.smoother.is_some()) {
        return Ok(scheme);
    }
    let is_geometric = !plan.algebraic && plan.levels > 1;
    plan.sweeps = match wish.sweeps {
        Some(sweeps) => sweeps,
        None if is_geometric => SWEEPS,
        None => ALGEBRAIC_SWEEPS,
    };
    plan.nested_start = is_packed && is_geometric && plan.levels > 2;
    let size = |level: usize| levels[level].total_unknowns();
    // Another library's iterations cost more than ours, so it pays to save some where the levels shrink fast.
    let gains_from_w_cycle = || {
        let visited = |(k, level)| price::visits(PreconditionerKind::W, k) * entries(level);
        W_LEVELS.contains(&levels.len())
            && levels.iter().enumerate().map(visited).sum::<f64>() <= W_WORK * entries(&levels[0])
            && task.system.symmetry() != Some(Symmetry::General)
    };
    let shrinks_fast = || size(0) >= VARIABLE_FROM.max(VARIABLE_RATIO * size(1));
    if plan.nested_start && wish.sweeps.is_none() && shrinks_fast() {
        plan.preconditioner = PreconditionerKind::VariableV;
    } else if task.host.is_embedded && is_packed && gains_from_w_cycle() {
        plan.preconditioner = PreconditionerKind::W;
    }
    Ok(scheme)
}

/// The scheme with what the wish leaves to measurement: its smoother and its levels. A smoother that cannot be set up
/// for that fails again when the scheme is built, and is reported then.
fn measured<T: Scalar>(mut scheme: Scheme<T>) -> Scheme<T> {
    let (task, mut findings) = (scheme.task.clone(), Vec::new());
    // On a small matrix of unknown origin, SIMD gains nothing and a stronger smoother may.
    let is_open =
        task.wish.smoother.is_none() && !task.host.is_embedded && !task.finest().is_distributed();
    if is_open && scheme.plan.algebraic && task.system.is_small() {
        let factor = |plan: &Plan| contraction::of_cycle(plan, &scheme.levels, levels::STEPS);
        let rival = with_plain_smoother(&scheme, SmootherKind::Ilu0).plan;
        if let (Ok(own), Ok(rivals)) = (factor(&scheme.plan), factor(&rival))
            && rivals < own.min(levels::DOUBTFUL)
        {
            findings.push(format!(
                "the cycle's factor measures {rivals:.2} with ilu0 and {own:.2} without"
            ));
            let sweeps = scheme.plan.sweeps;
            scheme.plan = Plan { sweeps, ..rival };
        }
    }
    if scheme.plan.levels > 2
        && task.levels() == Levels::Auto
        && levels::are_worth_measuring(&scheme)
        && let Ok(levels::Choice { levels, factor }) = levels::choose(&scheme)
    {
        let finding = format!("with {levels} levels the cycle's factor measures {factor:.2}");
        findings.push(finding);
        scheme = on_levels(scheme, levels);
        if let Some((patched, cured)) = patches::as_a_cure(&scheme, factor) {
            findings.push(format!("with patches it measures {cured:.2}"));
            scheme = patched;
        }
    }
    scheme.because(findings.join("; "))
}

/// The cost of the usual cycle. Unless the `iterations` are given, they are guessed from the matrix.
pub(super) fn forecast<T: Scalar>(
    task: &Arc<Task<T>>,
    iterations: Option<f64>,
) -> Result<Option<Forecast>> {
    let system = &task.system;
    let Some(character) = system.character() else {
        return Ok(None);
    };
    // Another library's method expects a cycle, if there can be one.
    if task.finest().is_distributed() || (task.host.is_embedded && !character.has_zero_diagonal) {
        return Ok(None);
    }
    let usual = Scheme::new(PreconditionerKind::V, task, system.levels.clone());
    let cost = tuned(usual)?.cost();
    let coarsening = f64::from(system.levels.links.is_empty()) * price::of_coarsening(system);
    Ok(Some(Forecast {
        setup: cost.setup + coarsening,
        iteration: cost.of_iteration(Method::Cg, task.finest()),
        iterations: iterations.unwrap_or_else(|| price::expected_iterations(system, character)),
        objection: match character.has_zero_diagonal {
            true => "the diagonal has zeros, which multigrid cannot smooth",
            false => "a factorisation is predicted to cost less than multigrid",
        },
    }))
}

/// The direct solve of several ranks: a cycle on one level, which each of them gathers and factors.
pub(super) fn gathered<T: Scalar>(task: &Arc<Task<T>>) -> Option<Scheme<T>> {
    let (finest, levels) = (task.finest(), task.system.levels.section(0, 0));
    let is_open = task.is_open() && finest.is_distributed() && levels.coarsest.is_direct();
    (is_open && can_factor(finest, task.budget())).then(|| {
        let scheme = textbook(Scheme::new(PreconditionerKind::V, task, levels), |_| None);
        scheme.because("the matrix is small enough for each rank to factor")
    })
}
