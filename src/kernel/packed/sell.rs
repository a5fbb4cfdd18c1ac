//! SELL, sliced ELLPACK storage: the rows of a register side by side, for any pattern.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use crate::kernel::machine::lookahead::Lookahead;
use crate::kernel::machine::simd::{lanes, load, load_as, with_simd};
use crate::kernel::machine::{Buffer, simd, threads};
use crate::kernel::ordering::Permuted;
use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;

/// A matrix between two layouts. A slice holds the first entry of each of its `height` places,
/// then the second, and so on; short rows are padded with zeros.
///
/// In a square matrix the diagonal comes first, and needs no columns. Wherever a mesh is regular, as
/// it is within a cell that has been refined, the neighbours of consecutive places are consecutive
/// too. Such a slice is *straight*: it keeps the columns of its first row only, and loads x whole.
pub(crate) struct SellMatrix<W> {
    pub pattern: Arc<Pattern>,
    pub values: Buffer<W>,
}

pub(crate) struct Pattern {
    pub height: usize,
    /// Where each slice starts, and where the last one ends.
    pub starts: Buffer<Start>,
    /// Places in the input's layout.
    pub columns: Buffer<u32>,
    /// For each value of a square matrix, which entry of its original row it is, cut to 16 bits.
    pub origins: Buffer<u16>,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Start {
    pub value: usize,
    pub column: usize,
}

impl Pattern {
    /// For a square matrix, the farthest apart that the blocks of two coupled rows are.
    pub fn lag(&self, layout: &Permuted) -> usize {
        let height = self.height;
        layout.lag(&|places| {
            let (mut least, mut most) = (places.start, places.start);
            for ends in self.starts[places.start / height..=places.end / height].windows(2) {
                let columns = &self.columns[ends[0].column..ends[1].column];
                let is_straight = columns.len() + height < ends[1].value - ends[0].value;
                let further = if is_straight { height - 1 } else { 0 };
                for &column in columns {
                    least = least.min(column as usize);
                    most = most.max(column as usize + further);
                }
            }
            (least, most)
        })
    }
}

impl<W: Field> SellMatrix<W> {
    /// A matrix of this pattern, whose values are yet to be set.
    pub fn on_same_pattern<V: Field>(&self) -> SellMatrix<V> {
        SellMatrix {
            pattern: self.pattern.clone(),
            values: Buffer::to_overwrite(self.values.len()),
        }
    }

    /// Takes `factor` times the values of a matrix that shares this pattern.
    pub fn copy_scaled<T: Field>(&mut self, from: &SellMatrix<T>, factor: f64) {
        assert!(Arc::ptr_eq(&self.pattern, &from.pattern));
        threads::for_leaves(from.values.len(), &mut self.values[..], |span, to| {
            let from = &from.values[span];
            with_simd!(|_simd| for (to, from) in to.iter_mut().zip(from) {
                *to = from.scaled(factor).cast();
            })
        });
    }

    /// The diagonal entries of a square matrix, for the whole slices from the place `first` on.
    pub fn copy_diagonal<V: Field>(&self, first: usize, to: &mut [V]) {
        const AHEAD: usize = 16;
        let (height, starts) = (self.pattern.height, &self.pattern.starts);
        for (to, slice) in to.chunks_exact_mut(height).zip(first / height..) {
            if let Some(coming) = starts.get(slice + AHEAD) {
                simd::prefetch(self.values.as_ptr().wrapping_add(coming.value));
            }
            to.iter_mut()
                .zip(&self.values[starts[slice].value..])
                .for_each(|(to, from)| *to = from.cast());
        }
    }

    #[inline(always)]
    pub fn look_ahead(&self, places: Range<usize>, ahead: &mut Lookahead) {
        let (height, starts) = (self.pattern.height, &self.pattern.starts);
        let [first, end] = [places.start, places.end].map(|place| starts[place >> height.ilog2()]);
        ahead.add(self.pattern.columns.as_ptr(), first.column..end.column);
        ahead.add(self.values.as_ptr(), first.value..end.value);
    }

    /// A square matrix in compressed rows, from places to places.
    pub fn by_places(&self) -> CsrMatrix<W> {
        let (height, starts) = (self.pattern.height, &self.pattern.starts);
        let len = (starts.len() - 1) * height;
        CsrMatrix::of_unsorted((len, len), self.values.len(), &|place, entries| {
            let (slice, lane) = (place / height, place % height);
            let (start, end) = (starts[slice], starts[slice + 1]);
            let columns = &self.pattern.columns[start.column..end.column];
            let values = &self.values[start.value..end.value];
            let is_straight = columns.len() + height != values.len();
            let column = |k: usize| match is_straight {
                true => columns[k] as usize + lane,
                false => columns[k * height + lane] as usize,
            };
            let entry = |k: usize| (column(k - 1), values[k * height + lane]);
            entries.push((place, values[lane]));
            entries.extend((1..values.len() / height).map(entry));
        })
    }

    /// The size of what a product reads.
    pub fn bytes(&self) -> usize {
        let (starts, columns) = (&*self.pattern.starts, &*self.pattern.columns);
        size_of_val(starts) + size_of_val(columns) + size_of_val(&*self.values)
    }

