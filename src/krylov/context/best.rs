//! The best iterate so far, which a solve that fails goes back to.

use super::Context;
use crate::error::Result;
use crate::kernel::vector;
use crate::krylov::stopping::Verdict;
use crate::scalar::Scalar;

/// x is copied only from this iteration on, so that short solves do not pay for it.
const COPIES_FROM: usize = 16;

impl<T: Scalar> Context<'_, T> {
    /// Keeps x in case a recurrence whose residual goes up and down never does better. To save copies, the
    /// estimate has to be below half that of the last one kept.
    pub fn offer(&mut self, x: &[T], estimate: f64) {
        let estimate = estimate * self.run.unit;
        let to_beat = self.candidate.unwrap_or(self.run.start * self.run.unit);
        if self.iterations() >= COPIES_FROM && estimate < 0.5 * to_beat {
            vector::copy(self.work.candidate.fit(x.len()), x);
            self.candidate = Some(estimate);
        }
    }

    /// Keeps x if it is the best so far, and returns its norm over the one that it had to beat.
    pub fn keep_if_best(&mut self, x: &[T], verdict: Verdict, is_zero: bool) -> f64 {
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

    /// After a failure, goes back to the best iterate seen, and returns the verdict on it.
    pub fn restore_best(
        &mut self,
        x: &mut [T],
        r: &mut [T],
        mut verdict: Verdict,
    ) -> Result<Verdict> {
        let estimate = self.candidate.take();
        if estimate.is_some_and(|estimate| estimate < verdict.norm) {
            let candidate = std::mem::take(&mut self.work.candidate);
            let other = self.measure(&candidate, r)?;
            if other.norm < verdict.norm {
                vector::copy(x, &candidate);
                verdict = other;
            }
            self.work.candidate = candidate;
        }
        if let Some((best, is_zero)) = self.best
            && best.norm < verdict.norm
            && !verdict.converged
        {
            match is_zero {
                true => x.fill(T::zero()),
                false => vector::copy(x, &self.work.best),
            }
            verdict = best;
        }
        Ok(verdict)
    }
}
