//! Passes over a basis, some of whose vectors may be kept in single precision.

use std::ops::Range;

use num_complex::Complex64;
use pulp::Simd;

use crate::kernel::machine::simd::{
    add_times, lanes, load_as, pack_from, prefetch, store, with_simd,
};
use crate::kernel::machine::threads::{LEAF, PerLeaf};
use crate::kernel::machine::{Buffer, threads};
use crate::kernel::sweeps::nth_of;
use crate::kernel::vector;
use crate::scalar::{Field, Lanes};

/// Vectors that are streamed side by side.
const GROUP: usize = 4;
/// Elements by which the fetching runs ahead.
const AHEAD: usize = 128;

/// A vector in full or in single precision. It keeps the memory of both for its next use.
#[derive(Default)]
pub(crate) struct Stored<T: Field> {
    full: Buffer<T>,
    single: Buffer<T::Single>,
    is_single: bool,
}

impl<T: Field> Stored<T> {
    pub fn is_single(&self) -> bool {
        self.is_single
    }

    /// The values of a vector in full precision.
    pub fn full(&self) -> &[T] {
        assert!(!self.is_single);
        &self.full
    }

    /// Resizes the vector to `len` values in full precision. If it was that already, it keeps its values.
    pub fn fit(&mut self, len: usize) -> &mut [T] {
        self.is_single = false;
        self.full.fit(len)
    }

    /// Takes `values` in single precision, and says whether none was rounded.
    pub fn round_from(&mut self, values: &[T]) -> bool {
        self.is_single = true;
        let leaf = |rows: Range<usize>, to: &mut [T::Single]| {
            let to: &mut [f32] = bytemuck::cast_slice_mut(to);
            let from: &[T::Real] = bytemuck::cast_slice(&values[rows]);
            with_simd!(|_simd| {
                let mut is_exact = true;
                for (to, from) in to.iter_mut().zip(from) {
                    *to = from.cast();
                    is_exact &= to.cast::<T::Real>() == *from;
                }
                is_exact
            })
        };
        let single = self.single.fit(values.len());
        threads::fold(values.len(), single, leaf, |a, b| a && b)
    }

    /// Copies `values` exactly. Single precision is used if it holds them, as after a cycle in that precision.
    pub fn copy_from(&mut self, values: &[T]) {
        let mut sample = values.iter().step_by(values.len() / 64 + 1);
        let seems_single = sample.all(|&value| value.cast::<T::Single>().cast::<T>() == value);
        if !(seems_single && self.round_from(values)) {
            vector::copy(self.fit(values.len()), values);
        }
    }
}

/// y ← keep·y + Σ cₖvₖ over the first `coefficients.len()` vectors of `basis`.
pub(crate) fn combine<T: Field>(y: &mut [T], keep: f64, coefficients: &[T], basis: &[Stored<T>]) {
    threads::for_leaves(y.len(), y, |rows, y| {
        expand(y, keep, coefficients, basis, rows)
    });
}

/// `sums[k]` ← vₖᴴy for the vectors of `basis`, and the last of `sums` ← wᴴy. Without a `dual`, y is w.
/// Before that, the `update` (keep, c) makes w ← keep·w + Σ cₖvₖ, while each leaf of the basis is in cache.
pub(crate) fn project<T: Field>(
    w: &mut [T],
    update: Option<(f64, &[T])>,
    dual: Option<&[T]>,
    basis: &[Stored<T>],
    table: &mut Buffer<T>,
    sums: &mut [T],
) {
    let width = basis.len() + 1;
    let slots = table.fit(w.len().div_ceil(LEAF).max(1) * width);
    let rows = w.len();
    threads::for_leaves(rows, (w, PerLeaf { slots, width }), |rows, (w, table)| {
        if let Some((keep, coefficients)) = update {
            expand(w, keep, coefficients, basis, rows.clone());
        }
        let y = dual.map_or(&*w, |dual| &dual[rows.clone()]);
        // After an update the order is reversed, since the vectors that it read last are still in cache.
        for_groups(basis, update.is_some(), |first, group| {
            let slots = &mut table.slots[first..first + group.len()];
            match group[0].is_single {
                true => dots(slots, &|k| &group[k].single[rows.clone()], y),
                false => dots(slots, &|k| &group[k].full[rows.clone()], y),
            }
        });
        dots(&mut table.slots[basis.len()..width], &|_| &*w, y);
    });
    sums.fill(T::zero());
    for leaf in table.chunks_exact(width) {
        sums.iter_mut()
            .zip(leaf)
            .for_each(|(sum, &part)| *sum += part);
    }
}

