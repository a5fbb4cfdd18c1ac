//! The choice among the families' schemes, by predicted cost and memory: the first one, and those to fall back on.
//! Nothing here names a family.

pub(crate) mod fallback;
pub(crate) mod method;
mod staleness;
mod watch;

pub(crate) use staleness::Staleness;
pub(crate) use watch::Watch;

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::kernel::memory;
use crate::level::Effort;
use crate::report::Report;
use crate::scalar::Scalar;
use crate::scheme::{Built, Forecast, Host, Plan, PreconditionerKind, Scheme, Task, Wish};
use crate::system::System;

/// So many iterations show how a scheme goes.
const TRIAL_ITERATIONS: f64 = 6.0;
/// A scheme that is expected to need no more than these is sure to work, and so is no risk.
const SURE_ITERATIONS: f64 = 30.0;

/// One plan that a [`Solver`](crate::Solver) tried, and what came of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Attempt {
    /// What was tried.
    pub plan: Plan,
    /// Why.
    pub reason: String,
    /// Its report, or the error that kept it from running. A plan that was given up for being slow
    /// has [`StopReason::Stagnated`](crate::StopReason::Stagnated).
    pub outcome: Result<Report, String>,
}

impl Attempt {
    pub(crate) fn of<T: Scalar>(scheme: &Scheme<T>, outcome: Result<&Report, &Error>) -> Self {
        Self {
            plan: scheme.plan,
            reason: scheme.reason.clone(),
            outcome: outcome.cloned().map_err(Error::to_string),
        }
    }
}

/// The task for a system, with this planner for its parts.
pub(crate) fn task<T: Scalar>(system: System<T>, wish: Wish, host: Host) -> Task<T> {
    let planner = |part: Task<T>| set_up(&part.prepared()?, &mut Vec::new());
    Task {
        system,
        wish,
        host,
        planner,
    }
}

/// The preconditioner that the wish names, or else that of the family that recognises the system.
pub(crate) fn preconditioner_for<T: Scalar>(task: &Task<T>) -> Result<PreconditionerKind> {
    if let Some(kind) = task.wish.preconditioner {
        return Ok(kind);
    }
    for &kind in PreconditionerKind::EVERY.iter().rev() {
        if kind.family().recognises(kind, task)? {
            return Ok(kind);
        }
    }
    unreachable!("one family takes any system")
}

/// The first scheme for a task that can be built. Those that cannot are added to the `attempts`.
pub(crate) fn set_up<T: Scalar>(
    task: &Arc<Task<T>>,
    attempts: &mut Vec<Attempt>,
) -> Result<Built<T>> {
    // No method gets by with fewer than four vectors.
    let (team, n) = (task.finest().team(), task.finest().unknowns());
    let subject = format!("solving for {n} unknowns");
    let bytes = n.saturating_mul(4 * size_of::<T>());
    team.agree(memory::check(&subject, bytes))?;
    let (mut scheme, inverse) = first(task, attempts)?;
    if task.wish.preconditioner.is_none() && !task.system.is_small() {
        for advice in advice(task) {
            scheme.reason += &format!("; {advice}");
        }
    }
    Ok((scheme, inverse))
}

/// The further hints that would let another family take the task.
pub(crate) fn advice<T: Scalar>(task: &Task<T>) -> impl Iterator<Item = &'static str> {
    (PreconditionerKind::EVERY.iter()).filter_map(|kind| kind.family().advice(task))
}

fn first<T: Scalar>(task: &Arc<Task<T>>, attempts: &mut Vec<Attempt>) -> Result<Built<T>> {
    let kind = preconditioner_for(task)?;
    if task.is_open()
        && let Some(forecast) = kind.family().forecast(task)?
        && let Some(direct) = direct_instead(task, &forecast)
    {
        match direct.build() {
            Ok(inverse) => return Ok((direct, inverse)),
            Err(Error::Interrupted) => return Err(Error::Interrupted),
            Err(error) => attempts.push(Attempt::of(&direct, Err(&error))),
        }
    }
    build_from(proposal(kind, task)?, attempts)
}

/// The best scheme with this preconditioner, under the cheapest method.
pub(crate) fn proposal<T: Scalar>(
    kind: PreconditionerKind,
    task: &Arc<Task<T>>,
) -> Result<Scheme<T>> {
    let scheme = kind.family().propose(kind, task)?;
    let (method, reason) = method::cheapest(&scheme);
    let reason = match scheme.reason.as_str() {
        "" => reason,
        own if scheme.plan.keeps_symmetry() => format!("{reason}; {own}"),
        own => own.into(),
    };
    Ok(method::under(scheme, method).because(reason))
}

/// The direct solve, if it beats the `forecast`, or if seeing a doubtful scheme fail would waste much of it.
fn direct_instead<T: Scalar>(task: &Arc<Task<T>>, forecast: &Forecast) -> Option<Scheme<T>> {
    let work = |iterations: f64| forecast.setup + iterations * forecast.iteration;
    let is_doubtful = forecast.iterations > SURE_ITERATIONS;
    let pays = |direct: f64| {
        direct < work(forecast.iterations)
            || (is_doubtful && fallback::RISKED_SHARE * direct < work(TRIAL_ITERATIONS))
    };
    let offer = fallback::direct_if(task, Effort::Analysis, &pays)?;
    Some(offer.scheme.because(forecast.objection))
}

/// Builds `scheme`, or the first after it that can be built; otherwise the first error.
pub(crate) fn build_from<T: Scalar>(
    mut scheme: Scheme<T>,
    attempts: &mut Vec<Attempt>,
) -> Result<Built<T>> {
    let mut first_error = None;
    loop {
        let error = match scheme.build() {
            Ok(inverse) => return Ok((scheme, inverse)),
            // Input that does not fit is no reason to try another plan.
            Err(error @ (Error::Interrupted | Error::Invalid(_) | Error::Shape(_))) => {
                return Err(error);
            }
            Err(error) => error,
        };
        attempts.push(Attempt::of(&scheme, Err(&error)));
        let error = first_error.take().unwrap_or(error);
        match fallback::after(&scheme, false, 0.0) {
            Some(next) => (scheme, first_error) = (next, Some(error)),
            None => return Err(error),
        }
    }
}
