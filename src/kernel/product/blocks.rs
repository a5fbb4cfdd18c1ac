//! Products of block matrices, row by row as in Gustavson's method.
//!
//! All run on one real kernel, C += LB. A complex column of L is a real one of twice the height. For a
//! complex B, each column l of L is followed by il, and B is read as its real and imaginary parts.

use num_complex::Complex64;
use pulp::Simd;

use crate::kernel::machine::simd::{lane_count, lanes, load, store, with_simd};
use crate::kernel::storage::{BlockList, BsrMatrix};
use crate::scalar::{Lanes, Scalar};

/// One row of blocks being summed, in the scalar `T`.
struct BlockSum<T> {
    list: BlockList,
    /// The height of a block, and the same rounded up to whole registers.
    height: usize,
    stride: usize,
    width: usize,
    values: Vec<T>,
    /// The left factor L, with its columns `stride` apart.
    left: Vec<T>,
}

impl<T: Scalar> BlockSum<T> {
    fn new(cols: usize, (height, width): (usize, usize)) -> Self {
        let stride = height.next_multiple_of(lane_count::<T>());
        Self {
            list: BlockList::new(cols),
            height,
            stride,
            width,
            values: Vec::new(),
            left: Vec::new(),
        }
    }

    /// Adds a block, whose columns are `stride` apart, times a row of `right`.
    fn add<L: Scalar, R: Scalar>(
        &mut self,
        (block, stride): (&[L], usize),
        right: &BsrMatrix<R>,
        row: usize,
    ) {
        let parts = 1 + usize::from(R::IS_COMPLEX);
        let depth = parts * right.block_shape().0;
        self.left.resize(depth * self.stride, T::zero());
        let left = self.left.chunks_exact_mut(parts * self.stride);
        for (to, from) in left.zip(block.chunks(stride)) {
            for (k, value) in from[..self.height].iter().enumerate() {
                let value = value.to_complex();
                to[k] = T::from_complex(value);
                if R::IS_COMPLEX {
                    to[self.stride + k] = T::from_complex(Complex64::new(-value.im, value.re));
                }
            }
        }
        let (columns, panel) = right.panel(row);
        let room = (self.list.columns.len() + columns.len()) * self.stride * self.width;
        if self.values.len() < room {
            self.values.resize(2 * room, T::zero());
        }
        add_products(
            (&mut self.list, bytemuck::cast_slice_mut(&mut self.values)),
            bytemuck::cast_slice(&self.left),
            (columns, bytemuck::cast_slice(panel)),
            (depth, self.width),
        );
    }

    fn blocks(&self) -> impl Iterator<Item = (usize, &[T])> {
        let columns = self.list.columns.iter().map(|&column| column as usize);
        columns.zip(self.values.chunks_exact(self.stride * self.width))
    }

    fn clear(&mut self) {
        self.values[..self.list.columns.len() * self.stride * self.width].fill(T::zero());
        self.list.clear();
    }

    /// Appends the row to `matrix`, and starts a new one.
    fn finish_into(&mut self, matrix: &mut BsrMatrix<T>) {
        let (size, mut sorted) = (self.stride * self.width, self.list.columns.clone());
        sorted.sort_unstable();
        let mut columns = matrix.push_row(&sorted).chunks_exact_mut(self.height);
        for &block in &sorted {
            let from = &self.values[self.list.position(block as usize) * size..][..size];
            for (from, to) in from.chunks_exact(self.stride).zip(&mut columns) {
                to.copy_from_slice(&from[..self.height]);
            }
        }
        self.clear();
    }
}

/// C += LB for each block B of a row. L has `depth` columns of whole registers, and B has `width`.
#[inline(never)]
fn add_products(
    sum: (&mut BlockList, &mut [f64]),
    left: &[f64],
    right: (&[u32], &[f64]),
    shape: (usize, usize),
) {
    with_simd!(|simd| match left.len() / shape.0 / lanes::<f64, _>(simd) {
        registers if registers % 3 == 0 => add_by::<_, 3>(simd, sum, left, right, shape),
        registers if registers % 2 == 0 => add_by::<_, 2>(simd, sum, left, right, shape),
        _ => add_by::<_, 1>(simd, sum, left, right, shape),
    });
}

