//! Sparse matrix products, row by row (Gustavson's method).

use super::{Buffer, Rows};
use crate::scalar::Field;

/// One sparse row being summed.
pub(crate) struct Accumulator<T> {
    /// For each column, `first` plus its place in this row; anything below `first` is stale.
    places: Buffer<u32>,
    first: u32,
    len: usize,
    columns: Buffer<u32>,
    values: Buffer<T>,
    order: Vec<u64>,
}

impl<T: Field> Accumulator<T> {
    pub fn new(cols: usize) -> Self {
        Self {
            places: Buffer::zeroed(cols),
            first: 1,
            len: 0,
            columns: Buffer::zeroed(cols),
            values: Buffer::zeroed(cols),
            order: Vec::new(),
        }
    }

    /// Adds the (column, value) pairs to the row.
    #[inline(always)]
    pub fn add(&mut self, entries: impl Iterator<Item = (usize, T)>) {
        let (first, mut len) = (self.first, self.len);
        let cols = self.places.len();
        let places = &mut self.places[..];
        let (columns, values) = (&mut self.columns[..cols], &mut self.values[..cols]);
        for (column, value) in entries {
            // No branch: whether a column is new is as good as random.
            let known = places[column].wrapping_sub(first) as usize;
            let place = known.min(len);
            len += usize::from(known >= len);
            places[column] = first + place as u32;
            columns[place] = column as u32;
            values[place] += value;
        }
        self.len = len;
    }

    /// Hands over the entries in the order of their first appearance, and starts a new row.
    #[inline(always)]
    pub fn drain(&mut self, mut take: impl FnMut(usize, T)) {
        for (&column, value) in self.columns[..self.len].iter().zip(&mut self.values[..]) {
            take(column as usize, std::mem::replace(value, T::zero()));
        }
        self.start_row();
    }

    /// Appends the row to `matrix`, and starts a new one.
    #[inline(always)]
    pub fn finish_into(&mut self, matrix: &mut Rows<T>) {
        let keys = self.columns[..self.len]
            .iter()
            .zip(0..)
            .map(|(&c, k)| u64::from(c) << 32 | k);
        self.order.clear();
        self.order.extend(keys);
        self.order.sort_unstable();
        for key in &self.order {
            let value = std::mem::replace(&mut self.values[*key as u32 as usize], T::zero());
            matrix.push((key >> 32) as usize, value);
        }
        matrix.end_row();
        self.start_row();
    }

    #[inline(always)]
    fn start_row(&mut self) {
        self.first += std::mem::take(&mut self.len) as u32;
        if self.first as usize + self.places.len() >= u32::MAX as usize {
            self.places.fill(0);
            self.first = 1;
        }
    }
}

/// RAP, without storing RA.
pub(crate) fn triple<T: Field, W: Field>(r: &Rows<W>, a: &Rows<T>, p: &Rows<W>) -> Rows<T> {
    Rows::build((r.rows(), p.cols()), a.entries(), |rows, product| {
        let (mut ra, mut rap) = (Accumulator::new(a.cols()), Accumulator::new(p.cols()));
        for row in rows {
            for (i, weight) in r.row(row) {
                ra.add(a.row(i).map(|(j, value)| (j, value.weighted(weight))));
            }
            ra.drain(|j, value| rap.add(p.row(j).map(|(k, weight)| (k, value.weighted(weight)))));
            rap.finish_into(product);
        }
    })
}
