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
    /// The places of b that have been changed, and what they held.
    saved: Vec<(usize, V)>,
}

impl<T: Scalar, V: Field> RemoteEntries<T, V> {
    pub fn new(part: &Part<T>, factor: f64) -> Self {
        Self {
            remote: part.border.clone(),
            factor,
            saved: Vec::new(),
        }
    }

    /// One sweep at a time, each with the other ranks' latest values.
    pub fn run(&mut self, level: &mut CycleLevel<T, V>, sweeps: Sweeps) -> Result<()> {
        let Self {
            remote,
            factor,
            saved,
        } = self;
        for sweep in 0..sweeps.count.max(1) {
            let from_zero = sweeps.from_zero && sweep == 0;
            let residual = sweeps.residual && sweep + 1 >= sweeps.count;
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
                count: sweeps.count.min(1),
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
