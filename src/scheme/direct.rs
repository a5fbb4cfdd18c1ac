//! The direct solve, which every iterative plan has to beat.

use std::sync::Arc;

use super::{Family, Inverse, Offer, Plan, PreconditionerKind, Properties, Scheme, Task, Witness};
use crate::error::Result;
use crate::factor::{Direct, Factors, Forecast, Request};
use crate::level::{Effort, Level, MOST_GATHERED};
use crate::multilevel::Precision;
use crate::scalar::Scalar;

/// Factors in single precision take about this many more solves to make up for it.
const REFINEMENTS: f64 = 3.0;
/// They have to save this much work, some 20 ms, so that a small system is solved in one step.
const WORTH_SAVING: f64 = 2e7;
/// What the factors of a level that all ranks gather are taken to need, for each unknown.
const GATHERED_BYTES: usize = 4000;

pub(super) struct Factorisation;

impl<T: Scalar> Family<T> for Factorisation {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties {
            is_direct: true,
            has_batches: true,
            ..Properties::default()
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        match plan.precision {
            Precision::Mixed => "a direct solve, factored in single precision".into(),
            Precision::Double => "a direct solve".into(),
        }
    }

    /// The forecasts get dearer only while the work pays, up to `effort`.
    fn offer(
        &self,
        task: &Arc<Task<T>>,
        effort: Effort,
        pays: &dyn Fn(f64) -> bool,
    ) -> Option<Offer<T>> {
        // Other units gain the factors nothing, and would change the least-norm solution of a singular system.
        let is_rescaled = task.system.form().is_some_and(|form| form.is_rescaled);
        let callers = is_rescaled.then(|| task.on_callers());
        let task = callers.as_ref().unwrap_or(task);
        let mut cheapest = None;
        for effort in Effort::ALL.into_iter().filter(|&lesser| lesser <= effort) {
            let candidates = by_cost(task, effort).filter(|[first, _]| pays(first.1.work()))?;
            let fits = |forecast: &Forecast| task.allows(effort.least_bytes(forecast.bytes));
            let fitting = candidates.into_iter().find(|(_, forecast)| fits(forecast));
            cheapest = Some(fitting.filter(|(_, forecast)| pays(forecast.work()))?);
        }
        cheapest.map(|(precision, forecast)| Offer {
            scheme: scheme(task, precision),
            solving: forecast.solving,
        })
    }

    fn textbook(&self, Scheme { task, .. }: Scheme<T>) -> Result<Scheme<T>> {
        let precision = task.wish.precision.unwrap_or(Precision::Double);
        Ok(scheme(&task, precision))
    }

    fn propose(&self, _: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let cheapest = by_cost(task, Effort::Analysis);
        let precision = cheapest.map_or(Precision::Double, |[first, _]| first.0);
        Ok(scheme(task, precision))
    }

    fn build(&self, Scheme { task, plan, .. }: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        // The budget binds only a direct solve that is chosen, not one that is asked for.
        let is_asked = task.wish.preconditioner.is_some();
        let request = Request {
            single: plan.precision == Precision::Mixed,
            keeps_tiny_pivots: task.wish.keeps_tiny_pivots,
            budget: if is_asked { usize::MAX } else { task.budget() },
            ..Request::DOUBLE
        };
        let factors = task.finest().factored(request)?;
        Ok(Box::new(Direct::sharing(factors, request.budget)))
    }

    fn stronger(&self, Scheme { task, plan, .. }: &Scheme<T>, ran: bool) -> Option<Scheme<T>> {
        (ran && plan.precision == Precision::Mixed && task.wish.precision.is_none())
            .then(|| scheme(task, Precision::Double).because("single precision does not suffice"))
    }
}

fn scheme<T: Scalar>(task: &Arc<Task<T>>, precision: Precision) -> Scheme<T> {
    Scheme::new(PreconditionerKind::Direct, task, task.system.levels.clone())
        .in_precision(precision)
}

/// The precision to take, and the one to take if that does not fit in memory, with their forecasts.
fn by_cost<T: Scalar>(task: &Task<T>, effort: Effort) -> Option<[(Precision, Forecast); 2]> {
    let [double, mut single] = task.finest().forecasts(effort)?;
    single.solving += REFINEMENTS * single.solving;
    let (double, single) = ((Precision::Double, double), (Precision::Mixed, single));
    Some(match task.wish.precision {
        Some(Precision::Double) => [double; 2],
        Some(Precision::Mixed) => [single; 2],
        None if single.1.work() + WORTH_SAVING < double.1.work() => [single; 2],
        None => [double, single],
    })
}

/// Whether the factors of a level are predicted to fit in `budget` bytes.
pub(crate) fn can_factor<T: Scalar>(level: &Level<T>, budget: usize) -> bool {
    let unknowns = level.total_unknowns();
    let even_if_dense = unknowns.saturating_pow(2).saturating_mul(size_of::<T>()) <= budget;
    let most_gathered = (budget / GATHERED_BYTES).min(MOST_GATHERED);
    let fits = |effort: Effort| {
        let forecasts = level.forecasts(effort);
        forecasts.is_some_and(|[double, _]| effort.least_bytes(double.bytes) <= budget)
    };
    even_if_dense
        || (level.is_distributed() && unknowns <= most_gathered)
        || Effort::ALL.into_iter().all(fits)
}

impl<T: Scalar> Inverse<T> for Direct<T> {
    fn precision(&self) -> Precision {
        match self.factors().is_single() {
            true => Precision::Mixed,
            false => Precision::Double,
        }
    }

    fn factors(&self) -> Option<&Factors<T>> {
        Some(self.factors())
    }

    fn witness(&self, _: &Scheme<T>) -> Witness {
        match self.factors().is_faithful() {
            true => Witness::Factors,
            false => Witness::Probe,
        }
    }

    fn adjoint(&self, _: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Ok(Box::new(self.adjoint()))
    }
}
