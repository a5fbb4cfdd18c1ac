//! One solve in progress: what a recurrence may ask for, and the bookkeeping behind it.

mod best;
mod calls;
mod estimate;
mod precision;
mod residual;

pub(crate) use calls::Output;
pub(crate) use estimate::DATA_ROUNDING;
use precision::Probe;

use std::ops::ControlFlow;

use super::stopping::{StoppingRule, Verdict};
use super::system::{Iterate, SymmetricForm, System};
use super::{Milestone, Stopping};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::operator::Preconditioner;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::{Scalar, power_of_two_near};
use crate::sparse::Symmetry;
use crate::subspace::{Gram, InnerProduct};

/// No recurrence follows the true residual further down than this, from where it started.
const DEEPEST_REDUCTION: f64 = 1e-15;
/// Nothing accurate is left of an iterate whose residual has grown by this much.
const HOPELESS_GROWTH: f64 = 1e12;
/// Residuals with a norm in this range need no scaling, since their products fit even single precision.
const MODERATE_NORMS: std::ops::Range<f64> = 1e-6..1e6;

/// Is called after each iteration, with the iterate if the method forms it in each step.
pub(crate) type Monitor<'a, T> = &'a mut dyn FnMut(Progress, Option<Iterate<T>>) -> ControlFlow<()>;

/// Why a recurrence hands back to the driver.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Exit {
    /// By its own estimate, the residual is small enough.
    Reached,
    /// It has used up its basis.
    Restart,
    Breakdown,
    /// The preconditioner has changed.
    Renewed,
    Stop(StopReason),
}

/// What a solver keeps between solves, so that it allocates nothing once it is warm.
#[derive(Default)]
pub(crate) struct Workspace<T: Scalar> {
    rule: StoppingRule<T>,
    history: Vec<f64>,
    best: Buffer<T>,
    candidate: Buffer<T>,
}

pub(crate) struct Context<'a, T: Scalar> {
    system: System<'a, T>,
    preconditioner: &'a mut dyn Preconditioner<T>,
    monitor: Monitor<'a, T>,
    stopping: Stopping,
    work: &'a mut Workspace<T>,
    operator_applications: usize,
    preconditioner_applications: usize,
    /// This rank's error, held back until the next reduction tells the others.
    failure: Option<Error>,
    /// The verdict on the best iterate so far, and whether that iterate is zero.
    best: Option<(Verdict, bool)>,
    /// The least norm so far, or since a guess, whose residual may be larger than that of x = 0.
    to_beat: f64,
    /// The estimated norm for the iterate in `work.candidate`, in true units.
    candidate: Option<f64>,
    milestone: Milestone,
    probe: Probe,
    pub run: Run,
    pub symmetric_form: Option<SymmetricForm>,
}

/// The task of one run of a recurrence. Its residual is the true one divided by `unit`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Run {
    pub unit: f64,
    /// The norm of its residual at the start.
    pub start: f64,
    /// The norm to reach.
    pub target: f64,
    /// The true relative residual at the start.
    relative: f64,
}

impl<'a, T: Scalar> Context<'a, T> {
    pub fn new(
        system: System<'a, T>,
        preconditioner: &'a mut dyn Preconditioner<T>,
        monitor: Monitor<'a, T>,
        stopping: Stopping,
        work: &'a mut Workspace<T>,
    ) -> Self {
        work.history.clear();
        // A limit that stands for "none" must not reserve all memory.
        let expected = stopping.max_iterations.min(1 << 14);
        work.history.reserve(expected + 1);
        work.history.push(0.0);
        Self {
            system,
            preconditioner,
            monitor,
            stopping,
            work,
            operator_applications: 0,
            preconditioner_applications: 0,
            failure: None,
            best: None,
            to_beat: f64::INFINITY,
            candidate: None,
            milestone: Milestone::at_start(f64::INFINITY),
            probe: Probe::Idle,
            run: Run::default(),
            symmetric_form: None,
        }
    }

