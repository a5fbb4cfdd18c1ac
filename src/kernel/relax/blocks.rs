//! Block Gauss–Seidel, xᵢ ← xᵢ + ωAᵢᵢ⁻¹(b − Ax)ᵢ for whole nodes i, colour by colour.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex64;
use pulp::Simd;

use super::entries::{Entries, with_entries};
use super::wavefront::Wavefront;
use crate::kernel::batch::BatchRelaxation;
use crate::kernel::dense;
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{MAX_LANES, lanes, load_as, prefetch, store, with_simd};
use crate::kernel::machine::threads::Shared;
use crate::kernel::ordering::{Layout, Permuted};
use crate::kernel::product::gustavson;
use crate::kernel::storage::{BsrMatrix, CsrMatrix, LARGEST_NODE, Nodes, Patched};
use crate::kernel::sweeps::{Pass, Scheme, Step, Sweeps};
use crate::scalar::{Field, Lanes};

/// A smaller pivot, in a block that is scaled to a unit diagonal, is taken for zero.
const LEAST_PIVOT: f64 = 1e-5;

type Blocks<V> = Entries<BsrMatrix<V>, BsrMatrix<<V as Field>::Single>>;

pub(crate) struct BlockRelaxation<V: Field> {
    layout: Arc<Layout>,
    /// With its nodes in the order of the layout.
    matrix: Blocks<V>,
    size: usize,
    /// ωAᵢᵢ⁻¹ for each node, and a register's worth of zeros.
    inverses: Buffer<V>,
    wavefront: Wavefront,
}

impl<V: Field> BlockRelaxation<V> {
    /// The most components of a node.
    pub const LARGEST: usize = LARGEST_NODE;

    /// Packs `factor`·A, or returns `None` if the nodes are too large or a diagonal block is nearly singular.
    /// An `inherited` layout is kept if it equals the new one. The `divisors` replace the diagonal in the
    /// inverses. With `rounds`, the blocks keep their entries in single precision.
    pub fn new<T: Field>(
        (a, divisors): (&CsrMatrix<T>, Option<&[T]>),
        nodes: &Nodes,
        (factor, rounds, damping): (f64, bool, f64),
        inherited: Option<&Arc<Layout>>,
    ) -> Option<Self> {
        let size = Some(nodes.size()).filter(|size| (2..=LARGEST_NODE).contains(size))?;
        let rows = Patched::from(a);
        // A and Aᴴ have to get the same colours, for their sweeps to be adjoint.
        let by_nodes = Permuted::for_rows(&gustavson::symmetrised(nodes.graph(&rows)), true, 1);
        let (permuted, placed) = by_nodes.expanded(nodes);
        let matrix: Blocks<V> = match rounds {
            true => Entries::Rounded(BsrMatrix::from_csr(&rows, [&placed; 2], factor)),
            false => Entries::Whole(BsrMatrix::from_csr(&rows, [&placed; 2], factor)),
        };
        let columns = |node: usize| with_entries!(V, &matrix, |matrix| matrix.panel(node).0);

        let mut own = [V::zero(); LARGEST_NODE * LARGEST_NODE];
        let mut inverses = Buffer::zeroed(nodes.count() * size * size + MAX_LANES);
        for (node, inverse) in (0..nodes.count()).zip(inverses.chunks_exact_mut(size * size)) {
            if let Some(k) = columns(node).iter().position(|&j| j as usize == node) {
                let block = &mut own[..size * size];
                for (entry, place) in block.iter_mut().zip(k * size * size..) {
                    *entry = with_entries!(V, &matrix, |matrix| matrix.panel(node).1[place].cast());
                }
                if let Some(divisors) = divisors {
                    for (component, row) in placed.components(node) {
                        block[component * (size + 1)] = divisors[row].scaled(factor).cast();
                    }
                }
                invert(block, size, damping, inverse)?;
            }
            let is_left_out = |(component, row): (usize, usize)| {
                inverse[component..].iter().step_by(size).all(V::is_zero)
                    && a.row(row).any(|(_, value)| !value.is_zero())
            };
            (!placed.components(node).any(is_left_out)).then_some(())?;
        }

        let lag = by_nodes.lag(&|nodes| {
            let own = (nodes.start, nodes.start);
            let coupled = nodes.flat_map(columns).map(|&column| column as usize);
            coupled.fold(own, |(least, most), j| (least.min(j), most.max(j)))
        });
        let wavefront = Wavefront::by_blocks(a.rows() * size, by_nodes.blocks(), lag);
        let is_same =
            |old: &&Arc<Layout>| matches!(&***old, Layout::Permuted(old) if old.equals(&permuted));
        let layout = inherited.filter(is_same).cloned();
        let layout = layout.unwrap_or_else(|| Arc::new(Layout::Permuted(permuted)));
        Some(Self {
            layout,
            matrix,
            size,
            inverses,
            wavefront,
        })
    }

    pub fn layout(&self) -> &Arc<Layout> {
        &self.layout
    }

    pub fn bytes(&self) -> usize {
        with_entries!(V, &self.matrix, |matrix| matrix.bytes()) + size_of_val(&*self.inverses)
    }

