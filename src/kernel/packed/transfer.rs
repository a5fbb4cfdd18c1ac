//! Prolongation and restriction between the layouts of two levels.

use pulp::Simd;

use super::{Original, SellMatrix};
use crate::kernel::machine::simd::{
    add_scaled, add_times, for_each_place, lane_count, lanes, load, pack_from, prefetch_far, store,
    with_simd,
};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::{Interleaved, Layout};
use crate::kernel::storage::midpoints::Children;
use crate::kernel::storage::{CsrMatrix, Interpolation, Line, Lines, Midpoints};
use crate::scalar::Field;

/// A rectangular matrix, packed to act on vectors of precision `V`. Real weights stay real.
pub(crate) struct Transfer<V: Field> {
    input_len: usize,
    output_len: usize,
    storage: Storage<V>,
}

enum Storage<V: Field> {
    StridedRuns(StridedRuns<V::Real>),
    FromParents(Midpoints),
    FromChildren(Children),
    Real(SellMatrix<V::Real>),
    Complex(SellMatrix<V>),
}

impl<V: Field> Transfer<V> {
    pub fn from_csr<W: Field>(matrix: &CsrMatrix<W>, input: &Layout, output: &Layout) -> Self {
        let original = Original::new(matrix, output, 1.0);
        let storage = if W::IS_COMPLEX {
            Storage::Complex(SellMatrix::pack(original, lane_count::<V>(), Some(input)))
        } else {
            Storage::Real(SellMatrix::pack(original, lane_count::<V>(), Some(input)))
        };
        Self {
            input_len: input.len(),
            output_len: output.len(),
            storage,
        }
    }

    /// The matrix or its transpose, or `None` if the layouts break the lines up.
    pub fn from_rule(
        rule: &Interpolation,
        transposed: bool,
        input: &Layout,
        output: &Layout,
    ) -> Option<Self> {
        let (fine, coarse) = swapped_if(transposed, (output, input));
        let storage = match rule {
            Interpolation::Lines(lines) => {
                let (Layout::Interleaved(fine), Layout::Interleaved(coarse)) = (fine, coarse)
                else {
                    return None;
                };
                Storage::StridedRuns(StridedRuns::new(lines, transposed, fine, coarse)?)
            }
            Interpolation::Midpoints(p) => {
                let p = p.placed(&fine.rows_by_place(), &coarse.places_by_row(), coarse.len());
                match transposed {
                    true => Storage::FromChildren(p.children()),
                    false => Storage::FromParents(p),
                }
            }
        };
        Some(Self {
            input_len: input.len(),
            output_len: output.len(),
            storage,
        })
    }

    pub fn bytes(&self) -> usize {
        match &self.storage {
            Storage::StridedRuns(runs) => runs.bands.iter().map(|band| size_of_val(&**band)).sum(),
            Storage::FromParents(p) => size_of_val(&*p.parents),
            Storage::FromChildren(children) => children.bytes(),
            Storage::Real(sliced) => sliced.bytes(),
            Storage::Complex(sliced) => sliced.bytes(),
        }
    }

    /// y ← Mx, or with `add`, y ← y + Mx.
    pub fn apply(&self, x: &[V], y: &mut [V], add: bool) {
        assert!(x.len() == self.input_len && y.len() == self.output_len);
        match &self.storage {
            // SAFETY: the vectors are as long as the layouts that the runs were made for.
            Storage::StridedRuns(runs) => unsafe { runs.apply(x, y, add) },
            Storage::FromParents(p) => {
                let parents = &p.parents[..];
                add_halves(|place| &parents[place], x, y, add);
            }
            Storage::FromChildren(children) => add_halves(|place| children.of(place), x, y, add),
            Storage::Real(sliced) => apply_sliced(sliced, x, y, add),
            Storage::Complex(sliced) => apply_sliced(sliced, x, y, add),
        }
    }
}

fn swapped_if<A>(swaps: bool, (a, b): (A, A)) -> (A, A) {
    if swaps { (b, a) } else { (a, b) }
}

/// Each place of y gets half the sum of x over its `sources`. Those beyond x count as zero.
fn add_halves<'a, V: Field>(
    sources: impl Fn(usize) -> &'a [u32] + Sync,
    x: &[V],
    y: &mut [V],
    add: bool,
) {
    threads::for_leaves(y.len(), y, |places, y| {
        let (x, add) = (x, add);
        for (place, y) in places.zip(y) {
            let value = |&from: &u32| x.get(from as usize).copied().unwrap_or_default();
            let sum = sources(place).iter().map(value).reduce(|sum, v| sum + v);
            let half = sum.unwrap_or_default().scaled(0.5);
            *y = if add { *y + half } else { half };
        }
    });
}

