//! A caller's compressed rows, as they are before packing.

use crate::kernel::machine::simd::prefetch;
use crate::scalar::Field;
use std::ops::Range;

/// An integer type that CSR offsets and columns may have: `usize`, `isize`, or 16, 32 or 64 bits,
/// signed or not. The trait is sealed.
pub trait CsrIndex: Copy + Send + Sync + std::fmt::Display + sealed::Widen {}

mod sealed {
    pub trait Widen: bytemuck::Pod {
        const IS_SIGNED: bool;

        /// The value; a negative one becomes too large for any range check to pass.
        fn widen(self) -> usize;
    }
}

macro_rules! indices {
    ($($integer:ty)*) => {$(
        impl CsrIndex for $integer {}

        impl sealed::Widen for $integer {
            const IS_SIGNED: bool = <$integer>::MIN != 0;

            #[inline(always)]
            fn widen(self) -> usize {
                usize::try_from(self as i128 as u64).unwrap_or(usize::MAX)
            }
        }
    )*};
}
indices!(u16 i16 u32 i32 u64 i64 usize isize);

/// Borrowed CSR arrays. The offsets have been checked; the columns and values have not.
#[derive(Clone, Copy)]
pub(crate) struct CsrView<'a, T, I, J> {
    pub rows: usize,
    pub cols: usize,
    pub offsets: &'a [I],
    pub columns: &'a [J],
    pub values: &'a [T],
    /// The number of the first column: 0, or 1 as in Fortran.
    pub base: usize,
    /// Columns out of range belong to other ranks. Only `DiaMatrix::pack` takes such a source.
    pub is_block: bool,
    /// The caller's columns are signed, even if `J`, which has their bits, is not.
    pub has_signed_columns: bool,
}

impl<'a, T, I: CsrIndex, J: CsrIndex> CsrView<'a, T, I, J> {
    /// Arrays that count from 0.
    pub fn new(
        (rows, cols): (usize, usize),
        offsets: &'a [I],
        columns: &'a [J],
        values: &'a [T],
    ) -> Self {
        Self {
            rows,
            cols,
            offsets,
            columns,
            values,
            base: 0,
            is_block: false,
            has_signed_columns: J::IS_SIGNED,
        }
    }

    /// A column as the caller wrote it.
    pub fn as_given(&self, column: J) -> i128 {
        let unused_bits = 128 - 8 * size_of::<J>();
        let bits = column.widen() as i128;
        if self.has_signed_columns {
            bits << unused_bits >> unused_bits
        } else {
            bits
        }
    }

    #[inline(always)]
    pub fn span(&self, rows: Range<usize>) -> Range<usize> {
        let first = self.offsets[0].widen();
        self.offsets[rows.start].widen() - first..self.offsets[rows.end].widen() - first
    }

    #[inline(always)]
    pub fn row(&self, row: usize) -> (&'a [J], &'a [T]) {
        let span = self.span(row..row + 1);
        (&self.columns[span.clone()], &self.values[span])
    }

    /// A column counted from 0; `cols` or more if it is out of range.
    #[inline(always)]
    pub fn column(&self, column: J) -> usize {
        column.widen().wrapping_sub(self.base)
    }
}

impl<T: Field, I: CsrIndex, J: CsrIndex> CsrView<'_, T, I, J> {
    /// The sizes of some rows, unless their columns fail to ascend or to be in range.
    pub fn sizes_if_sorted(&self, rows: Range<usize>) -> Option<RowSizes> {
        let (mut sizes, mut sorted) = (RowSizes::NONE, true);
        for row in rows {
            let (columns, values) = self.row(row);
            prefetch(values.as_ptr().wrapping_add(256));
            let (mut least_column, mut size) = (0, 0);
            for (&column, value) in columns.iter().zip(values) {
                let column = self.column(column);
                sorted &= column >= least_column;
                least_column = column.saturating_add(1);
                size = size.max(value.size_bits());
            }
            sorted &= least_column <= self.cols;
            sizes.include(size);
        }
        sorted.then_some(sizes)
    }
}

/// The range of row sizes, where a row's size is that of its largest entry. Empty rows are left
/// out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RowSizes {
    /// One less than the bits of the least size, so that zero wraps round and never counts.
    least: u64,
    most: u64,
}

impl RowSizes {
    pub const NONE: Self = Self {
        least: u64::MAX,
        most: 0,
    };

    #[inline(always)]
    pub fn include(&mut self, size_bits: u64) {
        self.least = self.least.min(size_bits.wrapping_sub(1));
        self.most = self.most.max(size_bits);
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            least: self.least.min(other.least),
            most: self.most.max(other.most),
        }
    }

    pub fn least(self) -> f64 {
        f64::from_bits(self.least.wrapping_add(1))
    }

    /// Not finite if an entry is not.
    pub fn most(self) -> f64 {
        f64::from_bits(self.most)
    }
}
