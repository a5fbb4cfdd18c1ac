//! A level as a cycle sees it: its vectors, and what smooths or solves it, in precision `V`.
//!
//! In single precision every level's matrix is multiplied by one power of two, `factor`, so the
//! vectors x hold the solution divided by it.

use std::sync::Arc;

use super::joint::{Colouring, JointSweep};
use super::packed::PackedSmoother;
use super::plain::{PlainWorker, Task, one_by_one};
use crate::error::Result;
use crate::kernel::batch::BatchRelaxation;
use crate::kernel::{BlockRelaxation, Buffer, Layout, PatchRelaxation, Sweeps};
use crate::level::{Level, Patches};
use crate::scalar::{Field, Scalar};
use crate::smoother::{Recipe, Weighting, schwarz};
use crate::sparse::Matrix;
use crate::tree::PlanTree;

/// Rows of these sizes lose nothing but digits in single precision.
const ROUNDED_SIZES: std::ops::Range<f64> = 1e-25..1e35;

pub(crate) struct CycleLevel<T: Scalar, V: Field> {
    pub layout: Arc<Layout>,
    pub b: Buffer<V>,
    pub x: Buffer<V>,
    pub r: Buffer<V>,
    worker: Worker<T, V>,
}

enum Worker<T: Scalar, V: Field> {
    Packed(PackedSmoother<T, V>),
    Blocks(BlockRelaxation<V>),
    Patches(PatchRelaxation<V>, Arc<Patches>),
    Plain(PlainWorker<T>),
}

impl<T: Scalar, V: Field> CycleLevel<T, V> {
    /// A level that is smoothed. Where the pattern allows, it takes over the memory of an `old` one,
    /// or else uses a `layout`. With it comes a sweep for the rows at the cuts, if it leaves those out.
    pub(super) fn smoothing(
        level: &Level<T>,
        recipe: Recipe<T>,
        (factor, rounds): (f64, bool),
        old: Option<Self>,
        layout: Option<&Arc<Layout>>,
    ) -> Result<(Self, Option<JointSweep<T, V>>)> {
        let plain = |smoother, a| Ok((Self::plain(level, Task::Smooth(smoother, a), factor), None));
        let (coloured, weights) = match (recipe, level.part()) {
            (Recipe::Packed { coloured, weights }, _) => (coloured, weights),
            (Recipe::Patches(patches, damping), _) => {
                let relaxation = schwarz::relaxation(level, &patches, factor, damping)?;
                let layout = relaxation.layout().clone();
                return Ok((
                    Self::new(layout, Worker::Patches(relaxation, patches), None),
                    None,
                ));
            }
            (Recipe::Local(smoother), Some(part)) => {
                return plain(smoother, Arc::new(part.matrix.local.clone()));
            }
            (Recipe::Local(smoother) | Recipe::Plain(smoother), _) => {
                return plain(smoother, level.operator.clone());
            }
        };
        let fits = |a: &Matrix<T>| {
            let sizes = a.row_size_range();
            ROUNDED_SIZES.contains(&sizes.least()) && ROUNDED_SIZES.contains(&sizes.most())
        };
        let rounds =
            rounds && size_of::<V>() == size_of::<T>() && level.local_matrix().is_some_and(fits);
        if let (true, Weighting::OverDiagonal(damping)) = (coloured, weights)
            && let (Some(nodes), Some(a)) = (&level.structure.nodes, level.local_matrix())
        {
            let diagonal = level.part().map(|part| part.safeguarded_diagonal());
            let a = (a.as_csr(), diagonal.as_deref());
            let layout = old.as_ref().map(|old| &old.layout).or(layout);
            if let Some(blocks) = BlockRelaxation::new(a, nodes, (factor, rounds, damping), layout)
            {
                let layout = blocks.layout().clone();
                return Ok((Self::new(layout, Worker::Blocks(blocks), None), None));
            }
        }

        let (earlier, vectors) = old.and_then(Self::into_packed).unzip();
        // A system loses more by giving up its blocks than it gains by joint sweeps.
        let may_join = coloured && level.structure.nodes.is_none();
        let part = level.part().filter(|_| may_join);
        let colouring = part.and_then(|part| Colouring::if_needed(part));
        let mut smoother = PackedSmoother::new(level, coloured, (factor, rounds), earlier, layout)?;
        let layout = smoother.relaxation.layout().clone();
        let mut joint = None;
        if let (Some((part, colouring)), Weighting::OverDiagonal(damping)) =
            (part.zip(colouring), weights)
        {
            joint = Some(JointSweep::new(part, &colouring, &layout, factor, damping));
            smoother.leave_out(&|row| !colouring.is_interior(row), factor, damping);
        } else {
            smoother.set_weights(level, coloured, weights, factor)?;
        }
        let vectors = vectors.and_then(|(old, vectors)| old.is_same(&layout).then_some(vectors));
        Ok((Self::new(layout, Worker::Packed(smoother), vectors), joint))
    }

