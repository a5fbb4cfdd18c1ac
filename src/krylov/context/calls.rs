//! Calls to the operator and the preconditioner, which may be the user's and may fail.

use super::{Context, Exit};
use crate::error::Result;
use crate::kernel::vector::{Form, Product};
use crate::operator::Preconditioner;
use crate::report::StopReason;
use crate::scalar::Scalar;
use crate::subspace::scale_rows;

/// A vector that came out of a call which may be the user's.
pub(crate) enum Output<'a, T> {
    Operator(&'a [T]),
    Preconditioner(&'a [T]),
}

impl<T: Scalar> Context<'_, T> {
    /// y ← Ax.
    pub fn apply(&mut self, x: &[T], y: &mut [T]) -> Result<()> {
        self.operator_applications += 1;
        let outcome = self.system.a.apply(x, y);
        self.share(outcome, y)?;
        self.probe_rounding(x, y);
        Ok(())
    }

    /// y ← Ax, and the pairing (x, y).
    pub fn apply_and_pair(&mut self, form: Form, x: &[T], y: &mut [T]) -> Result<[Product<T>; 1]> {
        let Some(matrix) = self.system.matrix.filter(|_| !self.system.is_shared) else {
            self.apply(x, y)?;
            return Ok(self.space().pairings(form, [(x, y)]));
        };
        self.operator_applications += 1;
        let pairing = match self.system.renumbered {
            Some(a) => a.multiply_and_pair(form, x, y),
            None => matrix.multiply_and_pair(form, x, y),
        };
        self.probe_rounding(x, y);
        Ok(pairing)
    }

    /// z ← Br.
    pub fn precondition(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.preconditioner_applications += 1;
        if let Some(weights) = self.work.rule.enforced_weights()
            && self.preconditioner.is_identity()
        {
            scale_rows(z, r, weights, false);
            return Ok(());
        }
        let outcome = self.preconditioner.apply(r, z);
        self.share(outcome, z)
    }

    /// Among ranks, an error travels as a NaN in `output` until [`Self::blame`] is reached by all.
    pub(super) fn share(&mut self, outcome: Result<()>, output: &mut [T]) -> Result<()> {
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
    pub fn share_failure(&mut self) -> Result<()> {
        let outcome = self.failure.take().map_or(Ok(()), Err);
        self.system.team.agree(outcome)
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
            let subject = format_args!("in iteration {iteration}, the {source} returned");
            self.system.check_finite(subject, values)?;
        }
        Ok(Exit::Stop(StopReason::Diverged))
    }
}
