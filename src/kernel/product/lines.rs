//! The Galerkin product of a stencil with a prolongation by lines: a few strided sums of diagonals.

use std::sync::atomic::{AtomicIsize, Ordering};

use pulp::Simd;

use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{
    Place, add_times, lanes, pack_from, prefetch, prefetch_far, register_at, with_simd,
};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::sort_cold;
use crate::kernel::storage::dia::{Diagonal, MAX_DIAGONALS, plane_stride};
use crate::kernel::storage::{DiaMatrix, Line, Lines};
use crate::scalar::Field;

impl Lines {
    /// PᵀAP, or `None` if it has too many diagonals.
    pub fn galerkin<T: Field>(&self, a: &DiaMatrix<T>) -> Option<DiaMatrix<T>> {
        let (symmetric, stride) = (a.is_symmetric(), plane_stride(self.cols));
        let planes = Planes::new(MAX_DIAGONALS / if symmetric { 2 } else { 1 });
        planes.find(0)?;
        let mut values = Buffer::<T>::to_overwrite(planes.offsets.len() * stride);
        let shared = Shared::new(&mut values);
        let (even, odd) = self.lines.iter().partition(|line| line.row % 2 == 0);
        let by_parity = [even, odd];
        let longest = self.lines.iter().map(|line| line.len).max().unwrap_or(0) as isize;
        let parts = threads::map_parts(self.rows, self.cols, |coarse_rows| {
            let mut search = Search {
                by_parity: &by_parity,
                longest,
                cursors: [[0; 2]; MAX_DIAGONALS],
            };
            // Each plane is cleared just ahead of its use, and so is in cache then.
            let mut cleared = [coarse_rows.start; MAX_DIAGONALS];
            let mut clear = |plane: usize, end: usize| {
                if cleared[plane] < end {
                    let end = coarse_rows.end.min(end + 256);
                    // SAFETY: these are rows of this part alone.
                    unsafe { shared.slice(plane * stride + cleared[plane]..plane * stride + end) }
                        .fill(T::zero());
                    cleared[plane] = end;
                }
            };
            for whole in &self.lines {
                let left = whole.within_columns(coarse_rows.start, coarse_rows.end);
                if left.len == 0 {
                    continue;
                }
                for (k, diagonal) in a.diagonals.iter().enumerate() {
                    let reached = left.row as isize + diagonal.offset;
                    let shifted = whole.row as isize + diagonal.offset;
                    for right in search.candidates(k, shifted, whole.len) {
                        // Step t of `left` reaches step t + lead of `right`.
                        let lead = (reached - right.row as isize) / 2;
                        let first = (-lead).max(0);
                        let len = (left.len as isize).min(right.len as isize - lead) - first;
                        let offset = right.column as isize + lead - left.column as isize;
                        if len <= 0 || (symmetric && offset < 0) {
                            continue;
                        }
                        let (row, len) = (left.row + 2 * first as usize, len as usize);
                        let fine = a.stretch(diagonal, row..row + 2 * len - 1);
                        // Where a diagonal wraps round the grid's edge it is zero, and must not
                        // open a coarse diagonal.
                        if fine.iter().step_by(2).all(T::is_zero) {
                            continue;
                        }
                        let plane = planes.find(offset)?;
                        let coarse_row = left.column + first as usize;
                        clear(plane, coarse_row + len);
                        let start = plane * stride + coarse_row;
                        // SAFETY: these are rows of this part alone.
                        let coarse = unsafe { shared.slice(start..start + len) };
                        let weight = left.weight * right.weight;
                        with_simd!(|simd| add_every_second(simd, coarse, weight, fine));
                    }
                }
            }
            Some((cleared, coarse_rows.end))
        });
        let offsets = planes.into_offsets();
        for (cleared, end) in parts.into_iter().collect::<Option<Vec<_>>>()? {
            for (plane, &first) in cleared[..offsets.len()].iter().enumerate() {
                values[plane * stride..][first..end].fill(T::zero());
            }
        }
        Some(DiaMatrix {
            rows: self.cols,
            diagonals: diagonals(&offsets, symmetric),
            values,
            symmetric,
        })
    }
}

