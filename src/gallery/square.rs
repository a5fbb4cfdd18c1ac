//! What the three experiments on the unit square share.

use crate::fem::{Mesh, Problem};
use crate::{Complex64, Csr, Error, Hierarchy, Level, Report, Result, Scalar};

/// The Laplace stiffness matrix, which is the stencil (4, −1), with `cells` cells a side.
pub fn stiffness(cells: usize) -> Result<Csr<f64>> {
    let system = Problem::new(&Mesh::square(cells)?).assemble()?;
    Ok(real_part(&system.matrix))
}

pub fn real_part(matrix: &Csr<Complex64>) -> Csr<f64> {
    matrix.map(|entry| entry.re)
}

/// 1/h.
pub fn cells_a_side<T: Scalar>(level: &Level<T>) -> usize {
    level.unknowns().isqrt() + 1
}

/// The levels that have at least `coarse` cells a side.
pub fn down_to<T: Scalar>(hierarchy: &Hierarchy<T>, coarse: usize) -> Result<Hierarchy<T>> {
    let levels = hierarchy.levels().iter();
    hierarchy.truncated(levels.filter(|level| cells_a_side(level) >= coarse).count())
}

/// The iterations of a solve, or `None` if it did not converge.
pub fn iterations(outcome: Result<Report>) -> Result<Option<f64>> {
    let report = outcome.or_else(Error::into_report)?;
    Ok(report.converged().then_some(report.iterations as f64))
}
