//! One solve in progress: what a recurrence may ask for, and the bookkeeping behind it.

use super::driver::{Monitor, Stopping};
use super::judge::{Judge, System, Verdict};
use super::space::{Gram, Space, scale_rows};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::kernel::vector::{self, Form, Product};
use crate::operator::Preconditioner;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::{Scalar, power_of_two_near};
use crate::sparse::Symmetry;

/// No recurrence follows the true residual further down than this, from where it started.
const DEEPEST_REDUCTION: f64 = 1e-15;
/// Nothing accurate is left of an iterate whose residual has grown by this much.
const HOPELESS_GROWTH: f64 = 1e12;
/// Single precision has to gain a digit in this many iterations, or is given up.
const ITERATIONS_PER_DIGIT: usize = 8;
/// An interpolated guess has a residual of about ten times b. One of this many times is no help.
const USELESS_GUESS: f64 = 1e3;
/// Solves that are over sooner never pay for copies of x.
const COPIES_FROM: usize = 16;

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

/// What a session keeps between solves, so that a warm solver allocates nothing.
pub(super) struct Workspace<T: Scalar> {
    judge: Judge,
    history: Vec<f64>,
    dual: Buffer<T>,
    best: Buffer<T>,
    candidate: Buffer<T>,
}

impl<T: Scalar> Default for Workspace<T> {
    fn default() -> Self {
        let (judge, history, dual, best, candidate) = Default::default();
        Self {
            judge,
            history,
            dual,
            best,
            candidate,
        }
    }
}

pub(crate) struct Session<'a, T: Scalar> {
    system: System<'a, T>,
    preconditioner: &'a mut dyn Preconditioner<T>,
    monitor: Monitor<'a>,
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
    /// The last iteration that gained a digit, and the relative residual then.
    milestone: (usize, f64),
    pub run: Run,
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

