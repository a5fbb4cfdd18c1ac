//! A level that is smoothed or solved in the caller's order, in double precision and unscaled.

use crate::error::Result;
use crate::kernel::{Buffer, Layout, Sweeps, batch, vector};
use crate::level::SharedOperator;
use crate::operator::{BoxedPreconditioner, Direction};
use crate::scalar::{Field, Scalar};
use crate::smoother::BoxedSmoother;

pub(super) struct PlainWorker<T: Scalar> {
    pub task: Task<T>,
    factor: f64,
    /// b, x and r, if the cycle is in single precision.
    widened: [Buffer<T>; 3],
}

pub(super) enum Task<T: Scalar> {
    /// With the operator that gives the residual.
    Smooth(BoxedSmoother<T>, SharedOperator<T>),
    Solve(BoxedPreconditioner<T>),
}

/// A way to run a task on b, x and r.
type Run<T> = fn(&mut Task<T>, Sweeps, &[T], &mut [T], &mut [T]) -> Result<()>;

impl<T: Scalar> PlainWorker<T> {
    pub fn new(task: Task<T>, factor: f64) -> Self {
        Self {
            task,
            factor,
            widened: Default::default(),
        }
    }

    pub fn run<V: Field>(
        &mut self,
        run: Run<T>,
        sweeps: Sweeps,
        b: &[V],
        x: &mut [V],
        r: &mut [V],
    ) -> Result<()> {
        if size_of::<V>() == size_of::<T>() {
            let (x, r) = (bytemuck::cast_slice_mut(x), bytemuck::cast_slice_mut(r));
            return run(&mut self.task, sweeps, bytemuck::cast_slice(b), x, r);
        }
        let layout = Layout::natural(b.len());
        let [wide_b, wide_x, wide_r] = self.widened.each_mut().map(|vector| vector.fit(b.len()));
        layout.export(b, wide_b, 1.0);
        layout.export(x, wide_x, self.factor);
        run(&mut self.task, sweeps, wide_b, wide_x, wide_r)?;
        layout.import(wide_x, x, 1.0 / self.factor);
        if sweeps.residual {
            layout.import(wide_r, r, 1.0);
        }
        Ok(())
    }
}

impl<T: Scalar> Task<T> {
    pub fn is_linear(&self) -> bool {
        match self {
            Self::Smooth(smoother, _) => smoother.is_linear(),
            Self::Solve(solver) => solver.is_linear(),
        }
    }

    /// A smoother takes the vectors of a batch one by one.
    pub fn run_batch(&mut self, sweeps: Sweeps, b: &[T], x: &mut [T], r: &mut [T]) -> Result<()> {
        if let Self::Solve(solver) = self {
            return solver.apply_batch(b, x);
        }
        one_by_one(sweeps, (b, x, r), &mut |b, x, r| self.run(sweeps, b, x, r))
    }

    pub fn run(&mut self, sweeps: Sweeps, b: &[T], x: &mut [T], r: &mut [T]) -> Result<()> {
        let (smoother, a) = match self {
            Self::Solve(solver) => return solver.apply(b, x),
            Self::Smooth(smoother, a) => (smoother, a),
        };
        let direction = match sweeps.backward {
            true => Direction::Backward,
            false => Direction::Forward,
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

/// Sweeps on b, x and r.
type Column<'a, V> = &'a mut dyn FnMut(&[V], &mut [V], &mut [V]) -> Result<()>;

/// Makes the sweeps on each vector of a batch in turn.
pub(super) fn one_by_one<V: Field>(
    sweeps: Sweeps,
    (b, x, r): (&[V], &mut [V], &mut [V]),
    run: Column<V>,
) -> Result<()> {
    let n = (b.len() / batch::width::<V>()).max(1);
    let [mut bs, mut xs, mut rs] = [(); 3].map(|()| Buffer::zeroed(b.len()));
    for (from, to) in [(b, &mut bs), (&*x, &mut xs)] {
        batch::separate(from, to.chunks_mut(n).map(|column| (column, 1.0)).collect());
    }
    for ((b, x), r) in bs.chunks(n).zip(xs.chunks_mut(n)).zip(rs.chunks_mut(n)) {
        if vector::largest(b) == 0.0 && (sweeps.from_zero || vector::largest(x) == 0.0) {
            x.fill(V::zero());
        } else {
            run(b, x, r)?;
        }
    }
    for (from, to) in [(&xs, x), (&rs, r)] {
        let columns = Vec::from_iter(from.chunks(n).map(|column| (column, 1.0)));
        batch::interleave(&columns, to);
    }
    Ok(())
}
