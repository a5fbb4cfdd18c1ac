//! Iterative refinement with exact residuals (Wilkinson, 1963; Demmel and others, 2006), until the goal is met.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::Residual;
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::krylov::{Brief, Monitor, Stopping};
use crate::report::{Progress, Report, StopReason};
use crate::scalar::{Scalar, power_of_two_near};
use crate::scheme::Witness;
use crate::solver::core::Core;
use crate::solver::goal::{Demand, FLOOR, Goal, LARGEST_ERROR, NEAR_FLOOR, STABLE};
use crate::sparse::{Fields, worst_share};

/// Each round has to halve the error, the backward error or the size of a field, and most gain several digits.
const MOST_ROUNDS: usize = 30;
/// A correction aims at this share of what is allowed.
const MARGIN: f64 = 0.1;
/// A probe's bound falls just as the residual does, so it needs less.
const BOUND_MARGIN: f64 = 0.4;
/// It takes its residual down by no more than this.
const DEEPEST: f64 = 1e-8;
/// A solve that has failed is worth refining if its backward error is below this.
const NEARLY_SOLVED: f64 = 1e-10;
/// A correction or a probe gets the iterations in which the slowest solve would gain so many digits.
const PATIENT_DIGITS: f64 = 24.0;
/// It gets so many iterations in any case.
const LEAST_PATIENCE: usize = 100;
/// Br is taken to fall short of the error by this factor, where the Krylov method has not measured that.
const UNKNOWN_MISS: f64 = 100.0;
/// Factors in double precision take x this far, since that is cheap. An eigensolver needs all its solves to be one
/// linear map, and would see the difference between an x that was refined and one that was not.
const POLISHED: f64 = 1e-11;

/// One x on its way to the goal.
pub(super) struct Refinement<'a, T: Scalar> {
    pub solver: &'a mut Core<T>,
    pub goal: Goal,
    pub witness: Witness,
    pub fields: Arc<Fields>,
    /// For each field, whether no load reaches it, so that it is zero.
    are_idle: Vec<bool>,
    pub b: &'a [T],
    pub report: Report,
    /// See [`Report::missed_factor`].
    missed: f64,
    last: Option<Correction>,
}

/// What is known of one x.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    pub relative: f64,
    pub backward: f64,
    pub error: f64,
    /// Whether x is no null vector that a cycle has blown up, which has a high floor and solves nothing.
    pub is_genuine: bool,
}

/// The x of the round before, to go back to.
struct Earlier<T: Scalar> {
    standing: Standing,
    /// The sizes of its fields.
    sizes: Vec<f64>,
    x: Buffer<T>,
}

impl<T: Scalar> Earlier<T> {
    fn new(standing: Standing, r: &Residual<T>, x: &[T]) -> Self {
        let (sizes, x) = (r.sizes.clone(), Buffer::from_slice(x));
        Self { standing, sizes, x }
    }
}

/// What a Krylov method has made of Ad = r.
#[derive(Clone, Copy)]
struct Correction {
    /// The size of d, relative to x.
    size: f64,
    /// ‖W(r − Ad)‖, which is the residual of x + d before that is rounded.
    left: f64,
    /// Whether it went deep enough to show a single mode of r that it cannot reduce.
    is_solved: bool,
}

