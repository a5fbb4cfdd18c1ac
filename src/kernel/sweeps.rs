//! A run of sweeps as the passes of a wavefront, and what each pass does to the vectors.

use std::ops::Range;

use pulp::Simd;

use crate::kernel::machine::lookahead::Cursor;
use crate::kernel::machine::simd::{lanes, load, store};
use crate::kernel::machine::threads::Shared;
use crate::scalar::Field;

/// A run of sweeps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sweeps {
    pub count: usize,
    pub backward: bool,
    /// x is to be taken as zero, whatever it holds.
    pub from_zero: bool,
    /// r ← b − Ax at the end. Otherwise r is scratch space.
    pub residual: bool,
}

/// What the passes depend on in a relaxation.
#[derive(Clone, Copy)]
pub(crate) struct Scheme {
    pub colours: usize,
    /// Gauss–Seidel by colours, and not all rows at once.
    pub coloured: bool,
    /// The storage mixes the colours of a row's neighbours, as all but a stencil does.
    pub is_sliced: bool,
}

/// What one pass of the wavefront does to each register.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Step {
    /// x ← 0.
    Clear,
    /// x ← w(b − Ax), where x was zero or A is without its diagonal.
    Begin,
    /// x ← x + w(b − Ax).
    Relax,
    /// The same, and r ← b − Ax, for rows whose neighbours are final.
    Settle,
    /// r ← b − Ax.
    Residual,
    /// x ← x + wr.
    Update,
}

/// A step for the rows of the colours `writing`. Only the colours `reading` can be non-zero in x.
pub(crate) struct Pass {
    pub step: Step,
    pub writing: Range<usize>,
    pub reading: Range<usize>,
}

#[derive(Clone, Copy)]
pub(crate) struct Vectors<'a, V> {
    pub weights: &'a [V],
    pub b: &'a [V],
    pub x: Shared<'a, V>,
    pub r: Shared<'a, V>,
}

/// Element k of `range`, counted from its end if `backward`.
#[inline(always)]
pub(crate) fn nth_of(range: Range<usize>, k: usize, backward: bool) -> usize {
    match backward {
        true => range.end - 1 - k,
        false => range.start + k,
    }
}

impl Pass {
    pub fn new(step: Step, writing: Range<usize>, reading: Range<usize>) -> Self {
        Self {
            step,
            writing,
            reading,
        }
    }
}

impl Sweeps {
    /// The number of passes in the run.
    pub(in crate::kernel) fn passes(self, scheme: Scheme) -> usize {
        (0..)
            .take_while(|&index| self.pass(scheme, index).is_some())
            .count()
    }

    /// Pass `index` of the run, or `None` after the last.
    pub(in crate::kernel) fn pass(self, scheme: Scheme, index: usize) -> Option<Pass> {
        let (colours, coloured) = (scheme.colours, scheme.coloured);
        let everywhere = |step| Pass::new(step, 0..colours, 0..colours);
        // Slices mix the colours of their neighbours, so they cannot leave the stale ones unread.
        let mixes_colours = colours > 1 && scheme.is_sliced;
        let clears = self.from_zero && (mixes_colours || self.count == 0);
        let Some(index) = index.checked_sub(usize::from(clears)) else {
            return Some(everywhere(Step::Clear));
        };
        // From zero, the first simultaneous sweep needs no residual.
        let skipped = usize::from(!coloured && self.from_zero && self.count > 0);
        let per_sweep = if coloured { colours } else { 2 };
        let (sweep, turn) = ((index + skipped) / per_sweep, (index + skipped) % per_sweep);
        // The colour that is relaxed last gets its residual in the same pass, since its neighbours are final.
        let settles = mixes_colours && self.residual && self.count > 0 && !self.backward;
        if sweep >= self.count {
            let is_next = sweep == self.count && turn == 0;
            let pass = Pass::new(Step::Residual, usize::from(settles)..colours, 0..colours);
            return (self.residual && is_next).then_some(pass);
        }
        let begins = self.from_zero && sweep == 0;
        if !coloured {
            return Some(match turn {
                _ if begins => Pass::new(Step::Begin, 0..colours, 0..0),
                0 => everywhere(Step::Residual),
                _ => everywhere(Step::Update),
            });
        }
        // A forward sweep ends on colour 0. On grids it holds the coarse nodes, and relaxing those
        // next to the coarse correction saves a fifth of the iterations.
        let (colour, visited) = match self.backward {
            true => (turn, 0..turn),
            false => (colours - 1 - turn, colours - turn..colours),
        };
        let (step, reading) = if settles && colour == 0 && sweep + 1 == self.count {
            (Step::Settle, 0..colours)
        } else if begins {
            (Step::Begin, visited)
        } else {
            (Step::Relax, 0..colours)
        };
        Some(Pass::new(step, colour..colour + 1, reading))
    }
}

impl<V: Field> Vectors<'_, V> {
    /// Applies a step to `N` registers at a time, given the `products` Ax for those from a place
    /// on, and the `diagonal` at a place.
    ///
    /// # Safety
    /// `places` must be a multiple of that and lie in the vectors, and nothing else may touch them.
    #[inline(always)]
    pub unsafe fn step<S: Simd, const N: usize>(
        self,
        simd: S,
        step: Step,
        places: Range<usize>,
        ahead: &mut Cursor,
        products: impl Fn(usize) -> [V::Pack<S>; N],
        diagonal: impl Fn(usize) -> V::Pack<S>,
    ) {
        let (zero, lanes) = (V::pack_splat(simd, V::zero()), lanes::<V, S>(simd));
        for first in places.step_by(N * lanes) {
            ahead.step();
            let products = if matches!(step, Step::Clear | Step::Update) {
                [zero; N]
            } else {
                products(first)
            };
            for (k, product) in products.into_iter().enumerate() {
                // SAFETY: the caller's promise.
                unsafe {
                    let place = first + k * lanes;
                    let (x, r) = (self.x.pointer().add(place), self.r.pointer().add(place));
                    let weight = load(simd, self.weights.as_ptr().add(place));
                    let b = load(simd, self.b.as_ptr().add(place));
                    let residual = V::pack_sub(simd, b, product);
                    match step {
                        Step::Clear => store(simd, x, zero),
                        Step::Begin => store(simd, x, V::pack_mul(simd, weight, residual)),
                        Step::Relax => {
                            let old = load(simd, x);
                            store(simd, x, V::pack_mul_add(simd, weight, residual, old));
                        }
                        Step::Settle => {
                            let change = V::pack_mul(simd, weight, residual);
                            let own = V::pack_mul(simd, diagonal(place), change);
                            store(simd, x, V::pack_add(simd, load(simd, x), change));
                            store(simd, r, V::pack_sub(simd, residual, own));
                        }
                        Step::Residual => store(simd, r, residual),
                        Step::Update => {
                            let (old, residual) = (load(simd, x), load(simd, r));
                            store(simd, x, V::pack_mul_add(simd, weight, residual, old));
                        }
                    }
                }
            }
        }
    }
}