    /// The same relaxation for batches.
    pub fn for_batches(&self) -> BatchRelaxation<V> {
        let (size, len) = (self.size, self.layout.len());
        let weight =
            |place: usize, k: usize| self.inverses[(place / size * size + k) * size + place % size];
        let nodes = Nodes::consecutive(len, size);
        let rows = match &self.matrix {
            Entries::Whole(matrix) => matrix.to_csr([&nodes; 2]),
            Entries::Rounded(matrix) => matrix.to_csr([&nodes; 2]).map(Field::cast),
        };
        BatchRelaxation::new((&self.layout, true), &rows, size, &weight)
    }

    pub fn run(&self, sweeps: Sweeps, b: &[V], x: &mut [V], r: &mut [V]) {
        assert!([b.len(), x.len(), r.len()] == [self.layout.len(); 3]);
        let (x, r, size) = (Shared::new(x), Shared::new(r), self.size);
        let layout = self.layout.permuted();
        let scheme = Scheme {
            colours: layout.colours,
            coloured: true,
            is_sliced: true,
        };
        self.wavefront.run(sweeps.passes(scheme), &|index, blocks| {
            let Some(pass) = sweeps.pass(scheme, index) else {
                return;
            };
            for first in blocks.map(|block| block * layout.colours) {
                let nodes = layout.groups[first + pass.writing.start] / size
                    ..layout.groups[first + pass.writing.end] / size;
                // SAFETY: the vectors are of this layout. Calls that run side by side are of one pass, which
                // writes nothing that it reads for other nodes, or are farther apart than any coupling.
                with_entries!(V, &self.matrix, |matrix| with_simd!(|simd| unsafe {
                    self.work(simd, (matrix, &pass), nodes, b, [x, r])
                }));
            }
        });
    }

    /// # Safety
    /// The vectors must be of this layout, nothing else may touch the nodes, and nothing may be writing
    /// those that they are coupled to.
    #[inline(always)]
    unsafe fn work<W: Field, S: Simd>(
        &self,
        simd: S,
        (matrix, pass): (&BsrMatrix<W>, &Pass),
        nodes: Range<usize>,
        b: &[V],
        [x, r]: [Shared<V>; 2],
    ) {
        let size = self.size;
        let (mut residual, mut product) = ([V::zero(); LARGEST_NODE], Product::new());
        for node in nodes {
            let own = node * size..(node + 1) * size;
            // SAFETY: the caller's promise; the matrix and the inverses end with a register to spare.
            unsafe {
                if pass.step == Step::Clear {
                    x.slice(own).fill(V::zero());
                    continue;
                }
                let (columns, panel) = matrix.panel(node);
                let is_zero = pass.reading.is_empty();
                let columns = if is_zero { &[] } else { columns };
                // A node that settles is visited twice: to relax it, and for its residual.
                for is_relaxing in [true, false] {
                    match (is_relaxing, pass.step) {
                        (true, Step::Residual) | (false, Step::Begin | Step::Relax) => continue,
                        _ => {}
                    }
                    // The nodes of elasticity, of its coarse levels and of discontinuous elements get loops of their own, which unroll.
                    match size {
                        2 => product.form::<W, S, 1>(simd, 2, (columns, panel), x.pointer()),
                        3 => product.form::<W, S, 2>(simd, 3, (columns, panel), x.pointer()),
                        4 => product.form::<W, S, 2>(simd, 4, (columns, panel), x.pointer()),
                        6 => product.form::<W, S, 3>(simd, 6, (columns, panel), x.pointer()),
                        _ => product.form::<W, S, 1>(simd, size, (columns, panel), x.pointer()),
                    }
                    let to = if is_relaxing {
                        &mut residual[..size]
                    } else {
                        r.slice(own.clone())
                    };
                    for (k, (to, &b)) in to.iter_mut().zip(&b[own.clone()]).enumerate() {
                        *to = b - product.entry(k);
                    }
                    if is_relaxing {
                        let inverse = &self.inverses[node * size * size..];
                        product.form::<V, S, 1>(simd, size, (&[0], inverse), residual.as_ptr());
                        for (k, x) in x.slice(own.clone()).iter_mut().enumerate() {
                            *x += product.entry(k);
                        }
                    }
                }
            }
        }
    }
}

/// A panel times the real parts of x, and times the imaginary parts.
struct Product<V: Field>([[V::Real; 2 * LARGEST_NODE + MAX_LANES]; 2]);

impl<V: Field> Product<V> {
    const PARTS: usize = size_of::<V>() / size_of::<V::Real>();

    #[inline(always)]
    fn new() -> Self {
        Self([[V::Real::default(); 2 * LARGEST_NODE + MAX_LANES]; 2])
    }

    #[inline(always)]
    fn entry(&self, k: usize) -> V {
        let [real, imaginary] = &self.0;
        if !V::IS_COMPLEX {
            return real[k].cast();
        }
        let parts = [
            real[2 * k] - imaginary[2 * k + 1],
            real[2 * k + 1] + imaginary[2 * k],
        ];
        bytemuck::pod_read_unaligned(bytemuck::bytes_of(&parts))
    }

