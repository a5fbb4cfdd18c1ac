//! The Krylov method for a scheme.

use crate::krylov::{DEFAULT_RESTART, Method};
use crate::scalar::Scalar;
use crate::scheme::Scheme;
use crate::sparse::Symmetry;

/// However small the budget, GMRES is of no use with a shorter basis.
const SHORTEST_RESTART: usize = 10;
const UNSYMMETRIC: &str = "the matrix has no known symmetry";

/// The cheapest method that the matrix and the scheme's preconditioner allow, and why.
pub(crate) fn cheapest<T: Scalar>(scheme: &Scheme<T>) -> (Method, String) {
    let (wish, system) = (scheme.task.wish, &scheme.task.system);
    let is_general = || system.symmetry() == Some(Symmetry::General);
    let (method, reason) = match wish.method.or(wish.restart.map(|_| Method::Gmres)) {
        Some(Method::Cg) if wish.is_lenient && is_general() => {
            (Method::BiCgStab, "the matrix has no symmetry")
        }
        Some(method) => (method, "as asked"),
        None if !scheme.plan.keeps_symmetry() => (Method::Gmres, "GMRES takes any preconditioner"),
        None if let Some(objection) = scheme.family().objection_to_cg(scheme) => {
            (Method::Gmres, objection)
        }
        None => match system.symmetry().filter(|_| !is_general()) {
            Some(symmetry) => return (Method::Cg, format!("the matrix is {symmetry}")),
            None if system.is_small() || wish.preconditioner.is_some() => {
                (Method::Gmres, UNSYMMETRIC)
            }
            // On a large system the basis of GMRES costs more than the iterations that it saves.
            None => (Method::BiCgStab, UNSYMMETRIC),
        },
    };
    (method, reason.into())
}

/// The scheme under the method that fails least often, unless the wish names one.
pub(super) fn robust<T: Scalar>(scheme: Scheme<T>) -> Scheme<T> {
    let method = match scheme.task.wish.method {
        Some(_) => cheapest(&scheme).0,
        None => Method::Gmres,
    };
    under(scheme, method)
}

/// The scheme under a `method`, with as long a basis as the budget allows.
pub(crate) fn under<T: Scalar>(mut scheme: Scheme<T>, method: Method) -> Scheme<T> {
    let task = &scheme.task;
    // A step of flexible GMRES keeps two vectors.
    let step_bytes = 2 * task.finest().total_unknowns().max(1) * size_of::<T>();
    let affordable = || match task.allows(step_bytes * DEFAULT_RESTART) {
        true => DEFAULT_RESTART,
        false => (task.budget() / step_bytes).max(SHORTEST_RESTART),
    };
    scheme.plan.restart =
        (method == Method::Gmres).then(|| task.wish.restart.unwrap_or_else(affordable));
    scheme.plan.method = method;
    scheme
}
