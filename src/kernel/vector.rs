//! Passes over dense vectors: linear combinations and inner products.

use std::ops::Range;

use pulp::Simd;

use crate::kernel::machine::simd::{for_each_place, with_simd};
use crate::kernel::machine::threads;
use crate::scalar::Field;

/// Σ aₖbₖ, with Σ |Re aₖbₖ| + |Im aₖbₖ| to tell a small sum from one that is all rounding.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Product<T> {
    pub value: T,
    pub magnitude: f64,
}

/// Whether a product conjugates its first vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    Sesquilinear,
    Bilinear,
}

/// Σ |xₖ|², which may overflow or underflow.
pub(crate) fn sum_of_squares<T: Field>(x: &[T]) -> f64 {
    let leaf = |rows: Range<usize>, ()| with_simd!(|simd| squares(simd, &x[rows.clone()]));
    threads::fold(x.len(), (), leaf, |a, b| a + b)
}

/// The largest size of an entry; NaN or infinite if an entry is.
pub(crate) fn largest<T: Field>(x: &[T]) -> f64 {
    let leaf = |rows: Range<usize>, ()| with_simd!(|_simd| largest_bits(&x[rows.clone()]));
    f64::from_bits(threads::fold(x.len(), (), leaf, u64::max))
}

#[inline(always)]
pub(crate) fn largest_bits<T: Field>(x: &[T]) -> u64 {
    let parts: &[T::Real] = bytemuck::cast_slice(x);
    let mut largest = 0;
    for part in parts {
        largest = largest.max(part.size_bits());
    }
    largest
}

/// Several inner products in one pass over memory.
pub(crate) fn products<T: Field, const N: usize>(
    form: Form,
    pairs: [(&[T], &[T]); N],
) -> [Product<T>; N] {
    let leaf = |rows: Range<usize>, ()| {
        let pairs = pairs.map(|(a, b)| (&a[rows.clone()], &b[rows.clone()]));
        leaf_products(form, pairs)
    };
    threads::fold(pairs[0].0.len(), (), leaf, merged)
}

/// Has `fill` write each leaf of y, and pairs it with that of x while both are in cache.
pub(crate) fn fill_and_pair<T: Field>(
    form: Form,
    x: &[T],
    y: &mut [T],
    fill: impl Fn(Range<usize>, &mut [T]) + Sync,
) -> [Product<T>; 1] {
    let leaf = |rows: Range<usize>, y: &mut [T]| {
        fill(rows.clone(), y);
        leaf_products(form, [(&x[rows], y)])
    };
    threads::fold(x.len(), y, leaf, merged)
}

fn leaf_products<T: Field, const N: usize>(
    form: Form,
    pairs: [(&[T], &[T]); N],
) -> [Product<T>; N] {
    match form {
        Form::Sesquilinear => with_simd!(|simd| multiply::<_, _, N, true>(simd, pairs)),
        Form::Bilinear => with_simd!(|simd| multiply::<_, _, N, false>(simd, pairs)),
    }
}

fn merged<T: Field, const N: usize>(a: [Product<T>; N], b: [Product<T>; N]) -> [Product<T>; N] {
    std::array::from_fn(|k| Product {
        value: a[k].value + b[k].value,
        magnitude: a[k].magnitude + b[k].magnitude,
    })
}

/// y ← keep·y + Σ cₖxₖ over the `terms` (cₖ, xₖ); returns Σ |yₖ|². With `keep` zero, y is not read.
pub(crate) fn combine<T: Field, const N: usize>(
    y: &mut [T],
    keep: T,
    terms: [(T, &[T]); N],
) -> f64 {
    let leaf = |rows: Range<usize>, y: &mut [T]| {
        let terms = terms.map(|(c, x)| (c, &x[rows.clone()]));
        with_simd!(|simd| accumulate(simd, y, keep, terms))
    };
    threads::fold(y.len(), y, leaf, |a, b| a + b)
}

pub(crate) fn copy<T: Field>(to: &mut [T], from: &[T]) {
    threads::for_leaves(to.len(), to, |rows, to| to.copy_from_slice(&from[rows]));
}

#[inline(always)]
fn squares<T: Field, S: Simd>(simd: S, x: &[T]) -> f64 {
    let mut sum = T::pack_splat(simd, T::zero());
    for_each_place!(simd, T, x.len(), |at| {
        sum = T::pack_add(simd, sum, T::pack_square(simd, at.load(x)))
    });
    T::pack_sum(simd, sum).to_complex().re
}

#[inline(always)]
fn multiply<T: Field, S: Simd, const N: usize, const CONJUGATE: bool>(
    simd: S,
    pairs: [(&[T], &[T]); N],
) -> [Product<T>; N] {
    let mut values = [T::pack_splat(simd, T::zero()); N];
    let mut magnitudes = values;
    for_each_place!(simd, T, pairs[0].0.len(), |at| for k in 0..N {
        let (a, b) = (at.load(pairs[k].0), at.load(pairs[k].1));
        let term = if CONJUGATE {
            T::pack_conj_mul(simd, a, b)
        } else {
            T::pack_mul(simd, a, b)
        };
        values[k] = T::pack_add(simd, values[k], term);
        magnitudes[k] = T::pack_add(simd, magnitudes[k], absolute_parts::<T, S>(term));
    });
    let mut products = [Product {
        value: T::zero(),
        magnitude: 0.0,
    }; N];
    for k in 0..N {
        products[k].value = T::pack_sum(simd, values[k]);
        products[k].magnitude = T::pack_sum(simd, magnitudes[k]).to_complex().l1_norm();
    }
    products
}

#[inline(always)]
fn accumulate<T: Field, S: Simd, const N: usize>(
    simd: S,
    y: &mut [T],
    keep: T,
    terms: [(T, &[T]); N],
) -> f64 {
    let zero = T::pack_splat(simd, T::zero());
    let (overwrite, plain) = (keep.is_zero(), keep.is_one());
    let keep = T::pack_splat(simd, keep);
    let mut squares = zero;
    for_each_place!(simd, T, y.len(), |at| {
        let mut sum = if overwrite {
            zero
        } else if plain {
            at.load(y)
        } else {
            T::pack_mul(simd, keep, at.load(y))
        };
        for (c, x) in terms {
            sum = T::pack_mul_add(simd, T::pack_splat(simd, c), at.load(x), sum);
        }
        at.store(y, sum);
        squares = T::pack_add(simd, squares, T::pack_square(simd, sum));
    });
    T::pack_sum(simd, squares).to_complex().re
}

/// |Re| + i|Im| in each lane. pulp's `abs_max` is no stand-in: without SIMD it keeps the signs.
#[inline(always)]
fn absolute_parts<T: Field, S: Simd>(mut pack: T::Pack<S>) -> T::Pack<S> {
    for part in bytemuck::cast_slice_mut::<_, T::Real>(std::slice::from_mut(&mut pack)) {
        *part = T::Real::from_real(part.to_complex().re.abs());
    }
    pack
}
