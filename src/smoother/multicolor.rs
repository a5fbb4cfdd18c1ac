//! Gauss–Seidel colour by colour.

use std::sync::Arc;

use super::{Properties, Recipe, SmootherKind, Smoothing, Weighting};
use crate::error::Result;
use crate::level::{Colour, Level, Part};
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, inverse_or_zero};

pub(super) const PROPERTIES: Properties = Properties {
    default_damping: 1.0,
    has_direction: true,
    keeps_symmetry: true,
    has_adjoint: true,
    is_packed: true,
    is_distributed: true,
};

impl<T: Scalar> Smoothing<T> {
    /// Gauss–Seidel colour by colour, with colours found from the matrix: red and black for a
    /// five-point stencil. It uses SIMD and threads, and is more stable for complex coefficients
    /// than the lexicographic order.
    pub fn multicolor() -> Self {
        SmootherKind::Multicolor.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    level.check_distributed_diagonal()?;
    if let Some(Part {
        local,
        colours: Some(colours),
        ..
    }) = &level.part
    {
        return Ok(Recipe::Plain(Box::new(JointSweep {
            local: local.clone(),
            colours: colours.clone(),
            damping,
            remote_sums: vec![T::zero(); level.unknowns()],
        })));
    }
    Ok(Recipe::Packed {
        coloured: true,
        weights: Weighting::OverDiagonal(damping),
    })
}

/// Gauss–Seidel with an exchange before each colour, which smooths as well as on one machine.
struct JointSweep<T: Scalar> {
    local: Matrix<T>,
    colours: Arc<[Colour<T>]>,
    damping: f64,
    remote_sums: Vec<T>,
}

impl<T: Scalar> Smoother<T> for JointSweep<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        let local = self.local.as_csr();
        // As in the kernel, a forward sweep ends on colour 0.
        for turn in in_order(self.colours.len(), direction == Direction::Forward) {
            let Colour { rows, remote } = &self.colours[turn];
            remote.post(&|row| x[row]);
            remote.exchange(&mut || ());
            remote.collect(&mut |row, sum| self.remote_sums[row] = sum);
            for k in in_order(rows.len(), direction == Direction::Backward) {
                let (row, divisor) = rows[k];
                let residual = b[row] - self.remote_sums[row] - local.row_times(row, x);
                x[row] += inverse_or_zero(divisor).scaled(self.damping) * residual;
            }
        }
        Ok(())
    }
}

fn in_order(len: usize, reversed: bool) -> impl Iterator<Item = usize> {
    (0..len).map(move |k| if reversed { len - 1 - k } else { k })
}
