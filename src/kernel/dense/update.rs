//! The update C ← C − L·D·Uᵀ of a packed triangle, where nearly all the work of a factorisation lies.
//!
//! It is blocked as in Goto and van de Geijn (2008): both factors are copied into tiles that stay in
//! cache, and a tile of C stays in registers. Each entry sums its terms in one order, wherever tiles
//! and threads divide the rows.

use std::ops::Range;

use num_complex::Complex64;
use pulp::Simd;

use super::Triangle;
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{
    MAX_LANES, add_scaled, for_each_place, lane_count, lanes, load, prefetch, register_at, store,
    with_simd,
};
use crate::kernel::machine::threads::{self, Shared};
use crate::scalar::Field;

/// A tile of C is this many registers high, and this many real numbers wide. Its twelve sums and
/// their operands fill the sixteen registers of AVX2.
const HEIGHT: usize = 2;
const WIDTH: usize = 6;
/// The terms that are summed before C is written.
const DEPTH: usize = 256;
/// The share of the second cache for a block of L.
const BLOCK_BYTES: usize = 192 << 10;

/// One row of a matrix D of 1 × 1 and 2 × 2 blocks.
#[derive(Clone, Copy, Default)]
pub(crate) struct Pivot<V> {
    pub diagonal: V,
    /// The entry that lies `partner` columns to the right: ±1 in a 2 × 2 block, and otherwise 0.
    pub coupling: V,
    pub partner: i8,
}

impl<V: Field> Pivot<V> {
    /// This row, which is the k-th, times a vector.
    #[inline(always)]
    pub fn times(self, k: usize, vector: impl Fn(usize) -> V) -> V {
        let own = self.diagonal * vector(k);
        match self.partner {
            0 => own,
            partner => own + self.coupling * vector(k.wrapping_add_signed(partner.into())),
        }
    }
}

/// U: the multipliers in the first columns of a triangle.
#[derive(Clone, Copy)]
pub(crate) enum RightFactor<'a, V> {
    /// U = L.
    Same,
    /// U is the conjugate of L.
    Conjugate,
    Other(&'a [V]),
}

/// Holds the tiles of L, and those of D·Uᵀ.
pub(crate) struct Updater<V> {
    left: Buffer<V>,
    right: Buffer<V>,
}

impl<V: Field> Updater<V> {
    /// For triangles of about this order at most.
    pub fn new(order: usize) -> Self {
        let tiles = || Buffer::with_capacity(Self::tile_entries(order));
        Self {
            left: tiles(),
            right: tiles(),
        }
    }

    /// The most that either array of tiles holds.
    pub fn tile_entries(order: usize) -> usize {
        (order + HEIGHT * MAX_LANES) * DEPTH.min(order)
    }

    /// Subtracts from the `columns` of a triangle what its earlier columns `eliminated` contribute.
    pub fn subtract(
        &mut self,
        (values, shape): (&mut [V], Triangle),
        (d, u): (&[Pivot<V>], RightFactor<V>),
        eliminated: Range<usize>,
        columns: Range<usize>,
    ) {
        assert!(values.len() == shape.entries());
        assert!(eliminated.end <= columns.start && columns.end <= shape.order);
        if columns.is_empty() {
            return;
        }
        let (factor, updated) = values.split_at_mut(shape.entries_before(columns.start));
        let rows = shape.order - columns.start;
        let (height, width) = (HEIGHT * lane_count::<V>(), tile_width::<V>());
        let updated = Shared::new(updated);
        let passes = eliminated.len().div_ceil(DEPTH);
        for pass in 0..passes {
            let own = threads::part(eliminated.len(), passes, pass);
            let terms = eliminated.start + own.start..eliminated.start + own.end;
            let depth = terms.len();
            // Threads are counted for rows of a sparse matrix, which are some 100 operations each.
            let work = rows * columns.len() * depth / 100;

            let (tile_count, parts) = (columns.len().div_ceil(width), threads::count(work));
            let tiles = Shared::new(self.right.fit(tile_count * width * depth));
            threads::for_each(work, parts, &|part| {
                let own = threads::part(tile_count, parts, part);
                // SAFETY: the parts do not overlap.
                let to = unsafe { tiles.slice(own.start * width * depth..own.end * width * depth) };
                let own = columns.start + own.start * width
                    ..columns.end.min(columns.start + own.end * width);
                pack_right(to, (factor, shape), (d, u), terms.clone(), own);
            });

            let block = (BLOCK_BYTES / size_of::<V>() / depth)
                .min(rows.div_ceil(4 * parts - 3))
                .next_multiple_of(height);
            let left = Shared::new(self.left.fit(rows.next_multiple_of(height) * depth));
            let (blocks, right) = (rows.div_ceil(block), &self.right[..]);
            threads::for_each(work, blocks, &|turn| {
                // The lowest rows are the longest, and go first.
                let first = (blocks - 1 - turn) * block;
                let own = first..rows.min(first + block);
                // SAFETY: blocks do not overlap, in the tiles of L or in the rows of the triangle, which
                // has the shape given.
                unsafe {
                    let left = left.slice(first * depth..own.end.next_multiple_of(height) * depth);
                    let from = columns.start + own.start..columns.start + own.end;
                    let c = (updated.pointer(), Triangle { order: rows });
                    with_simd!(|simd| {
                        pack_left(simd, left, (factor, shape), terms.clone(), from);
                        multiply(simd, c, (left, right, depth), own, columns.len());
                    });
                }
            });
        }
    }
}

