//! Many right-hand sides, a batch at a time.

use std::ops::ControlFlow;

use super::core::Core;
use super::escalation::{is_final, joined};
use super::goal::Goal;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch, memory, vector};
use crate::krylov::{AnySolver, Column, Method, Monitor, Together};
use crate::level::Effort;
use crate::planner::{Attempt, Watch, fallback};
use crate::progress;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::Scalar;

/// One iteration for one right-hand side.
pub struct Step<'a, T: Scalar> {
    /// The index of the right-hand side.
    pub column: usize,
    /// How far it has come.
    pub progress: Progress,
    /// Gives the iterate of a single solve, if the method has formed it.
    pub x: &'a dyn Fn() -> Option<Vec<T>>,
}

pub(super) type ColumnMonitor<'a, T> = &'a mut dyn FnMut(Step<T>) -> ControlFlow<()>;

/// On fewer entries, waiting for each other costs the solves more than a batch saves.
const BATCHED_FROM: usize = 10_000;
/// A column in a batch costs this share of a single solve.
const BATCHED_WORK: f64 = 0.4;
/// The iterations that are expected until some have been counted.
const FIRST_ITERATIONS: usize = 10;
/// The ordering is paid for only if the outline predicts a factorisation below this share of the work of iterating.
const CLEAR_GAIN: f64 = 0.5;

impl<T: Scalar> Core<T> {
    /// Adds a report for each column.
    pub(super) fn solve_in_batches(
        &mut self,
        (mut b, mut x, mut left): (&[T], &mut [T], usize),
        conjugates: bool,
        monitor: ColumnMonitor<T>,
    ) -> Result<()> {
        let (n, mut flow) = (self.solved().unknowns(), ControlFlow::Continue(()));
        while left > 0 {
            if flow.is_continue() && left > 1 {
                self.make_ready()?;
                self.factor_if_cheaper_for(left)?;
            }
            // Batches of equal size, so that the last is not too small for one.
            let count = left.div_ceil(left.div_ceil(self.batch_width()));
            let (own_b, own_x);
            ((own_b, b), (own_x, x)) = (b.split_at(count * n), x.split_at_mut(count * n));
            conjugated(conjugates, (own_b, own_x), &mut |b, x| {
                self.solve_batch((b, x, count), &mut flow, monitor)
            })?;
            left -= count;
        }
        Ok(())
    }

    /// Tries the columns together with the present plan. Those that it does not suit start again alone, and
    /// so may change it. `flow` stays broken once the monitor has broken.
    fn solve_batch(
        &mut self,
        (b, mut x, count): (&[T], &mut [T], usize),
        flow: &mut ControlFlow<()>,
        monitor: ColumnMonitor<T>,
    ) -> Result<()> {
        let (n, first) = (self.solved().unknowns(), self.reports.len());
        let is_only = first == 0 && count == 1;
        let naming = |k: usize| {
            move |error: Error| match is_only {
                true => error,
                false => error.at(format_args!("column {}", first + k)),
            }
        };
        let (mut columns, mut goals) = (Vec::new(), Vec::new());
        for k in 0..count {
            let b = &b[k * n..][..n];
            let x = x.split_off_mut(..n).expect("the lengths have been checked");
            goals.push(self.goal_for(b).map_err(naming(k))?);
            columns.push(Column {
                b,
                x,
                stopping: goals[k].first_stopping(),
                outcome: None,
            });
        }
        if flow.is_continue() && columns.len() >= Together::<T>::LEAST {
            self.try_together(&mut columns, &mut |k, progress| {
                tell(monitor, flow, first + k, progress)
            })?;
        }
        for (k, (column, goal)) in columns.into_iter().zip(goals).enumerate() {
            let is_stopped = flow.is_break();
            let monitor: Monitor<T> = &mut |progress, _| tell(monitor, flow, first + k, progress);
            let report = self.finish(column, (goal, is_stopped), monitor);
            self.reports.push(report.map_err(naming(k))?);
        }
        Ok(())
    }

    /// Takes a column from where its batch has left it to the goal, unless the solve `is_stopped`.
    fn finish(
        &mut self,
        Column { b, x, outcome, .. }: Column<T>,
        (goal, is_stopped): (Goal, bool),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        self.make_ready()?;
        let begun = match outcome.transpose()? {
            None if is_stopped => {
                let mut report =
                    AnySolver::verify(goal.stopping, self.solved().operator(), (b, x))?;
                report.stop_reason = match report.relative_residual == 0.0 {
                    true => StopReason::Converged,
                    false => StopReason::Interrupted,
                };
                Some(report)
            }
            begun => begun,
        };
        let refined = begun.map(|report| self.refine((report, goal), (b, x), monitor));
        match refined.transpose()? {
            Some((report, _)) if is_final(&report, goal) => Ok(report),
            earlier => {
                let later = self.solve_one(b, x, monitor)?;
                Ok(joined(earlier.map(|earlier| earlier.0), later))
            }
        }
    }

