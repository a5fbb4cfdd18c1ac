//! The multiplicative cycles, and nested iteration with them.

use super::{MAX_SWEEPS, Shape, Steps};
use crate::error::Result;
use crate::kernel::Sweeps;

impl dyn Steps + '_ {
    /// One cycle for Ax = b on `level`, with so many `sweeps` before and after the correction.
    pub fn cycle(
        &mut self,
        shape: Shape,
        sweeps: [usize; 2],
        level: usize,
        from_zero: bool,
    ) -> Result<()> {
        if level == self.coarsest() {
            return self.solve_coarsest(from_zero);
        }
        // 16 doublings take any count beyond `MAX_SWEEPS`.
        let doublings = level.min(16) * usize::from(shape == Shape::VariableV);
        let [pre, post] = sweeps.map(|count| (count << doublings).min(MAX_SWEEPS));
        let corrections: &[Shape] = match shape {
            Shape::W => &[Shape::W, Shape::W],
            Shape::F => &[Shape::F, Shape::V],
            Shape::ReversedF => &[Shape::V, Shape::ReversedF],
            _ => &[shape],
        };

        // Smooth, and r = b − Ax.
        let before = Sweeps {
            count: pre,
            backward: false,
            from_zero,
            residual: true,
        };
        self.smooth(level, before)?;
        // x += Pe, where e is from the cycles for A_c e = Rr.
        self.restrict(level, true);
        for (visit, &shape) in corrections.iter().enumerate() {
            self.cycle(shape, sweeps, level + 1, visit == 0)?;
        }
        self.prolong(level, true);
        self.smooth_backward(level, post)
    }

    /// Full multigrid: each level starts from the solution of the next coarser one, and all but the
    /// finest improve on it by `cycles` cycles.
    pub fn nested_iteration(
        &mut self,
        shape: Shape,
        sweeps: [usize; 2],
        cycles: usize,
    ) -> Result<()> {
        for level in 0..self.coarsest() {
            self.restrict(level, false);
        }
        self.solve_coarsest(true)?;
        for level in (0..self.coarsest()).rev() {
            self.prolong(level, false);
            for _ in 0..if level > 0 { cycles } else { 0 } {
                self.cycle(shape, sweeps, level, false)?;
            }
        }
        Ok(())
    }
}
