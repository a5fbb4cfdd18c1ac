//! Edge elements that come with their discrete gradient, and face elements with their curl too.

use std::sync::Arc;

use super::cost::Cost;
use super::{
    Family, Forecast, Inverse, Levels, Plan, PreconditionerKind, Properties, Scheme, Task, Witness,
    multigrid,
};
use crate::block::Passes;
use crate::error::Result;
use crate::krylov::Method;
use crate::maxwell::{AuxiliarySpace, Design, faint_part, looks_like_curl_curl};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::Symmetry;

/// The work for each entry of the matrix: setting up the auxiliary spaces, and applying them.
const SETUP: f64 = 200.0;
const CYCLE: f64 = 10.0;
/// The usual iterations for eight digits. Those of a wave include the solve that checks its error.
const ITERATIONS: f64 = 20.0;
const WAVE_ITERATIONS: f64 = 60.0;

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
        Ok(task.system.hints.gradient.is_some() && task.system.elements().map(|_| true)?)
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
        let mut scheme = Scheme::new(kind, task, task.system.levels.clone());
        // Each pass magnifies some of a wave's errors, so one does better than two. Another library may run CG.
        let is_general = task.system.callers().symmetry() == Some(Symmetry::General);
        scheme.plan.is_one_sided = task.system.hints.wave.mass.is_some()
            && task.wish.method != Some(Method::Cg)
            && (is_general || !task.host.is_embedded);
        Ok(scheme.in_precision(precision))
    }

    fn forecast(&self, task: &Arc<Task<T>>) -> Result<Option<Forecast>> {
        let (finest, system) = (task.finest(), &task.system);
        if finest.matrix().is_none() || task.host.is_embedded {
            return Ok(None);
        }
        // Factors would have to find the null space that the gradient shows.
        if system.elements()?.is_singular {
            return Ok(None);
        }
        let cost = Cost::per_entry(finest, SETUP, CYCLE);
        Ok(Some(Forecast {
            setup: cost.setup,
            iteration: cost.of_iteration(Method::Cg, finest),
            iterations: if system.hints.wave.mass.is_some() {
                WAVE_ITERATIONS
            } else {
                ITERATIONS
            },
            objection: "a factorisation is predicted to cost less than the auxiliary spaces",
        }))
    }

    fn objection_to_cg(&self, scheme: &Scheme<T>) -> Option<&'static str> {
        let faint = faint_part(&scheme.task.finest().working().stored()?);
        faint.map(|_| "where the conductivity is faint, rounding misleads CG")
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cost::per_entry(scheme.task.finest(), SETUP, CYCLE)
    }

    fn build(&self, Scheme { task, plan, .. }: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        let design = Design {
            has_patches: task.wish.smoother == Some(SmootherKind::Schwarz),
            passes: if plan.is_one_sided {
                Passes::Forward
            } else {
                Passes::Both
            },
            precision: plan.precision,
        };
        let (system, mass) = (&task.system, task.system.hints.wave.mass.clone());
        Ok(Box::new(AuxiliarySpace::build(
            system.finest().clone(),
            system.elements()?,
            mass,
            design,
        )?))
    }

    fn stronger(&self, failed: &Scheme<T>, _: bool) -> Option<Scheme<T>> {
        let (task, kind) = (&failed.task, PreconditionerKind::Block);
        if task.is_open() && task.system.blocks().is_some() {
            return Some(
                kind.family()
                    .propose(kind, task)
                    .ok()?
                    .because("sweeps do not suffice for the other fields"),
            );
        }
        multigrid::gathered(task)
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
