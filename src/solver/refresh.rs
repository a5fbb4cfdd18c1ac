//! A solver's move to another matrix.

use std::time::Instant;

use num_complex::Complex64;

use super::built::Built;
use super::escalation::build_from;
use super::ladder::Ladder;
use super::staleness::Staleness;
use super::start::set_up;
use super::{PreconditionerKind, Solver};
use crate::error::{Error, Result};
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::operator::LinearOperator;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};
use crate::wave::{self, Wave, followed_mass};

impl<T: Scalar> Solver<T> {
    /// Takes a new matrix of the same size, as in a frequency sweep or a time step. The transfers and the
    /// plan stay, and on the same pattern so do the orderings, unless they no longer suit the matrix: then
    /// it coarsens and plans again. A mass matrix in the options follows a change of frequency. The solver
    /// keeps the memory of the matrices before, for the next refresh to fill.
    ///
    /// On several ranks, each passes its rows with global columns. After an error the solver still has the old matrix.
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        precompiled!(|this: &mut Solver<T>,
                      convert: &dyn Fn() -> Result<Matrix<T>>|
         -> Result<()> { this.refresh_with_mass(convert, None) })(self, &|| a.to_matrix())
    }

    /// Solves with `a` from now on, and keeps the set-up as its preconditioner, until the next
    /// [`refresh`](Self::refresh). So a solver that was made for a simpler or an older matrix serves for the
    /// true one, which need not be a matrix.
    pub fn set_operator(
        &mut self,
        a: impl LinearOperator<T> + Send + Sync + 'static,
    ) -> Result<()> {
        let (level, own) = (Level::new(0, a)?, self.hierarchy.finest().unknowns());
        if level.unknowns() != own {
            return Err(Error::Shape(format!(
                "the system has {} unknowns, but the matrix to precondition with has {own}",
                level.unknowns()
            )));
        }
        (self.operator, self.adjoint, self.together) = (Some(level), None, None);
        self.survey = Default::default();
        Ok(())
    }

    /// [`refresh`](Self::refresh), with the new mass matrix if that is known.
    pub(crate) fn refresh_with_mass(
        &mut self,
        matrix: &dyn Fn() -> Result<Matrix<T>>,
        mass: Option<Matrix<Complex64>>,
    ) -> Result<()> {
        let (start, mut recycler) = (Instant::now(), std::mem::take(&mut self.recycler));
        let outcome = recycler.recycling(|| {
            let old = (
                self.given.clone(),
                self.options.wave.clone(),
                self.operator.clone(),
            );
            let outcome = crate::refusal::catching(|| {
                self.take_matrix(self.given.finest().successor(matrix())?, mass)
            });
            if outcome.is_err() {
                (self.given, self.options.wave, self.operator) = old;
            }
            outcome
        });
        self.is_torn &= outcome.is_err();
        (self.recycler, self.setup_time) = (recycler, start.elapsed());
        outcome
    }

    fn take_matrix(&mut self, finest: Level<T>, mass: Option<Matrix<Complex64>>) -> Result<()> {
        let given = self.given.refreshed_for(finest)?;
        let mass = match (
            mass,
            &self.options.wave.mass,
            self.given.finest().local_matrix(),
        ) {
            (None, Some(mass), Some(_)) => {
                Some(followed_mass(mass, self.given.finest(), given.finest())?)
            }
            (mass, old, _) => mass.or_else(|| old.clone()),
        };
        let (wave, plan) = (Wave { mass }, self.rung.0);
        let is_stale = plan.preconditioner != PreconditionerKind::Custom
            && (self.is_torn || self.staleness.is_stale_for(given.finest()));
        let hierarchy = if is_stale {
            None
        } else {
            self.with_same_transfers(&given, &wave)?
        };

        (self.given, self.options.wave, self.unreported) = (given, wave, 0);
        (self.operator, self.adjoint, self.together) = (None, None, None);
        self.attempts.clear();
        self.survey = Default::default();
        self.is_torn = true;
        let Some(hierarchy) = hierarchy else {
            // The old levels make room for the new.
            (self.hierarchy, self.preconditioner) = (self.given.clone(), Built::Missing);

            return self.renew();
        };
        (self.hierarchy, self.staleness.is_inherited) = (hierarchy, true);
        let is_refreshed = match &mut self.preconditioner {
            Built::Multigrid(_) if plan.preconditioner == PreconditionerKind::Shifted => false,
            Built::AuxiliarySpace(spaces) => spaces
                .refresh_with_mass(self.given.finest().clone(), self.options.wave.mass.clone())
                .is_ok(),
            Built::Multigrid(multigrid) => multigrid
                .refresh(&self.hierarchy.truncated(plan.levels)?)
                .is_ok(),
            Built::Other(_) => plan.preconditioner == PreconditionerKind::Custom,
            Built::Direct(_) | Built::Missing => false,
        };
        if !is_refreshed {
            self.preconditioner = Built::Missing;
            let ladder = Ladder {
                hierarchy: &self.hierarchy,
                options: &self.options,
            };
            (self.rung, self.preconditioner) =
                build_from(&ladder, self.rung.clone(), &mut self.attempts)?;
        }
        if (self.rung.0.method, self.rung.0.preconditioner) != (plan.method, plan.preconditioner) {
            self.iteration = self.rung.0.solver();
        }
        self.fit_method();
        Ok(())
    }

    /// All levels below the `given` ones for a new matrix. `None` if a wave needs other transfers.
    fn with_same_transfers(
        &self,
        given: &Hierarchy<T>,
        wave: &Wave,
    ) -> Result<Option<Hierarchy<T>>> {
        let old = &self.hierarchy;
        let mut hierarchy = if old.is_matched() {
            let matched = wave
                .medium(given.finest())?
                .map(|medium| wave::matched(given, &medium, &old.links))
                .transpose()?;
            let sizes = |hierarchy: &Hierarchy<T>| {
                Vec::from_iter(hierarchy.levels().iter().map(Level::total_unknowns))
            };
            let Some(matched) = matched.filter(|new| sizes(new) == sizes(old)) else {
                return Ok(None);
            };
            matched
        } else {
            old.refreshed_below(given)?
        };
        if self.rung.0.renumbers(&hierarchy, &self.options) {
            hierarchy.renumber(old.finest().renumbered.as_deref());
        }
        Ok(Some(hierarchy))
    }

    /// Coarsens and plans again, for the present matrix.
    pub(super) fn renew(&mut self) -> Result<()> {
        let start = Instant::now();
        (
            self.preconditioner,
            self.together,
            self.staleness.is_inherited,
        ) = (Built::Missing, None, false);
        (self.hierarchy, self.rung, self.preconditioner) =
            set_up(&self.given, &self.options, &mut self.attempts)?;
        self.staleness = Staleness::new(self.given.finest(), self.rung.0);
        (self.iteration, self.before_failure) = (self.rung.0.solver(), None);
        self.fit_method();
        self.setup_time += start.elapsed();
        Ok(())
    }
}
