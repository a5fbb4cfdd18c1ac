//! The two blocks of a coupled system, [A B; C D], and the hints for each.
//!
//! D is one field: one without a diagonal if there is such, and else the smallest. A has all others, and may be split again.

use num_complex::Complex64;

use super::Hints;
use crate::block::Split;
use crate::coarsening::Aggregation;
use crate::error::Result;
use crate::kernel::Patched;
use crate::level::Level;
use crate::maxwell::Elements;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Fields, Matrix, dense_from};

/// So many dense rows are the terminals of a circuit, or ports. More are the unknowns of a boundary integral.
pub(crate) const FEW_ROWS: usize = 32;
/// A dense row that sums to less than this share of its size is a node like any other, which aggregation takes.
const NODAL_BELOW: f64 = 0.05;
/// Diagonal entries are in other units if none lies within so many binary orders between them.
const GAP: usize = 13;
/// Within one field, a coupling is never this many times the diagonal entry at its end, whatever the contrast.
const FOREIGN_FROM: f64 = 100.0;

/// The blocks for the caller's `fields`, unless there is one. Those that are `alike` are components of one.
pub(super) fn of_fields<T: Scalar>(
    level: &Level<T>,
    fields: &Fields,
    alike: &dyn Fn(usize, usize) -> bool,
) -> Option<Split> {
    let (n, team, count) = (level.unknowns(), level.team(), fields.count());
    let diagonal = level.operator().diagonal()?;
    let mut zeros = vec![0.0; count];
    (0..n).for_each(|row| zeros[fields.of(row)] += f64::from(diagonal[row].is_zero()));
    team.sum(&mut zeros);
    let has_diagonal = |field: usize| 2.0 * zeros[field] < fields.unknowns[field];
    let is_same = |a: usize, b: usize| {
        a == b
            || (fields.unknowns[a] == fields.unknowns[b]
                && has_diagonal(a) == has_diagonal(b)
                && alike(a, b))
    };
    let groups =
        Vec::from_iter((0..count).map(|field| (0..count).find(|&other| is_same(other, field))));
    let size = |field: usize| {
        (0..count)
            .filter(|&other| groups[other] == groups[field])
            .map(|other| fields.unknowns[other] as usize)
            .sum::<usize>()
    };
    let last = (0..count)
        .rev()
        .min_by_key(|&field| (has_diagonal(field), size(field)))?;
    (size(last) < level.total_unknowns()).then(|| {
        Split::new(&level.view(), 2, &|row| {
            usize::from(groups[fields.of(row)] == groups[last])
        })
    })
}

/// The blocks that the matrix shows by itself, if any.
pub(super) fn found<T: Scalar>(level: &Level<T>) -> Option<Split> {
    let a = level.working().stored()?;
    let marks = constraints(&a)
        .or_else(|| dense_rows(&a))
        .or_else(|| other_units(&a))?;
    let marks = level.returned(Vec::from_iter(marks.into_iter().map(u8::from)));
    Some(Split::new(&level.view(), 2, &|row| marks[row].into()))
}

/// The rows of a block of zeros on the diagonal.
fn constraints<T: Scalar>(a: &Divided<T>) -> Option<Vec<bool>> {
    let (diagonal, team) = (a.local.main_diagonal(), a.team());
    team.any(diagonal.iter().any(T::is_zero)).then_some(())?;
    let is_constraint = |row: usize| diagonal[row].is_zero() && !a.is_identity_row(row);
    let marks = Vec::from_iter((0..diagonal.len()).map(is_constraint));
    let (count, all) = team.tally(marks.iter().copied());
    let everywhere = a.columns().extended(diagonal);
    let is_apart = |row: usize| {
        a.row(row)
            .iter()
            .all(|&(column, value)| value.is_zero() || !everywhere[column].is_zero())
    };
    let is_block = team.all((0..marks.len()).filter(|&row| marks[row]).all(is_apart));
    (is_block && count > 0 && 2 * count <= all).then_some(marks)
}