fn apply_sliced<V: Field, W: Field>(matrix: &SellMatrix<W>, x: &[V], y: &mut [V], add: bool) {
    #[inline(always)]
    fn leaf<V: Field, W: Field, S: Simd>(
        simd: S,
        matrix: &SellMatrix<W>,
        first: usize,
        x: &[V],
        y: &mut [V],
        add: bool,
    ) {
        assert!(matrix.pattern.height == lanes::<V, S>(simd));
        let matrix = matrix.view();
        for_each_place!(simd, V, y.len(), |at| {
            // SAFETY: `Transfer::apply` has checked the length of x, which nothing writes.
            let mut sum = unsafe { matrix.transfer(simd, first + at.index, x.as_ptr()) };
            if add {
                sum = V::pack_add(simd, at.load(y), sum);
            }
            at.store(y, sum);
        });
    }
    threads::for_leaves(y.len(), y, |places, y| {
        with_simd!(|simd| leaf(simd, matrix, places.start, x, y, add));
    });
}

/// The part of a line that stays within one fine and one coarse colour.
#[derive(Clone, Copy)]
struct StridedRun<W> {
    from: u32,
    to: u32,
    len: u32,
    weight: W,
}

struct StridedRuns<W> {
    from_step: usize,
    to_step: usize,
    /// Different bands write different places.
    bands: Vec<Vec<StridedRun<W>>>,
}

impl<W: Field> StridedRuns<W> {
    fn new(
        lines: &Lines,
        transposed: bool,
        fine: &Interleaved,
        coarse: &Interleaved,
    ) -> Option<Self> {
        const BAND: usize = 1 << 14;
        assert!(lines.shape() == (fine.rows, coarse.rows));
        // After this many steps along a line, both colours are the same again.
        let period = (1..)
            .map(|k| k * coarse.colours)
            .find(|t| 2 * t % fine.colours == 0)?;
        if 2 * period * lines.lines.len() > lines.entries() {
            return None;
        }
        let oriented = |fine: usize, coarse: usize| swapped_if(transposed, (coarse, fine));
        let mut bands = vec![Vec::new(); oriented(fine.rows, coarse.rows).1.div_ceil(BAND)];
        for &line in &lines.lines {
            let mut rest = line;
            while rest.len > 0 {
                let (_, written) = oriented(rest.row, rest.column);
                let step = if transposed { 1 } else { 2 };
                let piece: Line;
                (piece, rest) = rest.split((BAND - written % BAND).div_ceil(step));
                for t in 0..period.min(piece.len) {
                    let (row, column) = (piece.row + 2 * t, piece.column + t);
                    let (from, to) = oriented(fine.place(row), coarse.place(column));
                    bands[written / BAND].push(StridedRun {
                        from: from as u32,
                        to: to as u32,
                        len: (piece.len - t).div_ceil(period) as u32,
                        weight: W::from_real(piece.weight),
                    });
                }
            }
        }
        if transposed {
            // The runs that end in the same places are summed together.
            bands
                .iter_mut()
                .for_each(|band| band.sort_by_key(|run| (run.to, run.len)));
        }
        let (from_step, to_step) = oriented(2 * period / fine.colours, period / coarse.colours);
        Some(Self {
            from_step,
            to_step,
            bands,
        })
    }

    /// # Safety
    /// x and y must be vectors of the layouts that the runs were made for.
    unsafe fn apply<V: Field<Real = W>>(&self, x: &[V], y: &mut [V], add: bool) {
        if !add {
            threads::for_leaves(y.len(), &mut *y, |_, y| y.fill(V::zero()));
        }
        let (rows, y) = (x.len().max(y.len()), Shared::new(y));
        threads::for_each(rows, self.bands.len(), &|band| {
            let (band, x, y) = (&self.bands[band][..], x.as_ptr(), y.pointer());
            // SAFETY: the caller's promise, and no other band writes these places. Constant steps
            // let the common cases be vectorised.
            with_simd!(|simd| unsafe {
                match (self.from_step, self.to_step) {
                    (2, 1) => add_every_second(simd, band, x, y),
                    (1, 2) => add_interleaved(simd, band, x, y),
                    (from_step, to_step) => add_runs(band, x, from_step, y, to_step),
                }
            });
        });
    }
}