    /// Leaves a report with each column that is done with, and the initial guess in the others.
    fn try_together(
        &mut self,
        columns: &mut [Column<T>],
        monitor: &mut dyn FnMut(usize, Progress) -> ControlFlow<()>,
    ) -> Result<()> {
        let (mut brief, plan) = (self.brief()?, self.scheme.plan);
        brief.symmetric_form = self.symmetric_form();
        let (mut guesses, mut watches) = (Vec::new(), Vec::new());
        for column in &mut *columns {
            guesses.push((vector::largest(column.x) != 0.0).then(|| Buffer::from_slice(column.x)));
            self.lift(column.b, column.x);
            let (mut watch, stopping) = (Watch::default(), column.stopping);
            watch.begin(&self.scheme, stopping, stopping.max_iterations);
            watches.push(watch);
        }
        let kept = self.together.take().filter(|kept| kept.0 == plan);
        let mut together = kept.map_or_else(Together::default, |kept| kept.1);
        let solver = || {
            let mut solver = plan.solver();
            solver.brief(brief.clone());
            solver
        };
        self.in_solve(&mut |_, a, preconditioner| {
            let Some(a) = a else { return };
            together.solve(&solver, (a, preconditioner), columns, &mut |k, progress| {
                monitor(k, progress)?;
                watches[k].observe(progress)
            });
        });
        self.together = Some((plan, together));
        for ((column, guess), watch) in columns.iter_mut().zip(guesses).zip(watches) {
            let is_kept = |report: &Report| match report.stop_reason {
                StopReason::Converged | StopReason::MaxIterations => true,
                _ if report.has_parted => true,
                reason => reason == StopReason::Interrupted && !watch.has_stopped_it(),
            };
            let kept =
                |outcome: Result<_>| outcome.or_else(Error::into_report).ok().filter(is_kept);
            let report = column.outcome.take().and_then(kept);
            match (&report, guess) {
                (Some(report), _) => {
                    self.staleness.observe(&self.scheme, report);
                    self.attempts.push(Attempt::of(&self.scheme, Ok(report)));
                }
                (None, Some(guess)) => column.x.copy_from_slice(&guess),
                (None, None) => column.x.fill(T::zero()),
            }
            column.outcome = report.map(Ok);
        }
        self.unreported = self.attempts.len();
        Ok(())
    }

    /// The columns that go together: 1 if that gains nothing, or if too few would fit in memory.
    fn batch_width(&self) -> usize {
        let (plan, level) = (self.scheme.plan, self.solved());
        let gains =
            |entries: &usize| *entries >= BATCHED_FROM && self.scheme.properties().has_batches;
        let Some(entries) = level.matrix().map(|a| a.stored_entries()).filter(gains) else {
            return 1;
        };
        let (width, vector) = (batch::width::<T>(), level.unknowns() * size_of::<T>());
        // A batch has its own copies of the matrices, and a few vectors of its full width.
        let shared = 2 * entries * (size_of::<T>() + 4) + 5 * width * vector;
        let limit = self.limits.stopping().max_iterations;
        let steps = plan.restart.unwrap_or(0).min(limit);
        let vectors = match plan.method {
            _ if plan.is_direct() => 16,
            Method::Gmres => 2 * steps.min(1 << 20) + 8,
            Method::BiCgStab => 12,
            Method::Cg | Method::Stationary => 9,
        };
        let own = vectors * vector;
        let whole = shared.saturating_add(width.saturating_mul(own));
        let held = (self.together.as_ref()).map_or(0, |kept| shared + kept.1.columns() * own);
        // The estimate is rough, so some of what is free is left alone.
        let free = held.saturating_add(memory::available_for(whole.saturating_sub(held)) / 3 * 2);
        if self.task.allows(whole) && free >= whole {
            return width;
        }
        let room = self.task.budget().min(free);
        let count = (room.saturating_sub(shared) / own).min(width);
        let is_enough = count >= Together::<T>::LEAST;
        if is_enough { count } else { 1 }
    }

    /// Moves to the direct solve, if it would pay for itself over so many `columns`.
    fn factor_if_cheaper_for(&mut self, columns: usize) -> Result<()> {
        if self.scheme.plan.is_direct() || self.operator.is_some() {
            return Ok(());
        }
        let latest = self.reports.iter().rev().take(batch::width::<T>());
        let most = latest.map(|report| report.iterations).max();
        let iterations = most.unwrap_or(FIRST_ITERATIONS);
        let is_batched = columns.min(self.batch_width()) >= Together::<T>::LEAST;
        let share = if is_batched { BATCHED_WORK } else { 1.0 };
        let iterating = share * (columns * iterations) as f64 * self.scheme.iteration_work();
        let is_promising = |direct: f64| direct < CLEAR_GAIN * iterating;
        let outlined = fallback::direct_if(&self.task, Effort::Outline, &is_promising);
        let offer = outlined.and_then(|outlined| {
            let pays = |direct: f64| direct + columns as f64 * outlined.solving < iterating;
            fallback::direct_if(&self.task, Effort::Analysis, &pays)
        });
        if progress::has_broken() {
            return Err(Error::Interrupted);
        }
        let reason =
            format!("for {columns} right-hand sides, a factorisation is predicted to cost less");
        self.move_to(offer.map(|offer| offer.scheme.because(reason)))?;
        self.make_ready()
    }
}

/// Tells the `monitor` of a step, unless `flow` shows that it has broken before.
fn tell<T: Scalar>(
    monitor: ColumnMonitor<T>,
    flow: &mut ControlFlow<()>,
    column: usize,
    progress: Progress,
) -> ControlFlow<()> {
    (*flow)?;
    let x = &|| None;
    *flow = monitor(Step {
        column,
        progress,
        x,
    });
    *flow
}

/// Runs `work` on b and x, or if it `conjugates`, on their conjugates.
pub(super) fn conjugated<T: Scalar, R>(
    conjugates: bool,
    (b, x): (&[T], &mut [T]),
    work: &mut dyn FnMut(&[T], &mut [T]) -> R,
) -> R {
    if !conjugates {
        return work(b, x);
    }
    let conjugate = |x: &mut [T]| x.iter_mut().for_each(|value| *value = value.conj());
    conjugate(x);
    let outcome = work(&Buffer::from_fn(b.len(), |k| b[k].conj()), x);
    conjugate(x);
    outcome
}