/// Calls `visit(first, group)` for runs of up to [`GROUP`] vectors of one precision.
fn for_groups<T: Field>(
    basis: &[Stored<T>],
    backward: bool,
    mut visit: impl FnMut(usize, &[Stored<T>]),
) {
    let mut left = 0..basis.len();
    while !left.is_empty() {
        let nth = |k: usize| &basis[nth_of(left.clone(), k, backward)];
        let len = (0..left.len().min(GROUP))
            .take_while(|&k| nth(k).is_single == nth(0).is_single)
            .count();
        let first = if backward { left.end - len } else { left.start };
        visit(first, &basis[first..first + len]);
        match backward {
            true => left.end -= len,
            false => left.start += len,
        }
    }
}

fn expand<T: Field>(
    y: &mut [T],
    mut keep: f64,
    coefficients: &[T],
    basis: &[Stored<T>],
    rows: Range<usize>,
) {
    for_groups(&basis[..coefficients.len()], false, |first, group| {
        let coefficients = &coefficients[first..first + group.len()];
        match group[0].is_single {
            true => add(y, keep, coefficients, &|k| &group[k].single[rows.clone()]),
            false => add(y, keep, coefficients, &|k| &group[k].full[rows.clone()]),
        }
        keep = 1.0;
    });
    if coefficients.is_empty() && keep != 1.0 {
        vector::combine(y, T::from_real(keep), []);
    }
}

type Parts<T, S> = <<T as Field>::Real as Lanes>::Pack<S>;
type Vectors<'a, U> = &'a dyn Fn(usize) -> &'a [U];

fn add<T: Field, U: Field>(y: &mut [T], keep: f64, coefficients: &[T], vector: Vectors<U>) {
    // A short group is filled with its first vector, which then comes from the nearest cache.
    let terms: [_; GROUP] = std::array::from_fn(|k| match coefficients.get(k) {
        Some(&c) => (c, vector(k)),
        None => (T::zero(), vector(0)),
    });
    with_simd!(|simd| match coefficients.len() {
        1 | 2 => add_group(simd, y, keep, [terms[0], terms[1]]),
        _ => add_group(simd, y, keep, terms),
    });
}

fn dots<T: Field, U: Field>(sums: &mut [T], vector: Vectors<U>, y: &[T]) {
    let vectors: [_; GROUP] = std::array::from_fn(|k| vector(if k < sums.len() { k } else { 0 }));
    let all = with_simd!(|simd| match sums.len() {
        1 | 2 => dots_of_group(simd, [vectors[0], vectors[1]], y),
        _ => dots_of_group(simd, vectors, y),
    });
    sums.copy_from_slice(&all[..sums.len()]);
}

/// How many registers of real parts `len` numbers fill, and the numbers in each: none without SIMD, if complex.
#[inline(always)]
fn registers<T: Field, S: Simd>(simd: S, len: usize) -> (usize, usize) {
    let step = lanes::<T::Real, S>(simd) * size_of::<T::Real>() / size_of::<T>();
    (len.checked_div(step).unwrap_or(0), step)
}

/// The register of the real and imaginary parts from number `index` on.
///
/// # Safety
/// It must lie within `vector`.
#[inline(always)]
unsafe fn parts<T: Field, U: Field, S: Simd>(simd: S, vector: &[U], index: usize) -> Parts<T, S> {
    let from = vector.as_ptr().wrapping_add(index);
    prefetch(from.wrapping_add(AHEAD));
    // SAFETY: the caller's promise.
    unsafe { load_as::<T::Real, U::Real, S>(simd, from.cast()) }
}

