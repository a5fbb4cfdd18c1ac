//! Sparse matrix products, row by row (Gustavson's method).

use super::simd::{prefetch, with_simd};
use super::{Buffer, Rows, threads};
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
    fn add_by(&mut self, fill: impl FnOnce(&mut OpenRow<T>)) {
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

    /// Appends the row to `matrix`, and starts a new one.
    #[inline(always)]
    pub fn finish_into(&mut self, matrix: &mut Rows<T>) {
        let len = self.len;
        match len {
            0..=8 => sort_by_counting::<8>(&mut self.list, len),
            9..=16 => sort_by_counting::<16>(&mut self.list, len),
            17..=SHORT_ROW => sort_by_counting::<SHORT_ROW>(&mut self.list, len),
            _ => self.list[..len].sort_unstable(),
        }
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

struct OpenRow<'a, T> {
    values: &'a mut [T],
    is_listed: &'a mut [u8],
    list: &'a mut [u32],
    len: usize,
}

impl<T: Field> OpenRow<'_, T> {
    /// There is no branch, since whether a column is new is as good as random.
    #[inline(always)]
    fn add(&mut self, column: usize, value: T) {
        self.values[column] += value;
        // SAFETY: the column has just been checked, and the list, which holds each column once, is
        // longer than there are columns.
        unsafe {
            *self.list.get_unchecked_mut(self.len) = column as u32;
            self.len +=
                usize::from(1 - std::mem::replace(self.is_listed.get_unchecked_mut(column), 1));
        }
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
    if let Some(parents) = Parents::of(p) {
        let parents = &parents[..];
        return by_rows(
            shape,
            a.entries(),
            #[inline(always)]
            |row, rap| {
                look_ahead(r, a, row + 2);
                for &i in r.row_columns((row + 2).min(r.rows() - 1)) {
                    for &j in a.row_columns(i as usize) {
                        prefetch(parents.as_ptr().wrapping_add(j as usize));
                    }
                }
                rap.add_by(
                    #[inline(always)]
                    |rap| {
                        for (i, weight) in r.row(row) {
                            for (j, value) in a.row(i) {
                                parents[j].share(value.weighted(weight), rap);
                            }
                        }
                    },
                );
            },
        );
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
fn look_ahead<T: Field, W: Field>(r: &Rows<W>, a: &Rows<T>, row: usize) {
    if row + 4 < r.rows() {
        r.row_columns(row + 4)
            .iter()
            .for_each(|&i| prefetch(a.offsets().as_ptr().wrapping_add(i as usize)));
        r.row_columns(row + 2)
            .iter()
            .for_each(|&i| a.prefetch_entries(a.span(i as usize)));
    }
}

/// A row of a prolongation that refines by midpoints: one or two entries, in one load and no loop.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Parents {
    columns: [u32; 2],
    weights: [f32; 2],
}

impl Parents {
    /// `None` unless all rows fit, exactly. An empty row, as next to a Dirichlet boundary, has the
    /// weights zero.
    fn of<W: Field>(p: &Rows<W>) -> Option<Buffer<Self>> {
        if W::IS_COMPLEX || p.cols() == 0 || p.entries() > 2 * p.rows() {
            return None;
        }
        let mut table = Buffer::<Self>::zeroed(p.rows());
        let leaf = |rows: std::ops::Range<usize>, table: &mut [Self]| {
            rows.zip(table).all(|(row, parents)| {
                let span = p.span(row);
                let (columns, weights) = (&p.columns()[span.clone()], &p.values()[span]);
                let (Some(&first), Some(&last)) = (columns.first(), columns.last()) else {
                    return true;
                };
                let weights = [
                    weights[0],
                    if first == last {
                        W::zero()
                    } else {
                        weights[weights.len() - 1]
                    },
                ];
                *parents = Self {
                    columns: [first, last],
                    weights: weights.map(W::cast),
                };
                columns.len() <= 2 && parents.weights.map(f32::cast::<W>) == weights
            })
        };
        threads::fold(p.rows(), &mut table[..], leaf, |a, b| a && b).then_some(table)
    }

    #[inline(always)]
    fn share<T: Field>(&self, value: T, row: &mut OpenRow<T>) {
        if bytemuck::cast::<_, u64>(self.weights) != 0 {
            row.add(self.columns[0] as usize, value.weighted(self.weights[0]));
            row.add(self.columns[1] as usize, value.weighted(self.weights[1]));
        }
    }
}
