//! The multiplicative Schwarz method, x_P ← x_P + A_P⁻¹(b − Ax)_P for each patch P in turn.
//!
//! Consecutive patches make a chain, which one thread sweeps. Chains of one colour are not coupled, and run side by side.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use pulp::Simd;

use crate::error::Result;
use crate::kernel::dense::{self, SPARE};
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::with_simd;
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::Layout;
use crate::kernel::packed::{Bundle, Bundles};
use crate::kernel::storage::CsrMatrix;
use crate::kernel::sweeps::{Sweeps, nth_of};
use crate::scalar::Field;

/// A set of colours. There are no more chains than it has bits.
type Colours = u128;
/// A chain has at least so many rows, so that the rows that its patches share are still in cache.
const SHORTEST_CHAIN: usize = 8192;

/// r ← A_P⁻¹r.
pub(crate) type PatchSolver<V> = Box<dyn FnMut(&mut [V]) + Send>;

/// The inverses of some patches, in their order.
#[derive(Default)]
pub(crate) struct Inverses<V: Field> {
    each: Vec<Inverse<V>>,
    dense: Buffer<V>,
}

enum Inverse<V> {
    /// Where its columns start.
    Dense(usize),
    Solver(PatchSolver<V>),
}

impl<V: Field> Inverses<V> {
    /// Adds a dense inverse of order n, for the caller to fill by columns.
    pub fn push_dense(&mut self, n: usize) -> &mut [V] {
        self.each.push(Inverse::Dense(self.dense.len()));
        self.dense.grow(n * n)
    }

    pub fn push_solver(&mut self, solver: PatchSolver<V>) {
        self.each.push(Inverse::Solver(solver));
    }
}

/// Adds the inverse of each patch, whose rows come in the order that it has to take them.
pub(crate) type Inverter<'a, V> = &'a (dyn Fn(&[&[u32]], &mut Inverses<V>) -> Result<()> + Sync);

pub(crate) struct PatchRelaxation<V: Field> {
    matrix: Bundles<V>,
    /// The chains of each colour.
    colours: Vec<Vec<Mutex<Chain<V>>>>,
    bytes: usize,
}

struct Chain<V: Field> {
    /// The bundles, patch by patch.
    bundles: Vec<Bundle>,
    /// Where each patch starts among those, and where the last one ends.
    starts: Vec<usize>,
    /// The rows of each.
    lengths: Vec<usize>,
    inverses: Inverses<V>,
    /// The residual of a patch, and its correction.
    vectors: [Vec<V>; 2],
}

impl<V: Field> PatchRelaxation<V> {
    /// Packs `factor`·A. Each row of `patches` lists the rows of one, and together they must have all.
    pub fn new<T: Field>(
        (a, factor): (&CsrMatrix<T>, f64),
        patches: &CsrMatrix<f32>,
        invert: Inverter<V>,
    ) -> Result<Self> {
        let (matrix, bundle_of) = Bundles::new(a, patches, factor);
        let count = (patches.entries() / SHORTEST_CHAIN).clamp(1, Colours::BITS as usize);
        let chain = |k: usize| {
            let share = threads::part(patches.entries(), count, k);
            let starts = &patches.offsets()[..patches.rows()];
            let [first, end] = [share.start, share.end]
                .map(|entry| starts.partition_point(|&start| start < entry));
            Chain::new(&matrix, &bundle_of, (patches, first..end), invert)
        };
        let chains = threads::map(a.rows(), count, &chain);
        let (mut colours, mut bytes) = (Vec::new(), matrix.bytes());
        // For each place, the colours that write it, and those that read it.
        let mut uses = Buffer::<[Colours; 2]>::zeroed(a.rows());
        for chain in chains {
            let chain = chain?;
            let bundles = chain.bundles.iter();
            let written = bundles.clone().flat_map(|bundle| bundle.places());
            let read = bundles.flat_map(|&bundle| matrix.columns(bundle));
            let read = read.map(|&place| place as usize);
            let taken = (written.clone().map(|place| uses[place][0] | uses[place][1]))
                .chain(read.clone().map(|place| uses[place][0]));
            let colour = taken.fold(0, |all, some| all | some).trailing_ones() as usize;
            written.for_each(|place| uses[place][0] |= 1 << colour);
            read.for_each(|place| uses[place][1] |= 1 << colour);
            colours.resize_with(colours.len().max(colour + 1), Vec::new);
            bytes += size_of_val(&*chain.inverses.dense);
            colours[colour].push(Mutex::new(chain));
        }
        Ok(Self {
            matrix,
            colours,
            bytes,
        })
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.matrix.layout
    }

