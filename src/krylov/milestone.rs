//! The measure of a stall: how long a solve has gone without gaining a digit.

/// A smooth b has a far larger x, so the residual of CG may rise for so many iterations. The first digit counts from there.
const RISING: usize = 3;

/// The last iteration that gained a digit, and the relative residual then.
#[derive(Clone, Copy)]
pub(crate) struct Milestone {
    pub iteration: usize,
    pub residual: f64,
}

impl Milestone {
    pub fn at_start(residual: f64) -> Self {
        Self {
            iteration: 0,
            residual,
        }
    }

    /// Takes note of an iteration, and returns the number of them since a digit was gained.
    pub fn pass(&mut self, iteration: usize, residual: f64) -> usize {
        if residual <= 0.1 * self.residual {
            (self.iteration, self.residual) = (iteration, residual);
        } else if iteration <= RISING {
            self.residual = self.residual.max(residual);
        }
        iteration - self.iteration
    }
}
