//! Inverses of small dense matrices, and products with them.

use pulp::Simd;

use crate::kernel::machine::simd::{
    MAX_LANES, UNROLLED, for_each_place, lanes, load, prefetch, store, with_simd,
};
use crate::scalar::{Field, Scalar};

/// The largest order that is inverted.
pub(crate) const LARGEST_INVERSE: usize = 128;
/// The entries that have to follow a matrix and a product, since whole registers are read and written.
pub(crate) const SPARE: usize = UNROLLED * MAX_LANES;

/// Inverts a matrix of order n in place, by Gauss–Jordan elimination with partial pivoting. Its lines, rows or columns,
/// are `values.len() / n` apart. An unknown whose pivot is at most `negligible` is left out, and the answer is then false.
pub(crate) fn invert<T: Scalar>(values: &mut [T], n: usize, negligible: f64) -> bool {
    let (stride, mut is_regular) = (values.len() / n, true);
    let mut swaps = [0u8; LARGEST_INVERSE];
    with_simd!(|simd| for k in 0..n {
        let mut best = k;
        for i in k + 1..n {
            if values[i * stride + k].size_bits() > values[best * stride + k].size_bits() {
                best = i;
            }
        }
        let (before, rest) = values.split_at_mut(k * stride);
        let (line, after) = rest.split_at_mut(stride);
        if best > k {
            line.swap_with_slice(&mut after[(best - k - 1) * stride..][..stride]);
        }
        swaps[k] = best as u8;
        let pivot = std::mem::replace(&mut line[k], T::one());
        let is_kept = pivot.size() > negligible;
        is_regular &= is_kept;
        let inverse = T::pack_splat(simd, if is_kept { pivot.inverse() } else { T::zero() });
        for_each_place!(simd, T, stride, |at| {
            let scaled = T::pack_mul(simd, inverse, at.load(line));
            at.store(line, scaled);
        });
        for others in [before, after] {
            for other in others.chunks_exact_mut(stride) {
                let factor = -other[k];
                let factors = T::pack_splat(simd, factor);
                for_each_place!(simd, T, stride, |at| {
                    let sum = T::pack_mul_add(simd, factors, at.load(line), at.load(other));
                    at.store(other, sum);
                });
                other[k] = factor * line[k];
            }
        }
    });
    for (k, &other) in swaps[..n].iter().enumerate().rev() {
        if other as usize != k {
            (values.chunks_exact_mut(stride)).for_each(|line| line.swap(k, other as usize));
        }
    }
    is_regular
}

/// y ← Mx, for a square matrix by columns. Both M and y have [`SPARE`] further entries, and those of y are overwritten.
/// Meanwhile as many entries are fetched that come after M, or with `backward`, before it.
#[inline(always)]
pub(in crate::kernel) fn multiply<V: Field, S: Simd>(
    simd: S,
    (m, backward): (&[V], bool),
    x: &[V],
    y: &mut [V],
) {
    const LEAST_AHEAD: usize = 4096;
    let n = x.len();
    assert!(m.len() >= n * n + SPARE && y.len() >= n + SPARE);
    let (mut first, lanes) = (0, lanes::<V, S>(simd));
    let ahead = (n * n).max(LEAST_AHEAD / size_of::<V>()) as isize;
    let ahead = if backward { -ahead } else { ahead };
    while first < n {
        let (m, y) = ((m[first..].as_ptr(), ahead), y[first..].as_mut_ptr());
        // SAFETY: the registers start within a column, and so end within the spare entries.
        first += lanes
            * unsafe {
                match (n - first).div_ceil(lanes) {
                    1 => multiply_rows::<V, S, 1>(simd, m, x, y),
                    2 => multiply_rows::<V, S, 2>(simd, m, x, y),
                    3 | 5 | 6 => multiply_rows::<V, S, 3>(simd, m, x, y),
                    _ => multiply_rows::<V, S, UNROLLED>(simd, m, x, y),
                }
            };
    }
}

/// The same for `N` registers of rows, whose number it returns.
///
/// # Safety
/// So many registers must be readable in each column from `m` on, and writable at `y`.
#[inline(always)]
unsafe fn multiply_rows<V: Field, S: Simd, const N: usize>(
    simd: S,
    (mut m, ahead): (*const V, isize),
    x: &[V],
    y: *mut V,
) -> usize {
    let (mut sums, lanes) = ([V::pack_splat(simd, V::zero()); N], lanes::<V, S>(simd));
    // SAFETY: the caller's promise.
    unsafe {
        for &value in x {
            let factor = V::pack_splat(simd, value);
            for (k, sum) in sums.iter_mut().enumerate() {
                prefetch(m.add(k * lanes).wrapping_offset(ahead));
                *sum = V::pack_mul_add(simd, factor, load(simd, m.add(k * lanes)), *sum);
            }
            m = m.wrapping_add(x.len());
        }
        for (k, sum) in sums.into_iter().enumerate() {
            store(simd, y.add(k * lanes), sum);
        }
    }
    N
}
