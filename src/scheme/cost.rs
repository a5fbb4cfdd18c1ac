//! Predicted costs.
//!
//! They are *work*: counts of entries and unknowns, each with a fixed weight, so that plans are the same
//! in every run and for any number of threads. The weights make a unit about a nanosecond of one core.

use crate::krylov::Method;
use crate::level::Level;
use crate::scalar::Scalar;

/// For each complex entry: a product in double precision, and a sweep in the caller's order.
pub(super) const PRODUCT: f64 = 1.3;
pub(super) const PLAIN_SWEEP: f64 = 3.0;
/// One pass over a complex vector, for each unknown.
const VECTOR_PASS: f64 = 1.0;
/// The basis of GMRES in a typical step.
const BASIS: f64 = 15.0;
/// An operator does not show its entries, and is taken to have so many in a row.
const OPERATOR_ROW: usize = 10;

#[derive(Clone, Copy, Default)]
pub(crate) struct Cost {
    /// What has gone into the scheme's levels.
    pub coarsening: f64,
    /// Building it on those.
    pub setup: f64,
    /// Applying it once.
    pub application: f64,
}

impl Cost {
    pub(super) fn pointwise<T: Scalar>(level: &Level<T>) -> Self {
        Self {
            application: for_scalar::<T>(VECTOR_PASS * level.total_unknowns() as f64),
            ..Self::default()
        }
    }

    /// From the work for each complex entry of the matrix.
    pub(super) fn per_entry<T: Scalar>(level: &Level<T>, setup: f64, application: f64) -> Self {
        let entries = for_scalar::<T>(entries(level));
        Self {
            coarsening: 0.0,
            setup: setup * entries,
            application: application * entries,
        }
    }

    /// One iteration of a method on the `level`.
    pub fn of_iteration<T: Scalar>(self, method: Method, level: &Level<T>) -> f64 {
        let (applications, passes) = match method {
            Method::Stationary => (1.0, 6.0),
            Method::Cg => (1.0, 10.0),
            Method::BiCgStab => (2.0, 22.0),
            Method::Gmres => (1.0, 6.0 + 3.0 * BASIS),
        };
        let product = for_scalar::<T>(PRODUCT * entries(level));
        applications * (product + self.application) + passes * Self::pointwise(level).application
    }
}

/// The stored entries of a level.
pub(super) fn entries<T: Scalar>(level: &Level<T>) -> f64 {
    let assumed = OPERATOR_ROW * level.total_unknowns();
    level.stored_entries().unwrap_or(assumed) as f64
}

/// Real numbers take half the memory traffic, but the same indices.
pub(super) fn for_scalar<T: Scalar>(work: f64) -> f64 {
    if T::IS_COMPLEX { work } else { 0.7 * work }
}

/// For each entry of a level: an incomplete factorisation with so much `fill`, and a sweep with that. Each entry of L
/// subtracts a row of U.
pub(super) fn incomplete<T: Scalar>(level: &Level<T>, fill: f64) -> (f64, f64) {
    let row = entries(level) / level.total_unknowns().max(1) as f64;
    let setup = 20.0 * fill + 2.0 * fill * fill * row;
    (setup, PRODUCT + PLAIN_SWEEP * fill)
}
