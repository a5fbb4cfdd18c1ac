//! All calls to MPI.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bytemuck::Pod;
use mpi::collective::SystemOperation;
use mpi::datatype::{Partition, PartitionMut};
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use send_wrapper::SendWrapper;

use crate::error::{Error, Result};
use crate::kernel::threads;
use crate::operator::{Sealed, Team};

/// The ranks that solve a system together. See the [module](super) for an example.
///
/// It works on a duplicate of the caller's communicator, so its messages never meet the caller's.
///
/// # Panics
/// It, and everything made from it, must be used and dropped on the thread that made it.
#[derive(Clone)]
pub struct Ranks(Arc<Shared>);

struct Shared {
    /// `None` only while it is being dropped.
    communicator: Option<SendWrapper<SimpleCommunicator>>,
    rank: usize,
    size: usize,
    traffic: Mutex<Traffic>,
}

/// What one rank has sent so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Messages to neighbours, in halo exchanges.
    pub messages: usize,
    /// The bytes in them.
    pub bytes: usize,
    /// Global sums and maxima.
    pub reductions: usize,
    /// Gathers of the coarsest right-hand side.
    pub gathers: usize,
}

/// For each neighbouring rank in ascending order, how many values go to it or come from it.
pub(super) type Neighbours = Vec<(usize, usize)>;

impl Ranks {
    /// All ranks of `communicator` have to call this together.
    pub fn new(communicator: &impl Communicator) -> Self {
        crate::refusal::abort_from_now();

        let own = communicator.duplicate();
        let (rank, size) = (own.rank() as usize, own.size() as usize);
        Self(Arc::new(Shared {
            communicator: Some(SendWrapper::new(own)),
            rank,
            size,
            traffic: Mutex::default(),
        }))
    }

    /// This rank's number, from 0.
    pub fn rank(&self) -> usize {
        self.0.rank
    }

    /// The number of ranks.
    pub fn size(&self) -> usize {
        self.0.size
    }

    /// This rank's rows, if `rows` rows are divided evenly. Any other division will do too.
    pub fn share(&self, rows: usize) -> Range<usize> {
        threads::part(rows, self.size(), self.rank())
    }

    /// This rank's value if no rank has an error. Otherwise all ranks get the first one's error, so
    /// that none is left waiting. Its message names that rank, unless every rank has failed.
    pub fn agree<V>(&self, outcome: Result<V>) -> Result<V> {
        (self as &dyn Team).all_ok(outcome)
    }

    /// This rank's communication so far. The difference over a solve is what that solve took.
    pub fn traffic(&self) -> Traffic {
        *self.counts()
    }

    fn counts(&self) -> MutexGuard<'_, Traffic> {
        self.0
            .traffic
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn communicator(&self) -> &SimpleCommunicator {
        self.0
            .communicator
            .as_ref()
            .expect("it is present until dropped")
    }

    /// Each rank's `value`.
    pub(super) fn everyones(&self, value: usize) -> Vec<usize> {
        let mut values = vec![0u64; self.size()];
        self.communicator()
            .all_gather_into(&(value as u64), &mut values[..]);
        values.into_iter().map(|value| value as usize).collect()
    }

    /// Sends `outgoing[k]` to rank k, and returns what each rank sent here.
    pub(super) fn deal<V: Pod>(&self, outgoing: &[Vec<V>]) -> Result<Vec<Vec<V>>> {
        let sent: Vec<u64> = outgoing.iter().map(|values| values.len() as u64).collect();
        let mut received = vec![0u64; self.size()];
        self.communicator()
            .all_to_all_into(&sent[..], &mut received[..]);
        let words = |counts: &[u64]| Extents::new::<V>(counts.iter().map(|&count| count as usize));
        let (to, from) = self.agree(words(&sent).and_then(|to| Ok((to, words(&received)?))))?;
        let (packed, mut incoming) = (
            outgoing.concat(),
            vec![V::zeroed(); received.iter().sum::<u64>() as usize],
        );
        self.communicator().all_to_all_varcount_into(
            &Partition::new(
                bytemuck::cast_slice::<V, u64>(&packed),
                to.counts,
                to.starts,
            ),
            &mut PartitionMut::new(
                bytemuck::cast_slice_mut::<V, u64>(&mut incoming),
                from.counts,
                from.starts,
            ),
        );
        let mut incoming = incoming.into_iter();
        Ok(received
            .iter()
            .map(|&count| incoming.by_ref().take(count as usize).collect())
            .collect())
    }

    /// Fills `whole` with the ranks' `own` parts, one after the other.
    pub(super) fn gather<V: Pod>(&self, own: &[V], extents: &Extents, whole: &mut [V]) {
        self.counts().gathers += 1;
        let whole = bytemuck::cast_slice_mut::<V, u64>(whole);
        let mut whole = PartitionMut::new(whole, &extents.counts[..], &extents.starts[..]);
        self.communicator()
            .all_gather_varcount_into(bytemuck::cast_slice::<V, u64>(own), &mut whole);
    }

