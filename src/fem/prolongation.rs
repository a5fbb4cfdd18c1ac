//! Linear interpolation from one level to the next finer one.

use std::ops::Range;

use super::mesh::Level;
use super::numbering::{Numbering, Role};
use super::rows::Rows;
use crate::Csr;

/// `rows` of the prolongation onto `level`. Corrections vanish at fixed nodes, so a fixed coarse
/// node has no column.
pub fn prolongation(
    level: &Level,
    fine: &Numbering,
    coarse: &Numbering,
    rows: Range<usize>,
) -> Csr<f64> {
    let mut matrix = Rows::with_capacity(rows.len(), 2 * rows.len());
    for row in rows {
        let parents = level.parents(fine.node(row));
        let (parents, weight) = if parents[0] == parents[1] {
            (&parents[..1], 1.0)
        } else {
            (&parents[..], 0.5)
        };
        for &parent in parents {
            if let Role::Unknown(column) = coarse.role(parent) {
                matrix.push(column, weight);
            }
        }
        matrix.end_row();
    }
    matrix.into_csr(coarse.unknown_count())
}
