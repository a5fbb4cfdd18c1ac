//! Sparse matrix products, row by row (Gustavson's method).

use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::with_simd;
use crate::kernel::storage::{CsrMatrix, Nodes, Patched};
use crate::scalar::Field;

/// Rows up to this long are sorted by counting, which has no branch to mispredict.
const SHORT_ROW: usize = 64;

/// One sparse row being summed, in full length.
pub(crate) struct Accumulator<T> {
    values: Buffer<T>,
    /// Non-zero for the columns in the list.
    is_listed: Buffer<u8>,
    /// The columns so far, with room to spare.
    list: Buffer<u32>,
    len: usize,
}

impl<T: Field> Accumulator<T> {
    pub fn new(cols: usize) -> Self {
        Self {
            values: Buffer::zeroed(cols),
            is_listed: Buffer::zeroed(cols),
            list: Buffer::zeroed(cols + SHORT_ROW),
            len: 0,
        }
    }

    /// Adds the (column, value) pairs to the row.
    #[inline(always)]
    pub fn add(&mut self, entries: impl Iterator<Item = (usize, T)>) {
        let mut row = self.open();
        for (column, value) in entries {
            row.add(column, value);
        }
        self.len = row.len;
    }

    /// Lets `fill` add to the row, with the arrays held in registers meanwhile.
    #[inline(always)]
    pub fn add_by(&mut self, fill: impl FnOnce(&mut OpenRow<T>)) {
        let mut row = self.open();
        fill(&mut row);
        self.len = row.len;
    }

    /// The row, to be added to. The caller copies its `len` back afterwards.
    #[inline(always)]
    fn open(&mut self) -> OpenRow<'_, T> {
        OpenRow {
            values: &mut self.values,
            is_listed: &mut self.is_listed,
            list: &mut self.list,
            len: self.len,
        }
    }

    /// Hands over the entries in the order of their first appearance, and starts a new row.
    #[inline(always)]
    fn drain(&mut self, mut take: impl FnMut(usize, T)) {
        let (values, is_listed) = (&mut *self.values, &mut *self.is_listed);
        for &column in &self.list[..std::mem::take(&mut self.len)] {
            let column = column as usize;
            is_listed[column] = 0;
            take(column, std::mem::take(&mut values[column]));
        }
    }

    /// Appends the row to `matrix`, and starts a new one.
    #[inline(always)]
    pub fn finish_into(&mut self, matrix: &mut CsrMatrix<T>) {
        let len = self.len;
        sort(&mut self.list, self.len);
        assert!(self.values.len() <= matrix.cols());
        // SAFETY: the columns are below the length of `values`.
        let (columns, values) = unsafe { matrix.append_row(len) };
        let mut slots = columns.iter_mut().zip(values);
        self.drain(|column, value| {
            if let Some(slot) = slots.next() {
                (*slot.0, *slot.1) = (column as u32, value);
            }
        });
    }
}

/// Sorts the first `len` of `list`, which are distinct. This is all that gains from SIMD in a product.
#[inline(never)]
fn sort(list: &mut [u32], len: usize) {
    with_simd!(|_simd| match len {
        0..=8 => sort_by_counting::<8>(list, len),
        9..=16 => sort_by_counting::<16>(list, len),
        17..=32 => sort_by_counting::<32>(list, len),
        33..=SHORT_ROW => sort_by_counting::<SHORT_ROW>(list, len),
        _ => list[..len].sort_unstable(),
    });
}

/// The same for `len` ≤ `N`. Equal values share a rank, so some places then keep their old values.
#[inline(always)]
pub(super) fn sort_by_counting<const N: usize>(list: &mut [u32], len: usize) {
    let unsorted: [u32; N] = *list.first_chunk().expect("the list has room to spare");
    let mut ranks = [0u32; N];
    for &other in &unsorted[..len] {
        for k in 0..N {
            ranks[k] += u32::from(other < unsorted[k]);
        }
    }
    for k in 0..len {
        list[ranks[k] as usize] = unsorted[k];
    }
}

pub(crate) struct OpenRow<'a, T> {
    values: &'a mut [T],
    is_listed: &'a mut [u8],
    list: &'a mut [u32],
    len: usize,
}

impl<T: Field> OpenRow<'_, T> {
    #[inline(always)]
    pub fn add(&mut self, column: usize, value: T) {
        self.values[column] += value;
        // There is no branch, since whether a column is new is as good as random.
        let was_listed = std::mem::replace(&mut self.is_listed[column], 1);
        // SAFETY: the list, which holds each column once, is longer than there are columns.
        unsafe { *self.list.get_unchecked_mut(self.len) = column as u32 };
        self.len += usize::from(1 - was_listed);
    }
}

