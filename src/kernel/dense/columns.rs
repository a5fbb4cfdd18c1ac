//! Passes over some columns of a packed triangle, four at a time.

use std::ops::Range;

use pulp::Simd;

use super::Triangle;
use crate::kernel::machine::simd::{for_each_place, prefetch, with_simd};
use crate::kernel::vector::largest_bits;
use crate::scalar::Field;

const GROUP: usize = 4;
/// A factor is one stream, but the processor does not see that in short columns. So they fetch what lies this far on.
const AHEAD_BYTES: usize = 8192;

/// The last `len` rows of a group of `columns`. Where there are too few columns, the last
/// is repeated.
#[inline(always)]
fn group<V>((values, shape): (&[V], Triangle), columns: Range<usize>, len: usize) -> [&[V]; GROUP] {
    let column = |k: usize| {
        let end = shape.entries_before(columns.end.min(columns.start + k + 1));
        &values[end - len..end]
    };
    [column(0), column(1), column(2), column(3)]
}

/// y ← y − Lc, where L is the last `y.len()` rows of the columns from `first` on, one for each of c.
pub(crate) fn subtract_columns<V: Field>(
    y: &mut [V],
    triangle: (&[V], Triangle),
    first: usize,
    c: &[V],
) {
    with_simd!(|simd| {
        for (c, start) in c.chunks(GROUP).zip((first..).step_by(GROUP)) {
            let columns = group(triangle, start..start + c.len(), y.len());
            let mut factors = [V::pack_splat(simd, V::zero()); GROUP];
            for (factor, &c) in factors.iter_mut().zip(c) {
                *factor = V::pack_splat(simd, -c);
            }
            for_each_place!(simd, V, y.len(), |at| {
                let mut sum = at.load(y);
                for k in 0..GROUP {
                    prefetch(
                        columns[k]
                            .as_ptr()
                            .wrapping_add(at.index)
                            .wrapping_byte_add(AHEAD_BYTES),
                    );
                    sum = V::pack_mul_add(simd, at.load(columns[k]), factors[k], sum);
                }
                at.store(y, sum);
            });
        }
    });
}

/// c ← c − Lᵀy, for the same L.
pub(crate) fn subtract_dots<V: Field>(
    c: &mut [V],
    triangle: (&[V], Triangle),
    first: usize,
    y: &[V],
) {
    // The columns before these come next.
    let behind = AHEAD_BYTES.max(c.len() * size_of_val(y));
    with_simd!(|simd| {
        for (c, start) in c.chunks_mut(GROUP).zip((first..).step_by(GROUP)) {
            let columns = group(triangle, start..start + c.len(), y.len());
            let mut sums = [V::pack_splat(simd, V::zero()); GROUP];
            for_each_place!(simd, V, y.len(), |at| for k in 0..GROUP {
                prefetch(
                    columns[k]
                        .as_ptr()
                        .wrapping_add(at.index)
                        .wrapping_byte_sub(behind),
                );
                sums[k] = V::pack_mul_add(simd, at.load(columns[k]), at.load(y), sums[k]);
            });
            for (c, sum) in c.iter_mut().zip(sums) {
                *c -= V::pack_sum(simd, sum);
            }
        }
    });
}

/// The largest real or imaginary part in size; NaN if there is one.
pub(crate) fn largest_part<V: Field>(values: &[V]) -> f64 {
    if size_of::<V::Real>() == size_of::<f32>() {
        f32::from_bits(largest_single(bytemuck::cast_slice(values))).into()
    } else {
        f64::from_bits(largest_double(bytemuck::cast_slice(values)))
    }
}

fn largest_single(bits: &[u32]) -> u32 {
    with_simd!(|_simd| bits.iter().fold(
        0,
        #[inline(always)]
        |most, bits| most.max(bits & (u32::MAX >> 1))
    ))
}

fn largest_double(parts: &[f64]) -> u64 {
    with_simd!(|_simd| largest_bits(parts))
}

/// The multipliers l ← u·a + v·b, from columns of a front and a column of the inverse of their pivot.
pub(crate) fn divide<V: Field>(l: &mut [V], (u, a): (&[V], V), (v, b): (&[V], V)) {
    with_simd!(|simd| {
        let (a, b) = (V::pack_splat(simd, a), V::pack_splat(simd, b));
        for_each_place!(simd, V, l.len(), |at| {
            let sum = V::pack_mul_add(simd, at.load(v), b, V::pack_mul(simd, at.load(u), a));
            at.store(l, flushed::<V, _>(simd, sum));
        });
    });
}

/// Fill decays exponentially where there is damping. Parts so small that their products would be
/// subnormal are dropped, since some processors take a hundred times as long over those.
#[inline(always)]
fn flushed<V: Field, S: Simd>(_: S, mut pack: V::Pack<S>) -> V::Pack<S> {
    let pack_as_slice = std::slice::from_mut(&mut pack);
    if size_of::<V::Real>() == size_of::<f32>() {
        for part in bytemuck::cast_slice_mut::<_, f32>(pack_as_slice) {
            *part = if part.abs() < 1e-16 { 0.0 } else { *part };
        }
    } else {
        for part in bytemuck::cast_slice_mut::<_, f64>(pack_as_slice) {
            *part = if part.abs() < 1e-140 { 0.0 } else { *part };
        }
    }
    pack
}
