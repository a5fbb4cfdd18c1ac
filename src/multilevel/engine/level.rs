//! A level as a cycle sees it: its vectors, and what smooths or solves it, in precision `V`.
//!
//! In single precision every level's matrix is multiplied by one power of two, `factor`, so the
//! vectors x hold the solution divided by it.

use std::sync::Arc;

use super::joint::{Colouring, JointSweep};
use super::packed::PackedSmoother;
use super::plain::{PlainWorker, Task};
use super::remote::RemoteEntries;
use crate::error::Result;
use crate::kernel::batch::BatchRelaxation;
use crate::kernel::{BlockRelaxation, Buffer, Layout, Sweeps};
use crate::level::Level;
use crate::operator::BoxedPreconditioner;
use crate::scalar::{Field, Scalar};
use crate::smoother::{Recipe, Weighting};
use crate::sparse::Matrix;

/// Rows of these sizes lose nothing but digits in single precision.
const ROUNDED_SIZES: std::ops::Range<f64> = 1e-25..1e35;

pub(crate) struct CycleLevel<T: Scalar, V: Field> {
    pub layout: Arc<Layout>,
    pub b: Buffer<V>,
    pub x: Buffer<V>,
    pub r: Buffer<V>,
    worker: Worker<T, V>,
    /// Present if the worker sees this rank's diagonal block only.
    remote: Option<RemoteEntries<T, V>>,
}

enum Worker<T: Scalar, V: Field> {
    Packed(PackedSmoother<T, V>),
    Blocks(BlockRelaxation<V>),
    Plain(PlainWorker<T>),
}

impl<T: Scalar, V: Field> CycleLevel<T, V> {
    /// A level that is smoothed. Where the pattern allows, it takes over the memory of an `old` one,
    /// or else uses a `layout`.
    pub(super) fn smoothing(
        (level, algebraic): (&Level<T>, bool),
        recipe: Recipe<T>,
        (factor, rounds): (f64, bool),
        old: Option<Self>,
        layout: Option<&Arc<Layout>>,
    ) -> Result<Self> {
        let fits = |a: &Matrix<T>| {
            [a.row_size_range().least(), a.row_size_range().most()]
                .iter()
                .all(|size| ROUNDED_SIZES.contains(size))
        };
        let rounds =
            rounds && size_of::<V>() == size_of::<T>() && level.local_matrix().is_some_and(fits);
        let mut remote = level
            .part()
            .map(|part| RemoteEntries::new(part, factor, algebraic));
        if let (
            Recipe::Packed {
                coloured: true,
                weights: Weighting::OverDiagonal(damping),
            },
            Some(nodes),
            Some(a),
        ) = (&recipe, &level.structure.nodes, level.local_matrix())
            && let Some(blocks) = BlockRelaxation::new(
                (
                    a.as_csr(),
                    level
                        .part()
                        .map(|part| part.safeguarded_diagonal())
                        .as_deref(),
                ),
                nodes,
                (factor, rounds, *damping),
                old.as_ref().map(|old| &old.layout).or(layout),
            )
        {
            return Ok(Self {
                remote,
                ..Self::new(blocks.layout().clone(), Worker::Blocks(blocks), None)
            });
        }
        let plain = |smoother, a| Self::plain(level, Task::Smooth(smoother, a), factor);
        let local = match recipe {
            Recipe::Plain(smoother) => return Ok(plain(smoother, level.operator.clone())),
            Recipe::Local(smoother) => match level.part() {
                Some(part) => plain(smoother, Arc::new(part.matrix.local.clone())),
                None => plain(smoother, level.operator.clone()),
            },
            Recipe::Packed { coloured, weights } => {
                let (earlier, vectors) = old.and_then(Self::into_packed).unzip();
                // A system loses more by giving up its blocks than it gains by joint sweeps.
                let part = level
                    .part()
                    .filter(|_| coloured && level.structure.nodes.is_none());
                let colouring = part.and_then(|part| Colouring::if_needed(part));
                let mut smoother =
                    PackedSmoother::new(level, coloured, (factor, rounds), earlier, layout)?;
                let layout = smoother.relaxation.layout().clone();
                match (part.zip(colouring).zip(remote.as_mut()), weights) {
                    (Some(((part, colouring), remote)), Weighting::OverDiagonal(damping)) => {
                        remote.joint =
                            Some(JointSweep::new(part, &colouring, &layout, factor, damping));
                        smoother.leave_out(&|row| !colouring.is_interior(row), factor, damping);
                    }
                    (_, weights) => smoother.set_weights(level, coloured, weights, factor)?,
                }
                let vectors = vectors.filter(|(old, _)| old.is_same(&layout));
                Self::new(
                    layout,
                    Worker::Packed(smoother),
                    vectors.map(|(_, vectors)| vectors),
                )
            }
        };

        Ok(Self { remote, ..local })
    }

