//! Sweeps on a distributed level. For each, the remote entries are moved to the right-hand side.

use std::sync::Arc;

use super::CycleLevel;
use crate::error::Result;
use crate::kernel::Sweeps;
use crate::level::Part;
use crate::scalar::{Field, Scalar};
use crate::sparse::Border;

pub(super) struct RemoteEntries<T: Scalar, V> {
    remote: Arc<Border<T>>,
    factor: f64,
    is_thin: bool,
    /// The places of b that have been changed, and what they held.
    saved: Vec<(usize, V)>,
}

impl<T: Scalar, V: Field> RemoteEntries<T, V> {
    /// The fast rate of a cycle on nested meshes would show a lag, so only an `algebraic` level joins its sweeps.
    pub fn new(part: &Part<T>, factor: f64, algebraic: bool) -> Self {
        Self {
            remote: part.border.clone(),
            factor,
            is_thin: algebraic && part.has_thin_border,
            saved: Vec::new(),
        }
    }

    /// One sweep at a time, each with the other ranks' latest values. Within a thin border all go in one pass.
    pub fn run(&mut self, level: &mut CycleLevel<T, V>, sweeps: Sweeps) -> Result<()> {
        let Self {
            remote,
            factor,
            is_thin,
            saved,
        } = self;
        let together = if *is_thin {
            sweeps.count
        } else {
            sweeps.count.min(1)
        };
        for sweep in (0..sweeps.count.max(1)).step_by(together.max(1)) {
            let from_zero = sweeps.from_zero && sweep == 0;
            let residual = sweeps.residual && sweep + together >= sweeps.count;
            if !from_zero && sweeps.count > 0 {
                let ghosts = remote.ghosts.get(
                    |row| level.x[level.layout.place(row)].cast::<T>(),
                    &mut || (),
                );
                for (row, sum) in remote.products(&ghosts) {
                    let place = level.layout.place(row);
                    saved.push((place, level.b[place]));
                    level.b[place] -= sum.scaled(*factor).cast();
                }
            }
            level.run_locally(Sweeps {
                count: together,
                from_zero,
                residual,
                ..sweeps
            })?;
            for (place, original) in saved.drain(..) {
                level.r[place] += original - std::mem::replace(&mut level.b[place], original);
            }
        }
        if sweeps.residual {
            remote.add_product::<T, V>(
                (&level.x, &level.layout),
                (&mut level.r, &level.layout),
                -*factor,
                &mut |_| (),
            );
        }
        Ok(())
    }
}
