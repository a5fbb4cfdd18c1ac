//! A square matrix in bundles: rows with the same columns, as the unknowns of one node, edge or face have.
//!
//! A register of x is gathered once for all rows of a bundle. Unlike blocks, bundles may differ in height.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{gather, lane_count, lanes, load, prefetch};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::{Layout, Permuted};
use crate::kernel::storage::{CsrMatrix, NO_ROW};
use crate::scalar::{Field, mix};

const TALLEST: usize = 4;
/// So many bytes arrive from memory in the time that one takes to get there.
const LEAD_BYTES: usize = 6144;

pub(in crate::kernel) struct Bundles<V> {
    /// The rows of a bundle are consecutive in it.
    pub layout: Arc<Layout>,
    pub each: Vec<Bundle>,
    /// Places, filled up to whole registers with the bundle's first.
    columns: Buffer<u32>,
    /// For each register of columns, one of each row.
    values: Buffer<V>,
}

/// Where a bundle lies. Its columns and values are counted in registers.
#[derive(Clone, Copy, Default)]
pub(in crate::kernel) struct Bundle {
    place: u32,
    height: u32,
    width: u32,
    column: u32,
    value: usize,
}

impl Bundle {
    /// The places of its rows.
    #[inline(always)]
    pub fn places(self) -> Range<usize> {
        self.place as usize..(self.place + self.height) as usize
    }

    /// The empty one that follows it.
    fn next(self) -> Self {
        Self {
            place: self.place + self.height,
            column: self.column.strict_add(self.width),
            value: self.value + self.width as usize * self.height as usize,
            ..Self::default()
        }
    }

    fn spans(self, lanes: usize) -> [Range<usize>; 2] {
        let (next, column) = (self.next(), self.column as usize);
        [
            column * lanes..next.column as usize * lanes,
            self.value * lanes..next.value * lanes,
        ]
    }
}

