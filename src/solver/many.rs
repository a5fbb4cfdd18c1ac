//! Many right-hand sides, a batch at a time.

use std::ops::ControlFlow;

use super::accuracy::Goal;
use super::built::Built;
use super::escalation::{is_final, joined};
use super::ladder::Ladder;
use super::transposed::conjugated;
use super::watch::Watch;
use super::{Attempt, Operation, PreconditionerKind, Solver, cost};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch, memory, vector};
use crate::krylov::{AnySolver, Column, Method, Monitor, Stopping, Together};
use crate::level::Effort;
use crate::operator::check_finite;
use crate::progress;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::{Scalar, precompiled};

pub(super) type ColumnMonitor<'a> = &'a mut dyn FnMut(usize, Progress) -> ControlFlow<()>;

/// On fewer entries, waiting for each other costs the solves more than a batch saves.
const BATCHED_FROM: usize = 10_000;
/// A column in a batch costs this share of a single solve.
const BATCHED_WORK: f64 = 0.4;
/// The iterations that are expected until some have been counted.
const FIRST_ITERATIONS: usize = 10;

impl<T: Scalar> Solver<T> {
    /// Solves for the right-hand sides that follow one another in `b`, each from its part of `x` and with
    /// its own stopping test. Eight complex or sixteen real ones go through the matrices together, as far
    /// as the memory budget allows.
    ///
    /// ```
    /// use krylov_mg::{Matrix, Options, Solver};
    ///
    /// let a = Matrix::from_csr((2, 2), &[0, 2, 3], &[0, 1, 1], &[2.0, 1.0, 4.0])?;
    /// let mut x = [0.0; 4];
    /// let reports = Solver::new(&a, &Options::new())?.solve_many(&[2.0, 0.0, 1.0, 4.0], &mut x)?;
    /// assert_eq!(reports.len(), 2);
    /// approx::assert_abs_diff_eq!(x[..], [1.0, 0.0, 0.0, 1.0][..], epsilon = 1e-12);
    /// # Ok::<(), krylov_mg::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a column does not converge, the others are still solved. [`Error::NotConverged`] then holds the
    /// worst report, and [`reports`](Self::reports) has them all.
    pub fn solve_many(&mut self, b: &[T], x: &mut [T]) -> Result<Vec<Report>> {
        self.solve_many_monitored(Operation::Plain, b, x, |_, _| ControlFlow::Continue(()))
    }

    /// As [`solve_many`](Self::solve_many), with A, Aᵀ or Aᴴ. It calls `monitor` with the column after each of
    /// its iterations. If that breaks, all columns that are not yet solved stop as
    /// [`Interrupted`](StopReason::Interrupted).
    pub fn solve_many_monitored(
        &mut self,
        operation: Operation,
        b: &[T],
        x: &mut [T],
        mut monitor: impl FnMut(usize, Progress) -> ControlFlow<()>,
    ) -> Result<Vec<Report>> {
        precompiled!(|this: &mut Solver<T>,
                      operation: Operation,
                      b: &[T],
                      x: &mut [T],
                      monitor: ColumnMonitor|
         -> Result<Vec<Report>> {
            this.begin()?;
            let (n, team) = (this.system().unknowns(), this.system().team());
            let count = team.max(b.len().checked_div(n).unwrap_or(0) as f64) as usize;
            team.agree(this.check_columns(b, x, count))?;
            this.solve_columns(operation, (b, x, count), monitor)?;
            let failed = this.reports.iter().filter(|report| !report.converged());
            match failed.max_by(|a, b| a.relative_residual.total_cmp(&b.relative_residual)) {
                Some(worst) => Err(Error::NotConverged(Box::new(worst.clone()))),
                None => Ok(this.reports.clone()),
            }
        })(self, operation, b, x, &mut monitor)
    }

    pub(super) fn solve_single(
        &mut self,
        operation: Operation,
        b: &[T],
        x: &mut [T],
    ) -> Result<Report> {
        let level = self.system();
        if level.team().any(b.len() != level.unknowns()) || level.total_unknowns() == 0 {
            // The plain solve has the words for that, or nothing to do.
            return self.solve(b, x);
        }
        let mut reports =
            self.solve_many_monitored(operation, b, x, |_, _| ControlFlow::Continue(()))?;
        Ok(reports.remove(0))
    }

