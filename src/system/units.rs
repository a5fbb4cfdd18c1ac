//! The units of the unknowns, where a host has scaled them one by one, as to a unit diagonal.
//!
//! Coarsening and the recognition of a wave rest on the constant being nearly null. After such a scaling it is a rough
//! vector v that is. A few sweeps on Av = 0 find v but for a smooth factor, which does no harm.

use crate::kernel::{Buffer, sort_cold};
use crate::scalar::Scalar;
use crate::sparse::samples::{SAMPLED_ROWS, sampled};
use crate::sparse::{Divided, Matrix, inverse_or_zero};

/// Diagonal entries that agree to this share have been scaled to one size, if only in single precision.
const EQUAL_WITHIN: f64 = 1e-6;
/// Row sums are rough if a quarter of them lie this share of the diagonal above some value, and a quarter as far below.
/// A mass term varies less from row to row, or has one sign.
const ROUGH: f64 = 0.02;
/// Scalar elements of the lowest order have less than this share of their couplings with the sign of the diagonal.
const LOWEST_ORDER: f64 = 0.15;
const SYMMETRIC_SWEEPS: usize = 3;
/// The sweeps take v down beside a Dirichlet boundary, and it is kept above this. Where they take it below four times
/// this in a fifth of the rows, the basis has no constant, as a hierarchical one has not.
const LEAST: f64 = 0.05;

/// Whether the unknowns seem to have been scaled one by one. Near the threshold, a refreshed matrix keeps the
/// `earlier` verdict, and so its transfers.
pub(super) fn are_uneven<T: Scalar>(a: &Divided<T>, earlier: Option<bool>) -> bool {
    let rough = ROUGH * earlier.map_or(1.0, |were| if were { 0.5 } else { 2.0 });
    let measure = |row: usize| {
        let (entry, mut sum) = (a.local.get(row, row), T::zero());
        a.visit_row(row, |_, value| sum += value);
        let share = (sum * inverse_or_zero(entry)).to_complex().re;
        (!a.is_identity_row(row)).then_some([share, entry.modulus()])
    };
    let mut rows = sampled(a, &measure);
    sort_cold(&mut rows, |row| row[0]);
    let (Some(low), Some(high)) = (rows.get(rows.len() / 4), rows.get(3 * rows.len() / 4)) else {
        return false;
    };
    let is_unit = |row: &[f64; 2]| (row[1] - low[1]).abs() < EQUAL_WITHIN * low[1];
    if rows.iter().all(is_unit) {
        return high[0] - low[0] > 2.0 * rough;
    }
    low[0] < -rough && high[0] > rough && a.mean(Matrix::like_signed_share) < LOWEST_ORDER
}

/// The positive vector that A nearly annihilates, if the sweeps find one.
pub(super) fn relaxed<T: Scalar>(a: &Divided<T>) -> Option<Buffer<f64>> {
    let (view, diagonal) = (a.columns(), a.local.main_diagonal());
    let unit = |row: usize| inverse_or_zero(diagonal[row].modulus().sqrt());
    let start = Buffer::from_fn(view.own, unit);
    let mut v = view.extended(&start).into_owned();
    let relax = |v: &mut [f64], row: usize| {
        let mut sum = T::zero();
        a.visit_row(row, |column, value| sum += value.scaled(v[column]));
        v[row] -= (sum * inverse_or_zero(diagonal[row])).to_complex().re;
    };
    for _ in 0..SYMMETRIC_SWEEPS {
        (0..view.own).for_each(|row| relax(&mut v, row));
        view.update(&mut v);
        (0..view.own).rev().for_each(|row| relax(&mut v, row));
        view.update(&mut v);
    }
    let is_lost = |row: usize| v[row] < 4.0 * LEAST * start[row];
    let rows = a.sample(SAMPLED_ROWS);
    let coupled = rows.filter(|&row| !a.is_identity_row(row));
    let (lost, all) = a.team().tally(coupled.map(is_lost));
    // The sweeps diverge on a matrix that is far from definite.
    let is_bounded = (0..view.own).all(|row| v[row].abs() < start[row] / LEAST);
    (a.team().all(is_bounded) && 5 * lost <= all)
        .then(|| Buffer::from_fn(view.own, |row| v[row].max(LEAST * start[row])))
}
