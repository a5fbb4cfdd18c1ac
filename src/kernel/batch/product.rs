//! A sparse matrix times a batch.

use pulp::Simd;

use super::{Place, REALS, order, places, places_mut};
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{lanes, load, prefetch, store, with_simd};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;
use bytemuck::cast;
use num_complex::{Complex32, Complex64};
use std::sync::OnceLock;

/// The entries by which the fetching of x runs ahead, and the rows by which that of their own places does.
const AHEAD: usize = 64;
pub(super) const TURNS_AHEAD: usize = 8;

/// A matrix with its rows in the order in which they are visited. Each has an even number of entries.
pub(crate) struct BatchMatrix<W: Field> {
    pub(super) cols: usize,
    /// The place of each row. It has them all, once.
    pub(super) places: Vec<u32>,
    starts: Buffer<usize>,
    /// There are [`AHEAD`] entries before the first row and after the last.
    columns: Buffer<u32>,
    values: Buffer<W>,
}

impl<W: Field> BatchMatrix<W> {
    pub fn new(matrix: &CsrMatrix<W>) -> Self {
        Self::in_order(matrix, order::of_rows(matrix))
    }

    pub(super) fn in_order(matrix: &CsrMatrix<W>, places: Vec<u32>) -> Self {
        let mut is_listed = vec![false; matrix.rows()];
        assert!(
            places.len() == is_listed.len()
                && places
                    .iter()
                    .all(|&place| !std::mem::replace(&mut is_listed[place as usize], true))
        );
        let room = matrix.entries() + matrix.rows() + 2 * AHEAD;
        let (mut starts, mut columns, mut values) = (
            Buffer::with_capacity(places.len() + 1),
            Buffer::with_capacity(room),
            Buffer::with_capacity(room),
        );
        columns.append(&[0; AHEAD]);
        values.append(&[W::zero(); AHEAD]);
        for (turn, &place) in places.iter().enumerate() {
            matrix.prefetch_coming(&places[turn..], 16);
            starts.push(columns.len());
            let own = matrix.row_columns(place as usize);
            columns.append(own);
            values.append(&matrix.values()[matrix.span(place as usize)]);
            if own.len() % 2 == 1 {
                columns.push(own[0]);
                values.push(W::zero());
            }
        }
        starts.push(columns.len());
        columns.append(&[0; AHEAD]);
        Self {
            cols: matrix.cols(),
            places,
            starts,
            columns,
            values,
        }
    }

    /// Puts Σⱼ aᵢⱼxⱼ for the row of this turn into `target`. It asks for x ahead, or if the turns go `backward`, behind.
    ///
    /// # Safety
    /// There must be such a turn. x must have a place for each column, and nothing may be writing those of
    /// this row. The places of the target must be valid.
    #[inline(always)]
    pub(super) unsafe fn row_product<S: Simd, R: Field>(
        &self,
        simd: S,
        (turn, backward): (usize, bool),
        x: *const Place<R>,
        target: Target<R>,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            let (start, end) = (
                *self.starts.get_unchecked(turn),
                *self.starts.get_unchecked(turn + 1),
            );
            let ahead = if backward {
                -(AHEAD as isize)
            } else {
                AHEAD as isize
            };
            combination(
                simd,
                self.values.get_unchecked(start..end),
                (self.columns.as_ptr().add(start), ahead),
                x,
                target,
            );
        }
    }

    /// Y ← `factor`·AX, or with `add`, Y ← Y + `factor`·AX. A complex A needs complex vectors.
    pub fn multiply<V: Field>(&self, factor: f64, x: &[V], y: &mut [V], add: bool) {
        self.multiply_reals(factor, places(x), places_mut(y), add);
    }

    fn multiply_reals<R: Field>(&self, factor: f64, x: &[Place<R>], y: &mut [Place<R>], add: bool) {
        assert!((y.len(), x.len()) == (self.places.len(), self.cols));
        let (factor, y, zeros) = (R::from_real(factor), Shared::new(y), [R::zero(); REALS]);
        threads::for_leaves(self.places.len(), (), |turns, ()| {
            with_simd!(|simd| for turn in turns.clone() {
                if let Some(&coming) = self.places.get(turn + TURNS_AHEAD) {
                    fetch(y.pointer(), coming);
                }
                // SAFETY: x has a place for each column, and nothing writes it. Each turn has its own place of y.
                unsafe {
                    let to = y.pointer().add(self.places[turn] as usize);
                    self.row_product(
                        simd,
                        (turn, false),
                        x.as_ptr(),
                        Target {
                            to,
                            kept: if add { to } else { &zeros },
                            factor,
                        },
                    );
                }
            })
        });
    }
}

/// A matrix for single vectors and for batches.
pub(crate) struct EitherMatrix<W: Field> {
    pub rows: CsrMatrix<W>,
    for_batches: OnceLock<BatchMatrix<W>>,
}

impl<W: Field> From<CsrMatrix<W>> for EitherMatrix<W> {
    fn from(rows: CsrMatrix<W>) -> Self {
        Self {
            rows,
            for_batches: OnceLock::new(),
        }
    }
}

