//! Sweeps on a distributed level: either local ones with the remote entries on the right-hand side, or joint ones.

use std::sync::Arc;

use super::CycleLevel;
use super::joint::JointSweep;
use crate::error::Result;
use crate::kernel::Sweeps;
use crate::level::Part;
use crate::scalar::{Field, Scalar};
use crate::sparse::Border;

pub(super) struct RemoteEntries<T: Scalar, V: Field> {
    border: Arc<Border<T>>,
    factor: f64,
    is_thin: bool,
    /// Present if the kernels leave out the rows at the cuts.
    joint: Option<JointSweep<T, V>>,
    /// The places of b that have been changed, and what they held.
    saved: Vec<(usize, V)>,
}

impl<T: Scalar, V: Field> RemoteEntries<T, V> {
    /// Only an `algebraic` level makes all its sweeps with one exchange. On nested meshes a cycle converges so fast
    /// that the stale values would slow it.
    pub fn new(
        part: &Part<T>,
        factor: f64,
        algebraic: bool,
        joint: Option<JointSweep<T, V>>,
    ) -> Self {
        Self {
            border: part.border.clone(),
            factor,
            is_thin: algebraic && part.has_thin_border,
            joint,
            saved: Vec::new(),
        }
    }

    pub fn run(&mut self, level: &mut CycleLevel<T, V>, sweeps: Sweeps) -> Result<()> {
        match &self.joint {
            Some(joint) => Self::run_jointly(joint, level, sweeps)?,
            None => self.run_locally(level, sweeps)?,
        }
        if sweeps.residual {
            let (x, r) = (&level.x[..], &mut level.r[..]);
            let (border, layout) = (&self.border, &*level.layout);
            border.add_product::<T, V>((x, layout), (r, layout), -self.factor, &mut |_| ());
        }
        Ok(())
    }

    /// The cuts come after the interior, or going backward, before it.
    fn run_jointly(
        joint: &JointSweep<T, V>,
        level: &mut CycleLevel<T, V>,
        sweeps: Sweeps,
    ) -> Result<()> {
        let local = |count, from_zero, residual| Sweeps {
            count,
            from_zero,
            residual,
            ..sweeps
        };
        let clears = sweeps.from_zero && (sweeps.backward || sweeps.count == 0);
        level.run(local(0, clears, false))?;
        for sweep in 0..sweeps.count {
            if sweeps.backward {
                joint.sweep(&level.layout, &level.b, &mut level.x, true);
            }
            level.run(local(1, sweeps.from_zero && !clears && sweep == 0, false))?;
            if !sweeps.backward {
                joint.sweep(&level.layout, &level.b, &mut level.x, false);
            }
        }
        level.run(local(0, false, sweeps.residual))
    }

    /// One sweep at a time, each with the other ranks' latest values. Within a thin border all go in one pass.
    fn run_locally(&mut self, level: &mut CycleLevel<T, V>, sweeps: Sweeps) -> Result<()> {
        let most = if self.is_thin { usize::MAX } else { 1 };
        let together = sweeps.count.min(most);
        for sweep in (0..sweeps.count.max(1)).step_by(together.max(1)) {
            let from_zero = sweeps.from_zero && sweep == 0;
            let residual = sweeps.residual && sweep + together >= sweeps.count;
            if !from_zero && sweeps.count > 0 {
                let sent = |row: usize| level.x[level.layout.place(row)].cast::<T>();
                let ghosts = self.border.ghosts.get(sent, &mut || ());
                for (row, sum) in self.border.products(&ghosts) {
                    let place = level.layout.place(row);
                    self.saved.push((place, level.b[place]));
                    level.b[place] -= sum.scaled(self.factor).cast();
                }
            }
            level.run(Sweeps {
                count: together,
                from_zero,
                residual,
                ..sweeps
            })?;
            for (place, original) in self.saved.drain(..) {
                level.r[place] += original - std::mem::replace(&mut level.b[place], original);
            }
        }
        Ok(())
    }
}
