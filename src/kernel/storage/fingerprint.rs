//! Tests for A = Aᵀ that read the rows in order, where looking up each mirror entry would not.

use std::ops::Range;

use super::CsrMatrix;
use crate::kernel::machine::simd::{prefetch, with_simd};
use crate::kernel::machine::{Buffer, threads};
use crate::kernel::vector;
use crate::scalar::{Field, mix, noise};

/// Adds the hashes of the entries above the diagonal, and subtracts those below. An entry cancels its
/// mirror image if the two are equal, so the sum is zero if A = Aᵀ, and almost surely not otherwise.
pub(crate) fn is_exactly_symmetric<T: Field>(a: &CsrMatrix<T>) -> bool {
    const BATCH: usize = 1024;
    const STEP: usize = 8;
    let leaf = |rows: Range<usize>, ()| {
        let offsets = a.offsets();
        // With each entry's row beside it, the hashes are one loop over whole registers.
        let (mut row_of, mut row, mut sum) = ([0u32; BATCH + STEP], rows.start, 0u64);
        let span = offsets[rows.start]..offsets[rows.end];
        with_simd!(|_simd| for first in span.clone().step_by(BATCH) {
            let end = span.end.min(first + BATCH);
            let mut filled = first;
            while filled < end {
                row_of[filled - first..][..STEP].fill(row as u32);
                filled = (filled + STEP).min(offsets[row + 1]).min(end);
                row += usize::from(filled == offsets[row + 1]);
            }
            let entries = a.columns()[first..end].iter().zip(&a.values()[first..end]);
            for ((&column, value), &row) in entries.zip(&row_of) {
                let z = value.to_complex();
                let pair = u64::from(row.min(column)) << 32 | u64::from(row.max(column));
                let spread =
                    |bits: u64, by| bits.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(by);
                let hash = mix(z.re.to_bits() ^ spread(z.im.to_bits(), 21) ^ spread(pair, 42));
                let above = if column > row { hash } else { 0 };
                let below = if column < row { hash } else { 0 };
                sum = sum.wrapping_add(above.wrapping_sub(below));
            }
        });
        sum
    };
    threads::fold(a.rows(), (), leaf, u64::wrapping_add) == 0
}

/// Whether each entry of (A − Aᵀ)s is within `tolerance` of the size of its row, for a random s with
/// entries from 1 to 2. Differences larger than that could only cancel by chance.
pub(crate) fn is_nearly_symmetric<T: Field>(a: &CsrMatrix<T>, tolerance: f64) -> bool {
    const AHEAD: usize = 64;
    let s = |index: usize| 1.5 + 0.5 * noise::<f64>(index);
    let mut buffer = Buffer::<T>::zeroed(a.rows());
    let (differences, columns) = (&mut *buffer, a.columns());
    for row in 0..a.rows() {
        let (mut sum, own) = (T::zero(), s(row));
        for ((column, value), entry) in a.row(row).zip(a.span(row)) {
            if let Some(&coming) = columns.get(entry + AHEAD) {
                prefetch(differences.as_ptr().wrapping_add(coming as usize));
            }
            sum += value.scaled(s(column));
            differences[column] -= value.scaled(own);
        }
        differences[row] += sum;
    }

    threads::all(a.rows(), |row| {
        let size = f64::from_bits(vector::largest_bits(a.row_values(row)));
        differences[row].size() <= tolerance * size
    })
}