impl<W: Field> EitherMatrix<W> {
    /// y ← y + `factor`·Ax. The length of y tells a batch.
    pub fn add_product<V: Field>(&self, factor: f64, x: &[V], y: &mut [V]) {
        if y.len() > self.rows.rows() {
            self.for_batches
                .get_or_init(|| BatchMatrix::new(&self.rows))
                .multiply(factor, x, y, true);
        } else {
            self.rows.add_product(factor, x, y);
        }
    }
}

/// Asks for a place.
#[inline(always)]
pub(super) fn fetch<R>(batch: *const Place<R>, place: u32) {
    let first = batch.wrapping_add(place as usize).cast::<u8>();
    prefetch(first);
    if size_of::<Place<R>>() > 64 {
        prefetch(first.wrapping_add(64));
    }
}

/// Where a sum s goes: `to` ← `kept` + `factor`·s.
#[derive(Clone, Copy)]
pub(super) struct Target<R> {
    pub to: *mut Place<R>,
    pub kept: *const Place<R>,
    pub factor: R,
}

/// Σₖ wₖx[cₖ], as Σ Re(w)·x + i Σ Im(w)·x, which needs no shuffle inside the loop.
///
/// # Safety
/// There must be one of the `columns` for each weight, of which there is an even number, and those places of x
/// must be readable. So must the columns that are so many entries `ahead`, and the places of the target.
#[inline(always)]
pub(super) unsafe fn combination<S: Simd, W: Field, R: Field>(
    simd: S,
    weights: &[W],
    (columns, ahead): (*const u32, isize),
    x: *const Place<R>,
    target: Target<R>,
) {
    let (lanes, zero) = (lanes::<R, S>(simd), R::pack_splat(simd, R::zero()));
    // Where a place is few registers, two sets of sums take turns, so that their chains overlap.
    let second = usize::from(REALS / lanes < 4);
    let mut sums = [[[zero; REALS]; 2]; 2];

    // SAFETY: the caller's promise.
    unsafe {
        prefetch(columns.wrapping_offset(6 * ahead));
        let mut k = 0;
        while k < weights.len() {
            if ahead != 0 {
                fetch(x, *columns.add(k).offset(ahead));
                fetch(x, *columns.add(k + 1).offset(ahead));
                prefetch(weights.as_ptr().add(k).wrapping_offset(4 * ahead));
            }
            add(
                simd,
                &mut sums[0],
                *weights.get_unchecked(k),
                x.add(*columns.add(k) as usize),
            );
            add(
                simd,
                &mut sums[second],
                *weights.get_unchecked(k + 1),
                x.add(*columns.add(k + 1) as usize),
            );
            k += 2;
        }
        let mut k = 0;
        while k < REALS / lanes {
            let [mut sum, mut turned] = [sums[0][0][k], sums[0][1][k]];
            if second == 1 {
                [sum, turned] = [
                    R::pack_add(simd, sum, sums[1][0][k]),
                    R::pack_add(simd, turned, sums[1][1][k]),
                ];
            }
            if W::IS_COMPLEX {
                // Without SIMD, the other part of a number is in the next register.
                sum = plus_i_times::<S, R>(
                    simd,
                    sum,
                    if lanes == 1 {
                        sums[0][1][k ^ 1]
                    } else {
                        turned
                    },
                    k,
                );
            }
            let kept = load(simd, target.kept.cast::<R>().add(k * lanes));
            store(
                simd,
                target.to.cast::<R>().add(k * lanes),
                R::pack_mul_add(simd, R::pack_splat(simd, target.factor), sum, kept),
            );
            k += 1;
        }
    }
}

/// a + ib, for the real and imaginary parts in register `k` of a place.
#[inline(always)]
fn plus_i_times<S: Simd, R: Field>(simd: S, a: R::Pack<S>, b: R::Pack<S>, k: usize) -> R::Pack<S> {
    match (lanes::<R, S>(simd), size_of::<R>()) {
        (1, _) if k.is_multiple_of(2) => R::pack_sub(simd, a, b),
        (1, _) => R::pack_add(simd, a, b),
        (_, 4) => cast(simd.mul_add_e_c32s(simd.splat_c32s(Complex32::I), cast(b), cast(a))),
        _ => cast(simd.mul_add_e_c64s(simd.splat_c64s(Complex64::I), cast(b), cast(a))),
    }
}

/// # Safety
/// `x` must be readable.
#[inline(always)]
unsafe fn add<S: Simd, W: Field, R: Field>(
    simd: S,
    sums: &mut [[R::Pack<S>; REALS]; 2],
    weight: W,
    x: *const Place<R>,
) {
    let (lanes, weight) = (lanes::<R, S>(simd), weight.to_complex());
    let (real, imaginary) = (
        R::pack_splat(simd, R::from_real(weight.re)),
        R::pack_splat(simd, R::from_real(weight.im)),
    );
    let mut k = 0;
    while k < REALS / lanes {
        // SAFETY: the caller's promise.
        let x = unsafe { load(simd, x.cast::<R>().add(k * lanes)) };
        sums[0][k] = R::pack_mul_add(simd, real, x, sums[0][k]);
        if W::IS_COMPLEX {
            sums[1][k] = R::pack_mul_add(simd, imaginary, x, sums[1][k]);
        }
        k += 1;
    }
}
