//! The loop around every method: recompute the residual, judge it, run the recurrence again.

use std::sync::Arc;

use super::Stopping;
use super::context::{Context, Exit, Monitor, Workspace};
use super::system::{SymmetricForm, System};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::operator::{LinearOperator, Preconditioner, check_team};
use crate::report::{Report, StopReason};
use crate::scalar::Scalar;
use crate::sparse::{Fields, Matrix};

/// Runs in a row that may bring no progress before the solve is given up.
const PATIENCE: usize = 2;
/// If the recurrence claims the tolerance and the true residual is this many times larger, rounding has parted them.
const PARTED: f64 = 10.0;
/// A run makes progress if it leaves less than this share of the residual.
const PROGRESS: f64 = 0.5;
/// The same for a run that ends in a restart, since restarted GMRES may converge very slowly.
const RESTART_PROGRESS: f64 = 1.0 - 1e-6;
/// Once a recurrence's estimate has proved too hopeful, later runs aim at this share of the tolerance.
const MARGIN: f64 = 0.25;

/// The part of a solver that is the method itself.
pub(crate) trait Recurrence<T: Scalar>: Send {
    /// Checks the options, and readies the method for a new solve.
    fn prepare(&mut self, context: &mut Context<T>, unknowns: usize) -> Result<()>;

    /// Takes the residual `r` down as `context.run` asks, and adds `context.run.unit` times the
    /// correction to `x`. It may leave anything in `r`.
    fn run(&mut self, context: &mut Context<T>, r: &mut [T], x: &mut [T]) -> Result<Exit>;
}

/// What the one-call solver tells a solve beyond the textbook rule, which is the default.
#[derive(Clone, Default)]
pub(crate) struct Brief {
    /// Whether the caller refines x. The solve then ends once rounding keeps it from the tolerance.
    pub is_refined: bool,
    /// With these, the report of a converged x has a first estimate of its error.
    pub fields: Option<Arc<Fields>>,
    /// Whether that estimate has to leave out null vectors of A that the preconditioner adds.
    pub adds_null_vectors: bool,
    /// With these, all residuals are measured with each row times its weight.
    pub weights: Option<Arc<Buffer<f64>>>,
    pub symmetric_form: Option<SymmetricForm>,
}

#[derive(Default)]
pub(crate) struct Driver<T: Scalar> {
    pub stopping: Stopping,
    pub brief: Brief,
    residual: Buffer<T>,
    work: Workspace<T>,
}

impl<T: Scalar> Driver<T> {
    pub fn solve(
        &mut self,
        recurrence: &mut dyn Recurrence<T>,
        (a, preconditioner): (&dyn LinearOperator<T>, &mut dyn Preconditioner<T>),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let team = a.team();
        let matrix = team.all_ok(self.check(a, b, x))?;
        if matrix.is_none() {
            check_team(a, preconditioner)?;
        }
        let a = matrix.as_ref().map_or(a, |matrix| matrix);
        let system = System {
            a,
            matrix: matrix.as_ref(),
            renumbered: None,
            is_shared: false,
            team,
            b,
        };
        self.solve_checked(recurrence, system, preconditioner, x, monitor)
    }

    pub(super) fn solve_checked(
        &mut self,
        recurrence: &mut dyn Recurrence<T>,
        system: System<T>,
        preconditioner: &mut dyn Preconditioner<T>,
        x: &mut [T],
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let System { team, b, .. } = system;
        let work = &mut self.work;
        let mut context = Context::new(system, preconditioner, monitor, self.stopping, work);
        context.symmetric_form = self.brief.symmetric_form.clone();
        team.agree(recurrence.prepare(&mut context, b.len()))?;
        let r = self.residual.fit(b.len());
        let mut report = iterate(recurrence, &mut context, &self.brief, r, x)?;
        if let Some(fields) = self.brief.fields.as_ref().filter(|_| report.converged()) {
            report = context.estimate(fields, self.brief.adds_null_vectors, x, r, report)?;
        }
        // A rank without rows has no entry to carry its error in.
        context.share_failure()?;
        report.into_result()
    }

    pub(super) fn check(
        &self,
        a: &dyn LinearOperator<T>,
        b: &[T],
        x: &[T],
    ) -> Result<Option<Matrix<T>>> {
        self.stopping.check()?;
        let matrix = a.matrix()?.map(|matrix| matrix.square()).transpose()?;
        let unknowns = matrix.as_ref().map_or(a.unknowns(), |a| a.shape().0);
        for (name, len) in [("right-hand side", b.len()), ("solution", x.len())] {
            if len != unknowns {
                return Err(Error::Shape(format!(
                    "the system has {unknowns} unknowns, but the {name} has length {len}"
                )));
            }
        }
        Ok(matrix)
    }
}

fn iterate<T: Scalar>(
    recurrence: &mut dyn Recurrence<T>,
    context: &mut Context<T>,
    brief: &Brief,
    r: &mut [T],
    x: &mut [T],
) -> Result<Report> {
    let weights = brief.weights.as_ref().map(|weights| &weights[..]);
    let Some(start) = context.begin(x, r, weights)? else {
        return Ok(context.report(StopReason::Converged, 0.0));
    };
    let (mut verdict, stop) = context.guess(x, r, start)?;
    let (mut idle_runs, mut margin, mut has_parted) = (0, 1.0, false);
    let reason = loop {
        if verdict.converged {
            return Ok(context.report(StopReason::Converged, verdict.relative));
        } else if let Some(reason) = stop {
            break reason;
        } else if context.is_spent() {
            break StopReason::MaxIterations;
        } else if !verdict.norm.is_finite() {
            break StopReason::Diverged;
        }
        context.start_run(r, verdict, margin / verdict.excess);
        let exit = recurrence.run(context, r, x)?;
        verdict = context.measure(x, r)?;
        context.correct_history(verdict);
        let ratio = context.keep_if_best(x, verdict, false);
        let is_progress = match exit {
            Exit::Renewed => true,
            Exit::Restart => ratio < RESTART_PROGRESS,
            _ => ratio < PROGRESS,
        };
        idle_runs = if is_progress { 0 } else { idle_runs + 1 };
        if exit == Exit::Reached {
            margin = MARGIN;
            let is_far = verdict.relative > PARTED * context.tolerance();
            has_parted = brief.is_refined && !verdict.converged && (is_far || idle_runs > 0);
        }
        let reason = match exit {
            _ if verdict.converged => continue,
            Exit::Stop(reason @ (StopReason::Interrupted | StopReason::MaxIterations)) => {
                break reason;
            }
            Exit::Stop(reason) => reason,
            _ if !verdict.norm.is_finite() => StopReason::Diverged,
            _ if has_parted => break StopReason::Stagnated,
            _ if idle_runs < PATIENCE => continue,
            Exit::Breakdown => StopReason::Breakdown,
            _ => StopReason::Stagnated,
        };
        if !context.raise_precision()? {
            break reason;
        }
        context.restore_best(x, r, verdict)?;
        (verdict, idle_runs) = (context.measure(x, r)?, 0);
    };
    verdict = context.restore_best(x, r, verdict)?;
    if verdict.converged {
        return Ok(context.report(StopReason::Converged, verdict.relative));
    }
    let mut report = context.report(reason, verdict.relative);
    report.has_parted = has_parted;
    Ok(report)
}
