//! The command line's own calls to MPI.

use std::mem::ManuallyDrop;

use krylov_mg::distributed::mpi::collective::SystemOperation;
use krylov_mg::distributed::mpi::topology::SimpleCommunicator;
use krylov_mg::distributed::mpi::traits::*;
use krylov_mg::distributed::{Ranks, mpi};
use serde_json::{Value, json};

/// Keeps each message of a gather, and the buffer for it, small.
const PIECE_BYTES: usize = 1 << 24;

/// Runs `work` between the start and the end of MPI, with the ranks if there are several.
pub fn run<R>(work: impl FnOnce(Option<Ranks>) -> R) -> R {
    let (universe, _) =
        mpi::initialize_with_threading(mpi::Threading::Funneled).expect("MPI is started only here");
    // Ending MPI in a panic would wait for the other ranks. Without it, the launcher stops them.
    let universe = ManuallyDrop::new(universe);
    let world = universe.world();
    let result = work((world.size() > 1).then(|| Ranks::new(&world)));
    // A launcher stops all ranks once one has failed, so none may end before the leader has printed.
    world.barrier();
    drop(ManuallyDrop::into_inner(universe));
    result
}

pub fn max(value: f64) -> f64 {
    let mut largest = value;
    SimpleCommunicator::world().all_reduce_into(&value, &mut largest, SystemOperation::max());
    largest
}

/// Appends the other ranks' values to those of rank 0. An empty piece ends each rank's.
pub fn gather<V: bytemuck::Pod>(mut values: Vec<V>) -> Vec<V> {
    let world = SimpleCommunicator::world();
    if world.rank() > 0 {
        let leader = world.process_at_rank(0);
        for piece in values.chunks(PIECE_BYTES / size_of::<V>()).chain([&[][..]]) {
            leader.send(bytemuck::cast_slice::<V, u8>(piece));
        }
        return Vec::new();
    }
    for rank in 1..world.size() {
        let pieces = std::iter::repeat_with(|| world.process_at_rank(rank).receive_vec::<u8>().0);
        for piece in pieces.take_while(|piece| !piece.is_empty()) {
            let items = piece.chunks(size_of::<V>());
            values.extend(items.map(bytemuck::pod_read_unaligned::<V>));
        }
    }
    values
}

pub fn count_traffic<R>(ranks: &Ranks, work: impl FnOnce() -> R) -> (R, Value) {
    let before = ranks.traffic();
    let result = work();
    let after = ranks.traffic();
    let most = |count: usize| max(count as f64) as u64;
    let traffic = json!({
        "messages": most(after.messages - before.messages),
        "bytes": most(after.bytes - before.bytes),
        "reductions": most(after.reductions - before.reductions),
        "gathers": most(after.gathers - before.gathers),
    });
    (result, traffic)
}
