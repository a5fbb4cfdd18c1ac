//! Iterative refinement with exact residuals (Wilkinson, 1963; Demmel and others, 2006), until the goal is met.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::goal::{FLOOR, LARGEST_ERROR, STABLE};
use super::{Demand, Gain, Goal, Residual, Witness};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::{Brief, DATA_ROUNDING, Monitor, Stopping};
use crate::level::Effort;
use crate::progress;
use crate::report::{Progress, Report, StopReason};
use crate::scalar::{Scalar, power_of_two_near};
use crate::solver::built::Built;
use crate::solver::{PreconditionerKind, Solver};
use crate::sparse::{Fields, worst_share};

/// Each round halves something, and most gain several digits.
const MOST_ROUNDS: usize = 30;
/// A correction aims at this share of what is allowed.
const MARGIN: f64 = 0.1;
/// It takes its residual down by no more than this.
const DEEPEST: f64 = 1e-8;
/// A solve that has failed is worth refining if its backward error is below this.
const NEARLY_SOLVED: f64 = 1e-10;
/// A correction or a probe gets so many times the iterations of the longest solve, and at least so many.
const PATIENCE: (usize, usize) = (3, 100);
/// Factors in double precision take x this far, since that is cheap. An eigensolver needs all its solves to be one
/// linear map, and would see the difference between an x that was refined and one that was not.
const POLISHED: f64 = 1e-11;
/// A probe serves while no two fields have changed their proportion by more than this.
const SAME_PROPORTIONS: f64 = 10.0;

/// One x on its way to the goal.
struct Refinement<'a, T: Scalar> {
    solver: &'a mut Solver<T>,
    goal: Goal,
    witness: Witness,
    fields: Arc<Fields>,
    /// Those that no load reaches, and that are therefore zero.
    are_idle: Vec<bool>,
    b: &'a [T],
    report: Report,
    /// See [`Report::missed_factor`].
    missed: f64,
    last: Option<Correction>,
}

/// What a Krylov method has made of Ad = r.
#[derive(Clone, Copy)]
struct Correction {
    /// That of d, relative to x.
    size: f64,
    /// ‖W(r − Ad)‖, which is the residual of x + d before that is rounded.
    left: f64,
    /// Whether it went deep enough to show a single mode of r that it cannot reduce.
    is_solved: bool,
}

/// What is known of one x.
#[derive(Clone, Copy)]
struct Standing {
    relative: f64,
    backward: f64,
    error: f64,
    /// Whether x is no null vector that a cycle has blown up, which has a high floor and solves nothing.
    is_genuine: bool,
}