impl<T: Scalar> Core<T> {
    /// Takes the x that a Krylov method has left with `report` to the `goal`, as far as the present plan can.
    /// It returns the report with the verdict, and the relative residual that rounding x leaves, if that was measured.
    pub(in crate::solver) fn refine(
        &mut self,
        (mut report, goal): (Report, Goal),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<(Report, f64)> {
        let digits = (report.history[0] / report.relative_residual).log10();
        let pace = report.iterations as f64 / digits.clamp(1.0, 8.0);
        self.survey.pace = self.survey.pace.max(pace);
        if goal.floor > 0.0
            && report.converged()
            && report.relative_residual > goal.stopping.tolerance
        {
            (report.stop_reason, report.has_parted) = (StopReason::Stagnated, true);
        }
        let is_exact = self.is_exact();
        let is_small = |error: f64| error <= if is_exact { POLISHED } else { goal.error };
        let is_settled =
            goal.demand == Demand::Residual || report.error_estimate.is_some_and(is_small);
        if (report.converged() && is_settled) || report.stop_reason == StopReason::Interrupted {
            return Ok((report, 0.0));
        }
        let can_probe = || !self.seems_singular() && self.scheme.plan.smoother.is_some();
        let (missed, witness) = match (report.missed_factor(), self.witness()) {
            (_, Witness::Factors) => (1.0, Witness::Factors),
            (None, Witness::Cycle) if can_probe() => (1.0, Witness::Probe),
            (missed, witness) => (missed.unwrap_or(UNKNOWN_MISS), witness),
        };
        let are_idle = self.idle_fields(b)?;
        if !are_idle.contains(&false) {
            (report.error_estimate, report.backward_error) = (Some(0.0), Some(0.0));
            return Ok((report, 0.0));
        }
        let refinement = Refinement {
            are_idle,
            fields: self.fields(),
            solver: self,
            goal,
            witness,
            b,
            report,
            missed,
            last: None,
        };
        refinement.run(x, monitor)
    }
}

impl<T: Scalar> Refinement<'_, T> {
    fn run(mut self, x: &mut [T], monitor: Monitor<T>) -> Result<(Report, f64)> {
        let (goal, reason) = (self.goal, self.report.stop_reason);
        let is_cut_short = reason == StopReason::MaxIterations || self.report.is_given_up;
        let has_factors = self.witness == Witness::Factors && !is_cut_short;
        if has_factors && self.report.relative_residual > LARGEST_ERROR.max(goal.stopping.tolerance)
        {
            // Where rounding leaves a residual as large as b, the least residual is no guide.
            x.fill(T::zero());
        }
        if !is_cut_short {
            self.conserve(Some(self.b), x)?;
        }
        let mut before: Option<Earlier<T>> = None;
        for round in 0.. {
            let r = Residual::on(self.solver.solved(), &self.fields, (self.b, x))?;
            let is_promising = !is_cut_short
                && (self.report.converged()
                    || self.report.has_parted
                    || has_factors
                    || r.backward_error <= NEARLY_SOLVED);
            let (now, step) = self.assess(&r, is_promising)?;
            if !is_promising {
                return Ok((self.verdict(reason, now), r.floor));
            } else if self.is_right(now) {
                let last = before.map_or(f64::INFINITY, |before| before.standing.error);
                let is_rough = now.error > POLISHED && now.error < 0.5 * last;
                let Some(d) = step.filter(|_| is_rough && self.solver.is_exact()) else {
                    return self.accept(&r, now);
                };
                before = Some(Earlier::new(now, &r, x));
                vector::combine(x, T::one(), [(T::one(), &d)]);
                continue;
            }
            if let Some(earlier) = before.take() {
                let then = earlier.standing;
                let has_gained = now.error < 0.5 * then.error
                    || now.backward < 0.5 * then.backward
                    || worst_share(&earlier.sizes, &r.sizes) > 2.0;
                if !has_gained || round >= MOST_ROUNDS {
                    let is_worse =
                        then.error <= now.error && then.backward <= now.backward.max(STABLE);
                    if is_worse {
                        x.copy_from_slice(&earlier.x);
                    }
                    return self.settle(&r, if is_worse { then } else { now });
                }
            }
            if self.report.iterations >= goal.stopping.max_iterations {
                return Ok((self.verdict(StopReason::MaxIterations, now), r.floor));
            }
            before = Some(Earlier::new(now, &r, x));
            let floor = r.floor;
            if self.correct((r, now, step), x, monitor)?.is_break() {
                x.copy_from_slice(&before.expect("x has been kept").x);
                return Ok((self.verdict(StopReason::Interrupted, now), floor));
            }
        }
        unreachable!("the rounds are counted")
    }

