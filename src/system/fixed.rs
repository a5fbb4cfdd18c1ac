//! The rows that fix an unknown: those without couplings, and those with a penalty on the diagonal.

use crate::kernel::Buffer;
use crate::scalar::Scalar;
use crate::sparse::{Divided, worst_share};

/// The couplings of a row with a penalty are below this share of its diagonal entry.
const FIXED_BELOW: f64 = 1e-8;
/// Eliminating those rows may change the others by this share, which the normal form leaves out.
const NEGLIGIBLE: f64 = 1e-6;

/// The couplings of a row over its diagonal entry.
fn coupled_share<T: Scalar>(a: &Divided<T>, row: usize) -> f64 {
    let mut sums = [0.0; 2];
    a.visit_row(row, |j, value| sums[usize::from(j == row)] += value.size());
    match sums[1].is_normal() {
        true => sums[0] / sums[1],
        false => f64::INFINITY,
    }
}

pub(super) fn is_fixed<T: Scalar>(a: &Divided<T>, row: usize) -> bool {
    coupled_share(a, row) < FIXED_BELOW
}

/// 0 for each row without couplings or, if they are taken out, with `penalties`, and 1 for the others.
pub(super) fn free_rows<T: Scalar>(a: &Divided<T>, penalties: bool) -> Buffer<T> {
    let least = match penalties {
        true => FIXED_BELOW,
        false => f64::MIN_POSITIVE,
    };
    let is_free = |row: usize| T::from(f64::from(coupled_share(a, row) >= least));
    Buffer::from_fn(a.local.shape().0, is_free)
}

/// The largest share of a free row that is lost with A_fd A_df/a_dd, if there are penalties and that is negligible.
/// The loss is large for a constraint between two fixed unknowns, and where a lumped mass only looks like a penalty.
pub(super) fn penalties<T: Scalar>(a: &Divided<T>) -> Option<f64> {
    let [least, most] = a.row_size_range();
    (least < FIXED_BELOW * most).then_some(())?;
    let own = Buffer::from_fn(a.local.shape().0, |row| coupled_share(a, row));
    let has_penalty = own.iter().any(|&share| share > 0.0 && share < FIXED_BELOW);
    a.team().any(has_penalty).then_some(())?;
    let shares = a.columns().extended(&own);
    let neglected = |row: usize| {
        let (mut dropped, mut kept) = (0.0, 0.0);
        a.visit_row(row, |j, value| match shares[j] < FIXED_BELOW {
            true => dropped += value.size() * shares[j],
            false => kept += value.size(),
        });
        worst_share(&[dropped], &[kept])
    };
    let free = (0..own.len()).filter(|&row| own[row] >= FIXED_BELOW);
    let own_most = free.map(neglected).fold(f64::EPSILON, f64::max);
    let most = a.team().max(own_most);
    (most <= NEGLIGIBLE).then_some(most)
}
