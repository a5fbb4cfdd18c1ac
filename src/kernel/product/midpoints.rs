//! The Galerkin product for prolongations that refine by midpoints.
//!
//! A coarse node's neighbours are the other parents of its children. So the columns of a row of RAP
//! can be guessed from P alone, and the row summed in registers, with a lane for each column.

use bytemuck::cast;
use num_complex::Complex64;
use pulp::Simd;

use super::gustavson::{Accumulator, look_ahead, sort_by_counting};
use crate::kernel::machine::simd::{prefetch, with_simd};
use crate::kernel::storage::CsrMatrix;
use crate::kernel::storage::midpoints::{Midpoints, NOBODY, Parents};
use crate::scalar::Field;

impl Midpoints {
    /// PᵀAP.
    pub fn galerkin<T: Field>(&self, a: &CsrMatrix<T>) -> CsrMatrix<T> {
        let (parents, children) = (&self.parents[..], self.children());
        let (fine, coarse) = self.shape();
        assert!([a.rows(), a.cols()] == [fine; 2]);
        CsrMatrix::build((coarse, coarse), a.entries(), |rows, product| {
            let (mut sum, whole) = (Accumulator::new(coarse), a.into());
            with_simd!(|simd| for row in rows.clone() {
                look_ahead(&whole, [children.of(row + 3), children.of(row + 5)]);
                for (i, _) in weighted(children.of(row + 1)) {
                    for &j in a.row_columns(i) {
                        prefetch(parents.as_ptr().wrapping_add(j as usize));
                    }
                }
                let children = children.of(row);
                let is_done = match children.len() {
                    0..=9 => sum_in_lanes::<T, _, 8>(simd, a, parents, row, children, product),
                    10..=17 => sum_in_lanes::<T, _, 16>(simd, a, parents, row, children, product),
                    _ => false,
                };
                if !is_done {
                    sum_by_columns(a, parents, children, &mut sum);
                    sum.finish_into(product);
                }
            });
        })
    }
}

/// The row of R with these children.
#[inline(always)]
fn weighted(children: &[u32]) -> impl Iterator<Item = (usize, f64)> {
    children
        .chunk_by(u32::eq)
        .map(|same| (same[0] as usize, if same.len() == 1 { 0.5 } else { 1.0 }))
}

fn sum_by_columns<T: Field>(
    a: &CsrMatrix<T>,
    parents: &[Parents],
    children: &[u32],
    sum: &mut Accumulator<T>,
) {
    sum.add_by(|sum| {
        for (i, weight) in weighted(children) {
            for (j, value) in a.row(i) {
                for parent in parents[j].into_iter().filter(|&parent| parent != NOBODY) {
                    sum.add(parent as usize, value.scaled(0.5 * weight));
                }
            }
        }
    });
}

/// Appends a row of RAP to `product`, unless it has columns other than those guessed.
#[inline(always)]
fn sum_in_lanes<T: Field, S: Simd, const N: usize>(
    simd: S,
    a: &CsrMatrix<T>,
    parents: &[Parents],
    row: usize,
    children: &[u32],
    product: &mut CsrMatrix<T>,
) -> bool {
    if size_of::<S::u32s>() != size_of::<S::f64s>() {
        return false;
    }
    // Each child gives its other parent. The coarse node's own copy is listed twice, and gives the diagonal.
    let (mut guess, mut len, mut last) = ([u32::MAX; 17], 0, u32::MAX);
    for &child in children {
        let [first, second] = parents[child as usize];
        guess[len] = first ^ second ^ row as u32;
        len += usize::from((child != last) & (second != NOBODY));
        last = child;
    }
    if len > N {
        return false;
    }
    sort_by_counting::<N>(&mut guess, len);
    let guess = &guess[..len];
    if !guess.is_sorted_by(|a, b| a < b) {
        return false;
    }
    // Each column is in both halves of its lane, for a comparison to select a whole double.
    let mut lanes = [[u32::MAX; 2]; N];
    for (lane, &column) in lanes.iter_mut().zip(guess) {
        *lane = [column; 2];
    }
    let width = size_of::<S::f64s>() / size_of::<f64>();
    let zero = simd.splat_f64s(0.0);
    let mut columns = [simd.splat_u32s(0); N];
    for (columns, lanes) in columns.iter_mut().zip(lanes.chunks_exact(width)) {
        *columns = bytemuck::pod_read_unaligned(bytemuck::cast_slice(lanes));
    }
    // The shares are multiples of ¼, so their sum is exact, and falls short if a lane is missing.
    let (mut re, mut im, mut shared, mut due) = ([zero; N], [zero; N], [zero; N], 0.0);
    for (i, weight) in weighted(children) {
        due += weight * f64::from(a.span(i).len() as u32);
        let half = cast(simd.splat_f64s(0.5 * weight));
        for (j, value) in a.row(i) {
            // SAFETY: there are parents for each column of A.
            let parents = unsafe { parents.get_unchecked(j) };
            for k in 0..N / width {
                let mut shares = [zero; 2];
                for (share, &parent) in shares.iter_mut().zip(parents) {
                    let is_here = simd.equal_u32s(columns[k], simd.splat_u32s(parent));
                    *share = cast(simd.select_u32s(is_here, half, cast(zero)));
                }
                let share = simd.add_f64s(shares[0], shares[1]);
                shared[k] = simd.add_f64s(shared[k], share);
                re[k] = simd.mul_add_e_f64s(share, simd.splat_f64s(value.to_complex().re), re[k]);
                im[k] = simd.mul_add_e_f64s(share, simd.splat_f64s(value.to_complex().im), im[k]);
            }
        }
    }
    for k in 1..N / width {
        shared[0] = simd.add_f64s(shared[0], shared[k]);
    }
    if simd.reduce_sum_f64s(shared[0]) != due {
        return false;
    }
    let re: &[f64] = bytemuck::cast_slice(&re[..N / width]);
    let im: &[f64] = bytemuck::cast_slice(&im[..N / width]);
    // SAFETY: the guess holds columns of P.
    let (to_columns, to_values) = unsafe { product.append_row(guess.len()) };
    for (lane, (column, value)) in to_columns.iter_mut().zip(to_values).enumerate() {
        *column = guess[lane];
        *value = T::from_complex(Complex64::new(re[lane], im[lane]));
    }
    true
}
