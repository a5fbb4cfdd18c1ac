//! True residuals, and the stopping rule's verdicts on them.

use super::Context;
use crate::error::{Error, Result};
use crate::kernel::vector;
use crate::krylov::milestone::Milestone;
use crate::krylov::stopping::Verdict;
use crate::report::StopReason;
use crate::scalar::Scalar;
use crate::subspace::Gram;

/// An interpolated guess has a residual of about ten times b. One of this many times is no help.
const USELESS_GUESS: f64 = 1e3;
/// An x below this size is far from overflow, so it is not to blame for a product that is not finite.
const MODERATE: f64 = 1e100;

impl<T: Scalar> Context<'_, T> {
    /// Checks b and x, and judges x; `None` if b = 0, where x is set to zero. r ← b − Ax.
    pub fn begin(
        &mut self,
        x: &mut [T],
        r: &mut [T],
        weights: Option<&[f64]>,
    ) -> Result<Option<Verdict>> {
        let b = self.system.b;
        let squares = vector::combine(r, T::zero(), [(T::one(), b)]);
        let mut space = self.space_with(Gram::Identity);
        let (b_norm, x_size) = (space.norm_given(squares, b)?, space.largest(x));
        if !(b_norm.is_finite() && x_size.is_finite()) {
            self.system.check_finite("the right-hand side has", b)?;
            self.system.check_finite("the initial guess has", x)?;
            let fault = "the norm of the right-hand side overflows";
            return Err(Error::NonFinite(fault.into()));
        }
        let tolerance = self.stopping.relative_to(b_norm).tolerance;
        self.work.rule.reset(tolerance, b_norm);
        if b_norm == 0.0 {
            x.fill(T::zero());
            return Ok(None);
        }
        if let Some(weights) = weights {
            self.work.rule.weigh(self.system, weights)?;
        }
        let verdict = if x_size == 0.0 {
            self.judge(x, r, b_norm)?
        } else {
            self.measure(x, r)?
        };
        self.keep_if_best(x, verdict, x_size == 0.0);
        self.milestone = Milestone::at_start(verdict.relative);
        self.correct_history(verdict);
        Ok(Some(verdict))
    }

    /// From x = 0, takes the preconditioner's guess as an iteration, if it has one. A recurrence cannot make that
    /// step, since it needs nearly the same preconditioner in each.
    pub fn guess(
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
        Ok((verdict, self.record(verdict.relative, Some(x))))
    }

    pub fn tolerance(&self) -> f64 {
        self.work.rule.tolerance
    }

    fn judge(&mut self, x: &[T], r: &[T], norm: f64) -> Result<Verdict> {
        let verdict = self.work.rule.judge(self.system, x, r, norm);
        self.operator_applications += std::mem::take(&mut self.work.rule.products);
        verdict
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
    pub fn measure(&mut self, x: &[T], r: &mut [T]) -> Result<Verdict> {
        let squares = self.residual(x, r)?;
        let mut space = self.space_with(Gram::Identity);
        let norm = space.norm_given(squares, r)?;
        // A NaN can hide in an entry of x that A never reads.
        if !norm.is_finite()
            || (norm <= self.work.rule.passing_norm() && !self.space().largest(x).is_finite())
        {
            self.share_failure()?;
            // A matrix makes no NaN of its own, and neither does overflow from a moderate x.
            if self.system.matrix.is_none() && self.space().largest(x) < MODERATE {
                self.system
                    .check_finite("for the residual, the operator returned", r)?;
            }
            return Ok(Verdict::HOPELESS);
        }
        let was_scaled = self.work.rule.enforced_weights().is_some();
        let verdict = self.judge(x, r, norm)?;
        if self.work.rule.enforced_weights().is_some() != was_scaled {
            (self.best, self.candidate) = (None, None);
        }
        Ok(verdict)
    }
}