    /// Each column of the panel is loaded into registers, up to `N` at a time, whose spare lanes hold whatever follows it.
    ///
    /// # Safety
    /// The panel must have a block for each column and a register to spare, and x must have those nodes.
    #[inline(always)]
    unsafe fn form<W: Field, S: Simd, const N: usize>(
        &mut self,
        simd: S,
        size: usize,
        (columns, panel): (&[u32], &[W]),
        x: *const V,
    ) {
        let (height, lanes) = (size * Self::PARTS, lanes::<V::Real, S>(simd));
        let mut first = 0;
        while first < height {
            let registers = (height - first).div_ceil(lanes).clamp(1, N);
            let mut sums = [[[V::Real::pack_splat(simd, V::Real::default()); 2]; N]; 2];
            // SAFETY: the caller's promise; each register starts within its column.
            unsafe {
                let mut values = panel.as_ptr().cast::<W::Real>().add(first);
                let mut columns = columns;
                // With few registers, two blocks go at a time, so that their chains of additions overlap.
                while let ([even, odd, rest @ ..], ..3) = (columns, registers) {
                    for k in 0..size {
                        fetch_ahead(values.add(2 * k * height), 2 * registers * lanes);
                        for (turn, &node) in [even, odd].into_iter().enumerate() {
                            let column = values.add((turn * size + k) * height);
                            let x = x.add(node as usize * size + k);
                            Self::add(simd, &mut sums[turn][..registers], column, x);
                        }
                    }
                    (values, columns) = (values.add(2 * size * height), rest);
                }
                for &node in columns {
                    for k in 0..size {
                        fetch_ahead(values.add(k * height), registers * lanes);
                        let x = x.add(node as usize * size + k);
                        Self::add(simd, &mut sums[0][..registers], values.add(k * height), x);
                    }
                    values = values.add(size * height);
                }
                for (part, to) in self.0.iter_mut().enumerate().take(Self::PARTS) {
                    for (n, (even, odd)) in sums[0][..registers].iter().zip(&sums[1]).enumerate() {
                        let sum = V::Real::pack_add(simd, even[part], odd[part]);
                        store(simd, to.as_mut_ptr().add(first + n * lanes), sum);
                    }
                }
            }
            first += registers * lanes;
        }
    }

    /// # Safety
    /// A register for each of the `sums` must be readable at `column`, and a `V` at `x`.
    #[inline(always)]
    unsafe fn add<R: Field, S: Simd>(
        simd: S,
        sums: &mut [[<V::Real as Lanes>::Pack<S>; 2]],
        column: *const R,
        x: *const V,
    ) {
        let (x, lanes) = (x.cast::<V::Real>(), lanes::<V::Real, S>(simd));
        for (n, sums) in sums.iter_mut().enumerate() {
            // SAFETY: the caller's promise.
            unsafe {
                let column = load_as::<V::Real, R, S>(simd, column.add(n * lanes));
                let real = V::Real::pack_splat(simd, *x);
                sums[0] = V::Real::pack_mul_add(simd, column, real, sums[0]);
                if V::IS_COMPLEX {
                    let imaginary = V::Real::pack_splat(simd, *x.add(1));
                    sums[1] = V::Real::pack_mul_add(simd, column, imaginary, sums[1]);
                }
            }
        }
    }
}

/// Prefetches `entries` values at a fixed distance after `read`.
#[inline(always)]
fn fetch_ahead<R>(read: *const R, entries: usize) {
    const AHEAD_BYTES: usize = 3072;
    for line in 0..(entries * size_of::<R>()).div_ceil(64) {
        prefetch(read.cast::<u8>().wrapping_add(AHEAD_BYTES + 64 * line));
    }
}

/// Sets `inverse` to `damping` over a block, on the components whose diagonal entry is not zero.
fn invert<V: Field>(block: &[V], size: usize, damping: f64, inverse: &mut [V]) -> Option<()> {
    let mut scales = [0.0; LARGEST_NODE];
    for (k, scale) in scales[..size].iter_mut().enumerate() {
        let diagonal = block[k * size + k].modulus();
        if diagonal.is_normal() {
            *scale = 1.0 / diagonal.sqrt();
        }
    }
    let entries = || (0..size).flat_map(|j| (0..size).map(move |i| (i, j)));
    let mut scaled = [Complex64::ZERO; LARGEST_NODE * LARGEST_NODE];
    let stride = size.next_multiple_of(4);
    for (i, j) in entries() {
        scaled[j * stride + i] = match i == j && scales[i] == 0.0 {
            true => Complex64::ONE,
            false => block[j * size + i].to_complex() * scales[i] * scales[j],
        };
    }
    dense::invert(&mut scaled[..size * stride], size, LEAST_PIVOT).then_some(())?;
    for (i, j) in entries() {
        let weight = scales[i] * scales[j] * damping;
        inverse[j * size + i] = V::from_complex(scaled[j * stride + i] * weight);
    }
    Some(())
}