impl<'a, T: Scalar> Session<'a, T> {
    pub(super) fn new(
        system: System<'a, T>,
        preconditioner: &'a mut dyn Preconditioner<T>,
        monitor: Monitor<'a>,
        stopping: Stopping,
        work: &'a mut Workspace<T>,
    ) -> Self {
        work.history.clear();
        work.history
            .reserve(stopping.max_iterations.min(1 << 14) + 1);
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
            milestone: (0, f64::INFINITY),
            run: Run::default(),
        }
    }

    pub fn iterations(&self) -> usize {
        self.work.history.len() - 1
    }

    pub fn symmetry(&self) -> Option<Symmetry> {
        self.system.a.symmetry()
    }

    pub fn preconditioner_is_linear(&self) -> bool {
        self.preconditioner.is_linear()
    }

    /// The space of residuals.
    pub fn space(&mut self) -> Space<'_, T> {
        let gram = self
            .work
            .judge
            .enforced_weights()
            .map_or(Gram::Identity, Gram::Rows);
        Space {
            team: self.system.team,
            gram,
            scratch: &mut self.work.dual,
        }
    }

    pub fn space_with<'s>(&'s mut self, gram: Gram<'s, T>) -> Space<'s, T> {
        Space {
            team: self.system.team,
            gram,
            scratch: &mut self.work.dual,
        }
    }

    /// y ← Ax.
    pub fn apply(&mut self, x: &[T], y: &mut [T]) -> Result<()> {
        self.operator_applications += 1;
        let outcome = self.system.a.apply(x, y);
        self.share(outcome, y)
    }

    /// y ← Ax, and the pairing (x, y).
    pub fn apply_and_pair(&mut self, form: Form, x: &[T], y: &mut [T]) -> Result<[Product<T>; 1]> {
        let Some(matrix) = self.system.matrix else {
            self.apply(x, y)?;
            return Ok(self.space().pairings(form, [(x, y)]));
        };
        self.operator_applications += 1;
        Ok(match self.system.renumbered {
            Some(a) => a.multiply_and_pair(form, x, y),
            None => matrix.multiply_and_pair(form, x, y),
        })
    }

    /// z ← Br.
    pub fn precondition(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.preconditioner_applications += 1;
        if let Some(weights) = self.work.judge.enforced_weights()
            && self.preconditioner.is_identity()
        {
            scale_rows(z, r, weights, 1);
            return Ok(());
        }
        let outcome = self.preconditioner.apply(r, z);
        self.share(outcome, z)
    }

    /// Among ranks, an error travels as a NaN in `output` until [`Self::blame`] is reached by all.
    fn share(&mut self, outcome: Result<()>, output: &mut [T]) -> Result<()> {
        match outcome {
            Err(error) if self.system.team.is_distributed() => {
                output.fill(T::from(f64::NAN));
                self.failure.get_or_insert(error);
                Ok(())
            }
            outcome => outcome,
        }
    }

    /// The error that any rank has held back, on all of them.
    pub(super) fn share_failure(&mut self) -> Result<()> {
        self.system
            .team
            .agree(self.failure.take().map_or(Ok(()), Err))
    }

    /// Finds out why a reduction was not finite, from the outputs that went into it, in order.
    pub fn blame(&mut self, outputs: &[Output<T>]) -> Result<Exit> {
        self.share_failure()?;
        if self.preconditioner.raise_precision()? {
            return Ok(Exit::Renewed);
        }
        let iteration = self.iterations() + 1;
        for output in outputs {
            let (source, values) = match *output {
                Output::Operator(values) => ("operator", values),
                Output::Preconditioner(values) => ("preconditioner", values),
            };
            self.system.check_finite(
                format_args!("in iteration {iteration}, the {source} returned"),
                values,
            )?;
        }
        Ok(Exit::Stop(StopReason::Diverged))
    }

    /// Records an iteration whose residual has about the norm `estimate`, in the run's units.
    pub fn step(&mut self, estimate: f64) -> Result<Option<Exit>> {
        let relative = self.run.relative * (estimate / self.run.start);
        let stop = self.record(relative);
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
    pub fn record(&mut self, relative_residual: f64) -> Option<StopReason> {
        self.work.history.push(relative_residual);
        let iteration = self.iterations();
        if (self.monitor)(Progress {
            iteration,
            relative_residual,
        })
        .is_break()
        {
            return Some(StopReason::Interrupted);
        }
        self.is_spent().then_some(StopReason::MaxIterations)
    }

    pub fn is_spent(&self) -> bool {
        self.iterations() >= self.stopping.max_iterations
    }

    /// Raises the preconditioner's precision if progress is slow, and says whether it did.
    pub fn watch_precision(&mut self, relative: f64) -> Result<bool> {
        if relative <= 0.1 * self.milestone.1 {
            self.milestone = (self.iterations(), relative);
        }
        Ok(self.iterations() >= self.milestone.0 + ITERATIONS_PER_DIGIT
            && self.raise_precision()?)
    }

    pub(super) fn raise_precision(&mut self) -> Result<bool> {
        self.preconditioner.raise_precision()
    }

    /// Keeps x in case a recurrence whose residual goes up and down never does better.
    pub fn offer(&mut self, x: &[T], estimate: f64) {
        let estimate = estimate * self.run.unit;
        let to_beat = self.candidate.unwrap_or(self.run.start * self.run.unit);
        if self.iterations() >= COPIES_FROM && estimate < 0.5 * to_beat {
            vector::copy(self.work.candidate.fit(x.len()), x);
            self.candidate = Some(estimate);
        }
    }

    /// Checks b and x, and judges x; `None` if b = 0, where x is set to zero. r ← b − Ax.
    pub(super) fn begin(&mut self, x: &mut [T], r: &mut [T]) -> Result<Option<Verdict>> {
        let b = self.system.b;
        let squares = vector::combine(r, T::zero(), [(T::one(), b)]);
        let mut space = self.space_with(Gram::Identity);
        let (b_norm, x_size) = (space.norm_given(squares, b)?, space.largest(x));
        if !(b_norm.is_finite() && x_size.is_finite()) {
            self.system.check_finite("the right-hand side has", b)?;
            self.system.check_finite("the initial guess has", x)?;
            return Err(Error::NonFinite(
                "the norm of the right-hand side overflows".into(),
            ));
        }
        self.work.judge.reset(self.stopping.tolerance, b_norm);
        if b_norm == 0.0 {
            x.fill(T::zero());
            return Ok(None);
        }
        let verdict = if x_size == 0.0 {
            self.work
                .judge
                .judge(self.system, (x, r, b_norm), &mut self.work.dual)?
        } else {
            self.measure(x, r)?
        };
        self.keep_if_best(x, verdict, x_size == 0.0);
        self.milestone = (0, verdict.relative);
        self.correct_history(verdict);
        Ok(Some(verdict))
    }

    /// From x = 0, takes the preconditioner's guess as an iteration, if it has one. No recurrence could
    /// make that step, since their preconditioners must all be nearly the same.
    pub(super) fn guess(
        &mut self,
        x: &mut [T],
        r: &mut [T],
        start: Verdict,
    ) -> Result<(Verdict, Option<StopReason>)> {
        let is_from_zero = matches!(self.best, Some((_, true)));
        let has_use = is_from_zero && !start.converged && self.stopping.max_iterations > 2;
        if !(has_use && self.preconditioner.can_guess()) {
            return Ok((start, None));
        }
        self.start_run(r, start, 1.0);
        self.preconditioner_applications += 1;
        let outcome = self.preconditioner.guess(r, x);
        self.share(outcome, x)?;
        if self.run.unit != 1.0 {
            vector::combine(x, T::from(self.run.unit), []);
        }
        let mut verdict = self.measure(x, r)?;
        if verdict.relative > USELESS_GUESS {
            x.fill(T::zero());
            verdict = self.measure(x, r)?;
        }
        self.keep_if_best(x, verdict, false);
        self.to_beat = verdict.norm;
        Ok((verdict, self.record(verdict.relative)))
    }

    /// r ← b − Ax; returns this rank's Σ |rₖ|².
    fn residual(&mut self, x: &[T], r: &mut [T]) -> Result<f64> {
        self.apply(x, r)?;
        Ok(vector::combine(r, -T::one(), [(T::one(), self.system.b)]))
    }

    /// r ← b − Ax, and its norm in the space of residuals.
    pub fn residual_norm(&mut self, x: &[T], r: &mut [T]) -> Result<f64> {
        let squares = self.residual(x, r)?;
        self.space().norm_given(squares, r)
    }

    /// r ← b − Ax, and the stopping rule's verdict on it.
    pub(super) fn measure(&mut self, x: &[T], r: &mut [T]) -> Result<Verdict> {
        let squares = self.residual(x, r)?;
        let mut space = self.space_with(Gram::Identity);
        let norm = space.norm_given(squares, r)?;
        // A NaN can hide in an entry of x that A never reads.
        if !norm.is_finite()
            || (norm <= self.work.judge.passing_norm() && !self.space().largest(x).is_finite())
        {
            self.share_failure()?;
            // A matrix makes no NaN of its own, and neither does overflow from a moderate x.
            if self.system.matrix.is_none() && self.space().largest(x) < 1e100 {
                self.system
                    .check_finite("for the residual, the operator returned", r)?;
            }
            return Ok(Verdict::HOPELESS);
        }
        let was_scaled = self.work.judge.enforced_weights().is_some();
        let verdict = self
            .work
            .judge
            .judge(self.system, (x, r, norm), &mut self.work.dual)?;
        if self.work.judge.enforced_weights().is_some() != was_scaled {
            (self.best, self.candidate) = (None, None);
        }
        Ok(verdict)
    }

    /// Puts a recomputed residual in the place of the last estimate.
    pub(super) fn correct_history(&mut self, verdict: Verdict) {
        let last = self.iterations();
        self.work.history[last] = verdict.relative;
    }

    /// Keeps x if it is the best so far, and returns its norm over the one that it had to beat.
    pub(super) fn keep_if_best(&mut self, x: &[T], verdict: Verdict, is_zero: bool) -> f64 {
        let ratio = self.best.map_or(0.0, |_| verdict.norm / self.to_beat);
        if ratio < 1.0 {
            self.to_beat = verdict.norm;
        }
        if self.best.is_none_or(|(best, _)| verdict.norm < best.norm) && !verdict.converged {
            if !is_zero {
                vector::copy(self.work.best.fit(x.len()), x);
            }
            self.best = Some((verdict, is_zero));
        }
        ratio
    }

    /// Sets up a run that takes the residual r down by `reduction`, and scales r for it.
    pub(super) fn start_run(&mut self, r: &mut [T], verdict: Verdict, reduction: f64) {
        // Far from 1, products of residuals could leave the range of double or single precision.
        let unit = if (1e-6..1e6).contains(&verdict.norm) {
            1.0
        } else {
            power_of_two_near(verdict.norm)
        };
        if unit != 1.0 {
            vector::combine(r, T::from(1.0 / unit), []);
        }
        let start = verdict.norm / unit;
        let target = start * reduction.max(DEEPEST_REDUCTION);
        self.run = Run {
            unit,
            start,
            target,
            relative: verdict.relative,
        };
    }

    /// After a failure, goes back to the best iterate seen, and returns the verdict on it.
    pub(super) fn restore_best(
        &mut self,
        x: &mut [T],
        r: &mut [T],
        mut verdict: Verdict,
    ) -> Result<Verdict> {
        if self
            .candidate
            .take()
            .is_some_and(|estimate| estimate < verdict.norm)
        {
            let candidate = std::mem::take(&mut self.work.candidate);
            let other = self.measure(&candidate, r)?;
            if other.norm < verdict.norm {
                vector::copy(x, &candidate);
                verdict = other;
            }
            self.work.candidate = candidate;
        }
        Ok(match self.best {
            Some((best, is_zero)) if best.norm < verdict.norm && !verdict.converged => {
                if is_zero {
                    x.fill(T::zero())
                } else {
                    vector::copy(x, &self.work.best)
                }
                best
            }
            _ => verdict,
        })
    }

    pub(super) fn report(&self, stop_reason: StopReason, relative_residual: f64) -> Report {
        Report {
            stop_reason,
            iterations: self.iterations(),
            relative_residual,
            history: self.work.history.clone(),
            operator_applications: self.operator_applications,
            preconditioner_applications: self.preconditioner_applications,
        }
    }
}

/// A vector that came out of a call which may be the user's.
pub(crate) enum Output<'a, T> {
    Operator(&'a [T]),
    Preconditioner(&'a [T]),
}
