//! All calls to MPI.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use mpi::collective::SystemOperation;
use mpi::datatype::PartitionMut;
use mpi::ffi;
use mpi::raw::FromRaw;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Root, Source};
use send_wrapper::SendWrapper;

use crate::division::{Network, Pieces, Sealed, Team, count_contact};
use crate::error::{Error, Result};
use crate::kernel::threads;

/// The ranks that solve a system together. See the [module](super) for an example.
///
/// It works on a duplicate of the caller's communicator, so its messages never meet the caller's. An MPI
/// call that fails there ends the job, whatever error handler the caller has set.
///
/// # Panics
/// It, and everything made from it, must be used on the thread that made it.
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
    /// Messages to other ranks.
    pub messages: usize,
    /// The bytes in them.
    pub bytes: usize,
    /// Global sums and maxima.
    pub reductions: usize,
    /// Gathers of the coarsest right-hand side.
    pub gathers: usize,
}

/// MPI counts in 32 bits, so a longer message goes in pieces.
const LONGEST_MESSAGE: usize = 1 << 30;

impl Ranks {
    /// All ranks of `communicator` have to call this together.
    pub fn new(communicator: &impl Communicator) -> Self {
        crate::kernel::fill_pages();

        let own = duplicate(communicator);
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
        let counts = self.0.traffic.lock();
        counts.unwrap_or_else(PoisonError::into_inner)
    }

    fn communicator(&self) -> &SimpleCommunicator {
        if self.size() > 1 {
            count_contact();
            crate::refusal::involve_other_ranks();
        }
        let communicator = self.0.communicator.as_ref();
        communicator.expect("it is present until dropped")
    }

    fn broadcast(&self, root: usize, mut bytes: Vec<u8>) -> Vec<u8> {
        let root = self.communicator().process_at_rank(root as i32);
        let mut len = bytes.len() as u64;
        root.broadcast_into(&mut len);
        bytes.resize(len as usize, 0);
        root.broadcast_into(&mut bytes[..]);
        bytes
    }
}

/// A duplicate on which a call that fails aborts. The `mpi` crate drops every error code, and a duplicate inherits
/// the handler that would return one.
#[expect(unsafe_code, reason = "the crate has no call that sets a handler")]
fn duplicate(communicator: &impl Communicator) -> SimpleCommunicator {
    // SAFETY: the given communicator is live, and the duplicate is new and ours to free.
    unsafe {
        let mut own = ffi::RSMPI_COMM_NULL;
        let mut code = ffi::MPI_Comm_dup(communicator.as_raw(), &mut own);
        if code == 0 {
            code = ffi::MPI_Comm_set_errhandler(own, ffi::RSMPI_ERRORS_ARE_FATAL);
        }
        if code != 0 {
            eprintln!("the communicator cannot be duplicated: MPI's error code is {code}");
            communicator.abort(code);
        }
        SimpleCommunicator::from_raw(own)
    }
}

impl Network for Ranks {
    fn rank(&self) -> usize {
        self.0.rank
    }

    fn everyones(&self, value: usize) -> Vec<usize> {
        let mut values = vec![0; self.size()];
        self.communicator().all_gather_into(&value, &mut values[..]);
        values
    }

    fn swap_counts(&self, counts: &[usize]) -> Vec<usize> {
        let mut received = vec![0; self.size()];
        self.communicator()
            .all_to_all_into(counts, &mut received[..]);
        received
    }

    fn exchange_bytes(
        &self,
        width: usize,
        (to, mut sent): (&Pieces, &[u8]),
        (from, mut received): (&Pieces, &mut [u8]),
        meanwhile: &mut dyn FnMut(),
    ) {
        const FITS: &str = "the buffer holds all pieces";
        let communicator = self.communicator();
        let process = |rank: usize| communicator.process_at_rank(rank as i32);
        mpi::request::scope(|scope| {
            let mut requests = Vec::with_capacity(to.len() + from.len());
            let (mut own_sent, mut own_received) = (&[][..], &mut [][..]);
            for &(rank, count) in from {
                let piece = received.split_off_mut(..count * width).expect(FITS);
                if rank == self.0.rank {
                    own_received = piece;
                } else {
                    for message in piece.chunks_mut(LONGEST_MESSAGE) {
                        requests.push(process(rank).immediate_receive_into(scope, message));
                    }
                }
            }
            for &(rank, count) in to {
                let piece = sent.split_off(..count * width).expect(FITS);
                if rank == self.0.rank {
                    own_sent = piece;
                } else if count > 0 {
                    let mut counts = self.counts();
                    counts.messages += 1;
                    counts.bytes += piece.len();
                    for message in piece.chunks(LONGEST_MESSAGE) {
                        requests.push(process(rank).immediate_send(scope, message));
                    }
                }
            }
            own_received.copy_from_slice(own_sent);
            meanwhile();
            for request in requests {
                request.wait_without_status();
            }
        });
    }

    fn gather(&self, own: &[u8], counts: &[i32], whole: &mut [u8]) {
        self.counts().gathers += 1;
        let start = |end: &mut i32, count: &i32| Some(std::mem::replace(end, *end + count));
        let starts = Vec::from_iter(counts.iter().scan(0, start));
        self.communicator()
            .all_gather_varcount_into(own, &mut PartitionMut::new(whole, counts, starts));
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
        // The first rank that has failed is the one furthest from the end.
        let from_end = usize::from(outcome.is_err()) * (self.size() - self.rank());
        let first = self.size() - self.max(from_end as f64) as usize;
        if first == self.size() {
            return Ok(());
        }
        // An error of all ranks is the fault of none, and may have been agreed on before.
        let is_common = self.max(f64::from(outcome.is_ok())) == 0.0;
        let own = outcome.err().map_or(Vec::new(), |error| encode(&error));
        let bytes = self.broadcast(first, own);
        let mut message = String::from_utf8_lossy(&bytes[1..]).into_owned();
        if !is_common {
            message = format!("rank {first}: {message}");
        }
        Err(match KINDS.get(usize::from(bytes[0])) {
            Some(kind) => kind(message),
            None => Error::custom(message),
        })
    }

    fn is_distributed(&self) -> bool {
        true
    }
}

/// The kinds of error that are a message at most. Any other travels as [`Error::Custom`].
const KINDS: [fn(String) -> Error; 7] = [
    |_| Error::Interrupted,
    Error::Shape,
    Error::Invalid,
    Error::NonFinite,
    Error::Singular,
    Error::Unsupported,
    Error::TooLarge,
];

/// The place of an error's kind in [`KINDS`], followed by its message.
fn encode(error: &Error) -> Vec<u8> {
    let is_same = |kind: &fn(String) -> Error| {
        std::mem::discriminant(&kind(String::new())) == std::mem::discriminant(error)
    };
    let kind = KINDS.iter().position(is_same).unwrap_or(KINDS.len());
    [&[kind as u8], error.to_string().as_bytes()].concat()
}

impl Drop for Shared {
    fn drop(&mut self) {
        // Freeing a communicator after MPI has ended would abort the process. A garbage collector may run on any thread.
        if mpi::environment::is_finalized()
            || !self.communicator.as_ref().is_some_and(SendWrapper::valid)
        {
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
