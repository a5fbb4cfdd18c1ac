//! Point relaxation xᵢ ← xᵢ + wᵢ(b − Ax)ᵢ on packed storage: colour by colour, or all at once.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use super::entries::{Entries, with_entries};
use super::slabs;
use super::wavefront::Wavefront;
use crate::kernel::batch::BatchRelaxation;
use crate::kernel::machine::Buffer;
use crate::kernel::machine::lookahead::Lookahead;
use crate::kernel::machine::simd::{MAX_LANES, UNROLLED, lane_count, lanes, with_simd};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::{Interleaved, Layout, Permuted};
use crate::kernel::packed::{Original, PermutedMatrix, SellMatrix, Stencil};
use crate::kernel::storage::{CsrMatrix, DiaMatrix};
use crate::kernel::sweeps::{Pass, Scheme, Step, Sweeps, Vectors};
use crate::scalar::Field;

/// A square matrix in either storage.
#[derive(Clone, Copy)]
pub(crate) enum Square<'a, T: Field> {
    Dia(&'a DiaMatrix<T>),
    Csr(&'a CsrMatrix<T>),
}

/// A level's matrix and weights in precision `V`, in the layout that suits them.
pub(crate) struct Relaxation<V: Field> {
    layout: Arc<Layout>,
    coloured: bool,
    matrix: Packed<V>,
    wavefront: Wavefront,
    weights: Buffer<V>,
    /// Whether a step solves its row, so that the row's own value and diagonal entry need not be read.
    solves_rows: bool,
}

type Slices<V> = Entries<SellMatrix<V>, SellMatrix<<V as Field>::Single>>;

enum Packed<V: Field> {
    Stencil(Stencil<V>),
    Sell(Slices<V>),
}

impl<V: Field> Relaxation<V> {
    /// Packs `factor`·A; the weights are still zero. An `inherited` layout is used if it
    /// suits this matrix, as one for the same pattern or its transpose does. If it `rounds`, slices
    /// keep their entries in single precision.
    pub fn new<T: Field>(
        a: Square<T>,
        coloured: bool,
        (factor, rounds): (f64, bool),
        inherited: Option<&Arc<Layout>>,
    ) -> Self {
        let matrix = match a {
            Square::Csr(matrix) => matrix,
            Square::Dia(a) => {
                let stencil = Stencil::new(a, Interleaved::for_stencil(a, coloured), factor);
                let layout = Arc::new(Layout::Interleaved(stencil.layout));
                return Self::of(layout, coloured, Packed::Stencil(stencil));
            }
        };
        let height = lane_count::<V>();
        let fits = |layout: &&Arc<Layout>| match &***layout {
            Layout::Permuted(old) => old.height % height == 0 && old.suits(matrix, coloured),
            Layout::Interleaved(_) => false,
        };
        let layout = inherited.filter(fits).cloned().unwrap_or_else(|| {
            Layout::Permuted(Permuted::for_rows(matrix, coloured, height)).into()
        });
        let original = Original::new(matrix, &layout, factor);
        let rows = match rounds {
            true => Entries::Rounded(SellMatrix::pack(original, height, None)),
            false => Entries::Whole(SellMatrix::pack(original, height, None)),
        };
        Self::of(layout, coloured, Packed::Sell(rows))
    }

    /// The coloured relaxation for `factor`·A on the pattern of `a`, which is sliced for `V`. It is
    /// `old` with new values if that has the same pattern.
    pub fn sharing<T: Field>(a: &PermutedMatrix<T>, factor: f64, old: Option<Self>) -> Self {
        assert!(a.is_sliced_for::<V>());
        let is_shared = |old: &Self| match &old.matrix {
            Packed::Sell(Entries::Whole(rows)) => Arc::ptr_eq(&rows.pattern, &a.rows.pattern),
            _ => false,
        };
        let mut relaxation = old.filter(is_shared).unwrap_or_else(|| {
            let rows = Entries::Whole(a.rows.on_same_pattern());
            Self::of(a.layout().clone(), true, Packed::Sell(rows))
        });
        if let Packed::Sell(Entries::Whole(rows)) = &mut relaxation.matrix {
            rows.copy_scaled(&a.rows, factor);
        }
        relaxation
    }

    fn of(layout: Arc<Layout>, coloured: bool, matrix: Packed<V>) -> Self {
        let wavefront = match &matrix {
            Packed::Stencil(stencil) => Wavefront {
                rows: layout.rows(),
                blocks: stencil.layout.extent / MAX_LANES,
                lag: stencil.layout.guard / MAX_LANES,
                stride: 64,
            },
            Packed::Sell(rows) => {
                let lag = with_entries!(V, rows, |rows| rows.pattern.lag(layout.permuted()));
                Wavefront::by_blocks(layout.rows(), layout.permuted().blocks(), lag)
            }
        };
        Self {
            weights: Buffer::zeroed(layout.len()),
            solves_rows: false,
            layout,
            coloured,
            matrix,
            wavefront,
        }
    }

    /// Takes the values of `factor`·A in place of those of `old`, if it can keep its layout.
    pub fn refill<T: Field>(
        &mut self,
        old: Square<T>,
        a: Square<T>,
        (factor, rounds): (f64, bool),
    ) -> bool {
        match (&mut self.matrix, old, a) {
            (Packed::Stencil(stencil), _, Square::Dia(a))
                if stencil.layout == Interleaved::for_stencil(a, self.coloured) =>
            {
                stencil.fill(a, factor);
            }
            (Packed::Sell(rows), Square::Csr(old), Square::Csr(matrix))
                if rounds == matches!(rows, Entries::Rounded(_)) && old.same_pattern(matrix) =>
            {
                let original = Original::new(matrix, &self.layout, factor);
                with_entries!(V, rows, |rows| rows.refill(original));
            }
            _ => return false,
        }
        true
    }

    /// Takes the weights, in the order of the rows.
    pub fn set_weights<T: Field>(&mut self, weights: &[T]) {
        self.layout.import(weights, &mut self.weights, 1.0);
        self.solves_rows = false;
    }

    /// Sets wᵢ = `damping`/aᵢᵢ from the packed diagonal. Returns false if some |aᵢᵢ|² is zero or out of range.
    pub fn invert_diagonal(&mut self, damping: f64) -> bool {
        self.solves_rows = self.coloured && damping == 1.0;
        let len = self.layout.len();
        let leaf = |places: Range<usize>, weights: &mut [V]| {
            match &self.matrix {
                Packed::Stencil(stencil) => weights.copy_from_slice(&stencil.diagonal()[places]),
                Packed::Sell(rows) => {
                    with_entries!(V, rows, |rows| rows.copy_diagonal(places.start, weights))
                }
            }
            with_simd!(|_simd| {
                let (mut inverted, damping) = (0, damping);
                for weight in weights.iter_mut() {
                    let (entry, square) = (weight.to_complex(), weight.to_complex().norm_sqr());
                    let is_in_range = (square > 1e-290) & (square < 1e290);
                    let scale = if is_in_range { damping / square } else { 0.0 };
                    *weight = V::from_complex(entry.conj() * scale);
                    inverted += usize::from(is_in_range);
                }
                inverted
            })
        };
        threads::fold(len, &mut self.weights[..], leaf, |a, b| a + b) == self.layout.rows()
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    /// The size of the matrix and the weights.
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.weights)
            + match &self.matrix {
                Packed::Stencil(stencil) => stencil.bytes(),
                Packed::Sell(rows) => with_entries!(V, rows, |rows| rows.bytes()),
            }
    }

    /// The same relaxation for batches.
    pub fn for_batches(&self) -> BatchRelaxation<V> {
        let matrix = match &self.matrix {
            Packed::Stencil(stencil) => stencil.by_places(),
            Packed::Sell(Entries::Whole(rows)) => rows.by_places(),
            Packed::Sell(Entries::Rounded(rows)) => rows.by_places().map(Field::cast),
        };
        let weight = |place: usize, _| self.weights[place];
        BatchRelaxation::new((&self.layout, self.coloured), &matrix, 1, &weight)
    }

    /// Makes the sweeps in one pass over the matrix.
    pub fn run(&self, sweeps: Sweeps, b: &[V], x: &mut [V], r: &mut [V]) {
        assert!([b.len(), x.len(), r.len()] == [self.layout.len(); 3]);
        let vectors = Vectors {
            weights: &self.weights,
            b,
            x: Shared::new(x),
            r: Shared::new(r),
        };
        let scheme = Scheme {
            colours: self.layout.colours(),
            coloured: self.coloured,
            is_sliced: matches!(self.matrix, Packed::Sell(_)),
        };
        let (passes, wavefront) = (sweeps.passes(scheme), self.wavefront);
        let work = |pass: &Pass, blocks: Range<usize>, ahead: &Lookahead| {
            // SAFETY: the vectors are of this layout. Calls that run side by side are of one pass
            // on different blocks, where a pass writes nothing that it reads for other rows, or
            // are farther apart than any coupling.
            with_simd!(|simd| unsafe { self.work(simd, pass, blocks.clone(), vectors, ahead) })
        };
        if let Some(thickness) = self.slab_thickness() {
            let work = |pass: &Pass, blocks| work(pass, blocks, &Lookahead::new(0, 1));
            return slabs::run(sweeps, (wavefront, scheme.colours), thickness, &work);
        }
        wavefront.run(passes, &|index, blocks| {
            let Some(pass) = sweeps.pass(scheme, index) else {
                return;
            };
            let mut ahead = Lookahead::new(index, passes);
            let lead = (index + 1) * wavefront.lag + 2 * wavefront.stride;
            if blocks.end + lead <= wavefront.blocks {
                let coming = blocks.start + lead..blocks.end + lead;
                self.look_ahead(coming, vectors, sweeps.residual, &mut ahead);
            }
            work(&pass, blocks, &ahead);
        });
    }

    /// The blocks in a slab, if the sweeps go by slabs. They do so only with rounded entries, since whole
    /// ones must give the same numbers as a batch, which is swept by colours.
    pub(in crate::kernel) fn slab_thickness(&self) -> Option<usize> {
        let is_rounded = matches!(self.matrix, Packed::Sell(Entries::Rounded(_)));
        slabs::thickness(self.wavefront, self.layout.colours())
            .filter(|_| is_rounded && self.coloured)
    }

    /// Lists all that the passes read and write in `blocks`.
    fn look_ahead(
        &self,
        blocks: Range<usize>,
        vectors: Vectors<V>,
        with_r: bool,
        ahead: &mut Lookahead,
    ) {
        let Vectors { weights, b, x, r } = vectors;
        let arrays = [weights.as_ptr(), b.as_ptr(), x.pointer(), r.pointer()];
        let arrays = arrays.into_iter().take(3 + usize::from(with_r));
        match &self.matrix {
            Packed::Stencil(stencil) => {
                for array in stencil.planes(with_r || !self.solves_rows).chain(arrays) {
                    for colour in 0..stencil.layout.colours {
                        ahead.add(array, stencil.layout.places(colour, blocks.clone()));
                    }
                }
            }
            Packed::Sell(rows) => {
                let places = self.layout.permuted().span(blocks);
                with_entries!(V, rows, |rows| rows.look_ahead(places.clone(), ahead));
                arrays.for_each(|array| ahead.add(array, places.clone()));
            }
        }
    }

    /// # Safety
    /// The vectors must be of this layout, nothing else may touch the places written, and nothing
    /// may be writing those that they are coupled to.
    #[inline(always)]
    unsafe fn work<S: Simd>(
        &self,
        simd: S,
        pass: &Pass,
        blocks: Range<usize>,
        vectors: Vectors<V>,
        ahead: &Lookahead,
    ) {
        let (x, lanes) = (vectors.x.pointer().cast_const(), lanes::<V, S>(simd));
        match &self.matrix {
            Packed::Stencil(stencil) => {
                let places = pass.writing.len() * blocks.len() * MAX_LANES;
                let mut ahead = ahead.over(places / (UNROLLED * lanes));
                let no_diagonal = |_| unreachable!("stencils do not settle");
                let step = match pass.step {
                    Step::Relax if self.solves_rows => Step::Begin,
                    step => step,
                };
                for colour in pass.writing.clone() {
                    let rows = stencil.view(colour, pass.reading.clone(), step != Step::Begin);
                    let places = stencil.layout.places(colour, blocks.clone());
                    let rest = places.end - places.len() % (UNROLLED * lanes);
                    // SAFETY: the places lie in this colour's extent; the rest is the caller's promise.
                    unsafe {
                        vectors.step(
                            simd,
                            step,
                            places.start..rest,
                            &mut ahead,
                            #[inline(always)]
                            |place| rows.product::<S, UNROLLED>(simd, place, x),
                            no_diagonal,
                        );
                        vectors.step(
                            simd,
                            step,
                            rest..places.end,
                            &mut ahead,
                            #[inline(always)]
                            |place| rows.product::<S, 1>(simd, place, x),
                            no_diagonal,
                        );
                    }
                }
            }
            Packed::Sell(rows) => {
                let layout = self.layout.permuted();
                // SAFETY: the caller's promise.
                with_entries!(V, rows, |rows| unsafe {
                    work_on_slices(simd, (rows, layout), pass, blocks, vectors, ahead)
                })
            }
        }
    }
}