    /// Estimates the error, and returns Br with it if that was formed. Unless it `is_worth` a probe, none is made.
    fn assess(&mut self, r: &Residual<T>, is_worth: bool) -> Result<(Standing, Option<Buffer<T>>)> {
        let (goal, last) = (self.goal, self.last);
        let is_at_floor = r.backward_error <= STABLE;
        let (error, step) = match self.witness {
            Witness::Probe if !is_worth || goal.demand != Demand::Accurate => {
                let gain = self.finite_gain(r);
                let error = gain.map_or(r.relative.max(1.0), |gain| gain * r.weighted_norm);
                (error, None)
            }
            Witness::Probe => {
                let gain = self.known_gain(r).map_or_else(|| self.probe(r), Ok)?;
                let left = last.map_or(r.weighted_norm, |last| last.left.min(r.weighted_norm));
                // At the floor, the last correction bounds the error: a direct solve would miss what it has missed.
                let shown =
                    last.filter(|last| is_at_floor && (last.is_solved || gain.is_infinite()));
                let bound = worst_share(&[left], &[1.0 / gain]);
                let shown = shown.map_or(f64::INFINITY, |last| last.size);
                (bound.min(shown), None)
            }
            Witness::Factors | Witness::Cycle => {
                let z = self.error_behind(&r.values)?;
                (self.missed * self.share_of(r, &z), Some(z))
            }
        };
        // A first solve under weights may end a little above the tolerance. A probe that was solved rules out null vectors.
        let is_regular = self.solver.equilibration().is_some() && self.finite_gain(r).is_some();
        let standing = Standing {
            relative: r.relative,
            backward: r.backward_error,
            error: error.max(r.backward_error).max(f64::EPSILON),
            is_genuine: self.witness == Witness::Factors
                || is_regular
                || r.relative <= goal.stopping.tolerance.max(Stopping::default().tolerance)
                || r.floor < NEAR_FLOOR * goal.floor
                || last.is_some_and(|last| last.is_solved),
        };
        Ok((standing, step))
    }

    /// x += d. It breaks if the monitor does.
    fn correct(
        &mut self,
        (r, now, step): (Residual<T>, Standing, Option<Buffer<T>>),
        x: &mut [T],
        monitor: Monitor<T>,
    ) -> Result<ControlFlow<()>> {
        let (goal, done) = (self.goal, self.report.iterations);
        self.report.history[done] = now.relative;
        let mut tell = |mut step: Progress| {
            step.iteration += done;
            step.relative_residual *= now.relative;
            monitor(step, None)
        };
        if let (Witness::Factors, Some(d)) = (self.witness, step) {
            vector::combine(x, T::one(), [(T::one(), &d)]);
            let relative_residual = now.error.min(1.0);
            self.count(&[relative_residual], now.relative);
            return Ok(tell(Progress {
                iteration: 1,
                relative_residual,
            }));
        }
        let to_floor = FLOOR / now.backward;
        let for_residual = match goal.demand {
            Demand::BackwardStable => to_floor,
            _ => (goal.stopping.tolerance / now.relative).max(to_floor),
        };
        let for_error = match now.error {
            _ if goal.demand == Demand::BackwardStable => 1.0,
            f64::INFINITY => to_floor,
            error => goal.error / error,
        };
        let is_foreseen = self.witness == Witness::Probe && for_residual >= 1.0;
        let margin = if is_foreseen { BOUND_MARGIN } else { MARGIN };
        let mut depth = (margin * for_residual.min(for_error)).clamp(DEEPEST, margin);
        let is_deep = depth <= self.depth_of_one_mode()
            || !now.is_genuine
            || (self.witness == Witness::Probe && depth * now.backward <= STABLE);
        if is_deep {
            depth = depth.min(self.depth_of_one_mode());
        }
        let limit = goal.after(done).stopping.max_iterations;
        let (d, report) = self.solve(&r, &r.values, (depth, limit), &mut |step, _| tell(step))?;
        self.count(&report.history[1..], now.relative);
        self.last = Some(Correction {
            size: self.share_of(&r, &d),
            left: report.relative_residual * r.weighted_norm,
            is_solved: is_deep && report.converged(),
        });
        vector::combine(x, T::one(), [(T::one(), &d)]);
        self.conserve(Some(self.b), x)?;
        Ok(match report.stop_reason {
            StopReason::Interrupted => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        })
    }

