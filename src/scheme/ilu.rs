//! Incomplete LU on the whole matrix.

use std::sync::Arc;

use super::cost::{self, Cost};
use super::family::plain;
use super::{Family, Inverse, Plan, PreconditionerKind, Properties, Scheme, Task};
use crate::error::Result;
use crate::factor::Ilu;
use crate::scalar::Scalar;

pub(super) struct Incomplete;

impl<T: Scalar> Family<T> for Incomplete {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties::default()
    }

    fn describe(&self, _: &Plan) -> String {
        "incomplete LU".into()
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        let finest = scheme.task.finest();
        let (setup, application) = cost::incomplete(finest, Ilu::<T>::DEFAULT_FILL);
        Cost::per_entry(finest, setup, application)
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Ilu::new(&scheme.task.finest().entries()?).map(plain)
    }
}

/// Whether incomplete factors with so much `fill` are within the budget.
pub(super) fn fits<T: Scalar>(task: &Task<T>, fill: f64) -> bool {
    let bytes = |entries: usize| entries as f64 * fill * (size_of::<T>() + 4) as f64;
    (task.finest().matrix()).is_some_and(|a| task.allows(bytes(a.nonzeros()) as usize))
}

/// The scheme as another family's remedy, if the task allows it.
pub(super) fn remedy<T: Scalar>(task: &Arc<Task<T>>) -> Option<Scheme<T>> {
    (task.is_open() && fits(task, Ilu::<T>::DEFAULT_FILL))
        .then(|| Scheme::new(PreconditionerKind::Ilu, task, task.system.levels.clone()))
}
