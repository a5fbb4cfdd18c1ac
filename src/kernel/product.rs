//! Sparse matrix products, row by row (Gustavson's method).

use super::simd::{prefetch, with_simd};
use super::{Buffer, Rows, midpoints};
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
        self.add_by(
            #[inline(always)]
            |row| {
                for (column, value) in entries {
                    row.add(column, value)
                }
            },
        );
    }

    /// Lets `fill` add to the row, with the arrays held in registers meanwhile.
    #[inline(always)]
    pub fn add_by(&mut self, fill: impl FnOnce(&mut OpenRow<T>)) {
        let mut row = OpenRow {
            values: &mut self.values,
            is_listed: &mut self.is_listed,
            list: &mut self.list,
            len: self.len,
        };
        fill(&mut row);
        self.len = row.len;
    }

    /// Hands over the entries in the order of their first appearance, and starts a new row.
    #[inline(always)]
    fn drain(&mut self, mut take: impl FnMut(usize, T)) {
        let (values, is_listed) = (&mut *self.values, &mut *self.is_listed);
        for column in self.list[..std::mem::take(&mut self.len)]
            .iter()
            .map(|&column| column as usize)
        {
            is_listed[column] = 0;
            take(column, std::mem::take(&mut values[column]));
        }
    }

    /// Between rows, the distinct ones of some columns, in ascending order.
    #[inline(always)]
    pub(super) fn distinct(&mut self, pairs: impl Iterator<Item = [u32; 2]>) -> &[u32] {
        self.add_by(
            #[inline(always)]
            |row| {
                for [first, second] in pairs {
                    row.note(first as usize);
                    row.note(second as usize);
                }
            },
        );
        self.sort();
        let columns = &self.list[..std::mem::take(&mut self.len)];
        columns
            .iter()
            .for_each(|&column| self.is_listed[column as usize] = 0);
        columns
    }

    #[inline(always)]
    fn sort(&mut self) {
        let len = self.len;
        match len {
            0..=8 => sort_by_counting::<8>(&mut self.list, len),
            9..=16 => sort_by_counting::<16>(&mut self.list, len),
            17..=32 => sort_by_counting::<32>(&mut self.list, len),
            33..=SHORT_ROW => sort_by_counting::<SHORT_ROW>(&mut self.list, len),
            _ => self.list[..len].sort_unstable(),
        }
    }

    /// Appends the row to `matrix`, and starts a new one.
    #[inline(always)]
    pub fn finish_into(&mut self, matrix: &mut Rows<T>) {
        let len = self.len;
        self.sort();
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

/// Sorts the first `len` of `list`, which are distinct and at most `N`.
#[inline(always)]
fn sort_by_counting<const N: usize>(list: &mut [u32], len: usize) {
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
        self.note(column);
    }

    /// There is no branch, since whether a column is new is as good as random.
    #[inline(always)]
    fn note(&mut self, column: usize) {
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
) -> Rows<T> {
    Rows::build(shape, expected_entries, |rows, matrix| {
        let mut sum = Accumulator::new(shape.1);
        with_simd!(|_simd| for row in rows.clone() {
            add_row(row, &mut sum);
            sum.finish_into(matrix);
        });
    })
}

/// RAP, without storing RA.
pub(crate) fn triple<T: Field, W: Field>(r: &Rows<W>, a: &Rows<T>, p: &Rows<W>) -> Rows<T> {
    let shape = (r.rows(), p.cols());
    if let Some(product) = midpoints::triple(r, a, p) {
        return product;
    }
    Rows::build(shape, a.entries(), |rows, product| {
        let (mut ra, mut rap) = (Accumulator::new(a.cols()), Accumulator::new(p.cols()));
        with_simd!(|_simd| for row in rows.clone() {
            look_ahead(r, a, row);
            ra.add_by(
                #[inline(always)]
                |ra| {
                    for (i, weight) in r.row(row) {
                        for (j, value) in a.row(i) {
                            ra.add(j, value.weighted(weight));
                        }
                    }
                },
            );
            rap.add_by(
                #[inline(always)]
                |rap| {
                    ra.drain(
                        #[inline(always)]
                        |j, value| {
                            for (k, weight) in p.row(j) {
                                rap.add(k, value.weighted(weight));
                            }
                        },
                    )
                },
            );
            rap.finish_into(product);
        });
    })
}

/// Fetches, in two stages, the rows of A that the next rows of R reach.
#[inline(always)]
pub(super) fn look_ahead<T: Field, W: Field>(r: &Rows<W>, a: &Rows<T>, row: usize) {
    if row + 4 < r.rows() {
        r.row_columns(row + 4)
            .iter()
            .for_each(|&i| prefetch(a.offsets().as_ptr().wrapping_add(i as usize)));
        r.row_columns(row + 2).iter().for_each(|&i| {
            a.prefetch_columns(a.span(i as usize));
            a.prefetch_values(a.span(i as usize));
        });
    }
}
