//! Files that list entries on both sides of the diagonal, under a banner that calls for one.

use super::compress;
use super::entries::Entries;
use super::symmetry::{Symmetry, agree};
use crate::{Csr, Scalar};

/// Leaves entries that can be mirrored without doubling any.
pub(super) fn keep_one_triangle<T: Scalar>(
    symmetry: Symmetry,
    entries: &mut Entries<T>,
    shape: (usize, usize),
    warnings: &mut Vec<String>,
) -> Result<(), String> {
    if symmetry == Symmetry::General
        || entries.positions().all(|(row, column)| row >= column)
        || entries.positions().all(|(row, column)| row <= column)
    {
        return Ok(());
    }
    let name = symmetry.name();
    let (listed, _) = compress::into_csr(entries.clone(), shape, Symmetry::General);
    if pairs(&listed).all(|(_, _, opposite)| opposite.is_none()) {
        warnings.push(format!(
            "the banner says {name}, but entries lie on both sides of the diagonal; none faces \
             another, so each was mirrored"
        ));
        return Ok(());
    }
    for ((row, column), value, opposite) in pairs(&listed) {
        if !agree(symmetry.mirror(value), opposite.unwrap_or(T::zero())) {
            return Err(format!(
                "the banner says {name}, but both triangles are listed and they disagree: \
                 ({row}, {column}) is {} and ({column}, {row}) is {}; if every entry is meant \
                 as written, change the banner to `general`",
                describe(value),
                opposite.map_or("absent".to_owned(), describe)
            ));
        }
    }
    warnings.push(format!(
        "the banner says {name}, but both triangles are listed; they agree, and were read once"
    ));
    *entries = Entries::default();
    for (&value, (row, column)) in listed.iter().filter(|(_, (row, column))| row >= column) {
        entries.push(row, column, value);
    }
    Ok(())
}

/// Each entry off the diagonal: its position counted from 1, its value, and the one facing it.
fn pairs<T: Scalar>(matrix: &Csr<T>) -> impl Iterator<Item = ((u32, u32), T, Option<T>)> {
    let off_diagonal = matrix.iter().filter(|(_, (row, column))| row != column);
    off_diagonal.map(|(&value, (row, column))| {
        let opposite = matrix.get(column as usize, row as usize).copied();
        ((row + 1, column + 1), value, opposite)
    })
}

fn describe<T: Scalar>(value: T) -> String {
    let z = value.to_complex();
    if z.im == 0.0 {
        format!("{:?}", z.re)
    } else {
        format!("{:?}{:+?}i", z.re, z.im)
    }
}