fn dense_rows<T: Scalar>(a: &Divided<T>) -> Option<Vec<bool>> {
    let (n, team) = (a.local.shape().0, a.team());
    let dense = dense_from(team.count(n), team.count(a.stored_entries()));
    let length = |row: usize| {
        a.local.stored_csr().map_or(0, |rows| rows.span(row).len())
            + a.border().map_or(0, |border| border.row(row).len())
    };
    let is_foreign = |row: usize| {
        let (mut sum, mut size) = (T::zero(), 0.0);
        a.visit_row(row, |_, value| {
            (sum, size) = (sum + value, size + value.modulus())
        });
        sum.modulus() > NODAL_BELOW * size
    };
    let marks = Vec::from_iter((0..n).map(|row| length(row) >= dense && is_foreign(row)));
    (1..=FEW_ROWS)
        .contains(&team.tally(marks.iter().copied()).0)
        .then_some(marks)
}

/// The rows on the side of a gap in the diagonal that has fewer, if that is one between units and no contrast.
fn other_units<T: Scalar>(a: &Divided<T>) -> Option<Vec<bool>> {
    let (diagonal, team) = (a.local.main_diagonal(), a.team());
    let order = |row: usize| (diagonal[row].size().to_bits() >> 52) as usize;
    let mut counts = vec![0.0; 2048];
    (0..diagonal.len()).for_each(|row| counts[order(row)] += 1.0);
    team.sum(&mut counts);
    let present = Vec::from_iter((1..counts.len()).filter(|&order| counts[order] > 0.0));
    let mut gaps = present.windows(2).filter(|ends| ends[1] - ends[0] > GAP);
    let gap = gaps.find(|ends| {
        let is_foreign = |row: usize| {
            let mut is_foreign = false;
            a.visit_row(row, |_, value| {
                is_foreign |= value.size() > FOREIGN_FROM * diagonal[row].size()
            });
            is_foreign
        };
        team.any(
            (0..diagonal.len()).any(|row| (1..=ends[0]).contains(&order(row)) && is_foreign(row)),
        )
    })?;
    let (below, all) = (
        counts[..=gap[0]].iter().sum::<f64>(),
        counts.iter().sum::<f64>(),
    );
    Some(
        (0..diagonal.len())
            .map(|row| (order(row) <= gap[0]) == (2.0 * below <= all))
            .collect(),
    )
}

impl Hints {
    /// Their share for one `part` of the unknowns of a `level`. Edge or face `elements` have been fitted to that.
    pub fn for_part<T: Scalar>(
        &self,
        level: &Level<T>,
        elements: Option<&Elements>,
        (split, part): (&Split, usize),
    ) -> Result<Self> {
        let (view, team, rows) = (level.view(), level.team(), &split.parts[part].rows);
        let fields = self
            .fields
            .as_ref()
            .map(|names| split.picked(part, names).into());
        let mut hints = Self {
            fields,
            ..Self::default()
        };
        if let Some(mass) = &self.wave.mass {
            let block = split.block(&Divided::on(&view, "the mass matrix", mass)?, [part; 2]);
            let has_mass = team.any(
                block
                    .local
                    .main_diagonal()
                    .iter()
                    .any(|&entry| entry != Complex64::ZERO),
            );
            hints.wave.mass = has_mass.then(|| block.to_wide());
        }
        if let Some(elements) = elements {
            if team.any(rows.iter().any(|&row| elements.covers(row as usize))) {
                let own = |all: &Matrix<Complex64>| {
                    Matrix::of_rows(Patched::from(all.as_csr()).in_order(rows))
                };
                let gradient = elements.hierarchical.as_ref().unwrap_or(&elements.gradient);
                hints.curl = elements.curl.as_ref().map(own);
                hints.gradient = Some(if hints.curl.is_some() {
                    gradient.clone()
                } else {
                    own(gradient)
                });
                hints.points = elements.points.clone();
            }
            return Ok(hints);
        }
        let guidance = self.guidance();
        hints.points = guidance
            .points_of_unknowns(level)
            .map(|points| points.select(&mut rows.iter().map(|&row| row as usize)));
        let vectors = guidance
            .near_null
            .iter()
            .map(|vector| split.picked(part, vector));
        let vectors = Vec::from_iter(
            vectors.filter(|own| team.any(own.iter().any(|&value| value != Complex64::ZERO))),
        );
        hints.aggregation = (!vectors.is_empty()).then(|| {
            vectors
                .iter()
                .fold(Default::default(), |all: Aggregation, own| {
                    all.near_null(own)
                })
        });
        Ok(hints)
    }
}