    pub fn iterations(&self) -> usize {
        self.work.history.len() - 1
    }

    /// The length of a vector on the average rank. All ranks have to ask together.
    pub fn mean_length(&self) -> usize {
        let mut sums = [self.system.b.len() as f64, 1.0];
        self.system.team.sum(&mut sums);
        (sums[0] / sums[1]) as usize
    }

    pub fn symmetry(&self) -> Option<Symmetry> {
        let told = self.symmetric_form.as_ref().map(|form| form.symmetry);
        told.or_else(|| self.system.a.symmetry())
    }

    pub fn preconditioner_is_linear(&self) -> bool {
        self.preconditioner.is_linear()
    }

    /// The space of residuals.
    pub fn space(&mut self) -> InnerProduct<'_, T> {
        self.work.rule.space(self.system.team)
    }

    pub fn space_with<'s>(&'s mut self, gram: Gram<'s, T>) -> InnerProduct<'s, T> {
        InnerProduct::new(self.system.team, gram, &mut self.work.rule.dual)
    }

    /// Records an iteration whose residual has about the norm `estimate`, in the run's units, and its x if
    /// that has been formed.
    pub fn step(&mut self, estimate: f64, x: Option<&[T]>) -> Result<Option<Exit>> {
        let relative = self.run.relative * (estimate / self.run.start);
        let stop = self.record(relative, x);
        Ok(if let Some(reason) = stop {
            Some(Exit::Stop(reason))
        } else if estimate <= self.run.target {
            Some(Exit::Reached)
        } else if estimate > HOPELESS_GROWTH * self.run.start {
            Some(Exit::Stop(StopReason::Diverged))
        } else {
            self.watch_precision(relative)?.then_some(Exit::Renewed)
        })
    }

    /// Records an iteration, and says whether the monitor or the limit ends the solve.
    pub fn record(&mut self, relative_residual: f64, x: Option<&[T]>) -> Option<StopReason> {
        self.work.history.push(relative_residual);
        let progress = Progress {
            iteration: self.iterations(),
            relative_residual,
        };
        if (self.monitor)(progress, x.map(|x| self.system.iterate(x))).is_break() {
            return Some(StopReason::Interrupted);
        }
        self.is_spent().then_some(StopReason::MaxIterations)
    }

    pub fn is_spent(&self) -> bool {
        self.iterations() >= self.stopping.max_iterations
    }

    /// Puts a recomputed residual in the place of the last estimate.
    pub fn correct_history(&mut self, verdict: Verdict) {
        let last = self.iterations();
        self.work.history[last] = verdict.relative;
    }

    /// Sets up a run that takes the residual r down by `reduction`, and scales r for it.
    pub fn start_run(&mut self, r: &mut [T], verdict: Verdict, reduction: f64) {
        let unit = self.normalise(r, verdict.norm);
        self.run.unit = unit;
        self.run.start = verdict.norm / unit;
        self.run.target = self.run.start * reduction.max(DEEPEST_REDUCTION);
        self.run.relative = verdict.relative;
    }

    /// Divides a residual of about this `norm` by a unit, and returns that. Far from 1, products of residuals could
    /// leave the range of double or single precision.
    fn normalise(&self, r: &mut [T], norm: f64) -> f64 {
        if MODERATE_NORMS.contains(&norm) {
            return 1.0;
        }
        let unit = power_of_two_near(norm);
        vector::combine(r, T::from(1.0 / unit), []);
        unit
    }

    pub fn report(&self, stop_reason: StopReason, relative_residual: f64) -> Report {
        Report {
            stop_reason,
            iterations: self.iterations(),
            relative_residual,
            history: self.work.history.clone(),
            operator_applications: self.operator_applications,
            preconditioner_applications: self.preconditioner_applications,
            attainable_tolerance: None,
            error_estimate: None,
            backward_error: None,
            has_parted: false,
            is_given_up: false,
        }
    }
}
