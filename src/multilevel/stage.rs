//! A level as a cycle sees it: its vectors, and what smooths or solves it, in precision `V`.
//!
//! In single precision every level's matrix is multiplied by one power of two, `factor`, so the
//! vectors x hold the solution divided by it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Level;
use super::coarsest::BoxedSolver;
use super::remote::{Part, Remote};
use super::smoothing::{BoxedSmoother, Recipe, Weighting};
use crate::error::Result;
use crate::kernel::{Buffer, Layout, Placed, Relaxation, Sweeps, vector};
use crate::operator::Direction;
use crate::scalar::{Field, Scalar};
use crate::smoother::{SharedOperator, check_diagonal, inverse_or_zero};
use crate::sparse::Matrix;

pub(super) struct Stage<T: Scalar, V: Field> {
    pub layout: Arc<Layout>,
    pub b: Buffer<V>,
    pub x: Buffer<V>,
    pub r: Buffer<V>,
    worker: Worker<T, V>,
    /// On a distributed level, the worker sees this rank's diagonal block only.
    interface: Option<Interface<T, V>>,
}

/// The remote entries of a smoothed level. For each sweep they are moved to the right-hand side.
struct Interface<T, V> {
    remote: Arc<dyn Remote<T>>,
    factor: f64,
    /// The places of b that have been changed, and what they held.
    saved: Vec<(usize, V)>,
}

enum Worker<T: Scalar, V: Field> {
    Packed {
        relaxation: Relaxation<V>,
        matrix: Matrix<T>,
    },
    /// Works on the caller's vectors: in natural order, in double precision and unscaled.
    Plain {
        task: Task<T>,
        factor: f64,
        widened: [Buffer<T>; 3],
    },
}

pub(super) enum Task<T: Scalar> {
    Smooth(BoxedSmoother<T>, SharedOperator<T>),
    Solve(BoxedSolver<T>),
}

impl<T: Scalar, V: Field> Stage<T, V> {
    /// A stage that smooths. Where the pattern allows, it shares that of the level's renumbered
    /// matrix, takes over the memory of an `old` stage, or else uses a `layout`.
    pub fn smoothing(
        level: &Level<T>,
        recipe: Recipe<T>,
        factor: f64,
        old: Option<Self>,
        layout: Option<&Arc<Layout>>,
    ) -> Result<Self> {
        if let Recipe::Packed {
            coloured: true,
            weights: Weighting::OverDiagonal(damping),
        } = recipe
            && let Some(smoother) = level
                .part
                .as_ref()
                .and_then(|part| part.joint_smoother(damping))
        {
            let task = Task::Smooth(Box::new(smoother), level.operator.clone());
            return Ok(Self::plain(level, task, factor));
        }
        let mut stage = match recipe {
            Recipe::Boxed(smoother) => {
                let local = level
                    .local_matrix()
                    .map(|matrix| Arc::new(matrix.clone()) as SharedOperator<T>);
                Self::plain(
                    level,
                    Task::Smooth(smoother, local.unwrap_or_else(|| level.operator.clone())),
                    factor,
                )
            }
            Recipe::Packed { coloured, weights } => {
                let matrix = level.local_entries()?;
                let mut stage = Self::packed(level, &matrix, (coloured, factor), old, layout);
                stage.set_weights(level, coloured, weights, factor)?;
                stage
            }
        };
        stage.interface = level.part.as_ref().map(|part| Interface {
            remote: part.remote.clone(),
            factor,
            saved: Vec::new(),
        });
        Ok(stage)
    }

    fn set_weights(
        &mut self,
        level: &Level<T>,
        coloured: bool,
        weights: Weighting,
        factor: f64,
    ) -> Result<()> {
        let Worker::Packed { relaxation, matrix } = &mut self.worker else {
            return Ok(());
        };
        let safeguarded = level
            .part
            .as_ref()
            .filter(|_| coloured)
            .map(Part::safeguarded_diagonal);
        if let (None, Weighting::OverDiagonal(damping)) = (&safeguarded, weights)
            && relaxation.invert_diagonal(damping)
        {
            return Ok(());
        }
        let diagonal = safeguarded
            .as_deref()
            .unwrap_or_else(|| matrix.main_diagonal());
        let met_zero = AtomicBool::new(false);
        match weights {
            Weighting::Constant(weight) => {
                relaxation.set_weights(diagonal, |_| T::from(weight / factor))
            }
            Weighting::OverDiagonal(damping) => relaxation.set_weights(diagonal, |entry| {
                let weight = inverse_or_zero(entry.scaled(factor));
                if weight.is_zero() {
                    met_zero.store(true, Ordering::Relaxed);
                }
                weight.scaled(damping)
            }),
        };
        if met_zero.into_inner() {
            check_diagonal(diagonal, 0, |row| matrix.row_size(row) == 0.0)
        } else {
            Ok(())
        }
    }

    pub fn plain(level: &Level<T>, task: Task<T>, factor: f64) -> Self {
        let layout = Arc::new(Layout::natural(level.unknowns()));
        Self::new(
            layout,
            Worker::Plain {
                task,
                factor,
                widened: Default::default(),
            },
            None,
        )
    }

    fn new(layout: Arc<Layout>, worker: Worker<T, V>, vectors: Option<[Buffer<V>; 3]>) -> Self {
        let [b, x, r] = vectors.unwrap_or_else(|| [(); 3].map(|()| Buffer::zeroed(layout.len())));
        Self {
            layout,
            b,
            x,
            r,
            worker,
            interface: None,
        }
    }

