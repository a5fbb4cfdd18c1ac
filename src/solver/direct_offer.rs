//! The direct solve as the alternative that every iterative plan has to beat.

use super::character::Character;
use super::ladder::{Ladder, Rung};
use super::{Plan, PreconditionerKind, cost};
use crate::factor::Forecast;
use crate::krylov::Method;
use crate::level::Effort;
use crate::multilevel::Precision;
use crate::scalar::Scalar;

/// Factors in single precision take about this many more solves to make up for it.
const REFINEMENTS: f64 = 3.0;
/// They have to save this much work, so that a small system is solved in one step.
const WORTH_SAVING: f64 = 2e7;
/// Multigrid is tried first only if setting it up and seeing how it goes would waste no more than this
/// share of a direct solve; or if it is sure to work.
pub(super) const RISKED_SHARE: f64 = 0.4;
const TRIAL_ITERATIONS: f64 = 6.0;
const SURE_ITERATIONS: f64 = 30.0;

/// The cycle for waves costs about as much as this many ordinary ones.
const WAVE_ITERATIONS: f64 = 30.0;

impl<T: Scalar> Ladder<'_, T> {
    /// The precision for a direct solve, with its forecast; `None` unless its memory `fits`.
    pub fn cheapest_direct(
        &self,
        effort: Effort,
        fits: &dyn Fn(usize) -> bool,
    ) -> Option<(Precision, Forecast)> {
        let [double, mut single] = self.hierarchy.finest().forecasts(effort)?;
        single.solving += REFINEMENTS * single.solving;
        let (double, single) = ((Precision::Double, double), (Precision::Mixed, single));
        let candidates = match self.options.precision {
            Some(Precision::Double) => [double; 2],
            Some(Precision::Mixed) => [single; 2],
            None if single.1.work() + WORTH_SAVING < double.1.work() => [single; 2],
            None => [double, single],
        };
        candidates
            .into_iter()
            .find(|(_, forecast)| fits(forecast.bytes))
    }

    pub fn direct_plan(&self, precision: Precision) -> Plan {
        let plan = Plan {
            precision,
            ..Plan::textbook(PreconditionerKind::Direct, self.hierarchy, self.options)
        };
        self.with_method(plan, self.options.method.unwrap_or(Method::Gmres))
    }

    /// The direct solve and its work, if the options leave it open, it fits, and `pays` holds for that
    /// work, as it must for any less. The forecasts get dearer only while it does, up to `effort`.
    pub fn direct_if(&self, effort: Effort, pays: &dyn Fn(f64) -> bool) -> Option<(Plan, f64)> {
        self.options.leaves_preconditioner_open().then_some(())?;
        let mut offer = None;
        for effort in Effort::ALL.into_iter().filter(|&lesser| lesser <= effort) {
            // Asking for the memory limit takes longer than an iteration on a small system.
            pays(self.cheapest_direct(effort, &|_| true)?.1.work()).then_some(())?;
            let (precision, forecast) =
                self.cheapest_direct(effort, &|bytes| self.allows(effort.least_bytes(bytes)))?;
            pays(forecast.work()).then_some(())?;
            offer = Some((precision, forecast.work()));
        }
        offer.map(|(precision, work)| (self.direct_plan(precision), work))
    }

    /// The direct solve, if it is predicted to beat `multigrid` before anything is set up for that.
    pub fn direct_from_the_start(&self, multigrid: &Plan, is_wave_cycle: bool) -> Option<Rung> {
        let (hierarchy, finest) = (self.hierarchy, self.hierarchy.finest());
        let character = Character::of(
            finest
                .matrix()
                .filter(|_| self.options.leaves_preconditioner_open())?,
        );
        (character.has_zero_diagonal || !self.options.is_embedded).then_some(())?;
        // A mesh is at least as many nodes across as a cube. Only for a wave is it worth finding out.
        let unknowns = finest.unknowns() as f64;
        let shows_wave = !is_wave_cycle && character.phase_step * unknowns.sqrt() > 5.0;
        let across = shows_wave
            .then(|| finest.outline())
            .flatten()
            .map_or(unknowns.cbrt(), |outline| outline.depth);
        let (iterations, iteration) = (
            if is_wave_cycle {
                WAVE_ITERATIONS
            } else {
                character.expected_iterations(across)
            },
            cost::of_iteration(multigrid, hierarchy),
        );
        let coarsening = if hierarchy.levels().len() == 1 {
            cost::of_coarsening(finest)
        } else {
            0.0
        };
        let setup = coarsening + cost::of_setup(multigrid, hierarchy);
        let (whole, trial) = (
            setup + iterations * iteration,
            setup + TRIAL_ITERATIONS * iteration,
        );
        let pays = |direct: f64| {
            direct < whole || (iterations > SURE_ITERATIONS && RISKED_SHARE * direct < trial)
        };
        let (plan, _) = self.direct_if(Effort::Analysis, &pays)?;
        let reason = if character.has_zero_diagonal {
            "the diagonal has zeros, which multigrid cannot smooth"
        } else {
            "a factorisation is predicted to cost less than multigrid"
        };
        Some((plan, reason.into()))
    }
}
