//! Edge elements that come with their discrete gradient.

use std::sync::Arc;

use super::cost::Cost;
use super::{
    Family, Inverse, Levels, Plan, PreconditionerKind, Properties, Scheme, Task, Witness, multigrid,
};
use crate::error::Result;
use crate::maxwell::{AuxiliarySpace, looks_like_curl_curl};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;

/// The work for each entry of the matrix: setting up the auxiliary spaces, and applying them.
const SETUP: f64 = 200.0;
const CYCLE: f64 = 10.0;

pub(super) struct Spaces;

impl<T: Scalar> Family<T> for Spaces {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties {
            coarsens: true,
            keeps_symmetry: true,
            is_distributed: true,
            has_batches: true,
            ..Properties::default()
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        format!("auxiliary spaces, {} precision", plan.precision)
    }

    fn recognises(&self, _: PreconditionerKind, task: &Task<T>) -> Result<bool> {
        let asks_for_patches = task.wish.preconditioner.is_none()
            && task.wish.smoother == Some(SmootherKind::Schwarz)
            && task.system.levels.links.is_empty();
        Ok(task.system.hints.gradient.is_some() && (task.is_open() || asks_for_patches))
    }

    fn suits(&self, task: &Task<T>) -> Result<bool> {
        let Ok(maxwell) = task.system.hints.maxwell() else {
            return Ok(false);
        };
        maxwell.checked_gradient(task.finest()).map(|_| true)
    }

    fn advice(&self, task: &Task<T>) -> Option<&'static str> {
        let a = task.finest().working().stored()?;
        (task.system.hints.gradient.is_none() && a.mostly(&looks_like_curl_curl)).then_some(
            "the matrix looks like curl-curl, and if it is, the discrete gradient would make the solve far faster",
        )
    }

    fn levels(&self, task: &Task<T>, _: Levels) -> Result<Hierarchy<T>> {
        task.system.levels.truncated(1)
    }

    fn textbook(&self, scheme: Scheme<T>) -> Result<Scheme<T>> {
        let precision = scheme.task.wish.precision.unwrap_or(Precision::Double);
        Ok(scheme.in_precision(precision))
    }

    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let precision = task.wish.precision.unwrap_or(Precision::Mixed);
        Ok(Scheme::new(kind, task, task.system.levels.clone()).in_precision(precision))
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cost::per_entry(scheme.task.finest(), SETUP, CYCLE)
    }

    fn build(&self, Scheme { task, plan, .. }: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        let mut maxwell = task.system.hints.maxwell()?.precision(plan.precision);
        maxwell.has_patches = task.wish.smoother == Some(SmootherKind::Schwarz);
        Ok(Box::new(maxwell.build_on(task.finest().clone())?))
    }

    fn stronger(&self, failed: &Scheme<T>, _: bool) -> Option<Scheme<T>> {
        multigrid::gathered(&failed.task)
    }
}

impl<T: Scalar> Inverse<T> for AuxiliarySpace<T> {
    fn precision(&self) -> Precision {
        self.precision()
    }

    fn witness(&self, _: &Scheme<T>) -> Witness {
        match self.is_definite() {
            true => Witness::Cycle,
            false => Witness::Probe,
        }
    }

    /// It does so for a conductor in an insulator.
    fn adds_null_vectors(&self) -> bool {
        self.has_insulator()
    }

    fn check_source(&mut self, b: &[T], tolerance: f64) -> Result<()> {
        self.check_source(b, tolerance)
    }

    fn refresh(&mut self, Scheme { task, .. }: &Scheme<T>) -> bool {
        let mass = task.system.hints.wave.mass.clone();
        self.refresh_with_mass(task.finest().clone(), mass).is_ok()
    }

    fn adjoint(&self, _: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Ok(Box::new(self.adjoint()?))
    }
}