    /// The size of the matrix and the dense inverses.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn run(&self, sweeps: Sweeps, b: &[V], x: &mut [V], r: &mut [V]) {
        let (n, matrix, backward) = (b.len(), &self.matrix, sweeps.backward);
        assert!([n, x.len(), r.len()] == [self.layout().len(); 3]);
        if sweeps.from_zero {
            x.fill(V::zero());
            if sweeps.count == 0 {
                return r.copy_from_slice(b);
            }
        }
        let (x, r) = (Shared::new(x), Shared::new(r));
        for turn in (0..sweeps.count).flat_map(|_| 0..self.colours.len()) {
            let chains = &self.colours[nth_of(0..self.colours.len(), turn, backward)];
            threads::for_each(n, chains.len(), &|k| {
                let mut chain = chains[k].lock().unwrap_or_else(PoisonError::into_inner);
                // SAFETY: x is of the layout, and no chain of this colour touches what another writes.
                with_simd!(|simd| unsafe { chain.sweep(simd, matrix, (b, x), backward) });
            });
        }
        let parts = threads::count(n) * usize::from(sweeps.residual);
        threads::for_each(n, parts, &|part| {
            let (bundles, lead) = (&matrix.each[..], matrix.lead());
            with_simd!(|simd| for k in threads::part(bundles.len(), parts, part) {
                let pair = [bundles[k], bundles[(k + lead).min(bundles.len() - 1)]];
                // SAFETY: nothing writes x, and each place of r belongs to one bundle.
                unsafe { matrix.residual(simd, pair, (b, x.pointer()), r.slice(pair[0].places())) };
            })
        });
    }
}

impl<V: Field> Chain<V> {
    fn new(
        matrix: &Bundles<V>,
        bundle_of: &[u32],
        (patches, own): (&CsrMatrix<f32>, Range<usize>),
        invert: Inverter<V>,
    ) -> Result<Self> {
        let (mut bundles, mut starts) = (Vec::new(), vec![0]);
        let (mut rows, mut lengths) = (Vec::new(), Vec::new());
        let (row_at, mut listed) = (matrix.layout.rows_by_place(), Vec::new());
        for members in own.map(|patch| patches.row_columns(patch)) {
            listed.extend(members.iter().map(|&row| bundle_of[row as usize]));
            listed.sort_unstable();
            listed.dedup();
            for bundle in listed.drain(..).map(|bundle| matrix.each[bundle as usize]) {
                rows.extend_from_slice(&row_at[bundle.places()]);
                bundles.push(bundle);
            }
            if !members.is_empty() {
                starts.push(bundles.len());
                lengths.push(members.len());
            }
        }
        let mut rest = &rows[..];
        let rows = lengths.iter().filter_map(|&len| rest.split_off(..len));
        let is_dense = |&&len: &&usize| len <= dense::LARGEST_INVERSE;
        let dense: usize = lengths.iter().filter(is_dense).map(|len| len * len).sum();
        let mut inverses = Inverses {
            each: Vec::new(),
            dense: Buffer::with_capacity(dense + SPARE),
        };
        invert(&Vec::from_iter(rows), &mut inverses)?;
        inverses.dense.grow(SPARE).fill(V::zero());
        inverses.dense.release_unused();
        let longest = lengths.iter().copied().max().unwrap_or(0);
        Ok(Self {
            bundles,
            starts,
            lengths,
            inverses,
            vectors: [(); 2].map(|()| vec![V::zero(); longest + SPARE]),
        })
    }

    /// # Safety
    /// x must be a vector of the layout. Nothing else may touch the chain's rows, or write those that they are coupled to.
    #[inline(always)]
    unsafe fn sweep<S: Simd>(
        &mut self,
        simd: S,
        matrix: &Bundles<V>,
        (b, x): (&[V], Shared<V>),
        backward: bool,
    ) {
        let ([residual, product], count) = (&mut self.vectors, self.starts.len() - 1);
        let (bundles, lead) = (&self.bundles[..], matrix.lead());
        for turn in 0..count {
            let patch = nth_of(0..count, turn, backward);
            let (own, len) = (
                self.starts[patch]..self.starts[patch + 1],
                self.lengths[patch],
            );
            let mut rest = &mut residual[..len];
            for k in (0..own.len()).map(|k| nth_of(own.clone(), k, backward)) {
                let height = bundles[k].places().len();
                let (r, coming);
                if backward {
                    (rest, r) = rest.split_at_mut(rest.len() - height);
                    coming = k.saturating_sub(lead);
                } else {
                    (r, rest) = rest.split_at_mut(height);
                    coming = (k + lead).min(bundles.len() - 1);
                }
                // SAFETY: the caller's promise.
                unsafe {
                    matrix.residual(simd, [bundles[k], bundles[coming]], (b, x.pointer()), r)
                };
            }
            let mut correction = match &mut self.inverses.each[patch] {
                Inverse::Dense(start) => {
                    let inverse = &self.inverses.dense[*start..];
                    dense::multiply(simd, (inverse, backward), &residual[..len], product);
                    product.iter()
                }
                Inverse::Solver(solve) => {
                    solve(&mut residual[..len]);
                    residual.iter()
                }
            };
            for bundle in &bundles[own] {
                // SAFETY: the caller's promise.
                let x = unsafe { x.slice(bundle.places()) };
                for (x, &change) in x.iter_mut().zip(&mut correction) {
                    *x += change;
                }
            }
        }
    }
}