#[inline(always)]
fn add_by<S: Simd, const N: usize>(
    simd: S,
    (list, sums): (&mut BlockList, &mut [f64]),
    left: &[f64],
    (columns, panel): (&[u32], &[f64]),
    (depth, width): (usize, usize),
) {
    let (height, lanes) = (left.len() / depth, lanes::<f64, S>(simd));
    assert!(height % (N * lanes) == 0);
    for (index, &column) in columns.iter().enumerate() {
        let mut c =
            sums[list.position(column as usize) * height * width..][..height * width].as_mut_ptr();
        let mut b = panel[index * depth * width..][..depth * width].as_ptr();
        for _ in 0..width {
            let mut first = 0;
            while first < height {
                // SAFETY: C is height × width, L is height × depth, and B is depth × width.
                unsafe {
                    let mut sum = [f64::pack_splat(simd, 0.0); N];
                    for (n, sum) in sum.iter_mut().enumerate() {
                        *sum = load(simd, c.add(first + n * lanes));
                    }
                    for k in 0..depth {
                        let column = left.as_ptr().add(k * height + first);
                        let factor = f64::pack_splat(simd, *b.add(k));
                        for (n, sum) in sum.iter_mut().enumerate() {
                            let l = load(simd, column.add(n * lanes));
                            *sum = f64::pack_mul_add(simd, l, factor, *sum);
                        }
                    }
                    for (n, sum) in sum.into_iter().enumerate() {
                        store(simd, c.add(first + n * lanes), sum);
                    }
                }
                first += N * lanes;
            }
            (c, b) = (c.wrapping_add(height), b.wrapping_add(depth));
        }
    }
}

/// Writes the left factor of a product for a node and a block of A.
pub(crate) type LeftFactor<'a, T, W> = &'a (dyn Fn((usize, usize), &[T], &mut [W]) + Sync);

/// SB, where S has the pattern of `a` and the blocks that `left` makes of those of `a`.
pub(crate) fn product<T: Scalar, W: Scalar>(
    a: &BsrMatrix<T>,
    left: LeftFactor<T, W>,
    b: &BsrMatrix<W>,
) -> BsrMatrix<W> {
    let ((height, depth), width) = (a.block_shape(), b.block_shape().1);
    let (shape, block) = ((a.shape().0, b.shape().1), (height, width));
    BsrMatrix::build(shape, block, a.block_count(), &|nodes, product| {
        let mut sum = BlockSum::<W>::new(shape.1, block);
        let mut factor = vec![W::zero(); height * depth];
        for node in nodes {
            for (k, (other, block)) in a.row(node).enumerate() {
                prefetch_after(b, a.panel(node).0, k);
                left((node, other), block, &mut factor);
                if !factor.iter().all(W::is_zero) {
                    sum.add((&factor, height), b, other);
                }
            }
            sum.finish_into(product);
        }
    })
}

/// RAP, without storing RA.
pub(crate) fn triple<T: Scalar, W: Scalar>(
    r: &BsrMatrix<W>,
    a: &BsrMatrix<T>,
    p: &BsrMatrix<W>,
) -> BsrMatrix<T> {
    let (height, width) = (r.block_shape().0, p.block_shape().1);
    let (shape, block) = ((r.shape().0, p.shape().1), (height, width));
    BsrMatrix::build(shape, block, a.block_count(), &|nodes, product| {
        let mut ra = BlockSum::<T>::new(a.shape().1, (height, a.block_shape().1));
        let mut rap = BlockSum::<T>::new(shape.1, block);
        for node in nodes {
            for (k, (fine, block)) in r.row(node).enumerate() {
                prefetch_after(a, r.panel(node).0, k);
                ra.add((block, height), a, fine);
            }
            for (k, (fine, block)) in ra.blocks().enumerate() {
                prefetch_after(p, &ra.list.columns, k);
                rap.add((block, ra.stride), p, fine);
            }
            ra.clear();
            rap.finish_into(product);
        }
    })
}

/// Fetches the row that follows place k among the `rows`.
#[inline(always)]
fn prefetch_after<T: Scalar>(matrix: &BsrMatrix<T>, rows: &[u32], k: usize) {
    if let Some(&next) = rows.get(k + 1) {
        matrix.prefetch_row(next as usize);
    }
}
