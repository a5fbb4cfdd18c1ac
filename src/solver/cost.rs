//! Predicted costs.
//!
//! They are *work*: counts of entries and unknowns, each with a fixed weight, so that plans are the same
//! in every run and for any number of threads. The weights make a unit about a nanosecond of one core.

use super::{Plan, PreconditionerKind};
use crate::factor::Ilu;
use crate::krylov::Method;
use crate::level::{Effort, Level};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;

/// For each complex entry of a level: a product in double precision; a packed sweep in single precision;
/// and a sweep in the caller's order.
const PRODUCT: f64 = 1.3;
const PACKED_SWEEP: f64 = 0.7;
const PLAIN_SWEEP: f64 = 3.0;
/// For each entry: colouring and packing it; and coarsening, with all the levels below.
const PACKING: f64 = 35.0;
const COARSENING: f64 = 150.0;
/// One pass over a complex vector, for each unknown.
const VECTOR_PASS: f64 = 1.0;
/// The basis of GMRES in a typical step.
const BASIS: f64 = 15.0;
/// The entries of all levels over those of the finest, before there are any.
const COMPLEXITY: f64 = 1.4;

/// For each entry of the matrix: setting up the auxiliary spaces, and applying them.
const AUXILIARY_SETUP: f64 = 200.0;
const AUXILIARY_CYCLE: f64 = 10.0;

/// The iterations on a coarsest level that is not factored.
const INNER_ITERATIONS: f64 = 30.0;

/// The unknowns of a level, and its entries.
fn size<T: Scalar>(level: &Level<T>) -> (f64, f64) {
    let unknowns = level.total_unknowns() as f64;
    (
        unknowns,
        level
            .stored_entries()
            .map_or(10.0 * unknowns, |entries| entries as f64),
    )
}

/// Real numbers take half the memory traffic, but the same indices.
fn for_scalar<T: Scalar>(work: f64) -> f64 {
    if T::IS_COMPLEX { work } else { 0.7 * work }
}

/// The entries of all levels that the plan smooths, those of a hierarchy to come included.
fn smoothed_entries<T: Scalar>(plan: &Plan, hierarchy: &Hierarchy<T>) -> f64 {
    match hierarchy.levels() {
        [only] => COMPLEXITY * size(only).1,
        levels => levels[..plan.levels - 1]
            .iter()
            .map(|level| size(level).1)
            .sum(),
    }
}

/// The work of factoring the plan's coarsest level, and of one solve with it.
fn coarsest<T: Scalar>(plan: &Plan, hierarchy: &Hierarchy<T>) -> (f64, f64) {
    let level = &hierarchy.levels()[plan.levels - 1];
    if hierarchy.is_matched() && plan.levels > 1 && !hierarchy.coarsest.is_direct() {
        return (0.0, INNER_ITERATIONS * PRODUCT * size(level).1);
    }
    let forecast = (plan.levels > 1)
        .then(|| level.forecasts(Effort::Outline))
        .flatten();
    forecast.map_or((0.0, 0.0), |[double, _]| (double.work(), double.solving))
}

/// Coarsening a matrix algebraically.
pub(super) fn of_coarsening<T: Scalar>(level: &Level<T>) -> f64 {
    for_scalar::<T>(COARSENING * size(level).1)
}

/// Setting up the preconditioner of an iterative plan, on a hierarchy that is there.
pub(super) fn of_setup<T: Scalar>(plan: &Plan, hierarchy: &Hierarchy<T>) -> f64 {
    let (unknowns, entries) = size(hierarchy.finest());
    // Each entry of L in an incomplete factorisation subtracts a row of U.
    let eliminating = |fill: f64| 20.0 * fill + 2.0 * fill * fill * entries / unknowns.max(1.0);
    let work = match (plan.preconditioner, plan.smoother) {
        (_, Some(SmootherKind::Ilu0)) => eliminating(1.0) * smoothed_entries(plan, hierarchy),
        (_, Some(SmootherKind::Ilu)) => {
            eliminating(Ilu::<T>::DEFAULT_FILL) * smoothed_entries(plan, hierarchy)
        }
        (_, Some(_)) => PACKING * smoothed_entries(plan, hierarchy),
        (PreconditionerKind::AuxiliarySpace, _) => AUXILIARY_SETUP * entries,
        (PreconditionerKind::Ilu, _) => eliminating(Ilu::<T>::DEFAULT_FILL) * entries,
        _ => 0.0,
    };
    for_scalar::<T>(work) + coarsest(plan, hierarchy).0
}

/// One iteration of an iterative plan.
pub(super) fn of_iteration<T: Scalar>(plan: &Plan, hierarchy: &Hierarchy<T>) -> f64 {
    let (unknowns, entries) = size(hierarchy.finest());
    let incomplete = |fill: f64| PRODUCT + PLAIN_SWEEP * fill;
    let preconditioner = match (plan.preconditioner, plan.smoother) {
        (_, Some(smoother)) => {
            let sweep = match smoother {
                SmootherKind::Ilu0 => incomplete(1.0),
                SmootherKind::Ilu => incomplete(Ilu::<T>::DEFAULT_FILL),
                SmootherKind::Upwind | SmootherKind::Gmres | SmootherKind::Hiptmair => {
                    2.5 * PLAIN_SWEEP
                }
                kind if !kind.properties().is_packed => PLAIN_SWEEP,
                _ if plan.precision == Precision::Mixed => PACKED_SWEEP,
                _ => 2.0 * PACKED_SWEEP,
            };
            // The residual and the transfers are about two sweeps more.
            sweep * (2 * plan.sweeps + 2) as f64 * smoothed_entries(plan, hierarchy)
        }
        (PreconditionerKind::AuxiliarySpace, _) => AUXILIARY_CYCLE * entries,
        (PreconditionerKind::Ilu, _) => incomplete(Ilu::<T>::DEFAULT_FILL) * entries,
        _ => VECTOR_PASS * unknowns,
    };
    let (applications, passes) = match plan.method {
        Method::Stationary => (1.0, 6.0),
        Method::Cg => (1.0, 10.0),
        Method::BiCgStab => (2.0, 22.0),
        Method::Gmres => (1.0, 6.0 + 3.0 * BASIS),
    };
    for_scalar::<T>(
        applications * (PRODUCT * entries + preconditioner) + VECTOR_PASS * passes * unknowns,
    ) + applications * coarsest(plan, hierarchy).1
}