    /// Solves for another right-hand side, under the weights of `r`, to a relative `depth` and within a `limit`.
    pub(super) fn solve(
        &mut self,
        r: &Residual<T>,
        load: &[T],
        (depth, limit): (f64, usize),
        monitor: Monitor<T>,
    ) -> Result<(Buffer<T>, Report)> {
        let patience = (PATIENT_DIGITS * self.solver.survey.pace) as usize;
        let stopping = Stopping {
            tolerance: depth,
            atol: 0.0,
            max_iterations: limit.min(patience.max(LEAST_PATIENCE)),
        };
        let brief = Brief {
            is_refined: true,
            weights: (!r.is_even(self.solver.solved().team()))
                .then(|| Buffer::from_slice(&r.weights).into()),
            ..Brief::default()
        };
        let mut d = Buffer::zeroed(load.len());
        let report = (self.solver).iterate((brief, stopping), (load, &mut d), monitor)?;
        self.report.operator_applications += report.operator_applications;
        self.report.preconditioner_applications += report.preconditioner_applications;
        self.silence(&mut d);
        Ok((d, report))
    }

    /// The size of a `change` to x, relative to x, in the worst field.
    pub(super) fn share_of(&self, r: &Residual<T>, change: &[T]) -> f64 {
        let sizes = self.fields.sizes(self.solver.solved().team(), change);
        worst_share(&sizes, &r.sizes)
    }

    /// Br, without the null vectors that B adds, which are no error.
    pub(super) fn error_behind(&mut self, r: &[T]) -> Result<Buffer<T>> {
        let mut z = self.preconditioned(r)?;
        if self.solver.inverse().adds_null_vectors() {
            let mut image = Buffer::zeroed(z.len());
            self.solver.solved().operator().apply(&z, &mut image)?;
            z = self.preconditioned(&image)?;
        }
        self.conserve(None, &mut z)?;
        Ok(z)
    }

    /// Br, with r brought into the range of single precision for it.
    fn preconditioned(&mut self, r: &[T]) -> Result<Buffer<T>> {
        let level = self.solver.solved().clone();
        let unit = power_of_two_near(level.team().max(vector::largest(r)));
        let scaled = Buffer::from_fn(r.len(), |row| r[row].scaled(1.0 / unit));
        let mut z = Buffer::zeroed(r.len());
        (level.team()).agree(self.solver.inverse().apply(&scaled, &mut z))?;
        self.report.preconditioner_applications += 1;
        vector::combine(&mut z, T::from(unit), []);
        Ok(z)
    }

    /// Mends the parts of x that a residual would show late or never, for a source b or none.
    fn conserve(&mut self, b: Option<&[T]>, x: &mut [T]) -> Result<()> {
        let form = self.solver.system().form().cloned();
        if let Some(continuity) = self.solver.continuity()? {
            let source = form.zip(b).map(|(form, b)| form.source(b));
            continuity.conserve(source.as_deref().or(b), x)?;
        }
        self.silence(x);
        Ok(())
    }

    /// Sets the idle fields to zero.
    fn silence(&self, x: &mut [T]) {
        if self.are_idle.contains(&true) {
            let idle = (0..x.len()).filter(|&row| self.are_idle[self.fields.of(row)]);
            idle.for_each(|row| x[row] = T::zero());
        }
    }

    /// Adds the iterations of a correction, whose residuals are relative to one of this `size`.
    fn count(&mut self, history: &[f64], size: f64) {
        self.report.iterations += history.len();
        (self.report.history).extend(history.iter().map(|share| share * size));
    }
}