impl<V: Field> Bundles<V> {
    /// Packs `factor`·A in the order in which the `patches` reach its rows, which they must all do. A bundle lies
    /// within a patch or outside it. Also returns the bundle of each row.
    pub fn new<T: Field>(
        a: &CsrMatrix<T>,
        patches: &CsrMatrix<f32>,
        factor: f64,
    ) -> (Self, Buffer<u32>) {
        let (n, lanes) = (a.rows(), lane_count::<V>());
        assert!(a.cols() == n && patches.cols() == n);
        let patches_of = patches.transpose();
        let hash = |row: usize| {
            let sum = a.row_columns(row).iter().map(|&column| u64::from(column));
            mix(sum.sum()) as u32
        };
        let hashes = Buffer::from_fn(n, hash);
        let are_twins = |row: usize, other: usize| {
            hashes[row] == hashes[other]
                && a.row_columns(row) == a.row_columns(other)
                && patches_of.row_columns(row) == patches_of.row_columns(other)
        };
        let mut bundle_of = Buffer::from_fn(n, |_| NO_ROW);
        let (mut order, mut each, mut next) =
            (Buffer::with_capacity(n), Vec::new(), Bundle::default());
        for row in patches.columns().iter().map(|&row| row as usize) {
            if bundle_of[row] != NO_ROW {
                continue;
            }
            let others = a.row_columns(row).iter().map(|&other| other as usize);
            for other in std::iter::once(row).chain(others.filter(|&other| are_twins(row, other))) {
                if bundle_of[other] == NO_ROW && next.places().len() < TALLEST {
                    bundle_of[other] = each.len() as u32;
                    next.height += 1;
                    order.push(other as u32);
                }
            }
            next.width = a.span(row).len().div_ceil(lanes) as u32;
            each.push(next);
            next = next.next();
        }
        assert!(order.len() == n);
        let ([columns, values], layout) = (
            next.spans(lanes),
            Layout::Permuted(Permuted::in_order(order)),
        );
        let (mut columns, mut values) = (Buffer::zeroed(columns.end), Buffer::zeroed(values.end));
        let shared = (Shared::new(&mut columns), Shared::new(&mut values));
        let rows = layout.rows_by_place();
        threads::map_parts(n, each.len(), |part| {
            for bundle in &each[part] {
                let [columns, values] = bundle.spans(lanes);
                // SAFETY: the bundles follow one another, and so do not overlap.
                let (columns, values) =
                    unsafe { (shared.0.slice(columns), shared.1.slice(values)) };
                let own = &rows[bundle.places()];
                columns.fill(bundle.place);
                for (place, &column) in columns.iter_mut().zip(a.row_columns(own[0] as usize)) {
                    *place = layout.place(column as usize) as u32;
                }
                for (k, &row) in own.iter().enumerate() {
                    let registers = values.chunks_mut(lanes).skip(k).step_by(own.len());
                    for (to, from) in registers.zip(a.row_values(row as usize).chunks(lanes)) {
                        (to.iter_mut().zip(from)).for_each(|(to, a)| *to = a.scaled(factor).cast());
                    }
                }
            }
        });
        drop(rows);
        let bundles = Self {
            layout: Arc::new(layout),
            each,
            columns,
            values,
        };
        (bundles, bundle_of)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.each) + size_of_val(&*self.columns) + size_of_val(&*self.values)
    }

    /// How many turns ahead a bundle has to be fetched.
    pub fn lead(&self) -> usize {
        LEAD_BYTES.div_ceil(self.bytes() / self.each.len().max(1) + 1) + 1
    }

    /// The places that a bundle reads.
    pub fn columns(&self, bundle: Bundle) -> &[u32] {
        let [columns, _] = bundle.spans(lane_count::<V>());
        &self.columns[columns]
    }

    /// Sets r to the first bundle's rows of b − Ax, and fetches the second.
    ///
    /// # Safety
    /// The first must be one of this matrix, x a vector of its layout, and nothing may be writing what the bundle reads.
    #[inline(always)]
    pub unsafe fn residual<S: Simd>(
        &self,
        simd: S,
        bundles: [Bundle; 2],
        (b, x): (&[V], *const V),
        r: &mut [V],
    ) {
        let b = &b[bundles[0].places()];
        // SAFETY: the caller's promise.
        unsafe {
            match b.len() {
                1 => self.residual_of::<S, 1>(simd, bundles, (b, x), r),
                2 => self.residual_of::<S, 2>(simd, bundles, (b, x), r),
                3 => self.residual_of::<S, 3>(simd, bundles, (b, x), r),
                _ => self.residual_of::<S, TALLEST>(simd, bundles, (b, x), r),
            }
        }
    }

    /// # Safety
    /// The same, and the first bundle must have `N` rows.
    #[inline(always)]
    unsafe fn residual_of<S: Simd, const N: usize>(
        &self,
        simd: S,
        bundles: [Bundle; 2],
        (b, x): (&[V], *const V),
        r: &mut [V],
    ) {
        let (mut sums, lanes) = ([V::pack_splat(simd, V::zero()); N], lanes::<V, S>(simd));
        let [own, coming] = bundles;
        let (columns, values) = (self.columns.as_ptr(), self.values.as_ptr());
        for k in 0..own.width as usize {
            prefetch(columns.wrapping_add((coming.column as usize + k) * lanes));
            // SAFETY: the columns are places, and each register of them has N of values.
            unsafe {
                let places = columns.add((own.column as usize + k) * lanes);
                let x = gather(simd, x, std::slice::from_raw_parts(places, lanes));
                for (row, sum) in sums.iter_mut().enumerate() {
                    prefetch(values.wrapping_add((coming.value + k * N + row) * lanes));
                    let entries = load(simd, values.add((own.value + k * N + row) * lanes));
                    *sum = V::pack_mul_add(simd, x, entries, *sum);
                }
            }
        }
        // The coming bundle may be the longer.
        for k in own.width as usize * N..coming.width as usize * coming.height as usize {
            prefetch(values.wrapping_add((coming.value + k) * lanes));
        }
        for (k, sum) in sums.into_iter().enumerate() {
            r[k] = b[k] - V::pack_sum(simd, sum);
        }
    }
}
