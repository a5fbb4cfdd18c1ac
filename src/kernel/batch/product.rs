//! A sparse matrix times a batch.

use std::sync::OnceLock;

use bytemuck::cast;
use num_complex::{Complex32, Complex64};
use pulp::Simd;

use super::{Place, REALS, order, places, places_mut};
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{lanes, load, prefetch, store, with_simd};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;

/// The prefetch distance for x, in entries.
const AHEAD: usize = 64;
/// The prefetch distance for the rows' own places, in rows.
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
        let is_new = |&place: &u32| !std::mem::replace(&mut is_listed[place as usize], true);
        assert!(places.len() == matrix.rows() && places.iter().all(is_new));
        let room = matrix.entries() + matrix.rows() + 2 * AHEAD;
        let mut starts = Buffer::with_capacity(places.len() + 1);
        let (mut columns, mut values) = (Buffer::with_capacity(room), Buffer::with_capacity(room));
        columns.append(&[0; AHEAD]);
        values.append(&[W::zero(); AHEAD]);
        for (turn, &place) in places.iter().enumerate() {
            matrix.prefetch_coming(&places[turn..], 16);
            starts.push(columns.len());
            let own = matrix.row_columns(place as usize);
            columns.append(own);
            values.append(matrix.row_values(place as usize));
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
            let start = *self.starts.get_unchecked(turn);
            let end = *self.starts.get_unchecked(turn + 1);
            let ahead = AHEAD as isize * if backward { -1 } else { 1 };
            let columns = self.columns.as_ptr().add(start);
            let weights = self.values.get_unchecked(start..end);
            combination(simd, weights, (columns, ahead), x, target);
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
                    let kept: *const _ = if add { to } else { &zeros };
                    self.row_product(simd, (turn, false), x.as_ptr(), Target { to, kept, factor });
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
    /// y ← y + `factor`·Ax. If y is longer than the matrix has rows, x and y are batches.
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

/// Prefetches the cache lines of a place.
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
            let from = x.add(*columns.add(k) as usize);
            add(simd, &mut sums[0], *weights.get_unchecked(k), from);
            let from = x.add(*columns.add(k + 1) as usize);
            add(simd, &mut sums[second], *weights.get_unchecked(k + 1), from);
            k += 2;
        }
        let mut k = 0;
        while k < REALS / lanes {
            let [mut sum, mut turned] = [sums[0][0][k], sums[0][1][k]];
            if second == 1 {
                sum = R::pack_add(simd, sum, sums[1][0][k]);
                turned = R::pack_add(simd, turned, sums[1][1][k]);
            }
            if W::IS_COMPLEX {
                // Without SIMD, the other part of a number is in the next register.
                if lanes == 1 {
                    turned = sums[0][1][k ^ 1];
                }
                sum = plus_i_times::<S, R>(simd, sum, turned, k);
            }
            let kept = load(simd, target.kept.cast::<R>().add(k * lanes));
            let new = R::pack_mul_add(simd, R::pack_splat(simd, target.factor), sum, kept);
            store(simd, target.to.cast::<R>().add(k * lanes), new);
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
    let real = R::pack_splat(simd, R::from_real(weight.re));
    let imaginary = R::pack_splat(simd, R::from_real(weight.im));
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
