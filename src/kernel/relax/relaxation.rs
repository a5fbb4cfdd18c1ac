//! Point relaxation xᵢ ← xᵢ + wᵢ(b − Ax)ᵢ on packed storage: colour by colour, or all at once.

use std::ops::Range;
use std::sync::Arc;

use pulp::Simd;

use super::entries::{Entries, with_entries};
use super::slabs;
use super::wavefront::Wavefront;
use crate::kernel::batch::BatchRelaxation;
use crate::kernel::machine::lookahead::Lookahead;
use crate::kernel::machine::simd::{MAX_LANES, UNROLLED, lane_count, lanes, with_simd};
use crate::kernel::machine::threads::Shared;
use crate::kernel::machine::{Buffer, threads};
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
    weights: Buffer<V>,
    /// Whether a step solves its row, so that the row's own value and diagonal entry need not be read.
    solves_rows: bool,
}

type Slices<V> = Entries<SellMatrix<V>, SellMatrix<<V as Field>::Single>>;

enum Packed<V: Field> {
    Stencil(Stencil<V>),
    Sell {
        rows: Slices<V>,
        /// The farthest apart that the blocks of two coupled rows are.
        lag: usize,
    },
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
        match a {
            Square::Dia(a) => {
                let layout = Interleaved::for_stencil(a, coloured);
                let mut stencil = Stencil::empty();
                stencil.fill(a, layout, factor);
                Self::of(
                    Arc::new(Layout::Interleaved(layout)),
                    coloured,
                    Packed::Stencil(stencil),
                )
            }
            Square::Csr(matrix) => {
                let height = lane_count::<V>();
                let fits = |layout: &&Arc<Layout>| matches!(&***layout, Layout::Permuted(p) if p.height % height == 0 && p.suits(matrix, coloured));
                let layout = inherited.filter(fits).cloned().unwrap_or_else(|| {
                    Arc::new(Layout::Permuted(Permuted::for_rows(
                        matrix, coloured, height,
                    )))
                });
                let original = Original {
                    matrix,
                    output: &layout,
                    factor,
                };
                let rows = match rounds {
                    true => Entries::Rounded(SellMatrix::pack(original, height, None)),
                    false => Entries::Whole(SellMatrix::pack(original, height, None)),
                };
                Self::of_slices(layout, coloured, rows)
            }
        }
    }

    /// The coloured relaxation for `factor`·A on the pattern of `a`, which is sliced for `V`. It is
    /// `old` with new values if that has the same pattern.
    pub fn sharing<T: Field>(a: &PermutedMatrix<T>, factor: f64, old: Option<Self>) -> Self {
        assert!(a.is_sliced_for::<V>());
        let is_shared = |old: &Self| matches!(&old.matrix, Packed::Sell { rows: Entries::Whole(rows), .. } if Arc::ptr_eq(&rows.pattern, &a.rows.pattern));
        let mut relaxation = old.filter(is_shared).unwrap_or_else(|| {
            Self::of_slices(
                a.layout().clone(),
                true,
                Entries::Whole(a.rows.on_same_pattern()),
            )
        });
        if let Packed::Sell {
            rows: Entries::Whole(rows),
            ..
        } = &mut relaxation.matrix
        {
            rows.copy_scaled(&a.rows, factor);
        }
        relaxation
    }

    fn of_slices(layout: Arc<Layout>, coloured: bool, rows: Slices<V>) -> Self {
        let Layout::Permuted(permuted) = &*layout else {
            unreachable!("slices are only made in such a layout")
        };
        let lag = with_entries!(V, &rows, |rows| rows.pattern.lag(permuted));
        Self::of(layout, coloured, Packed::Sell { rows, lag })
    }

    fn of(layout: Arc<Layout>, coloured: bool, matrix: Packed<V>) -> Self {
        Self {
            weights: Buffer::zeroed(layout.len()),
            solves_rows: false,
            layout,
            coloured,
            matrix,
        }
    }

    /// Takes the values of `factor`·A in place of those of `old`, if it can keep its layout.
    pub fn refill<T: Field>(
        &mut self,
        old: Square<T>,
        a: Square<T>,
        (factor, rounds): (f64, bool),
    ) -> bool {
        let layout = &*self.layout;
        match (&mut self.matrix, layout, old, a) {
            (Packed::Stencil(stencil), Layout::Interleaved(own), _, Square::Dia(a))
                if *own == Interleaved::for_stencil(a, self.coloured) =>
            {
                stencil.fill(a, *own, factor);
            }
            (Packed::Sell { rows, .. }, _, Square::Csr(old), Square::Csr(matrix))
                if rounds == matches!(rows, Entries::Rounded(_)) && old.same_pattern(matrix) =>
            {
                with_entries!(V, rows, |rows| rows.refill(Original {
                    matrix,
                    output: layout,
                    factor
                }));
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

    /// Sets wᵢ to `damping` over the packed diagonal. Says whether that went well for all rows, which
    /// takes entries that are not zero, and whose squares are in range.
    pub fn invert_diagonal(&mut self, damping: f64) -> bool {
        self.solves_rows = self.coloured && damping == 1.0;
        let len = self.layout.len();
        let leaf = |places: Range<usize>, weights: &mut [V]| {
            match &self.matrix {
                Packed::Stencil(stencil) => weights.copy_from_slice(&stencil.diagonal(len)[places]),
                Packed::Sell { rows, .. } => {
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
                Packed::Sell { rows, .. } => with_entries!(V, rows, |rows| rows.bytes()),
            }
    }

    /// The same relaxation for batches.
    pub fn for_batches(&self) -> BatchRelaxation<V> {
        let matrix = match (&self.matrix, &*self.layout) {
            (Packed::Stencil(stencil), Layout::Interleaved(layout)) => stencil.by_places(*layout),
            (
                Packed::Sell {
                    rows: Entries::Whole(rows),
                    ..
                },
                _,
            ) => rows.by_places(),
            (
                Packed::Sell {
                    rows: Entries::Rounded(rows),
                    ..
                },
                _,
            ) => rows.by_places().map(Field::cast),
            _ => unreachable!("a packed matrix keeps the layout it was made for"),
        };
        BatchRelaxation::new((&self.layout, self.coloured), &matrix, 1, &|place, _| {
            self.weights[place]
        })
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
            is_sliced: matches!(self.matrix, Packed::Sell { .. }),
        };
        let passes = sweeps.passes(scheme);
        let wavefront = self.wavefront();
        let work = |pass: &Pass, blocks: Range<usize>, ahead: &Lookahead| {
            // SAFETY: the vectors are of this layout. Calls that run side by side are of one pass
            // on different blocks, where a pass writes nothing that it reads for other rows, or
            // are farther apart than any coupling.
            with_simd!(|simd| unsafe { self.work(simd, pass, blocks.clone(), vectors, ahead) })
        };
        if let Some(thickness) = self.slab_thickness() {
            return slabs::run(
                sweeps,
                (wavefront, scheme.colours),
                thickness,
                &|pass, blocks| work(pass, blocks, &Lookahead::new(0, 1)),
            );
        }
        wavefront.run(passes, &|index, blocks| {
            let Some(pass) = sweeps.pass(scheme, index) else {
                return;
            };
            let mut ahead = Lookahead::new(index, passes);
            let lead = (index + 1) * wavefront.lag + 2 * wavefront.stride;
            if blocks.end + lead <= wavefront.blocks {
                self.look_ahead(
                    blocks.start + lead..blocks.end + lead,
                    vectors,
                    sweeps.residual,
                    &mut ahead,
                );
            }
            work(&pass, blocks, &ahead);
        });
    }

    /// The blocks in a slab, if the sweeps go by slabs. Only rounded entries do: they never serve a batch, whose sweeps
    /// go by colours and have to give the same numbers.
    pub(in crate::kernel) fn slab_thickness(&self) -> Option<usize> {
        let is_rounded = matches!(
            self.matrix,
            Packed::Sell {
                rows: Entries::Rounded(_),
                ..
            }
        );
        slabs::thickness(self.wavefront(), self.layout.colours())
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
        let (x, r) = (
            vectors.x.pointer().cast_const(),
            vectors.r.pointer().cast_const(),
        );
        let vectors = [vectors.weights.as_ptr(), vectors.b.as_ptr(), x, r]
            .into_iter()
            .take(3 + usize::from(with_r));
        match (&self.matrix, &*self.layout) {
            (Packed::Stencil(stencil), Layout::Interleaved(layout)) => {
                for array in stencil
                    .planes(self.layout.len(), with_r || !self.solves_rows)
                    .chain(vectors)
                {
                    (0..layout.colours)
                        .for_each(|colour| ahead.add(array, layout.places(colour, blocks.clone())));
                }
            }
            (Packed::Sell { rows, .. }, Layout::Permuted(layout)) => {
                let places = layout.span(blocks);
                with_entries!(V, rows, |rows| rows.look_ahead(places.clone(), ahead));
                vectors.for_each(|array| ahead.add(array, places.clone()));
            }
            _ => {}
        }
    }

    fn wavefront(&self) -> Wavefront {
        let rows = self.layout.rows();
        match (&self.matrix, &*self.layout) {
            (_, Layout::Interleaved(l)) => Wavefront {
                rows,
                blocks: l.extent / MAX_LANES,
                lag: l.guard / MAX_LANES,
                stride: 64,
            },
            (&Packed::Sell { lag, .. }, Layout::Permuted(l)) => Wavefront {
                rows,
                blocks: l.blocks(),
                lag,
                stride: 1,
            },
            _ => unreachable!("a packed matrix keeps the layout it was made for"),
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
        match (&self.matrix, &*self.layout) {
            (Packed::Stencil(stencil), Layout::Interleaved(layout)) => {
                let mut ahead =
                    ahead.over(pass.writing.len() * blocks.len() * MAX_LANES / (UNROLLED * lanes));
                let no_diagonal = |_| unreachable!("stencils do not settle");
                let step = match pass.step {
                    Step::Relax if self.solves_rows => Step::Begin,
                    step => step,
                };
                for colour in pass.writing.clone() {
                    let (rows, places) = (
                        stencil.view(colour, pass.reading.clone(), step != Step::Begin),
                        layout.places(colour, blocks.clone()),
                    );
                    let rest = places.end - places.len() % (UNROLLED * lanes);
                    // SAFETY: the places lie in this colour's extent; the rest is the caller's promise.
                    unsafe {
                        vectors.step(
                            simd,
                            step,
                            places.start..rest,
                            &mut ahead,
                            (
                                #[inline(always)]
                                |place| rows.product::<S, UNROLLED>(simd, place, x),
                                no_diagonal,
                            ),
                        );
                        vectors.step(
                            simd,
                            step,
                            rest..places.end,
                            &mut ahead,
                            (
                                #[inline(always)]
                                |place| rows.product::<S, 1>(simd, place, x),
                                no_diagonal,
                            ),
                        );
                    }
                }
            }
            (Packed::Sell { rows, .. }, Layout::Permuted(layout)) => {
                // SAFETY: the caller's promise.
                with_entries!(V, rows, |rows| unsafe {
                    work_on_slices(simd, (rows, layout), pass, blocks, vectors, ahead)
                })
            }
            _ => unreachable!("a packed matrix keeps the layout it was made for"),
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
                (
                    #[inline(always)]
                    |place| {
                        if is_zero {
                            [zero]
                        } else {
                            rows.product(simd, place, x)
                        }
                    },
                    #[inline(always)]
                    |place| rows.diagonal::<V, S>(simd, place),
                ),
            );
        }
    }
}
