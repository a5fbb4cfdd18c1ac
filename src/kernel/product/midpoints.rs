//! The Galerkin product for prolongations that refine by midpoints.
//!
//! A coarse node's neighbours are the parents of its fine neighbours. So the columns of a row of RAP
//! can be guessed from one row of A, and the row summed in registers, with a lane for each column.

use std::ops::Range;

use bytemuck::cast;
use num_complex::Complex64;
use pulp::Simd;

use super::gustavson::{Accumulator, look_ahead};
use crate::kernel::machine::simd::with_simd;
use crate::kernel::machine::{Buffer, threads};
use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;

/// The two coarse nodes that each give a fine one half their value. A node that both levels have is
/// its own parent twice.
type Parents = [u32; 2];

/// In the place of a parent that is no unknown, as on a Dirichlet boundary.
const NOBODY: u32 = u32::MAX - 1;

/// RAP, or `None` if P is not of that kind.
pub(crate) fn triple<T: Field, W: Field>(
    r: &CsrMatrix<W>,
    a: &CsrMatrix<T>,
    p: &CsrMatrix<W>,
) -> Option<CsrMatrix<T>> {
    let table = parents_of(p)?;
    let parents = &table[..];
    assert!(parents.len() == a.cols());
    Some(CsrMatrix::build(
        (r.rows(), p.cols()),
        a.entries(),
        |rows, product| {
            let mut sum = Accumulator::new(p.cols());
            with_simd!(|simd| for row in rows.clone() {
                look_ahead(r, a, row);
                let own = r.row(row).reduce(|own, next| {
                    if next.1.size() > own.1.size() {
                        next
                    } else {
                        own
                    }
                });
                let neighbours = own.map_or(&[][..], |(i, _)| a.row_columns(i));
                let guess = sum.distinct(
                    neighbours
                        .iter()
                        .map(|&j| parents[j as usize])
                        .filter(|&[_, second]| second != NOBODY),
                );
                let is_done = match guess.len() {
                    0..=8 => sum_in_lanes::<T, W, _, 8>(simd, (r, a, parents), row, guess, product),
                    9..=16 => {
                        sum_in_lanes::<T, W, _, 16>(simd, (r, a, parents), row, guess, product)
                    }
                    _ => false,
                };
                if !is_done {
                    sum.add_by(
                        #[inline(always)]
                        |sum| {
                            for (i, weight) in r.row(row) {
                                for (j, value) in a.row(i) {
                                    let half = value.weighted(weight).scaled(0.5);
                                    for parent in
                                        parents[j].into_iter().filter(|&parent| parent != NOBODY)
                                    {
                                        sum.add(parent as usize, half);
                                    }
                                }
                            }
                        },
                    );
                    sum.finish_into(product);
                }
            });
        },
    ))
}

/// Appends a row of RAP to `product`, unless it has columns other than the ascending `guess`.
#[inline(always)]
fn sum_in_lanes<T: Field, W: Field, S: Simd, const N: usize>(
    simd: S,
    (r, a, parents): (&CsrMatrix<W>, &CsrMatrix<T>, &[Parents]),
    row: usize,
    guess: &[u32],
    product: &mut CsrMatrix<T>,
) -> bool {
    if size_of::<S::u32s>() != size_of::<S::f64s>() {
        return false;
    }
    // Each column is in both halves of its lane, for a comparison to select a whole double.
    let mut lanes = [[u32::MAX; 2]; N];
    for (lane, &column) in lanes.iter_mut().zip(guess) {
        *lane = [column; 2];
    }
    let (width, zero) = (
        size_of::<S::f64s>() / size_of::<f64>(),
        simd.splat_f64s(0.0),
    );
    let mut columns = [simd.splat_u32s(0); N];
    for (columns, lanes) in columns.iter_mut().zip(lanes.chunks_exact(width)) {
        *columns = bytemuck::pod_read_unaligned(bytemuck::cast_slice(lanes));
    }
    // The shares are multiples of ¼, so their sum is exact, and falls short if a lane is missing.
    let (mut re, mut im, mut shared, mut due) = ([zero; N], [zero; N], zero, 0.0);
    for (i, weight) in r.row(row) {
        let weight: f64 = weight.cast();
        if (weight != 0.5) & (weight != 1.0) {
            return false;
        }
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
                shared = simd.add_f64s(shared, share);
                re[k] = simd.mul_add_e_f64s(share, simd.splat_f64s(value.to_complex().re), re[k]);
                im[k] = simd.mul_add_e_f64s(share, simd.splat_f64s(value.to_complex().im), im[k]);
            }
        }
    }
    if simd.reduce_sum_f64s(shared) != due {
        return false;
    }
    let (re, im): (&[f64], &[f64]) = (
        bytemuck::cast_slice(&re[..N / width]),
        bytemuck::cast_slice(&im[..N / width]),
    );
    // SAFETY: the guess holds columns of P.
    let (to_columns, to_values) = unsafe { product.append_row(guess.len()) };
    for (lane, (column, value)) in to_columns.iter_mut().zip(to_values).enumerate() {
        (*column, *value) = (
            guess[lane],
            T::from_complex(Complex64::new(re[lane], im[lane])),
        );
    }
    true
}

/// `None` unless all rows are of that kind.
fn parents_of<W: Field>(p: &CsrMatrix<W>) -> Option<Buffer<Parents>> {
    if W::IS_COMPLEX || p.entries() > 2 * p.rows() {
        return None;
    }
    let mut table = Buffer::<Parents>::to_overwrite(p.rows());
    let leaf = |rows: Range<usize>, table: &mut [Parents]| {
        rows.zip(table).all(|(row, parents)| {
            let span = p.span(row);
            let [half, one] = [0.5, 1.0].map(W::from_real);
            *parents = match (&p.columns()[span.clone()], &p.values()[span]) {
                (&[first, second], &[u, v]) if u == half && v == half => [first, second],
                (&[only], &[weight]) if weight == one => [only; 2],
                (&[only], &[weight]) if weight == half => [only, NOBODY],
                ([], _) => [NOBODY; 2],
                _ => return false,
            };
            true
        })
    };
    threads::fold(p.rows(), &mut table[..], leaf, |a, b| a && b).then_some(table)
}