const fn tile_width<V: Field>() -> usize {
    if V::IS_COMPLEX { WIDTH / 2 } else { WIDTH }
}

/// Tiles of D·Uᵀ, each term by term, with zeros beyond the last of the `columns`.
fn pack_right<V: Field>(
    tiles: &mut [V],
    (lower, shape): (&[V], Triangle),
    (d, u): (&[Pivot<V>], RightFactor<V>),
    terms: Range<usize>,
    columns: Range<usize>,
) {
    let (width, depth) = (tile_width::<V>(), terms.len());
    let (values, conjugates) = match u {
        RightFactor::Same => (lower, false),
        RightFactor::Conjugate => (lower, true),
        RightFactor::Other(upper) => (upper, false),
    };
    let mirrored = |value: V| if conjugates { value.conj() } else { value };
    // A few terms at a time, so that the tiles are written in whole cache lines.
    for first in terms.clone().step_by(8) {
        let starts = columns.clone().step_by(width);
        for (tile, start) in tiles.chunks_exact_mut(width * depth).zip(starts) {
            let len = width.min(columns.end - start);
            for k in first..terms.end.min(first + 8) {
                let (to, pivot) = (&mut tile[(k - terms.start) * width..][..width], d[k]);
                if len == width && pivot.partner == 0 && !conjugates {
                    let from = &values[shape.at(start, k)..][..width];
                    (0..width).for_each(|j| to[j] = pivot.diagonal * from[j]);
                    continue;
                }
                to.fill(V::zero());
                for (to, row) in to.iter_mut().zip(start..start + len) {
                    *to = pivot.times(k, |k| mirrored(values[shape.at(row, k)]));
                }
            }
        }
    }
}

/// Tiles of L, each term by term, with zeros below the last of the `rows`.
#[inline(always)]
fn pack_left<V: Field, S: Simd>(
    simd: S,
    tiles: &mut [V],
    (lower, shape): (&[V], Triangle),
    terms: Range<usize>,
    rows: Range<usize>,
) {
    let (lanes, depth) = (lanes::<V, S>(simd), terms.len());
    let registers = rows.len().next_multiple_of(HEIGHT * lanes) / lanes;
    for (term, k) in terms.enumerate() {
        let column = &lower[shape.at(rows.start, k)..][..rows.len()];
        for register in 0..registers {
            let index = register * lanes;
            let pack = if index + lanes <= column.len() {
                register_at(simd, index).load(column)
            } else {
                V::pack_load_some(simd, &column[index.min(column.len())..])
            };
            let index = ((register / HEIGHT * depth + term) * HEIGHT + register % HEIGHT) * lanes;
            register_at(simd, index).store(tiles, pack);
        }
    }
}