    pub(super) fn plain(level: &Level<T>, task: Task<T>, factor: f64) -> Self {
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
        }
    }

    fn into_packed(self) -> Option<(PackedSmoother<T, V>, LaidOut<V>)> {
        match self.worker {
            Worker::Packed(smoother) => Some((smoother, (self.layout, [self.b, self.x, self.r]))),
            _ => None,
        }
    }

    /// Whether one visit solves the level, so that a second could add nothing.
    pub fn is_solver(&self) -> bool {
        matches!(&self.worker, Worker::Plain(plain) if matches!(plain.task, Task::Solve(_)))
    }

    pub fn is_linear(&self) -> bool {
        match &self.worker {
            Worker::Packed(_) | Worker::Blocks(_) | Worker::Patches(..) => true,
            Worker::Plain(plain) => plain.task.is_linear(),
        }
    }

    /// What smooths or solves it, unless point sweeps in the kernels do.
    pub fn tree(&self) -> Option<PlanTree> {
        Some(match &self.worker {
            Worker::Plain(plain) => match &plain.task {
                Task::Smooth(smoother, _) => smoother.tree(),
                Task::Solve(solver) => solver.tree(),
            },
            Worker::Patches(_, patches) => patches.tree(),
            Worker::Packed(_) | Worker::Blocks(_) => return None,
        })
    }

    /// The size of the packed matrix and weights.
    pub fn bytes(&self) -> usize {
        match &self.worker {
            Worker::Packed(smoother) => smoother.relaxation.bytes(),
            Worker::Blocks(blocks) => blocks.bytes(),
            Worker::Patches(patches, _) => patches.bytes(),
            Worker::Plain(_) => 0,
        }
    }

    /// Makes the sweeps on Ax = b, or solves it if this is a solver. Other ranks' entries are left out.
    pub fn run(&mut self, sweeps: Sweeps) -> Result<()> {
        let Self { b, x, r, .. } = self;
        match &mut self.worker {
            _ if sweeps.count == 0 && !sweeps.from_zero && !sweeps.residual => {}
            Worker::Packed(smoother) => smoother.relaxation.run(sweeps, b, x, r),
            Worker::Blocks(blocks) => blocks.run(sweeps, b, x, r),
            Worker::Patches(patches, _) => patches.run(sweeps, b, x, r),
            Worker::Plain(plain) => plain.run(Task::run, sweeps, b, x, r)?,
        }
        Ok(())
    }

    /// The relaxation for batches, if the kernels have one for this level.
    pub(super) fn for_batches(&self) -> Option<BatchRelaxation<V>> {
        match &self.worker {
            Worker::Packed(smoother) => Some(smoother.relaxation.for_batches()),
            Worker::Blocks(blocks) => Some(blocks.for_batches()),
            Worker::Patches(..) | Worker::Plain(_) => None,
        }
    }

    /// [`run`](Self::run) on a batch, for a level that has no relaxation for those.
    pub fn run_batch(&mut self, sweeps: Sweeps, [b, x, r]: &mut [Buffer<V>; 3]) -> Result<()> {
        match &mut self.worker {
            Worker::Plain(plain) => plain.run(Task::run_batch, sweeps, b, x, r),
            Worker::Patches(patches, _) => one_by_one(sweeps, (b, x, r), &mut |b, x, r| {
                patches.run(sweeps, b, x, r);
                Ok(())
            }),
            Worker::Packed(_) | Worker::Blocks(_) => unreachable!("they have one"),
        }
    }
}

/// b, x and r, with their layout.
type LaidOut<V> = (Arc<Layout>, [Buffer<V>; 3]);
