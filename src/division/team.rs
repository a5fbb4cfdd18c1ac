//! What the ranks of a distributed solve do together. On one machine each of these is nothing.

use std::cell::Cell;

use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::scalar::{Field, noise};

thread_local! {
    /// How often this thread has turned to other ranks.
    static CONTACTS: Cell<u64> = const { Cell::new(0) };
}

#[cfg(feature = "mpi")]
pub(crate) fn count_contact() {
    CONTACTS.set(CONTACTS.get() + 1);
}

/// Whether `trial` turns to other ranks. It is not run on a thread that never has.
pub(crate) fn reaches_other_ranks(trial: &mut dyn FnMut()) -> bool {
    let before = CONTACTS.get();
    if before > 0 {
        trial();
    }
    CONTACTS.get() > before
}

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

    pub(crate) fn count(&self, own: usize) -> usize {
        self.total(own as f64) as usize
    }

    pub(crate) fn any(&self, fact: bool) -> bool {
        self.max(f64::from(fact)) > 0.0
    }

    pub(crate) fn all(&self, fact: bool) -> bool {
        !self.any(!fact)
    }

    /// Fails unless all ranks have been given the same `settings`.
    pub(crate) fn check_same(&self, settings: &dyn std::fmt::Debug) -> Result<()> {
        use std::hash::{DefaultHasher, Hasher};
        if !self.is_distributed() {
            return Ok(());
        }
        let mut hasher = DefaultHasher::new();
        hasher.write(format!("{settings:?}").as_bytes());
        let hash = f64::from(hasher.finish() as u32);
        if self.max(hash) == -self.max(-hash) {
            return Ok(());
        }
        let message = "the ranks have different options; a rank without rows passes empty \
                       coordinates, vectors and matrices where the others pass theirs";
        Err(Error::Invalid(message.into()))
    }

    /// The mean over all rows, of which this rank has so many.
    pub(crate) fn mean(&self, value: f64, rows: usize) -> f64 {
        if !self.is_distributed() {
            return value;
        }
        let weighted = if rows > 0 { value * rows as f64 } else { 0.0 };
        let mut sums = [weighted, rows as f64];
        self.sum(&mut sums);
        sums[0] / sums[1].max(1.0)
    }

    /// How many of all ranks' facts hold, and how many there are.
    pub(crate) fn tally(&self, facts: impl Iterator<Item = bool>) -> (usize, usize) {
        let mut counts = facts.fold([0.0; 2], |[held, all], fact| {
            [held + f64::from(fact), all + 1.0]
        });
        self.sum(&mut counts);
        (counts[0] as usize, counts[1] as usize)
    }

    /// This rank's part of a [`sample`] of all rows, of which it has so many.
    pub(crate) fn sample(&self, rows: usize, count: usize) -> std::vec::IntoIter<usize> {
        let first = self.sum_before(rows);
        let own = sample(self.count(rows), count).filter_map(|row| row.checked_sub(first));
        Vec::from_iter(own.filter(|&row| row < rows)).into_iter()
    }

    /// The short lists of all ranks, one after the other. `V` consists of `f64`s.
    pub(crate) fn concat<V: bytemuck::Pod>(&self, own: Vec<V>) -> Vec<V> {
        let first = self.sum_before(own.len());
        let mut all = vec![V::zeroed(); self.count(own.len())];
        all[first..][..own.len()].copy_from_slice(&own);
        self.sum(bytemuck::cast_slice_mut(&mut all));
        all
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

/// At most `count` of so many rows. An irrational step keeps them off any period of the numbering.
pub(crate) fn sample(rows: usize, count: usize) -> impl Iterator<Item = usize> + Clone {
    let spread = move |k: usize| ((k as f64 * 0.618_033_988_7).fract() * rows as f64) as usize;
    (0..rows.min(count)).map(move |k| if rows > count { spread(k) } else { k })
}
