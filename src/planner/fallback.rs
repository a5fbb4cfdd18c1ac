//! What is tried after a scheme: one that costs more and fails less often, or a direct solve.

use std::sync::Arc;

use super::method::robust;
use crate::krylov::Method;
use crate::level::Effort;
use crate::scalar::Scalar;
use crate::scheme::{Offer, PreconditionerKind, Scheme, Task};
use crate::sparse::Symmetry;

/// All attempts that may fail can together waste this share of a direct solve.
pub(super) const RISKED_SHARE: f64 = 0.4;
/// The iterations that a stronger scheme is hoped to need, and those that show whether it works.
const HOPED_ITERATIONS: f64 = 40.0;
const TRIAL_ITERATIONS: f64 = 20.0;

/// A direct solve, if the wish leaves it open, it fits, and its work `pays`. If some work pays, less must pay too.
pub(crate) fn direct_if<T: Scalar>(
    task: &Arc<Task<T>>,
    effort: Effort,
    pays: &dyn Fn(f64) -> bool,
) -> Option<Offer<T>> {
    let mut families = PreconditionerKind::EVERY.iter().filter(|_| task.is_open());
    let mut offer = families.find_map(|kind| kind.family().offer(task, effort, pays))?;
    offer.scheme = robust(offer.scheme);
    Some(offer)
}

/// The work of a scheme, if all goes well.
pub(super) fn hoped_work<T: Scalar>(scheme: &Scheme<T>) -> f64 {
    scheme.cost().setup + HOPED_ITERATIONS * scheme.iteration_work()
}

/// Whether what has been `spent`, and trying this scheme in vain, would be little beside a direct solve.
pub(super) fn may_risk<T: Scalar>(scheme: &Scheme<T>, spent: f64) -> bool {
    let risked = spent + scheme.cost().setup + TRIAL_ITERATIONS * scheme.iteration_work();
    let pays = |direct: f64| risked > RISKED_SHARE * direct;
    direct_if(&scheme.task, Effort::Outline, &pays).is_none()
}

/// The scheme to try after one that has `failed`. If that `ran`, its set-up worked.
pub(crate) fn after<T: Scalar>(failed: &Scheme<T>, ran: bool, spent: f64) -> Option<Scheme<T>> {
    let next = next(failed, ran);
    let reason = match &next {
        _ if failed.plan.is_direct() => return next.or_else(|| on_callers_matrix(&failed.task)),
        Some(scheme) if may_risk(scheme, spent) => return next,
        Some(_) => "a factorisation is predicted to cost less than further attempts",
        None => "no iterative method worked, and a factorisation fits the memory budget",
    };
    let offer = direct_if(&failed.task, Effort::Analysis, &|_| true);
    offer.map(|offer| offer.scheme.because(reason)).or(next)
}

/// The direct solve without the normal form, if that departs from the caller's matrix.
fn on_callers_matrix<T: Scalar>(task: &Task<T>) -> Option<Scheme<T>> {
    task.system.form().filter(|form| form.departure > 0.0)?;
    let offer = direct_if(&task.on_callers(), Effort::Analysis, &|_| true)?;
    let reason = "the factors of the normal form do not suffice";
    Some(offer.scheme.because(reason))
}

/// The scheme to try after one that is `slow`. A restarted GMRES would only be slower than CG, unless a
/// cycle on a matrix that is not Hermitian has made CG erratic.
pub(super) fn if_slow<T: Scalar>(slow: &Scheme<T>) -> Option<Scheme<T>> {
    let following = next(slow, true)?;
    let symmetry = slow.task.system.symmetry();
    let is_hermitian = symmetry.is_some_and(Symmetry::is_hermitian);
    let keeps_cg = slow.plan.method == Method::Cg && (is_hermitian || slow.plan.smoother.is_none());
    match keeps_cg && following.plan.method != Method::Cg {
        true => next(&following, true),
        false => Some(following),
    }
}

/// The same preconditioner under GMRES, and after that the remedy of its family.
fn next<T: Scalar>(failed: &Scheme<T>, ran: bool) -> Option<Scheme<T>> {
    let (same, method) = (robust(failed.clone()), failed.plan.method);
    if ran && same.plan.method != method {
        return Some(same.because(format!("GMRES converges where {method} may not")));
    }
    failed.family().stronger(failed, ran).map(robust)
}