/// Subtracts the product of the tiles from the `rows` of the first `columns` of a triangle.
///
/// # Safety
/// `c` must hold the triangle, and nothing else may touch those rows.
#[inline(always)]
unsafe fn multiply<V: Field, S: Simd>(
    simd: S,
    (c, shape): (*mut V, Triangle),
    (left, right, depth): (&[V], &[V], usize),
    rows: Range<usize>,
    columns: usize,
) {
    let (lanes, width) = (lanes::<V, S>(simd), tile_width::<V>());
    let height = HEIGHT * lanes;
    let starts = (0..columns.min(rows.end)).step_by(width);
    for (right, column) in right.chunks_exact(width * depth).zip(starts) {
        let above_diagonal = column.saturating_sub(rows.start) / height;
        let tiles = left.chunks_exact(height * depth);
        for (left, row) in tiles.zip(rows.clone().step_by(height)).skip(above_diagonal) {
            // The tile's first row in column j. Above the diagonal, this points outside the column.
            let place = |j: usize| {
                c.wrapping_add(shape.entries_before(shape.order.min(column + j)) + row)
                    .wrapping_sub(column + j)
            };
            for j in 0..width {
                (0..=HEIGHT).for_each(|k| prefetch(place(j).wrapping_add(k * lanes)));
            }
            let products = tile_product(simd, left, right);
            if row + 1 >= column + width && row + height <= rows.end && column + width <= columns {
                for (j, products) in products.iter().enumerate().take(width) {
                    for (k, &product) in products.iter().enumerate() {
                        let place = place(j).wrapping_add(k * lanes);
                        // SAFETY: the whole tile lies on or below the diagonal, in the caller's rows.
                        unsafe {
                            store(simd, place, V::pack_sub(simd, load(simd, place), product))
                        };
                    }
                }
                continue;
            }
            let products: &[V] = bytemuck::cast_slice(products.as_flattened());
            let inside = width.min(columns - column);
            for (j, products) in products.chunks_exact(height).enumerate().take(inside) {
                let own = (column + j).saturating_sub(row)..height.min(rows.end - row);
                if !own.is_empty() {
                    // SAFETY: these are the caller's rows of this column, from the diagonal down.
                    let to = unsafe {
                        std::slice::from_raw_parts_mut(place(j).wrapping_add(own.start), own.len())
                    };
                    for_each_place!(simd, V, to.len(), |at| {
                        let product = at.load(&products[own.clone()]);
                        at.store(to, V::pack_sub(simd, at.load(to), product))
                    });
                }
            }
        }
    }
}

/// The columns of a tile of L times a tile of D·Uᵀ. Complex ones fill half of the result.
#[inline(always)]
fn tile_product<V: Field, S: Simd>(
    simd: S,
    left: &[V],
    right: &[V],
) -> [[V::Pack<S>; HEIGHT]; WIDTH] {
    let lanes = lanes::<V, S>(simd);
    let mut sums = [[V::pack_splat(simd, V::zero()); HEIGHT]; WIDTH];
    // Σ l·Re u and Σ l·Im u need no shuffle inside the loop.
    let right: &[V::Real] = bytemuck::cast_slice(right);
    let left = left.chunks_exact(HEIGHT * lanes);
    for (left, right) in left.zip(right.chunks_exact(WIDTH)) {
        let mut column = sums[0];
        for (k, register) in column.iter_mut().enumerate() {
            *register = register_at(simd, k * lanes).load(left);
        }
        for j in 0..WIDTH {
            for k in 0..HEIGHT {
                sums[j][k] = add_scaled::<V, S>(
                    simd,
                    sums[j][k],
                    column[k],
                    #[inline(always)]
                    |_| right[j],
                );
            }
        }
    }
    // A copy, since an array that is indexed freely would be kept in memory during the loop too.
    let mut columns = [[V::pack_splat(simd, V::zero()); HEIGHT]; WIDTH];
    let i = V::pack_splat(simd, V::from_complex(Complex64::I));
    for j in 0..tile_width::<V>() {
        for k in 0..HEIGHT {
            columns[j][k] = if V::IS_COMPLEX {
                V::pack_mul_add(simd, i, sums[2 * j + 1][k], sums[2 * j][k])
            } else {
                sums[j][k]
            };
        }
    }
    columns
}