    #[inline(always)]
    pub fn view(&self) -> SellView<W> {
        SellView {
            starts: self.pattern.starts.as_ptr(),
            columns: self.pattern.columns.as_ptr(),
            values: self.values.as_ptr(),
        }
    }
}

/// The arrays of a [`SellMatrix`], by value, so that they stay in registers across stores.
///
/// For all methods to be safe, the matrix must be alive and of the kind named, its height that of
/// the registers returned, and `place` the start of a slice. x must be a vector of the input's layout, in which
/// nothing is writing the places that the slice is coupled to.
#[derive(Clone, Copy)]
pub(crate) struct SellView<W> {
    starts: *const Start,
    columns: *const u32,
    values: *const W,
}

impl<W: Field> SellView<W> {
    /// The prefetch distance, in entries. A wide wavefront does not fit the L2 cache, and its streams
    /// are too short for the hardware prefetcher.
    const AHEAD: usize = 256;

    /// The diagonal entries of a slice of a square matrix.
    #[inline(always)]
    pub unsafe fn diagonal<V: Field, S: Simd>(self, simd: S, place: usize) -> V::Pack<S> {
        // SAFETY: the caller's promise.
        unsafe {
            let start = *self.starts.add(place / lanes::<V, S>(simd));
            load_as::<V, W, S>(simd, self.values.add(start.value))
        }
    }

    /// A slice of a square matrix times x.
    #[inline(always)]
    pub unsafe fn product<V: Field, S: Simd, const N: usize>(
        self,
        simd: S,
        place: usize,
        x: *const V,
    ) -> [V::Pack<S>; N] {
        let (lanes, height) = (lanes::<V, S>(simd), N * lanes::<V, S>(simd));
        // SAFETY: the caller's promise; a straight slice's columns are followed by its other rows'.
        unsafe {
            let [start, end] = *self.starts.add(place / height).cast::<[Start; 2]>();
            let (mut values, columns) = (self.values.add(start.value), start.column..end.column);
            let mut sums = [V::pack_splat(simd, V::zero()); N];
            for (k, sum) in sums.iter_mut().enumerate() {
                simd::prefetch(values.wrapping_add(Self::AHEAD));
                let diagonal = load_as::<V, W, S>(simd, values);
                *sum = V::pack_mul(simd, diagonal, load(simd, x.add(place + k * lanes)));
                values = values.add(lanes);
            }
            if columns.len() + height == end.value - start.value {
                return self.add_gathered(simd, (values, columns), x, sums);
            }
            for column in columns {
                let x = x.add(*self.columns.add(column) as usize);
                for (k, sum) in sums.iter_mut().enumerate() {
                    simd::prefetch(values.wrapping_add(Self::AHEAD));
                    let entries = load_as::<V, W, S>(simd, values);
                    // The product is formed apart from the sum, so that only an addition waits for the last term.
                    let term = V::pack_mul(simd, entries, load(simd, x.add(k * lanes)));
                    *sum = V::pack_add(simd, *sum, term);
                    values = values.add(lanes);
                }
            }
            sums
        }
    }

    /// A slice of a transfer times x.
    #[inline(always)]
    pub unsafe fn transfer<V: Field, S: Simd>(
        self,
        simd: S,
        place: usize,
        x: *const V,
    ) -> V::Pack<S> {
        // SAFETY: the caller's promise.
        unsafe {
            let slice = place / lanes::<V, S>(simd);
            let [start, end] = *self.starts.add(slice).cast::<[Start; 2]>();
            let entries = (self.values.add(start.value), start.column..end.column);
            self.add_gathered(simd, entries, x, [V::pack_splat(simd, V::zero())])[0]
        }
    }

    #[inline(always)]
    unsafe fn add_gathered<V: Field, S: Simd, const N: usize>(
        self,
        simd: S,
        (mut values, columns): (*const W, Range<usize>),
        x: *const V,
        mut sums: [V::Pack<S>; N],
    ) -> [V::Pack<S>; N] {
        let lanes = lanes::<V, S>(simd);
        // SAFETY: the caller's promise; there is a value for each column.
        unsafe {
            let end = self.columns.add(columns.end);
            let mut columns = self.columns.add(columns.start);
            while columns < end {
                simd::prefetch(columns.wrapping_add(Self::AHEAD));
                for sum in &mut sums {
                    simd::prefetch(values.wrapping_add(Self::AHEAD));
                    let x = simd::gather(simd, x, std::slice::from_raw_parts(columns, lanes));
                    *sum = if W::IS_COMPLEX && size_of::<W>() < size_of::<V>() {
                        // Rounded entries load so fast that the two chained FMAs of a complex product would be the limit.
                        let term = V::pack_mul(simd, load_as::<V, W, S>(simd, values), x);
                        V::pack_add(simd, *sum, term)
                    } else if W::IS_COMPLEX == V::IS_COMPLEX {
                        V::pack_mul_add(simd, load_as::<V, W, S>(simd, values), x, *sum)
                    } else {
                        simd::add_scaled::<V, S>(
                            simd,
                            *sum,
                            x,
                            #[inline(always)]
                            |lane| (*values.add(lane)).cast(),
                        )
                    };
                    (values, columns) = (values.add(lanes), columns.add(lanes));
                }
            }
        }
        sums
    }
}