    fn check_columns(&self, b: &[T], x: &[T], count: usize) -> Result<()> {
        let n = self.system().unknowns();
        if b.len() != count * n || x.len() != b.len() {
            return Err(Error::Shape(format!(
                "the system has {n} unknowns, so b and x need the same whole number of such columns, but they have {} and {} values",
                b.len(),
                x.len()
            )));
        }
        for (name, values) in [("right-hand side", b), ("initial guess", x)] {
            if !vector::largest(values).is_finite() {
                let mut columns = values.chunks(n).enumerate();
                columns.try_for_each(|(k, column)| {
                    check_finite(format_args!("column {k} of the {name} has"), column)
                })?;
            }
        }
        Ok(())
    }

    /// Adds a report for each column.
    pub(super) fn solve_in_batches(
        &mut self,
        (mut b, mut x, mut left): (&[T], &mut [T], usize),
        conjugates: bool,
        monitor: ColumnMonitor,
    ) -> Result<()> {
        let (n, mut flow) = (self.system().unknowns(), ControlFlow::Continue(()));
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
        monitor: ColumnMonitor,
    ) -> Result<()> {
        let (n, first) = (self.system().unknowns(), self.reports.len());
        let is_only = first == 0 && count == 1;
        let naming = |k: usize| {
            move |error: Error| {
                if is_only {
                    error
                } else {
                    error.at(format_args!("column {}", first + k))
                }
            }
        };
        let (mut columns, mut goals) = (Vec::new(), Vec::new());
        for k in 0..count {
            let (b, x) = (
                &b[k * n..][..n],
                x.split_off_mut(..n).expect("the lengths have been checked"),
            );
            goals.push(self.goal_for(b).map_err(naming(k))?);
            columns.push(Column {
                b,
                x,
                stopping: goals[k].stopping,
                outcome: None,
            });
        }
        if flow.is_continue() && columns.len() >= Together::<T>::LEAST {
            self.try_together(&mut columns, &mut |k, progress| {
                lasting(flow, || monitor(first + k, progress))
            })?;
        }
        for (k, (column, goal)) in columns.into_iter().zip(goals).enumerate() {
            let is_stopped = flow.is_break();
            let report = self.finish(column, (goal, is_stopped), &mut |progress, _| {
                lasting(flow, || monitor(first + k, progress))
            });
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
                let report = AnySolver::verify(goal.stopping, self.system().operator(), (b, x))?;
                let stop_reason = match report.relative_residual == 0.0 {
                    true => StopReason::Converged,
                    false => StopReason::Interrupted,
                };
                Some(Report {
                    stop_reason,
                    ..report
                })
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
    fn try_together(&mut self, columns: &mut [Column<T>], monitor: ColumnMonitor) -> Result<()> {
        let brief = self.brief()?;
        let (plan, ladder) = (
            self.rung.0,
            Ladder {
                hierarchy: &self.hierarchy,
                options: &self.options,
            },
        );
        let guesses = Vec::from_iter(columns.iter().map(|column| {
            (vector::largest(column.x) != 0.0).then(|| Buffer::from_slice(column.x))
        }));
        let mut watches = Vec::from_iter(columns.iter().map(|column| {
            let mut watch = Watch::default();
            watch.begin(plan, column.stopping, &ladder);
            watch
        }));
        self.together.take_if(|(made_for, _)| *made_for != plan);
        let (_, together) = self
            .together
            .get_or_insert_with(|| (plan, Together::default()));
        let level = self.operator.as_ref().unwrap_or(self.hierarchy.finest());
        self.preconditioner
            .applied_on((level, &plan), |a, preconditioner| {
                let Some(a) = a else { return };
                together.solve(
                    &|| {
                        let mut solver = plan.solver();
                        solver.brief(brief.clone());
                        solver
                    },
                    (a, preconditioner),
                    columns,
                    &mut |k, progress| {
                        monitor(k, progress)?;
                        watches[k].observe(progress, &ladder)
                    },
                );
            });
        self.rung.0 = self.plan();
        for ((column, guess), watch) in columns.iter_mut().zip(guesses).zip(watches) {
            let is_kept = |report: &Report| match report.stop_reason {
                StopReason::Converged | StopReason::MaxIterations => true,
                _ if report.has_parted => true,
                reason => reason == StopReason::Interrupted && !watch.has_stopped_it(),
            };
            let report = column
                .outcome
                .take()
                .and_then(|outcome| outcome.or_else(Error::into_report).ok())
                .filter(is_kept);
            match (&report, guess) {
                (Some(report), _) => {
                    self.staleness
                        .observe(self.hierarchy.finest(), plan, report);
                    self.attempts.push(Attempt {
                        plan,
                        reason: self.rung.1.clone(),
                        outcome: Ok(report.clone()),
                    });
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
        let plan = self.rung.0;
        let gains = |entries: &usize| {
            *entries >= BATCHED_FROM && !matches!(self.preconditioner, Built::Other(_))
        };
        let Some(entries) = self
            .system()
            .matrix()
            .map(|a| a.stored_entries())
            .filter(gains)
        else {
            return 1;
        };
        let (width, vector) = (
            batch::width::<T>(),
            self.system().unknowns() * size_of::<T>(),
        );
        // A batch has its own copies of the matrices, and a few vectors of its full width.
        let shared = 2 * entries * (size_of::<T>() + 4) + 5 * width * vector;
        let own = vector
            * match plan.method {
                _ if plan.preconditioner == PreconditionerKind::Direct => 16,
                Method::Gmres => {
                    2 * plan
                        .restart
                        .unwrap_or(0)
                        .min(
                            self.options
                                .stopping(Stopping::default().max_iterations)
                                .max_iterations,
                        )
                        .min(1 << 20)
                        + 8
                }
                Method::BiCgStab => 12,
                Method::Cg | Method::Stationary => 9,
            };
        let whole = shared.saturating_add(width.saturating_mul(own));
        let held = self
            .together
            .as_ref()
            .map_or(0, |(_, together)| shared + together.columns() * own);
        // The estimate is rough, so some of what is free is left alone.
        let free = held.saturating_add(memory::available_for(whole.saturating_sub(held)) / 3 * 2);
        if self.options.allows(self.system(), whole) && free >= whole {
            return width;
        }
        let room = self.options.budget(self.system()).min(free);
        Some((room.saturating_sub(shared) / own).min(width))
            .filter(|&count| count >= Together::<T>::LEAST)
            .unwrap_or(1)
    }

    /// Moves to the direct solve, if it would pay for itself over so many `columns`.
    fn factor_if_cheaper_for(&mut self, columns: usize) -> Result<()> {
        if self.rung.0.preconditioner == PreconditionerKind::Direct || self.operator.is_some() {
            return Ok(());
        }
        let counted = self
            .reports
            .iter()
            .rev()
            .take(batch::width::<T>())
            .map(|report| report.iterations)
            .max();
        let share = if columns.min(self.batch_width()) >= Together::<T>::LEAST {
            BATCHED_WORK
        } else {
            1.0
        };
        let iterating = columns as f64
            * share
            * counted.unwrap_or(FIRST_ITERATIONS) as f64
            * cost::of_iteration(&self.rung.0, &self.hierarchy);
        let ladder = self.ladder();
        let solving = ladder
            .direct_if(Effort::Outline, &|direct| direct < 0.5 * iterating)
            .and_then(|_| ladder.cheapest_direct(Effort::Outline, &|_| true));
        let offer = solving.and_then(|(_, forecast)| {
            ladder.direct_if(Effort::Analysis, &|direct| {
                direct + columns as f64 * forecast.solving < iterating
            })
        });
        if progress::has_broken() {
            return Err(Error::Interrupted);
        }
        let reason =
            format!("for {columns} right-hand sides, a factorisation is predicted to cost less");
        self.move_to(offer.map(|(plan, _)| (plan, reason)))?;
        self.make_ready()
    }
}

/// Calls `monitor`, unless it has broken before.
fn lasting(
    flow: &mut ControlFlow<()>,
    monitor: impl FnOnce() -> ControlFlow<()>,
) -> ControlFlow<()> {
    (*flow)?;
    *flow = monitor();
    *flow
}
