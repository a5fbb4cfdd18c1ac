//! What the ranks of a distributed solve do together. On one machine each of these is nothing.

use crate::error::Result;
use crate::kernel::Buffer;
use crate::scalar::{Field, noise};

pub trait Sealed {}

/// The ranks that share a system, as [`LinearOperator::team`](crate::LinearOperator::team) passes
/// them on. The trait is sealed.
// Every rank must make the same calls in the same order.
pub trait Team: Sealed {
    /// Replaces each value by its sum over the ranks.
    #[doc(hidden)]
    fn sum(&self, values: &mut [f64]);

    /// The largest `value` of any rank.
    #[doc(hidden)]
    fn max(&self, value: f64) -> f64;

    /// The sum of `count` over the ranks before this one.
    #[doc(hidden)]
    fn sum_before(&self, count: usize) -> usize;

    /// The error of the first rank that has one, on every rank.
    #[doc(hidden)]
    fn agree(&self, outcome: Result<()>) -> Result<()>;

    /// Whether there are other ranks, which an early return would leave waiting.
    #[doc(hidden)]
    fn is_distributed(&self) -> bool;
}

impl dyn Team + '_ {
    /// This rank's value if every rank has one, and otherwise the same error on all.
    pub(crate) fn all_ok<V>(&self, outcome: Result<V>) -> Result<V> {
        let mut value = None;
        self.agree(outcome.map(|own| value = Some(own)))?;
        Ok(value.expect("a rank's own error is never lost"))
    }

    /// This rank's part of one pseudo-random vector, which is the same however it is divided.
    pub(crate) fn noise<T: Field>(&self, len: usize) -> Buffer<T> {
        let first = self.sum_before(len);
        Buffer::from_fn(len, |index| noise(first + index))
    }

    pub(crate) fn total(&self, value: f64) -> f64 {
        let mut values = [value];
        self.sum(&mut values);
        values[0]
    }
}

pub(crate) struct Alone;

impl Sealed for Alone {}

impl Team for Alone {
    fn sum(&self, _: &mut [f64]) {}

    fn max(&self, value: f64) -> f64 {
        value
    }

    fn sum_before(&self, _: usize) -> usize {
        0
    }

    fn agree(&self, outcome: Result<()>) -> Result<()> {
        outcome
    }

    fn is_distributed(&self) -> bool {
        false
    }
}
