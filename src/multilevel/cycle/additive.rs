//! The additive multilevel preconditioner B(r) = Sr + P·B(Rr), of the type of Bramble, Pasciak and
//! Xu, as Cai and Lai analyse it for nonsymmetric and indefinite problems.

use super::Steps;
use crate::error::Result;
use crate::kernel::Sweeps;

impl dyn Steps + '_ {
    /// x ← Bb, where S is `count` sweeps from zero, and as many backward if `symmetrised`.
    pub fn additive(&mut self, count: usize, symmetrised: bool) -> Result<()> {
        let forward = Sweeps {
            count,
            backward: false,
            from_zero: true,
            residual: false,
        };
        for level in 0..self.coarsest() {
            self.restrict(level, false);
        }
        self.solve_coarsest(true)?;
        for level in (0..self.coarsest()).rev() {
            self.smooth(level, forward)?;
            if symmetrised {
                self.smooth_backward(level, count)?;
            }
            self.prolong(level, true);
        }
        Ok(())
    }
}
