//! When a cycle gets patches that were not asked for. They then go only where point sweeps are measured to do badly.

use super::levels::{self, DOUBTFUL};
use crate::kernel::BlockRelaxation;
use crate::level::Patching;
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::scheme::{Levels, Scheme, Task, can_factor};
use crate::smoother::SmootherKind;
use crate::smoother::schwarz::rate_around_vertices;

/// A solid has this rate around a vertex at a Poisson ratio of about 0.49, and 0.8 at 0.3. Point sweeps then need twice
/// the iterations of patches, which cost twice as much.
const LOCKING_RATE: f64 = 0.92;
/// The sweeps on each side with patches.
const SWEEPS: usize = 2;

/// The levels, with patches only where they are needed unless the task names its smoother.
pub(in crate::scheme) fn where_needed<T: Scalar>(
    task: &Task<T>,
    levels: Hierarchy<T>,
) -> Hierarchy<T> {
    match task.wish.smoother {
        Some(_) => levels,
        None => levels.patched(Patching::Measured, Patching::Measured),
    }
}

/// The scheme with patches, if it has point sweeps that were not asked for.
pub(super) fn instead_of_points<T: Scalar>(scheme: &Scheme<T>) -> Option<Scheme<T>> {
    let (task, plan) = (&scheme.task, &scheme.plan);
    let has_points = plan.smoother == Some(SmootherKind::Multicolor) && plan.levels > 1;
    (has_points && task.wish.smoother.is_none()).then(|| {
        let mut patched = scheme.clone();
        patched.levels = where_needed(task, patched.levels);
        patched.plan.smoother = Some(SmootherKind::Schwarz);
        patched.plan.sweeps = task.wish.sweeps.unwrap_or(plan.sweeps.min(SWEEPS));
        patched
    })
}

/// The same, if the elements show that points will not do. A coarse level of lower order cannot adapt to the matrix, so
/// the smoother has to take all the rest.
pub(super) fn from_the_start<T: Scalar>(scheme: &Scheme<T>) -> Option<Scheme<T>> {
    let (task, finest) = (&scheme.task, scheme.levels.finest().working());
    let mut patched = instead_of_points(scheme)?;
    let nodes = finest.structure.nodes.as_ref()?;
    if finest.structure.is_discontinuous && nodes.size() > BlockRelaxation::<T>::LARGEST {
        return Some(patched.because("the cells are too large for sweeps by nodes"));
    }
    let a = finest.stored().filter(|_| finest.structure.is_high_order)?;
    let rate = rate_around_vertices(&a);
    (rate > LOCKING_RATE).then_some(())?;
    // The linear elements lock, and aggregates of them do so all the more.
    if task.levels() == Levels::Auto && can_factor(&scheme.levels.levels()[1], task.budget() / 2) {
        patched = super::on_levels(patched, 2);
    }
    Some(patched.because(format!(
        "around a vertex, a point sweep's factor measures {rate:.2}"
    )))
}

/// The same with its factor, if the cycle's `factor` is doubtful and patches cure that. A cycle that is only slow is left
/// as it is, since its sweeps cost several times less.
pub(super) fn as_a_cure<T: Scalar>(scheme: &Scheme<T>, factor: f64) -> Option<(Scheme<T>, f64)> {
    let patched = instead_of_points(scheme).filter(|_| factor > DOUBTFUL)?;
    let cured = levels::factor(&patched, patched.plan.levels - 1).ok()?;
    levels::is_cure(cured, factor).then_some((patched, cured))
}