    pub(super) fn solving(level: &Level<T>, solver: BoxedPreconditioner<T>, factor: f64) -> Self {
        Self::plain(level, Task::Solve(solver), factor)
    }

    fn plain(level: &Level<T>, task: Task<T>, factor: f64) -> Self {
        let layout = Arc::new(Layout::natural(level.unknowns()));
        Self::new(layout, Worker::Plain(PlainWorker::new(task, factor)), None)
    }

    fn new(layout: Arc<Layout>, worker: Worker<T, V>, vectors: Option<[Buffer<V>; 3]>) -> Self {
        let [b, x, r] = vectors.unwrap_or_else(|| [(); 3].map(|()| Buffer::zeroed(layout.len())));
        Self {
            layout,
            b,
            x,
            r,
            worker,
            remote: None,
        }
    }

    fn into_packed(self) -> Option<(PackedSmoother<T, V>, LaidOut<V>)> {
        match self.worker {
            Worker::Packed(smoother) => Some((smoother, (self.layout, [self.b, self.x, self.r]))),
            Worker::Blocks(_) | Worker::Plain(_) => None,
        }
    }

    /// Whether one visit solves the level, so that a second could add nothing.
    pub fn is_solver(&self) -> bool {
        matches!(&self.worker, Worker::Plain(plain) if matches!(plain.task, Task::Solve(_)))
    }

    pub fn is_linear(&self) -> bool {
        match &self.worker {
            Worker::Packed(_) | Worker::Blocks(_) => true,
            Worker::Plain(plain) => plain.task.is_linear(),
        }
    }

    /// The size of the packed matrix and weights.
    pub fn bytes(&self) -> usize {
        match &self.worker {
            Worker::Packed(smoother) => smoother.relaxation.bytes(),
            Worker::Blocks(blocks) => blocks.bytes(),
            Worker::Plain(_) => 0,
        }
    }

    /// Makes the sweeps on Ax = b, or solves it if this is a solver.
    pub fn run(&mut self, sweeps: Sweeps) -> Result<()> {
        let Some(mut remote) = self.remote.take().filter(|_| cfg!(feature = "mpi")) else {
            return self.run_locally(sweeps);
        };
        let outcome = remote.run(self, sweeps);
        self.remote = Some(remote);
        outcome
    }

    pub(super) fn run_locally(&mut self, sweeps: Sweeps) -> Result<()> {
        let Self { b, x, r, .. } = self;
        match &mut self.worker {
            _ if sweeps.count == 0 && !sweeps.from_zero && !sweeps.residual => {}
            Worker::Packed(smoother) => smoother.relaxation.run(sweeps, b, x, r),
            Worker::Blocks(blocks) => blocks.run(sweeps, b, x, r),
            Worker::Plain(plain) => plain.run((sweeps, Task::run), b, x, r)?,
        }
        Ok(())
    }

    /// The relaxation for batches, if the kernels relax this level.
    pub(super) fn for_batches(&self) -> Option<BatchRelaxation<V>> {
        match &self.worker {
            Worker::Packed(smoother) => Some(smoother.relaxation.for_batches()),
            Worker::Blocks(blocks) => Some(blocks.for_batches()),
            Worker::Plain(_) => None,
        }
    }

    /// [`run`](Self::run) on a batch, if they do not.
    pub(super) fn run_plain_on_batch(
        &mut self,
        sweeps: Sweeps,
        b: &[V],
        x: &mut [V],
        r: &mut [V],
    ) -> Result<()> {
        let Worker::Plain(plain) = &mut self.worker else {
            unreachable!("the kernels take the other levels")
        };
        plain.run((sweeps, Task::run_on_batch), b, x, r)
    }
}

/// b, x and r, with their layout.
type LaidOut<V> = (Arc<Layout>, [Buffer<V>; 3]);