/// # Safety
/// The runs must lie within x and y, and nothing else may touch the places that they write.
#[inline(always)]
unsafe fn add_runs<V: Field>(
    runs: &[StridedRun<V::Real>],
    x: *const V,
    from_step: usize,
    y: *mut V,
    to_step: usize,
) {
    for &run in runs {
        let (from, to) = (run.from as usize, run.to as usize);
        for t in 0..run.len as usize {
            // SAFETY: the caller's promise.
            unsafe {
                *y.add(to + t * to_step) += (*x.add(from + t * from_step)).times_real(run.weight)
            };
        }
    }
}

/// [`add_runs`] for the steps 2 and 1. Runs that write the same places are summed in whole registers, and the
/// unwanted lanes dropped once.
///
/// # Safety
/// As for [`add_runs`].
#[inline(always)]
unsafe fn add_every_second<V: Field, S: Simd>(
    simd: S,
    runs: &[StridedRun<V::Real>],
    x: *const V,
    y: *mut V,
) {
    let (step, zero) = (lanes::<V, S>(simd), V::pack_splat(simd, V::zero()));
    for group in runs.chunk_by(|a, b| (a.to, a.len) == (b.to, b.len)) {
        // The last place is left over, so that no load passes the end of a run.
        let whole = (group[0].len as usize - 1) / (2 * step) * (2 * step);
        // SAFETY: the caller's promise.
        unsafe {
            for t in (0..whole).step_by(2 * step) {
                let mut sums = [zero; 4];
                for run in group {
                    let from = x.add(run.from as usize + 2 * t);
                    prefetch_far(from.wrapping_add(1024));
                    for (k, sum) in sums.iter_mut().enumerate() {
                        let values = load(simd, from.add(k * step));
                        *sum = add_times::<V, S>(simd, *sum, values, run.weight);
                    }
                }
                let sums: &[V] = bytemuck::cast_slice(&sums);
                for half in [0, step] {
                    let picked = pack_from(
                        simd,
                        #[inline(always)]
                        |lane| sums[2 * (half + lane)],
                    );
                    let to = y.add(group[0].to as usize + t + half);
                    store(simd, to, V::pack_add(simd, load(simd, to), picked));
                }
            }
            for t in whole..group[0].len as usize {
                let mut sum = V::zero();
                for run in group {
                    sum += (*x.add(run.from as usize + 2 * t)).times_real(run.weight);
                }
                *y.add(group[0].to as usize + t) += sum;
            }
        }
    }
}

/// [`add_runs`] for the steps 1 and 2. Two runs that alternate along one line are taken
/// together, so that whole registers are stored.
///
/// # Safety
/// As for [`add_runs`].
#[inline(always)]
unsafe fn add_interleaved<V: Field, S: Simd>(
    simd: S,
    mut runs: &[StridedRun<V::Real>],
    x: *const V,
    y: *mut V,
) {
    while let Some((&even, rest)) = runs.split_first() {
        let is_partner = |odd: &&StridedRun<_>| odd.to == even.to + 1 && odd.len <= even.len;
        let odd = rest.first().filter(is_partner);
        runs = &rest[usize::from(odd.is_some())..];
        let odd = odd.copied().unwrap_or(StridedRun { len: 0, ..even });
        let step = lanes::<V, S>(simd);
        let whole = odd.len as usize / step * step;
        let rest = [even, odd].map(|run| StridedRun {
            from: run.from + whole as u32,
            to: run.to + 2 * whole as u32,
            len: run.len - whole as u32,
            ..run
        });
        // SAFETY: the caller's promise; the registers hold places of the two runs.
        unsafe {
            for t in (0..whole).step_by(step) {
                let both = [
                    load(simd, x.add(even.from as usize + t)),
                    load(simd, x.add(odd.from as usize + t)),
                ];
                let both: &[V] = bytemuck::cast_slice(&both);
                let to = y.add(even.to as usize + 2 * t);
                prefetch_far(to.wrapping_add(1024));
                for half in [0, step] {
                    let merged = pack_from(
                        simd,
                        #[inline(always)]
                        |lane| both[(half + lane) % 2 * step + (half + lane) / 2],
                    );
                    let sum = add_scaled::<V, S>(
                        simd,
                        load(simd, to.add(half)),
                        merged,
                        #[inline(always)]
                        |lane| [even.weight, odd.weight][(half + lane) % 2],
                    );
                    store(simd, to.add(half), sum);
                }
            }
            add_runs(&rest, x, 1, y, 2);
        }
    }
}
