//! What is made of a caller's prolongations before they are used.

use crate::error::{Error, Result};
use crate::scalar::Scalar;
use crate::sparse::{Divided, TransferMatrix};

/// An identity row this much smaller than the largest row no longer pins a coarse correction.
const WEAK_CONSTRAINT: f64 = 1.0 / 30.0;

/// Orders and orients the prolongations so that they chain down from `unknowns`.
pub(super) fn arrange<T: Scalar>(
    unknowns: usize,
    mut prolongations: Vec<TransferMatrix<T>>,
) -> Result<Vec<TransferMatrix<T>>> {
    // The first misfit, and the unknowns of the level that it does not fit.
    let misfit = |prolongations: &[TransferMatrix<T>]| {
        let mut fine = unknowns;
        let shapes = prolongations.iter().map(TransferMatrix::shape);
        shapes.enumerate().find_map(|(k, (rows, cols))| {
            let expected = std::mem::replace(&mut fine, rows.min(cols));
            (rows.max(cols) != expected).then_some((k, expected, rows, cols))
        })
    };
    if let Some((level, fine, rows, cols)) = misfit(&prolongations) {
        prolongations.reverse();
        if misfit(&prolongations).is_some() {
            return Err(Error::Shape(format!(
                "prolongation {} is {rows} × {cols}, but the matrix of level {level} is {fine} × {fine}; \
                 it needs {fine} rows and at most as many columns",
                level + 1
            )));
        }
    }
    let upright = prolongations.into_iter().map(TransferMatrix::upright);
    upright.collect()
}

/// Zeroes the rows of P where A has an identity row that is too small to count in PᵀAP. The coarse
/// levels would otherwise see no boundary there. The smoother solves such rows on its own.
pub(super) fn leave_out_constraints<T: Scalar>(
    a: &Divided<T>,
    p: &mut TransferMatrix<T>,
) -> Result<()> {
    let [least, most] = a.row_size_range();
    let weak = WEAK_CONSTRAINT * most;
    if least >= weak {
        return Ok(());
    }
    let is_constraint = |(row, diagonal): (usize, &T)| {
        !diagonal.is_zero() && diagonal.size() < weak && a.is_identity_row(row)
    };
    let diagonal = a.local.main_diagonal();
    let constraints = Vec::from_iter(diagonal.iter().enumerate().map(is_constraint));
    if a.team().any(constraints.contains(&true)) {
        *p = p.without_rows(&constraints)?;
    }
    Ok(())
}
