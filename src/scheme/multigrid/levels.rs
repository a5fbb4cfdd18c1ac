//! How coarse the coarsest level may be, by measurement.
//!
//! Convergence is proved only for a coarsest mesh that is fine enough, and once it is, the rate does
//! not depend on the finest mesh. So the question is settled on the small levels alone: the cycle
//! from a few levels above each candidate is measured, from the cheapest candidate up.

use super::contraction;
use crate::error::{Error, Result};
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::scheme::{Levels, Scheme, Task, can_factor};
use crate::system::SMALL;

/// Arnoldi steps for a factor that a choice rests on.
pub(crate) const STEPS: usize = 10;
/// A cycle that contracts by this much is left as it is.
const GOOD: f64 = 0.4;
/// Estimates above this may stand for a cycle that does not converge.
pub(crate) const DOUBTFUL: f64 = 0.9;
/// A converging cycle gets a finer coarsest level only if that makes it this much faster.
const WORTHWHILE_GAIN: f64 = 1.3;
/// Cycles are measured from a level of about this many unknowns, or of this share of the finest.
const MEASURED_FROM: (usize, usize) = (20_000, 256);
/// On more entries, measuring aggregated levels would take a share of the solve that shows.
const DEAR_FROM: usize = 300_000;
/// Aggregated levels are too coarse only for a wave that gains this phase across the domain, a third of a wavelength.
const INDEFINITE_FROM: f64 = 2.0;
/// The factors of a finer coarsest level may take so many bytes, or so many for each unknown of the finest.
const FACTOR_BYTES: (usize, usize) = (256_000_000, 1000);
/// A coarsest level of up to so many unknowns is cheap to factor, however small the finest is.
const ALWAYS_CHEAP: usize = 1000;

/// The hierarchy that multilevel preconditioners choose their levels from: the one given, coarsened
/// algebraically if it has one level only, or if it ends on a large one and the `wanted` levels are automatic.
pub(in crate::scheme) fn completed<T: Scalar>(
    task: &Task<T>,
    wanted: Levels,
) -> Result<Hierarchy<T>> {
    let (given, hints) = (&task.system.levels, &task.system.hints);
    let cut = |levels: Hierarchy<T>| match wanted {
        Levels::Count(count) => levels.truncated(count),
        _ => Ok(levels),
    };
    if hints.gradient.is_some() && !given.links.is_empty() {
        let elements = task.system.elements()?;
        if elements.curl.is_some() || !elements.gradient.is_real() {
            return Err(Error::Unsupported(
                "a cycle on prolongations takes only edge elements with a real gradient; take the auxiliary spaces".into(),
            ));
        }
        return cut(given.clone())?.with_gradient(&elements.gradient.cast::<f64>());
    }
    let (guidance, last) = (hints.guidance_below(given), given.last());
    let is_large = given.coarsest.is_direct()
        && last.local_matrix().is_some()
        && last.total_unknowns() > SMALL;
    cut(match wanted {
        Levels::Count(1) => given.clone(),
        Levels::Count(3..) if given.links.is_empty() => {
            guidance.coarsest_unknowns(1).coarsen(given)?
        }
        _ if given.links.is_empty() || (wanted == Levels::Auto && is_large) => {
            guidance.coarsen(given)?
        }
        _ => given.clone(),
    })
}

/// Whether to [`choose`]. If aggregated levels go unmeasured and are too coarse, a remedy can still mend that.
pub(super) fn are_worth_measuring<T: Scalar>(Scheme { task, plan, .. }: &Scheme<T>) -> bool {
    let finest = task.finest();
    let is_dear = plan.algebraic && finest.stored_entries() > Some(DEAR_FROM);
    let Some(character) = task.system.character().filter(|_| is_dear) else {
        return true;
    };
    let own = finest.working().unknowns();
    let phase_step = finest.team().mean(character.phase_step, own);
    phase_step * (finest.total_unknowns() as f64).cbrt() > INDEFINITE_FROM
}

/// The unknowns of each level.
pub(in crate::scheme) fn sizes<T: Scalar>(hierarchy: &Hierarchy<T>) -> Vec<usize> {
    Vec::from_iter(hierarchy.levels().iter().map(Level::total_unknowns))
}

/// A number of levels, and the factor measured for the cycle with them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Choice {
    pub levels: usize,
    pub factor: f64,
}

/// The factor of the plan's cycle down to the level `coarsest`, measured from a few levels above that.
pub(super) fn factor<T: Scalar>(scheme: &Scheme<T>, coarsest: usize) -> Result<f64> {
    let sizes = sizes(&scheme.levels);
    let limit = MEASURED_FROM.0.max(sizes[0] / MEASURED_FROM.1);
    // Two levels above the candidate show more than one, unless the second is dear.
    let is_affordable = sizes[coarsest.saturating_sub(2)] <= 4 * limit;
    let lowest = coarsest.saturating_sub(if is_affordable { 2 } else { 1 });
    let finest = sizes.partition_point(|&size| size > limit).min(lowest);
    contraction::of_cycle(
        &scheme.plan,
        &scheme.levels.section(finest, coarsest),
        STEPS,
    )
}

/// Whether a cycle converges, and in half the iterations.
pub(crate) fn is_cure(cured: f64, factor: f64) -> bool {
    cured < DOUBTFUL && cured < factor * factor
}

/// The levels for the plan's cycle: never fewer than two, if the hierarchy has two.
pub(super) fn choose<T: Scalar>(scheme: &Scheme<T>) -> Result<Choice> {
    let (task, hierarchy) = (&scheme.task, &scheme.levels);
    let sizes = sizes(hierarchy);
    let measure = |coarsest: usize| -> Result<Choice> {
        let (levels, factor) = (coarsest + 1, factor(scheme, coarsest)?);
        Ok(Choice { levels, factor })
    };
    // Levels this small cost nothing beside the finest, and coarser ones could only do harm.
    let negligible = sizes[0].isqrt() / 2;
    let first_negligible = (1..sizes.len()).find(|&k| sizes[k] <= negligible);
    let cheapest = first_negligible.unwrap_or(sizes.len() - 1);
    let most_bytes = FACTOR_BYTES.0.max(sizes[0].saturating_mul(FACTOR_BYTES.1));
    let mut best = measure(cheapest)?;
    for coarsest in (1..cheapest).rev() {
        let is_cheap = sizes[coarsest] <= SMALL.min(8 * negligible).max(ALWAYS_CHEAP);
        let level = &hierarchy.levels()[coarsest];
        let is_needed = best.factor > DOUBTFUL && can_factor(level, task.budget().min(most_bytes));
        if best.factor <= GOOD || !(is_cheap || is_needed) {
            break;
        }
        let next = measure(coarsest)?;
        if best.factor > DOUBTFUL && next.factor >= best.factor {
            continue;
        } else if best.factor <= DOUBTFUL && next.factor > best.factor.powf(WORTHWHILE_GAIN) {
            break;
        }
        best = next;
    }
    Ok(best)
}
