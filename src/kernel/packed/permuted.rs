//! A square matrix in full precision, for vectors that stay in the layout of its relaxation.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use super::{Original, SellMatrix};
use crate::kernel::machine::simd::{lane_count, lanes, register_at, with_simd};
use crate::kernel::ordering::{Layout, Permuted};
use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;

/// The matrix with its rows and columns at the places of a coloured layout. A relaxation in single
/// precision can share its layout and its pattern.
pub(crate) struct PermutedMatrix<T: Field> {
    layout: Arc<Layout>,
    pub(in crate::kernel) rows: SellMatrix<T>,
}

impl<T: Field> PermutedMatrix<T> {
    pub fn new(matrix: &CsrMatrix<T>) -> Self {
        let height = lane_count::<T::Single>();
        let layout = Arc::new(Layout::Permuted(Permuted::for_rows(matrix, true, height)));
        let rows = SellMatrix::pack(Original::new(matrix, &layout, 1.0), height, None);
        Self { layout, rows }
    }

    /// The same for a matrix with the pattern of the one that was placed.
    pub fn with_values_of(&self, matrix: &CsrMatrix<T>) -> Self {
        let mut rows = self.rows.on_same_pattern();
        let layout = self.layout.clone();
        rows.refill(Original::new(matrix, &layout, 1.0));
        Self { layout, rows }
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// The matrix in compressed rows, from places to places.
    pub fn by_places(&self) -> CsrMatrix<T> {
        self.rows.by_places()
    }

    pub fn is_sliced_for<V: Field>(&self) -> bool {
        self.rows.pattern.height == lane_count::<V>()
    }

    /// y ← the given places of Ax. They are those of a leaf, and so whole slices.
    pub fn apply_leaf(&self, places: Range<usize>, x: &[T], y: &mut [T]) {
        let height = self.rows.pattern.height;
        assert!(x.len() == self.layout.len() && places.end <= x.len() && y.len() == places.len());
        assert!(places.start.is_multiple_of(height) && places.end.is_multiple_of(height));
        with_simd!(|simd| match height / lanes::<T, _>(simd) {
            1 => self.apply_by::<_, 1>(simd, places.start, x, y),
            _ => self.apply_by::<_, 2>(simd, places.start, x, y),
        });
    }

    #[inline(always)]
    fn apply_by<S: Simd, const N: usize>(&self, simd: S, first: usize, x: &[T], y: &mut [T]) {
        let (rows, lanes) = (self.rows.view(), lanes::<T, S>(simd));
        assert!(self.rows.pattern.height == N * lanes);
        let places = (first..).step_by(N * lanes);
        for (y, place) in y.chunks_exact_mut(N * lanes).zip(places) {
            // SAFETY: `apply_leaf` has checked x and the places.
            let products = unsafe { rows.product::<T, S, N>(simd, place, x.as_ptr()) };
            for (k, product) in products.into_iter().enumerate() {
                register_at(simd, k * lanes).store(y, product);
            }
        }
    }
}
