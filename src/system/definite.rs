//! Whether a matrix is definite, so that a cycle can be trusted to show the error.
//!
//! The correction Br is about the error unless A has a tiny eigenvalue that the coarse levels lack. They carry all that
//! the stiffness alone makes small. They do not carry a resonance, at which a negative mass cancels the stiffness.

use num_complex::Complex64;

use crate::level::{Level, ROUNDING};
use crate::multilevel::Hierarchy;
use crate::scalar::Scalar;
use crate::sparse::{Fields, inverse_or_zero, opposes};

const SAMPLED_ROWS: usize = 512;
/// A row that sums to more than this share of its diagonal lies at a boundary, or its basis has no constant.
const LARGEST_MASS: f64 = 0.1;
/// Rows at a boundary can show a negative mass where there is none, but not this share of all rows.
const NEGATIVE_SHARE: f64 = 0.1;
/// A row sum below this share of the row's terms is rounding, and has no sign.
const NOISE: f64 = 100.0 * ROUNDING;

/// Whether the row sums rule out a resonance. In a hierarchical basis, those of the linear elements do.
pub(super) fn is_definite<T: Scalar>(hierarchy: &Hierarchy<T>, fields: &Fields) -> bool {
    let (levels, one) = (hierarchy.levels(), Fields::one(1));
    let finest = shows_no_negative_mass(&levels[0], fields);
    (finest.or_else(|| shows_no_negative_mass(levels.get(1)?, &one))).unwrap_or(false)
}

/// It is `None` unless most row sums are small enough to be masses. Couplings between fields count as negative.
fn shows_no_negative_mass<T: Scalar>(level: &Level<T>, fields: &Fields) -> Option<bool> {
    let a = level.working().stored()?;
    let labels = match fields.count() {
        1 => Vec::new(),
        _ => a.columns().extended(&level.arrived(&fields.labels)).into(),
    };
    let is_negative = |row: usize| {
        let inverse = inverse_or_zero(a.local.get(row, row));
        let (mut mass, mut size) = (Complex64::ZERO, 0.0);
        a.visit_row(row, |column, value| {
            let share = (value * inverse).to_complex();
            size += share.norm();
            mass += match labels.get(row) == labels.get(column) {
                true => share,
                false => (-share.norm()).into(),
            };
        });
        let rounding = NOISE * size;
        match mass.norm() {
            _ if inverse.is_zero() => None,
            // The row is diagonally dominant.
            _ if size <= 2.0 + rounding => Some(false),
            norm => (norm <= LARGEST_MASS).then(|| norm > rounding && opposes(mass)),
        }
    };
    let rows = Vec::from_iter(a.sample(SAMPLED_ROWS).map(is_negative));
    let (masses, all) = a.team().tally(rows.iter().map(Option::is_some));
    let (negative, _) = a.team().tally(rows.iter().map(|row| *row == Some(true)));
    (2 * masses > all).then_some(negative as f64 <= NEGATIVE_SHARE * all as f64)
}