/// Builds a matrix whose rows `add_row` sums up.
pub(crate) fn by_rows<T: Field>(
    shape: (usize, usize),
    expected_entries: usize,
    add_row: impl Fn(usize, &mut Accumulator<T>) + Sync,
) -> CsrMatrix<T> {
    CsrMatrix::build(shape, expected_entries, |rows, matrix| {
        let mut sum = Accumulator::new(shape.1);
        for row in rows {
            add_row(row, &mut sum);
            sum.finish_into(matrix);
        }
    })
}

/// AB, in the scalar `V`.
pub(crate) fn product<A: Field, B: Field, V: Field>(
    a: &Patched<A>,
    b: &Patched<B>,
) -> CsrMatrix<V> {
    let expected_entries = 2 * a.entries().max(b.entries());
    by_rows((a.rows(), b.cols()), expected_entries, |row, sum| {
        let mut open = sum.open();
        for (k, left) in a.row(row) {
            for (column, right) in b.row(k) {
                let term = match B::IS_COMPLEX {
                    true => right.cast::<V>().weighted(left),
                    false => left.cast::<V>().weighted(right),
                };
                open.add(column, term);
            }
        }
        sum.len = open.len;
    })
}

/// RAP, without storing RA.
pub(crate) fn triple<T: Field, W: Field>(
    r: &Patched<W>,
    a: &Patched<T>,
    p: &Patched<W>,
) -> CsrMatrix<T> {
    let shape = (r.rows(), p.cols());
    let (labels, p) = relabelled(r, p);
    let (labels, p) = (&*labels, &p);
    CsrMatrix::build(shape, a.entries(), |rows, product| {
        let (mut ra, mut rap) = (Accumulator::new(a.cols()), Accumulator::new(p.cols()));
        for row in rows {
            if row + 4 < r.rows() {
                look_ahead(a, [r.row_columns(row + 2), r.row_columns(row + 4)]);
            }
            let mut open = ra.open();
            for (i, weight) in r.row(row) {
                for (j, value) in a.row(i) {
                    open.add(labels[j] as usize, value.weighted(weight));
                }
            }
            ra.len = open.len;
            let mut open = rap.open();
            ra.drain(
                #[inline(always)]
                |j, value| {
                    for (k, weight) in p.row(j) {
                        open.add(k, value.weighted(weight));
                    }
                },
            );
            rap.len = open.len;
            rap.finish_into(product);
        }
    })
}

/// Labels for the fine unknowns in the order in which the rows of R reach them, and P with its rows in that
/// order. A row of RA then lies close together, however the caller has numbered the mesh.
fn relabelled<W: Field>(r: &Patched<W>, p: &Patched<W>) -> (Buffer<u32>, CsrMatrix<W>) {
    let mut labels = Buffer::from_fn(p.rows(), |_| u32::MAX);
    let mut order = Vec::with_capacity(p.rows());
    let mut label = |fine: u32| {
        if labels.get(fine as usize) == Some(&u32::MAX) {
            labels[fine as usize] = order.len() as u32;
            order.push(fine);
        }
    };
    for row in 0..r.rows() {
        r.row_columns(row).iter().for_each(|&fine| label(fine));
    }
    (0..p.rows() as u32).for_each(label);
    (labels, p.in_order(&order))
}

/// Fetches, in two stages, the rows of A that are needed soon and after that.
#[inline(always)]
pub(super) fn look_ahead<T: Field>(a: &Patched<T>, [near, far]: [&[u32]; 2]) {
    for &i in far {
        a.prefetch_span(i as usize);
    }
    for &i in near {
        a.prefetch_entries(i as usize);
    }
}

impl Nodes {
    /// A matrix with an entry for each pair of nodes that `a` couples.
    pub fn graph<T: Field>(&self, a: &Patched<T>) -> CsrMatrix<f32> {
        self.graph_of(a.entries(), &|row| a.row_columns(row))
    }

    fn graph_of<'a>(
        &self,
        entries: usize,
        columns: &(dyn Fn(usize) -> &'a [u32] + Sync),
    ) -> CsrMatrix<f32> {
        let shape = (self.count(), self.count());
        by_rows(shape, entries / self.size(), |node, sum| {
            let mut last: &[u32] = &[];
            for (_, row) in self.components(node) {
                if std::mem::replace(&mut last, columns(row)) != last {
                    sum.add(last.iter().map(|&j| (self.slot(j as usize).0, 1.0)));
                }
            }
        })
    }
}

/// A + Aᵀ for a square matrix of weights; A itself if its pattern is symmetric.
pub(crate) fn symmetrised(a: CsrMatrix<f32>) -> CsrMatrix<f32> {
    let transposed = a.transpose();
    if a.same_pattern(&transposed) {
        return a;
    }
    by_rows((a.rows(), a.cols()), 2 * a.entries(), |row, sum| {
        sum.add(a.row(row).chain(transposed.row(row)))
    })
}
