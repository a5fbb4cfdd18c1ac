//! Gauss–Seidel for a flow, by way of the upwinded matrix Â (Kuzmin and Turek, 2002).
//!
//! Â = A + L, where L is the least discrete diffusion that leaves no coupling with the diagonal's sign.
//! A sweep on Â is stable at any Péclet number, and the residual is that of A.

use super::{Properties, Recipe, SmootherKind, Smoothing};
use crate::error::Result;
use crate::kernel::{Buffer, CsrMatrix};
use crate::level::Level;
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, check_diagonal, inverse_or_zero};

pub(super) const PROPERTIES: Properties = Properties {
    is_distributed: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// A forward and a backward Gauss–Seidel pass on the matrix with added upwind diffusion, each for the
    /// true residual. It smooths where convection makes plain Gauss–Seidel diverge.
    pub fn upwind() -> Self {
        SmootherKind::Upwind.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let rows = level.rows()?;
    let matrix = Matrix::of_rows(rows.overlapping().0.to_csr());
    let own = level.unknowns();
    let (a, diagonal) = (matrix.as_csr(), matrix.main_diagonal());
    level.check_distributed_diagonal()?;
    check_diagonal(&diagonal[..own], 0, |row| matrix.row_size(row) == 0.0)?;
    let phases = Buffer::from_fn(a.rows(), |row| {
        diagonal[row].scaled(inverse_or_zero(diagonal[row].modulus()))
    });
    let along = |row: usize, value: T| (value * phases[row].conj()).to_complex().re;
    let transposed = a.transpose();
    let diffusion = a.map_rows(|row, diffusion: &mut [f64]| {
        for (diffusion, (column, value)) in diffusion.iter_mut().zip(a.row(row)) {
            let most = along(row, value).max(along(column, transposed.get(row, column)));
            *diffusion = if column == row { 0.0 } else { most.max(0.0) };
        }
    });
    let weight = |row: usize| {
        let added: f64 = diffusion.row(row).map(|(_, value)| value).sum();
        inverse_or_zero(diagonal[row] + phases[row].scaled(added)).scaled(damping)
    };
    Ok(Recipe::Local(Box::new(Upwind {
        weights: Buffer::from_fn(own, weight),
        change: Buffer::zeroed(a.rows()),
        a: rows.local,
        diffusion,
        phases,
    })))
}

struct Upwind<T: Scalar> {
    a: Matrix<T>,
    /// −L off the diagonal, but for the `phases` of the rows.
    diffusion: CsrMatrix<f64>,
    phases: Buffer<T>,
    /// ω/âᵢᵢ.
    weights: Buffer<T>,
    /// What the present pass has added to x, and zeros for the ghosts.
    change: Buffer<T>,
}

impl<T: Scalar> Smoother<T> for Upwind<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], _: Direction) -> Result<()> {
        let (a, n) = (self.a.as_csr(), x.len());
        for is_backward in [false, true] {
            self.change.fill(T::zero());
            // eᵢ = (b − Ax − Le)ᵢ/âᵢᵢ, where x already holds the e of the rows before.
            for row in (0..n).map(|turn| if is_backward { n - 1 - turn } else { turn }) {
                let diffused = self.phases[row] * self.diffusion.row_times(row, &self.change);
                self.change[row] = self.weights[row] * (b[row] - a.row_times(row, x) + diffused);
                x[row] += self.change[row];
            }
        }
        Ok(())
    }
}
