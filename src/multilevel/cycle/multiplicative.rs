//! The multiplicative cycles, and nested iteration with them.

use super::{Cycle, MAX_SWEEPS, Shape, Steps};
use crate::error::Result;
use crate::kernel::Sweeps;

use crate::scalar::Scalar;

impl dyn Steps + '_ {
    /// One cycle for Ax = b on `level`, of the given `shape` and with the sweeps of `cycle`.
    pub fn cycle<T: Scalar>(
        &mut self,
        cycle: &Cycle<T>,
        shape: Shape,
        level: usize,
        from_zero: bool,
    ) -> Result<()> {
        if level == self.coarsest() {
            return self.solve_coarsest(from_zero);
        }
        let doublings = if shape == Shape::VariableV {
            level.min(16)
        } else {
            0
        };
        let (pre, post) = (
            (cycle.pre << doublings).min(MAX_SWEEPS),
            (cycle.post << doublings).min(MAX_SWEEPS),
        );
        let corrections: &[Shape] = match shape {
            Shape::W => &[Shape::W, Shape::W],
            Shape::F => &[Shape::F, Shape::V],
            Shape::ReversedF => &[Shape::V, Shape::ReversedF],
            _ => &[shape],
        };

        // Smooth, and r = b − Ax.
        self.smooth(
            level,
            Sweeps {
                count: pre,
                backward: false,
                from_zero,
                residual: true,
            },
        )?;
        // x += Pe, where e is from the cycles for A_c e = Rr.
        self.restrict(level, true);
        for (visit, &shape) in corrections.iter().enumerate() {
            self.cycle(cycle, shape, level + 1, visit == 0)?;
        }
        self.prolong(level, true);
        // Smooth in the reverse order.
        self.smooth(
            level,
            Sweeps {
                count: post,
                backward: true,
                from_zero: false,
                residual: false,
            },
        )
    }

    /// Full multigrid: each level starts from the solution of the next coarser one, and all but the
    /// finest improve on it by `cycles` cycles.
    pub fn nested_iteration<T: Scalar>(&mut self, cycle: &Cycle<T>, cycles: usize) -> Result<()> {
        for level in 0..self.coarsest() {
            self.restrict(level, false);
        }
        self.solve_coarsest(true)?;
        for level in (0..self.coarsest()).rev() {
            self.prolong(level, false);
            for _ in 0..if level > 0 { cycles } else { 0 } {
                self.cycle(cycle, cycle.shape, level, false)?;
            }
        }
        Ok(())
    }
}
