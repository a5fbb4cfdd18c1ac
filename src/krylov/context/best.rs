//! The best iterate so far, which a solve that fails goes back to.

use super::Context;
use crate::error::Result;
use crate::kernel::vector;
use crate::krylov::stopping::Verdict;
use crate::scalar::Scalar;

/// Solves that are over sooner never pay for copies of x.
const COPIES_FROM: usize = 16;

impl<T: Scalar> Context<'_, T> {
    /// Keeps x in case a recurrence whose residual goes up and down never does better.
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
}