    fn packed(
        level: &Level<T>,
        matrix: &Matrix<T>,
        (coloured, factor): (bool, f64),
        old: Option<Self>,
        layout: Option<&Arc<Layout>>,
    ) -> Self {
        let (mut earlier, mut vectors) = (None, None);
        if let Some(Self {
            layout,
            b,
            x,
            r,
            worker: Worker::Packed { relaxation, matrix },
            ..
        }) = old
        {
            (earlier, vectors) = (Some((relaxation, matrix)), Some((layout, [b, x, r])));
        }
        let placed = level
            .renumbered
            .as_ref()
            .filter(|_| coloured)
            .map(|a| &a.placed);
        let relaxation = placed
            .filter(|a| a.is_sliced_for::<V>())
            .map(|a| Relaxation::sharing(a, factor, earlier.take().map(|earlier| earlier.0)))
            .or_else(|| {
                let (mut relaxation, old) = earlier?;
                relaxation
                    .refill(old.as_square(), matrix.as_square(), factor)
                    .then_some(relaxation)
            })
            .unwrap_or_else(|| {
                let layout = placed.map(Placed::layout).or(layout);
                Relaxation::new(matrix.as_square(), coloured, factor, layout)
            });
        let layout = relaxation.layout().clone();
        let vectors = vectors
            .filter(|(old, _)| old.is_same(&layout))
            .map(|(_, vectors)| vectors);
        Self::new(
            layout,
            Worker::Packed {
                relaxation,
                matrix: matrix.clone(),
            },
            vectors,
        )
    }

    /// Whether one visit solves the level, so that a second could add nothing.
    pub fn is_solver(&self) -> bool {
        matches!(
            self.worker,
            Worker::Plain {
                task: Task::Solve(_),
                ..
            }
        )
    }

    pub fn is_linear(&self) -> bool {
        !matches!(&self.worker, Worker::Plain { task: Task::Solve(solver), .. } if !solver.is_linear())
    }

    /// The size of the packed matrix and weights.
    pub fn bytes(&self) -> usize {
        if let Worker::Packed { relaxation, .. } = &self.worker {
            relaxation.bytes()
        } else {
            0
        }
    }

    /// Makes the sweeps on Ax = b, or solves it if this is a solver.
    pub fn run(&mut self, sweeps: Sweeps) -> Result<()> {
        let Some(mut interface) = self.interface.take() else {
            return self.run_locally(sweeps);
        };
        let outcome = self.run_with(&mut interface, sweeps);
        self.interface = Some(interface);
        outcome
    }

    /// One sweep at a time, each with the other ranks' latest values.
    fn run_with(&mut self, interface: &mut Interface<T, V>, sweeps: Sweeps) -> Result<()> {
        let Interface {
            remote,
            factor,
            saved,
        } = interface;
        for sweep in 0..sweeps.count.max(1) {
            let from_zero = sweeps.from_zero && sweep == 0;
            let residual = sweeps.residual && sweep + 1 >= sweeps.count;
            if !from_zero && sweeps.count > 0 {
                remote.post(&|row| self.x[self.layout.place(row)].cast());
                remote.exchange(&mut || ());
                remote.collect(&mut |row, sum| {
                    let place = self.layout.place(row);
                    saved.push((place, self.b[place]));
                    self.b[place] -= sum.scaled(*factor).cast();
                });
            }
            self.run_locally(Sweeps {
                count: sweeps.count.min(1),
                from_zero,
                residual,
                ..sweeps
            })?;
            for (place, original) in saved.drain(..) {
                self.r[place] += original - std::mem::replace(&mut self.b[place], original);
            }
        }
        if sweeps.residual {
            remote.add_product(
                (&self.x, &self.layout),
                (&mut self.r, &self.layout),
                -*factor,
                |_| (),
            );
        }
        Ok(())
    }

    fn run_locally(&mut self, sweeps: Sweeps) -> Result<()> {
        let Self {
            layout,
            b,
            x,
            r,
            worker,
            ..
        } = self;
        if sweeps.count == 0 && !sweeps.from_zero && !sweeps.residual {
            return Ok(());
        }
        match worker {
            Worker::Packed { relaxation, .. } => relaxation.run(sweeps, b, x, r),
            Worker::Plain { task, .. } if size_of::<V>() == size_of::<T>() => {
                task.run(
                    sweeps,
                    bytemuck::cast_slice(b),
                    bytemuck::cast_slice_mut(x),
                    bytemuck::cast_slice_mut(r),
                )?;
            }
            Worker::Plain {
                task,
                factor,
                widened,
            } => {
                let [wide_b, wide_x, wide_r] = widened.each_mut().map(|vector| vector.fit(b.len()));
                layout.export(b, wide_b, 1.0);
                layout.export(x, wide_x, *factor);
                task.run(sweeps, wide_b, wide_x, wide_r)?;
                layout.import(wide_x, x, |value| value.scaled(1.0 / *factor).cast());
                if sweeps.residual {
                    layout.import(wide_r, r, T::cast);
                }
            }
        }
        Ok(())
    }
}

impl<T: Scalar> Task<T> {
    fn run(&mut self, sweeps: Sweeps, b: &[T], x: &mut [T], r: &mut [T]) -> Result<()> {
        let (smoother, a) = match self {
            Self::Solve(solver) => return solver.apply(b, x),
            Self::Smooth(smoother, a) => (smoother, a),
        };
        let direction = if sweeps.backward {
            Direction::Backward
        } else {
            Direction::Forward
        };
        match (sweeps.from_zero, sweeps.count) {
            (false, _) => {}
            (true, 0) => x.fill(T::zero()),
            (true, _) => smoother.sweep_from_zero(b, x, direction)?,
        }
        for _ in usize::from(sweeps.from_zero)..sweeps.count {
            smoother.sweep(b, x, direction)?;
        }
        if sweeps.residual {
            a.apply(x, r)?;
            vector::combine(r, -T::one(), [(T::one(), b)]);
        }
        Ok(())
    }
}
