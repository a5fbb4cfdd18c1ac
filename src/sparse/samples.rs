//! What a sample of the rows shows, alike on all ranks.

use num_complex::Complex64;

use super::Divided;
use crate::kernel::sort_cold;
use crate::scalar::Scalar;

pub(crate) const SAMPLED_ROWS: usize = 256;

/// The values that the sampled rows of all ranks have.
pub(crate) fn sampled<T: Scalar, V: bytemuck::Pod>(
    a: &Divided<T>,
    value: &dyn Fn(usize) -> Option<V>,
) -> Vec<V> {
    let own = a.sample(SAMPLED_ROWS).filter_map(value);
    a.team().concat(own.collect())
}

/// The middle one of the `values`, in the order of their `key`.
pub(crate) fn median(
    mut values: Vec<Complex64>,
    key: &dyn Fn(Complex64) -> f64,
) -> Option<Complex64> {
    sort_cold(&mut values, |&value| key(value));
    values.get(values.len() / 2).copied()
}