/// # Safety
/// As for [`Relaxation::work`].
#[inline(always)]
unsafe fn work_on_slices<V: Field, W: Field, S: Simd>(
    simd: S,
    (rows, layout): (&SellMatrix<W>, &Permuted),
    pass: &Pass,
    blocks: Range<usize>,
    vectors: Vectors<V>,
    ahead: &Lookahead,
) {
    let (x, lanes) = (vectors.x.pointer().cast_const(), lanes::<V, S>(simd));
    assert!(rows.pattern.height == lanes);
    let (rows, is_zero) = (rows.view(), pass.reading.is_empty());
    let zero = V::pack_splat(simd, V::zero());
    for first in blocks.map(|block| block * layout.colours) {
        let places =
            layout.groups[first + pass.writing.start]..layout.groups[first + pass.writing.end];
        let mut ahead = ahead.over(places.len() / lanes);
        // SAFETY: groups are whole slices; the rest is the caller's promise.
        unsafe {
            vectors.step(
                simd,
                pass.step,
                places,
                &mut ahead,
                #[inline(always)]
                |place| match is_zero {
                    true => [zero],
                    false => rows.product(simd, place, x),
                },
                #[inline(always)]
                |place| rows.diagonal::<V, S>(simd, place),
            );
        }
    }
}
