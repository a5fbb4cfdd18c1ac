//! The vectors that one solve carries from attempt to attempt.

use crate::kernel::{Buffer, vector};
use crate::report::Report;
use crate::scalar::Scalar;

#[derive(Default)]
pub(super) struct Iterates<T: Scalar> {
    /// The caller's initial guess; empty if that is zero.
    initial: Buffer<T>,
    /// The best of the iterates that were set aside, and the report on it.
    set_aside: Option<(Buffer<T>, Report)>,
}

impl<T: Scalar> Iterates<T> {
    pub fn begin(&mut self, x: &[T]) {
        let kept = if vector::largest(x) == 0.0 { &[] } else { x };
        vector::copy(self.initial.fit(kept.len()), kept);
        self.set_aside = None;
    }

    /// Sets aside an x that the next attempt must not go on from, and puts the initial guess back.
    pub fn start_afresh(&mut self, x: &mut [T], report: Option<&Report>) {
        let is_best = |report: &&Report| {
            (self.set_aside.as_ref())
                .is_none_or(|best| report.relative_residual < best.1.relative_residual)
        };
        if let Some(report) = report.filter(is_best) {
            self.set_aside = Some((Buffer::from_slice(x), report.clone()));
        }
        match self.initial.is_empty() {
            true => x.fill(T::zero()),
            false => x.copy_from_slice(&self.initial),
        }
    }

    /// Leaves the best iterate of all attempts in x, and its residual in the report.
    pub fn finish(&mut self, x: &mut [T], mut report: Report) -> Report {
        if let Some((best, own)) = self.set_aside.take()
            && own.relative_residual < report.relative_residual
            && !report.converged()
        {
            x.copy_from_slice(&best);
            report.relative_residual = own.relative_residual;
            report.error_estimate = own.error_estimate;
            report.backward_error = own.backward_error;
        }
        report
    }
}
