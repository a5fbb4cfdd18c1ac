//! A solver's move to another matrix.

use std::sync::Arc;
use std::time::Instant;

use num_complex::Complex64;

use super::core::Core;
use crate::error::{Error, Result};
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::planner;
use crate::refusal::catching;
use crate::scalar::Scalar;
use crate::scheme::{PreconditionerKind, Scheme, Task};
use crate::sparse::Matrix;
use crate::system::System;

impl<T: Scalar> Core<T> {
    pub(super) fn set_operator(&mut self, a: Level<T>) -> Result<()> {
        let (given, own) = (a.unknowns(), self.task.finest().unknowns());
        if given != own {
            return Err(Error::Shape(format!(
                "the system has {given} unknowns, but the matrix to precondition with has {own}"
            )));
        }
        let hints = self.task.system.callers().hints.clone();
        self.solve_for(Some(System::new(Hierarchy::of_level(a), hints)));
        Ok(())
    }

    /// Forgets all that belongs to the matrix that was solved with.
    fn solve_for(&mut self, operator: Option<System<T>>) {
        (self.adjoint, self.adjoint_inverse, self.together) = (None, None, None);
        (self.operator, self.survey) = (operator, Default::default());
    }

    /// Takes a new `matrix`, with its `mass` if that is known. After an error it still has the old one.
    pub fn refresh(
        &mut self,
        matrix: &dyn Fn() -> Result<Matrix<T>>,
        mass: Option<Matrix<Complex64>>,
    ) -> Result<()> {
        let (start, mut recycler) = (Instant::now(), std::mem::take(&mut self.recycler));
        let outcome = recycler.recycling(|| {
            let old = (self.task.clone(), self.operator.clone());
            let outcome = catching(|| {
                let system = self.task.system.callers().successor(matrix(), mass)?;
                self.take_task(self.task.normalised(system, Some(&self.task.system))?)
            });
            if outcome.is_err() {
                (self.task, self.operator) = old;
            }
            outcome
        });
        self.is_torn &= outcome.is_err();
        (self.recycler, self.setup_time) = (recycler, start.elapsed());
        outcome
    }

    fn take_task(&mut self, task: Arc<Task<T>>) -> Result<()> {
        let old = self.before_failure.as_ref().unwrap_or(&self.scheme);
        let is_stale = !old.properties().is_given
            && (self.is_torn || self.staleness.is_stale_for(&task.system));
        let refreshed = match is_stale {
            true => None,
            false => old.refreshed(&task)?,
        };
        let has_failed = self.before_failure.take().is_some() && !self.scheme.properties().is_given;
        let is_kept = !has_failed && refreshed.is_some();
        let inverse = self.inverse.take().filter(|_| is_kept);
        self.solve_for(None);
        self.attempts.clear();
        (self.task, self.unreported, self.is_torn) = (task.clone(), 0, true);
        let Some(scheme) = refreshed else {
            // The old levels make room for the new.
            self.scheme = Scheme::new(PreconditionerKind::None, &task, task.system.levels.clone());
            return self.renew();
        };
        if std::mem::replace(&mut self.scheme, scheme.clone()).plan != scheme.plan {
            self.iteration = scheme.plan.solver();
        }
        self.staleness.is_inherited = true;
        let built = match inverse.and_then(|mut old| old.refresh(&scheme).then_some(old)) {
            Some(inverse) => (scheme, inverse),
            None => planner::build_from(scheme, &mut self.attempts)?,
        };
        self.take(built);
        Ok(())
    }
}