impl<T: Scalar> Solver<T> {
    /// Takes the x that a Krylov method has left with `report` to the `goal`, as far as the present plan can. The report
    /// comes back with the verdict, and with it the relative residual that rounding x leaves, if that was measured.
    pub(in crate::solver) fn refine(
        &mut self,
        (report, goal): (Report, Goal),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<(Report, f64)> {
        self.survey.longest = self.survey.longest.max(report.iterations);
        let allowed = if self.is_exact() {
            POLISHED
        } else {
            goal.error
        };
        let is_small = |error: f64| error <= allowed;
        let is_settled =
            goal.demand == Demand::Residual || report.error_estimate.is_some_and(is_small);
        if (report.converged() && is_settled) || report.stop_reason == StopReason::Interrupted {
            return Ok((report, 0.0));
        }
        let (missed, witness) = match (report.missed_factor(), self.witness()) {
            (_, Witness::Factors) => (1.0, Witness::Factors),
            (None, Witness::Cycle) if !self.seems_singular() && self.rung.0.smoother.is_some() => {
                (1.0, Witness::Probe)
            }
            (missed, witness) => (missed.unwrap_or(100.0), witness),
        };
        let refinement = Refinement {
            are_idle: self.idle_fields(b)?,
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
        let mut before: Option<(Standing, Vec<f64>, Buffer<T>)> = None;
        for round in 0.. {
            let r = Residual::on(self.solver.system(), &self.fields, (self.b, x))?;
            let is_promising = !is_cut_short
                && (self.report.converged()
                    || self.report.has_parted
                    || has_factors
                    || r.backward_error <= NEARLY_SOLVED);
            let (now, step) = self.assess(&r, is_promising)?;
            if !is_promising {
                return Ok((self.verdict(reason, now), r.floor));
            } else if self.is_right(now) {
                let last = before.map_or(f64::INFINITY, |before| before.0.error);
                let is_rough = now.error > POLISHED && now.error < 0.5 * last;
                let Some(d) = step.filter(|_| is_rough && self.solver.is_exact()) else {
                    return self.accept(&r, now);
                };
                before = Some((now, r.sizes, Buffer::from_slice(x)));
                vector::combine(x, T::one(), [(T::one(), &d)]);
                continue;
            }
            if let Some((then, sizes, kept)) = before.take() {
                let has_gained = now.error < 0.5 * then.error
                    || now.backward < 0.5 * then.backward
                    || worst_share(&sizes, &r.sizes) > 2.0;
                if !has_gained || round >= MOST_ROUNDS {
                    let is_worse =
                        then.error <= now.error && then.backward <= now.backward.max(STABLE);
                    if is_worse {
                        x.copy_from_slice(&kept);
                    }
                    return self.settle(&r, if is_worse { then } else { now });
                }
            }
            if self.report.iterations >= goal.stopping.max_iterations {
                return Ok((self.verdict(StopReason::MaxIterations, now), r.floor));
            }
            before = Some((now, r.sizes.clone(), Buffer::from_slice(x)));
            let floor = r.floor;
            if self.correct((r, now, step), x, monitor)?.is_break() {
                x.copy_from_slice(&before.expect("x has been kept").2);
                return Ok((self.verdict(StopReason::Interrupted, now), floor));
            }
        }
        unreachable!("the rounds are counted")
    }

    fn is_right(&self, x: Standing) -> bool {
        let is_stable =
            self.goal.demand == Demand::BackwardStable && self.witness != Witness::Factors;
        self.goal.is_met_by(x.relative, x.backward)
            && x.is_genuine
            && (x.error <= self.goal.error || is_stable)
    }

    /// Estimates the error, and returns Br with it if that was formed. Unless it `is_worth` a probe, none is made.
    fn assess(&mut self, r: &Residual<T>, is_worth: bool) -> Result<(Standing, Option<Buffer<T>>)> {
        let (goal, last) = (self.goal, self.last);
        let is_at_floor = r.backward_error <= STABLE;
        let (error, step) = match self.witness {
            Witness::Probe if !is_worth || goal.demand != Demand::Accurate => {
                let gain = self.known_gain(r).filter(|gain| gain.is_finite());
                (
                    gain.map_or(r.relative.max(1.0), |gain| gain * r.weighted_norm),
                    None,
                )
            }
            Witness::Probe => {
                let gain = self.known_gain(r).map_or_else(|| self.probe(r), Ok)?;
                let left = last.map_or(r.weighted_norm, |last| last.left.min(r.weighted_norm));
                // A mode that a correction at the floor does not show, a direct solve would not get either.
                let shown =
                    last.filter(|last| is_at_floor && (last.is_solved || gain.is_infinite()));
                let bound = worst_share(&[left], &[1.0 / gain]);
                (
                    bound.min(shown.map_or(f64::INFINITY, |last| last.size)),
                    None,
                )
            }
            Witness::Factors | Witness::Cycle => {
                let z = self.error_behind(&r.values)?;
                let size = r.share_of((self.solver.system().team(), &self.fields), &z);
                (self.missed * size, Some(z))
            }
        };
        let standing = Standing {
            relative: r.relative,
            backward: r.backward_error,
            error: error.max(r.backward_error).max(f64::EPSILON),
            is_genuine: self.witness == Witness::Factors
                || r.relative <= goal.stopping.tolerance.max(Stopping::default().tolerance)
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
        let mut tell = |step: Progress| {
            let progress = Progress {
                iteration: done + step.iteration,
                relative_residual: now.relative * step.relative_residual,
            };
            monitor(progress, None)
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
        let mut depth = (MARGIN * for_residual.min(for_error)).clamp(DEEPEST, MARGIN);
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
            size: r.share_of((self.solver.system().team(), &self.fields), &d),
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

    /// A random vector has about 1/√n of its norm along any one mode, and less than this in one of forty cases.
    fn depth_of_one_mode(&self) -> f64 {
        let share = if T::IS_COMPLEX { 0.16 } else { 0.03 };
        share / (self.solver.system().total_unknowns() as f64).sqrt()
    }

    /// The gain of an earlier probe, if that serves for fields of these sizes.
    fn known_gain(&self, r: &Residual<T>) -> Option<f64> {
        let gain = self.solver.survey.gain.as_ref()?;
        let change = worst_share(&r.sizes, &gain.sizes) * worst_share(&gain.sizes, &r.sizes);
        let serves = gain.value.is_finite() || gain.plan == self.solver.rung.0;
        (serves && change <= SAME_PROPORTIONS).then_some(gain.value * change)
    }

    /// Solves Ay = W⁻¹ξ for a random ξ. Then ‖y‖ is about the Frobenius norm of (WA)⁻¹ (Kenney and Laub, 1994).
    fn probe(&mut self, r: &Residual<T>) -> Result<f64> {
        let level = self.solver.system().clone();
        let (team, mut load) = (level.team(), level.team().noise::<T>(self.b.len()));
        let unit = Fields::one(level.total_unknowns()).sizes(team, &load)[0];
        for (load, &weight) in load.iter_mut().zip(&*r.weights) {
            *load = load.scaled(crate::sparse::inverse_or_zero(weight * unit));
        }
        let mut heed = |_, _: Option<crate::krylov::Iterate<T>>| {
            (team.agree(progress::report("estimating the error", None)))
                .map_or(ControlFlow::Break(()), ControlFlow::Continue)
        };
        let limits = (self.depth_of_one_mode(), usize::MAX);
        let (y, report) = self.solve(r, &load, limits, &mut heed)?;
        let value = match report.stop_reason {
            StopReason::Interrupted => return Err(Error::Interrupted),
            StopReason::Converged => r.share_of((team, &self.fields), &y),
            _ => f64::INFINITY,
        };
        self.solver.survey.gain = Some(Gain {
            plan: self.solver.plan(),
            sizes: r.sizes.clone(),
            value,
        });
        Ok(value)
    }

    /// Solves for another right-hand side, under the weights of `r`, to a relative `depth` and within a `limit`.
    fn solve(
        &mut self,
        r: &Residual<T>,
        load: &[T],
        (depth, limit): (f64, usize),
        monitor: Monitor<T>,
    ) -> Result<(Buffer<T>, Report)> {
        let stopping = Stopping {
            tolerance: depth,
            atol: 0.0,
            max_iterations: limit.min(PATIENCE.1.max(PATIENCE.0 * self.solver.survey.longest)),
        };
        let brief = Brief {
            is_refined: true,
            weights: Some(Arc::new(Buffer::from_slice(&r.weights))),
            ..Brief::default()
        };
        let mut d = Buffer::zeroed(load.len());
        let report = (self.solver).iterate((brief, stopping), (load, &mut d), monitor)?;
        self.report.operator_applications += report.operator_applications;
        self.report.preconditioner_applications += report.preconditioner_applications;
        self.silence(&mut d);
        Ok((d, report))
    }

    /// Br, without what is no error.
    fn error_behind(&mut self, r: &[T]) -> Result<Buffer<T>> {
        let mut z = self.preconditioned(r)?;
        if self.solver.adds_null_vectors() {
            let mut image = Buffer::zeroed(z.len());
            self.solver.system().operator().apply(&z, &mut image)?;
            z = self.preconditioned(&image)?;
        }
        self.conserve(None, &mut z)?;
        Ok(z)
    }

    /// Br, with r brought into the range of single precision for it.
    fn preconditioned(&mut self, r: &[T]) -> Result<Buffer<T>> {
        let level = self.solver.system().clone();
        let unit = power_of_two_near(level.team().max(vector::largest(r)));
        let scaled = Buffer::from_fn(r.len(), |row| r[row].scaled(1.0 / unit));
        let mut z = Buffer::zeroed(r.len());
        (level.team()).agree(self.solver.preconditioner.as_mut().apply(&scaled, &mut z))?;
        self.report.preconditioner_applications += 1;
        vector::combine(&mut z, T::from(unit), []);
        Ok(z)
    }

    /// Mends the parts of x that a residual would show late or never, for a source b or none.
    fn conserve(&mut self, b: Option<&[T]>, x: &mut [T]) -> Result<()> {
        if let (Built::AuxiliarySpace(spaces), None) =
            (&mut self.solver.preconditioner, &self.solver.operator)
        {
            spaces.conserve_current(b, x)?;
        }
        self.silence(x);
        Ok(())
    }

    fn silence(&self, x: &mut [T]) {
        if self.are_idle.contains(&true) {
            let idle = x
                .iter_mut()
                .enumerate()
                .filter(|(row, _)| self.are_idle[self.fields.of(*row)]);
            idle.for_each(|(_, x)| *x = T::zero());
        }
    }

    /// Adds the iterations of a correction, whose residuals are relative to one of this `size`.
    fn count(&mut self, history: &[f64], size: f64) {
        self.report.iterations += history.len();
        (self.report.history).extend(history.iter().map(|share| share * size));
    }

    /// The verdict on an x that the present plan cannot improve.
    fn settle(self, r: &Residual<T>, x: Standing) -> Result<(Report, f64)> {
        let (goal, plan) = (self.goal, self.solver.plan());
        let is_best = match plan.preconditioner {
            PreconditionerKind::Direct => {
                self.solver.is_exact() || self.solver.ladder().after(&plan, true, 0.0).is_none()
            }
            _ => (self.solver.ladder().direct_if(Effort::Outline, &|_| true)).is_none(),
        };
        let is_at_floor = x.backward <= STABLE && x.is_genuine;
        let is_within = x.relative <= goal.stopping.tolerance;
        let has_digits = x.error <= LARGEST_ERROR.max(goal.error);
        let is_solved = match goal.demand {
            Demand::BackwardStable => is_at_floor,
            // The caller has said what will do, and nothing is known against this x.
            _ if goal.is_binding && is_within && x.error == f64::INFINITY => is_best,
            _ if is_within || (is_at_floor && !goal.is_binding) => {
                x.error <= goal.error || (has_digits && is_at_floor && is_best)
            }
            _ => false,
        };
        if is_solved {
            return self.accept(r, x);
        }
        let is_limited = goal.is_binding && !is_within && is_at_floor && has_digits;
        let reason = match self.report.stop_reason {
            _ if self.report.iterations >= goal.stopping.max_iterations => {
                StopReason::MaxIterations
            }
            StopReason::Converged => StopReason::Stagnated,
            reason => reason,
        };
        let report = Report {
            attainable_tolerance: (is_limited && x.relative < 0.25)
                .then(|| round_above(2.0 * x.relative)),
            ..self.verdict(reason, x)
        };
        Ok((report, r.floor))
    }

    /// The verdict on an x that solves the system as it is stored. Its entries have been rounded, and x is no more
    /// accurate than that allows.
    fn accept(mut self, r: &Residual<T>, mut x: Standing) -> Result<(Report, f64)> {
        let level = self.solver.system().clone();
        let uncertainty = match self.witness {
            _ if self.goal.demand != Demand::Accurate => 0.0,
            Witness::Probe => self
                .known_gain(r)
                .filter(|gain| gain.is_finite())
                .map_or(0.0, |gain| DATA_ROUNDING * gain),
            Witness::Factors | Witness::Cycle => {
                let z = self.error_behind(&r.of_rounding(level.team()))?;
                r.share_of((level.team(), &self.fields), &z)
            }
        };
        // One random sample gives only the order of magnitude, so it takes a further one to refuse x.
        // And where a mode that was kept is nearly null too, those that were dropped may be no more null than it.
        let has_dropped = self.witness == Witness::Factors && self.solver.seems_singular();
        let limit = match (has_dropped, x.relative <= self.goal.stopping.tolerance) {
            (false, _) => 10.0 * LARGEST_ERROR,
            (true, true) => self.goal.error,
            (true, false) => LARGEST_ERROR * self.goal.error,
        };
        let is_void = uncertainty > limit && self.goal.error.is_finite();
        x.error = x.error.max(match is_void {
            true => uncertainty.max(1.0),
            false => uncertainty.min(LARGEST_ERROR),
        });
        let reason = if is_void {
            StopReason::Stagnated
        } else {
            StopReason::Converged
        };
        Ok((self.verdict(reason, x), r.floor))
    }

    fn verdict(mut self, stop_reason: StopReason, x: Standing) -> Report {
        self.report.history[self.report.iterations] = x.relative;
        Report {
            stop_reason,
            relative_residual: x.relative,
            error_estimate: Some(x.error),
            backward_error: Some(x.backward),
            ..self.report
        }
    }
}

/// The next number of one digit.
fn round_above(value: f64) -> f64 {
    let exponent = value.log10().floor();
    let digit = (value / 10f64.powf(exponent)).ceil();
    format!("{digit}e{exponent}").parse().unwrap_or(value)
}