    /// Sends and receives consecutive pieces of two buffers, and runs `meanwhile` before it waits.
    pub(super) fn exchange<V: Pod>(
        &self,
        (to, mut sent): (&Neighbours, &[V]),
        (from, mut received): (&Neighbours, &mut [V]),
        meanwhile: &mut dyn FnMut(),
    ) {
        let mut counts = self.counts();
        (counts.messages, counts.bytes) =
            (counts.messages + to.len(), counts.bytes + size_of_val(sent));
        drop(counts);
        let process = |rank: usize| self.communicator().process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut requests = Vec::with_capacity(to.len() + from.len());
            for &(rank, count) in from {
                let piece = received
                    .split_off_mut(..count)
                    .expect("the buffer holds all pieces");
                requests.push(
                    process(rank)
                        .immediate_receive_into(scope, bytemuck::cast_slice_mut::<V, u64>(piece)),
                );
            }
            for &(rank, count) in to {
                let piece = sent
                    .split_off(..count)
                    .expect("the buffer holds all pieces");
                requests.push(
                    process(rank).immediate_send(scope, bytemuck::cast_slice::<V, u64>(piece)),
                );
            }
            meanwhile();
            requests
                .into_iter()
                .for_each(|request| request.wait_without_status());
        });
    }

    fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let (root, mut len) = (
            self.communicator().process_at_rank(root as i32),
            bytes.len() as u64,
        );
        root.broadcast_into(&mut len);
        bytes.resize(len as usize, 0);
        root.broadcast_into(&mut bytes[..]);
        bytes
    }
}

/// Consecutive pieces of a buffer, in the 64-bit words that MPI is told of.
pub(super) struct Extents {
    counts: Vec<i32>,
    starts: Vec<i32>,
}

impl Extents {
    pub fn new<V>(lengths: impl Iterator<Item = usize>) -> Result<Self> {
        let (mut extents, mut end) = (
            Self {
                counts: Vec::new(),
                starts: Vec::new(),
            },
            0i32,
        );
        for length in lengths {
            let count = i32::try_from(length * size_of::<V>() / 8)
                .ok()
                .filter(|&count| count <= i32::MAX - end);
            let count = count.ok_or_else(|| {
                Error::TooLarge("a rank would exchange more than 16 GB at once; divide the rows so that fewer couplings cross ranks".into())
            })?;
            extents.counts.push(count);
            extents.starts.push(end);
            end += count;
        }
        Ok(extents)
    }
}

impl Sealed for Ranks {}

impl Team for Ranks {
    fn sum(&self, values: &mut [f64]) {
        self.counts().reductions += 1;
        self.communicator()
            .all_reduce_into(&values.to_vec()[..], values, SystemOperation::sum());
    }

    fn max(&self, value: f64) -> f64 {
        self.counts().reductions += 1;
        let mut largest = value;
        self.communicator()
            .all_reduce_into(&value, &mut largest, SystemOperation::max());
        largest
    }

    fn sum_before(&self, count: usize) -> usize {
        self.everyones(count)[..self.rank()].iter().sum()
    }

    fn agree(&self, outcome: Result<()>) -> Result<()> {
        let from_end = if outcome.is_ok() {
            0
        } else {
            self.size() - self.rank()
        };
        let first = self.size() - self.max(from_end as f64) as usize;
        if first == self.size() {
            return Ok(());
        }
        // An error of all ranks is the fault of none, and may have been agreed on before.
        let is_common = self.max(f64::from(outcome.is_ok())) == 0.0;
        let bytes = self.broadcast(
            first,
            outcome.err().map_or(Vec::new(), |error| encode(&error)),
        );
        let message = String::from_utf8_lossy(&bytes[1..]);
        Err(decode(
            bytes[0],
            if is_common {
                message.into()
            } else {
                format!("rank {first}: {message}")
            },
        ))
    }

    fn is_distributed(&self) -> bool {
        true
    }
}

/// The kinds of error that are a message alone. Any other travels as [`Error::Custom`].
const KINDS: [fn(String) -> Error; 6] = [
    Error::Shape,
    Error::Invalid,
    Error::NonFinite,
    Error::Singular,
    Error::Unsupported,
    Error::TooLarge,
];

fn encode(error: &Error) -> Vec<u8> {
    let is_same = |kind: &fn(String) -> Error| {
        std::mem::discriminant(&kind(String::new())) == std::mem::discriminant(error)
    };
    let kind = KINDS.iter().position(is_same).unwrap_or(KINDS.len());
    [&[kind as u8], error.to_string().as_bytes()].concat()
}

fn decode(kind: u8, message: String) -> Error {
    match KINDS.get(usize::from(kind)) {
        Some(kind) => kind(message),
        None => Error::custom(message),
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // Freeing a communicator after MPI has ended would abort the process.
        if mpi::environment::is_finalized() {
            std::mem::forget(self.communicator.take());
        }
    }
}

impl std::fmt::Debug for Ranks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Ranks")
            .field("rank", &self.rank())
            .field("size", &self.size())
            .finish()
    }
}