#[inline(always)]
fn add_every_second<T: Field, S: Simd>(simd: S, to: &mut [T], weight: f64, from: &[T]) {
    let (step, weight) = (lanes::<T, S>(simd), T::Real::from_real(weight));
    let whole = from.len() / (2 * step) * step;
    for (to, from) in to.chunks_exact_mut(step).zip(from.chunks_exact(2 * step)) {
        // Lines are too short for the processor to learn: fetch for this one, and for those to come.
        for half in [0, step] {
            prefetch(from.as_ptr().wrapping_add(64 + half));
            prefetch_far(from.as_ptr().wrapping_add(2048 + half));
        }
        prefetch_far(to.as_ptr().wrapping_add(1024));
        let at = register_at(simd, 0);
        let both = [at.load(from), at.load(&from[step..])];
        let both: &[T] = bytemuck::cast_slice(&both);
        let picked = pack_from(
            simd,
            #[inline(always)]
            |lane| both[2 * lane],
        );
        at.store(to, add_times::<T, S>(simd, at.load(to), picked, weight));
    }
    // The same arithmetic for the rest, since where a line is cut depends on the threads.
    if whole < to.len() {
        let at = Place::<S, false> { simd, index: whole };
        let picked = pack_from(
            simd,
            #[inline(always)]
            |lane| from[(2 * (whole + lane)).min(from.len() - 1)],
        );
        at.store(to, add_times::<T, S>(simd, at.load(to), picked, weight));
    }
}

/// Finds the lines that a shifted line may meet. The questions for one diagonal and parity come in
/// ascending order, so each has a cursor that only moves on.
struct Search<'a> {
    by_parity: &'a [Vec<Line>; 2],
    longest: isize,
    cursors: [[usize; 2]; MAX_DIAGONALS],
}

impl<'a> Search<'a> {
    #[inline]
    fn candidates(
        &mut self,
        diagonal: usize,
        row: isize,
        len: usize,
    ) -> impl Iterator<Item = &'a Line> + use<'a> {
        let parity = (row & 1) as usize;
        let (lines, cursor) = (&self.by_parity[parity], &mut self.cursors[diagonal][parity]);
        let is_passed = |line: &Line| line.row as isize + 2 * self.longest <= row;
        while lines.get(*cursor).is_some_and(is_passed) {
            *cursor += 1;
        }
        let is_reached = move |line: &&Line| (line.row as isize) < row + 2 * len as isize;
        lines[*cursor..].iter().take_while(is_reached)
    }
}

/// Gives each coarse diagonal a plane when some thread first needs it.
struct Planes {
    offsets: Vec<AtomicIsize>,
}

impl Planes {
    const FREE: isize = isize::MIN;

    fn new(count: usize) -> Self {
        Self {
            offsets: (0..count).map(|_| AtomicIsize::new(Self::FREE)).collect(),
        }
    }

    #[inline]
    fn find(&self, offset: isize) -> Option<usize> {
        self.offsets
            .iter()
            .position(|slot| match slot.load(Ordering::Relaxed) {
                Self::FREE => slot
                    .compare_exchange(Self::FREE, offset, Ordering::Relaxed, Ordering::Relaxed)
                    .map_or_else(|taken| taken == offset, |_| true),
                taken => taken == offset,
            })
    }

    /// The offset of each plane that is in use.
    fn into_offsets(self) -> Vec<isize> {
        let offsets = self.offsets.into_iter().map(AtomicIsize::into_inner);
        offsets.take_while(|&offset| offset != Self::FREE).collect()
    }
}

/// The diagonals, in ascending order, of a matrix whose planes have these offsets.
fn diagonals(offsets: &[isize], symmetric: bool) -> Vec<Diagonal> {
    let mut diagonals = Vec::new();
    for (plane, &offset) in offsets.iter().enumerate() {
        let diagonal = |offset, mirrored| Diagonal {
            offset,
            plane,
            mirrored,
        };
        diagonals.push(diagonal(offset, false));
        if symmetric && offset > 0 {
            diagonals.push(diagonal(-offset, true));
        }
    }
    sort_cold(&mut diagonals, |diagonal| diagonal.offset as f64);
    diagonals
}
