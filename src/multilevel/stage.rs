//! A level as a cycle sees it: its vectors, and what smooths or solves it, in precision `V`.
//!
//! In single precision every level's matrix is multiplied by one power of two, `factor`, so the
//! vectors x hold the solution divided by it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::Level;
use super::coarsest::BoxedSolver;
use super::smoothing::{BoxedSmoother, Recipe, Weighting};
use crate::error::Result;
use crate::kernel::{Buffer, Layout, Relaxation, Sweeps, vector};
use crate::operator::Direction;
use crate::scalar::{Field, Scalar};
use crate::smoother::{check_diagonal, inverse_or_zero};
use crate::sparse::Matrix;

pub(super) struct Stage<T: Scalar, V: Field> {
    pub layout: Arc<Layout>,
    pub b: Buffer<V>,
    pub x: Buffer<V>,
    pub r: Buffer<V>,
    worker: Worker<T, V>,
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
    Smooth(BoxedSmoother<T>, Level<T>),
    Solve(BoxedSolver<T>),
}

impl<T: Scalar, V: Field> Stage<T, V> {
    /// A stage that smooths. It takes over the memory of an `old` stage, or else a `layout`, where
    /// the pattern allows.
    pub fn smoothing(
        level: &Level<T>,
        recipe: Recipe<T>,
        factor: f64,
        old: Option<Self>,
        layout: Option<&Arc<Layout>>,
    ) -> Result<Self> {
        let (coloured, weights) = match recipe {
            Recipe::Packed { coloured, weights } => (coloured, weights),
            Recipe::Boxed(smoother) => {
                return Ok(Self::plain(
                    level,
                    Task::Smooth(smoother, level.clone()),
                    factor,
                ));
            }
        };
        let matrix = level.operator.assemble()?;
        let mut stage = old
            .and_then(|old| old.refilled(&matrix, factor))
            .unwrap_or_else(|| {
                let relaxation = Relaxation::new(matrix.as_square(), coloured, factor, layout);
                Self::new(
                    relaxation.layout().clone(),
                    Worker::Packed {
                        relaxation,
                        matrix: matrix.clone(),
                    },
                )
            });
        if let Worker::Packed { relaxation, .. } = &mut stage.worker {
            set_weights(relaxation, &matrix, weights, factor)?;
        }
        Ok(stage)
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
        )
    }

    fn new(layout: Arc<Layout>, worker: Worker<T, V>) -> Self {
        let [b, x, r] = [(); 3].map(|()| Buffer::zeroed(layout.len()));
        Self {
            layout,
            b,
            x,
            r,
            worker,
        }
    }

    fn refilled(mut self, new: &Matrix<T>, factor: f64) -> Option<Self> {
        let Worker::Packed { relaxation, matrix } = &mut self.worker else {
            return None;
        };
        let old = std::mem::replace(matrix, new.clone());
        relaxation
            .refill(old.as_square(), new.as_square(), factor)
            .then_some(self)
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
        let Self {
            layout,
            b,
            x,
            r,
            worker,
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

fn set_weights<T: Scalar, V: Field>(
    relaxation: &mut Relaxation<V>,
    a: &Matrix<T>,
    weights: Weighting,
    factor: f64,
) -> Result<()> {
    let diagonal = a.main_diagonal();
    let met_zero = AtomicBool::new(false);
    match weights {
        Weighting::Constant(weight) => {
            relaxation.set_weights(&diagonal, |_| T::from(weight / factor))
        }
        Weighting::OverDiagonal(damping) => relaxation.set_weights(&diagonal, |entry| {
            let weight = inverse_or_zero(entry.scaled(factor));
            if weight.is_zero() {
                met_zero.store(true, Ordering::Relaxed);
            }
            weight.scaled(damping)
        }),
    };
    if met_zero.into_inner() {
        check_diagonal(&diagonal, Some(a))
    } else {
        Ok(())
    }
}

impl<T: Scalar> Task<T> {
    fn run(&mut self, sweeps: Sweeps, b: &[T], x: &mut [T], r: &mut [T]) -> Result<()> {
        let (smoother, level) = match self {
            Self::Solve(solver) => return solver.apply(b, x),
            Self::Smooth(smoother, level) => (smoother, level),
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
            level.operator.apply(x, r)?;
            vector::combine(r, -T::one(), [(T::one(), b)]);
        }
        Ok(())
    }
}