/// Σ cv = Σ Re(c)·v + i Σ Im(c)·v needs no shuffle for each vector.
#[inline(always)]
fn add_group<T: Field, U: Field, S: Simd, const N: usize>(
    simd: S,
    y: &mut [T],
    keep: f64,
    terms: [(T, &[U]); N],
) {
    assert!(terms.iter().all(|term| term.1.len() == y.len()));
    let (count, step) = registers::<T, S>(simd, y.len());
    let zero = T::Real::pack_splat(simd, T::Real::default());
    let signs = alternating::<T::Real, S>(simd, [-1.0, 1.0]);
    for index in (0..count).map(|k| k * step) {
        // SAFETY: all vectors have `count` registers.
        unsafe {
            let (mut real, mut imaginary) = (zero, zero);
            if keep != 0.0 {
                real = add_times::<T::Real, S>(simd, real, parts::<T, T, S>(simd, y, index), keep);
            }
            for &(c, v) in &terms {
                let (c, v) = (c.to_complex(), parts::<T, U, S>(simd, v, index));
                real = add_times::<T::Real, S>(simd, real, v, c.re);
                imaginary = add_times::<T::Real, S>(simd, imaginary, v, c.im);
            }
            if T::IS_COMPLEX {
                let swapped = swap_pairs::<T::Real, S>(simd, imaginary);
                real = T::Real::pack_mul_add(simd, signs, swapped, real);
            }
            store::<T::Real, S>(simd, y.as_mut_ptr().add(index).cast(), real);
        }
    }
    for (index, y) in y.iter_mut().enumerate().skip(count * step) {
        let kept = match keep {
            0.0 => T::zero(),
            _ => y.scaled(keep),
        };
        let products = terms.iter().map(|&(c, v)| c * v[index].cast());
        *y = products.fold(kept, |sum, product| sum + product);
    }
}

/// Σ v̄y from the products of like parts, and of unlike ones.
#[inline(always)]
fn dots_of_group<T: Field, U: Field, S: Simd, const N: usize>(
    simd: S,
    vectors: [&[U]; N],
    y: &[T],
) -> [T; GROUP] {
    assert!(vectors.iter().all(|v| v.len() == y.len()));
    let (count, step) = registers::<T, S>(simd, y.len());
    let mut sums = [[T::Real::pack_splat(simd, T::Real::default()); N]; 2];
    for index in (0..count).map(|k| k * step) {
        // SAFETY: all vectors have `count` registers.
        let y = unsafe { parts::<T, T, S>(simd, y, index) };
        let swapped = swap_pairs::<T::Real, S>(simd, y);
        for k in 0..N {
            // SAFETY: as above.
            let v = unsafe { parts::<T, U, S>(simd, vectors[k], index) };
            sums[0][k] = T::Real::pack_mul_add(simd, v, y, sums[0][k]);
            if T::IS_COMPLEX {
                sums[1][k] = T::Real::pack_mul_add(simd, v, swapped, sums[1][k]);
            }
        }
    }
    let signs = alternating::<T::Real, S>(simd, [1.0, -1.0]);
    let mut dots = [T::zero(); GROUP];
    for k in 0..N {
        let re = T::Real::pack_sum(simd, sums[0][k]);
        let im = T::Real::pack_sum(simd, T::Real::pack_mul(simd, signs, sums[1][k]));
        let sum = T::from_complex(Complex64::new(re.cast(), im.cast()));
        let rest = vectors[k].iter().zip(y).skip(count * step);
        dots[k] = rest.fold(sum, |sum, (v, &y)| sum + v.cast::<T>().conj() * y);
    }
    dots
}

/// The register with the first of `pair` in its even lanes, and the second in its odd ones.
#[inline(always)]
fn alternating<R: Field, S: Simd>(simd: S, pair: [f64; 2]) -> R::Pack<S> {
    pack_from::<R, S>(
        simd,
        #[inline(always)]
        |lane| pair[lane % 2].cast(),
    )
}

/// Exchanges each even lane with the next.
#[inline(always)]
fn swap_pairs<R: Field, S: Simd>(simd: S, pack: R::Pack<S>) -> R::Pack<S> {
    let values: &[R] = bytemuck::cast_slice(std::slice::from_ref(&pack));
    pack_from(
        simd,
        #[inline(always)]
        |lane| values[(lane ^ 1) % values.len()],
    )
}
