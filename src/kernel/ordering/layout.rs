//! Where a level's unknowns lie in the vectors of a cycle.

use std::borrow::Cow;
use std::ops::Range;

use super::colouring::{Colouring, Visit};
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{MAX_LANES, with_simd};
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::storage::{CsrMatrix, DiaMatrix, NO_ROW, Nodes};
use crate::kernel::vector::largest_bits;
use crate::scalar::Field;

/// A map from rows to places. Rows of one colour are not coupled and lie side by side, so that a
/// register can relax several at once. Places that hold no row hold zero.
pub(crate) enum Layout {
    Interleaved(Interleaved),
    Permuted(Permuted),
}

/// Row i has colour i mod `colours`, and the colours follow one another, with zeros between them.
/// Each diagonal of a stencil is then a fixed shift from one colour into another.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Interleaved {
    pub(in crate::kernel) rows: usize,
    pub(in crate::kernel) colours: usize,
    /// Places for each colour.
    pub(in crate::kernel) extent: usize,
    /// Zeros before and after each colour: as far as the stencil reaches.
    pub(in crate::kernel) guard: usize,
}

/// Rows in breadth-first order, cut into blocks, and by colour within each block.
pub(crate) struct Permuted {
    pub(in crate::kernel) colours: usize,

    /// Groups are whole slices of this many places.
    pub(in crate::kernel) height: usize,
    /// Where each group (block·colours + colour) starts, and where the last one ends.
    pub(in crate::kernel) groups: Vec<usize>,
    places: Buffer<u32>,
    rows: Buffer<u32>,
}

impl Interleaved {
    pub(in crate::kernel) fn for_stencil<T: Field>(a: &DiaMatrix<T>, coloured: bool) -> Self {
        let offsets = || a.diagonals.iter().map(|d| d.offset.unsigned_abs());
        let separates = |m: &usize| !coloured || offsets().all(|d| d == 0 || d % m != 0);
        let colours = (1..)
            .find(separates)
            .expect("a modulus above every offset separates them");
        let reach = offsets().max().unwrap_or(0).div_ceil(colours);
        Self {
            rows: a.rows(),
            colours,
            extent: a.rows().div_ceil(colours).next_multiple_of(MAX_LANES),
            guard: reach.next_multiple_of(MAX_LANES),
        }
    }

    #[inline(always)]
    pub(in crate::kernel) fn start(&self, colour: usize) -> usize {
        self.guard + colour * (self.extent + self.guard)
    }

    #[inline(always)]
    pub(in crate::kernel) fn place(&self, row: usize) -> usize {
        self.start(row % self.colours) + row / self.colours
    }

    /// The places of one colour in `blocks` of the largest register's size.
    #[inline(always)]
    pub(in crate::kernel) fn places(&self, colour: usize, blocks: Range<usize>) -> Range<usize> {
        self.start(colour) + blocks.start * MAX_LANES..self.start(colour) + blocks.end * MAX_LANES
    }

    /// Calls `visit(row, place)` for the rows of a leaf.
    #[inline(always)]
    fn visit(&self, rows: Range<usize>, mut visit: impl FnMut(usize, usize)) {
        match self.colours {
            1 => rows.for_each(|row| visit(row, self.guard + row)),
            // Leaves start on even rows. Taking the rows in pairs lets the loop be vectorised.
            2 => {
                for pair in rows.start / 2..rows.end / 2 {
                    visit(2 * pair, self.start(0) + pair);
                    visit(2 * pair + 1, self.start(1) + pair);
                }
                if rows.end % 2 == 1 {
                    visit(rows.end - 1, self.place(rows.end - 1));
                }
            }
            colours => {
                for first in rows.clone().take(colours) {
                    let of_colour = (first..rows.end).step_by(colours).zip(self.place(first)..);
                    of_colour.for_each(|(row, place)| visit(row, place));
                }
            }
        }
    }
}

impl Permuted {
    pub(in crate::kernel) fn for_rows<T: Field>(
        a: &CsrMatrix<T>,
        coloured: bool,
        height: usize,
    ) -> Self {
        /// A slice is as wide as its longest row, so each group is sorted into classes of length.
        const CLASSES: usize = 64;
        let class = |visit: &Visit| {
            let by_length = match visit.len {
                len @ ..32 => len,
                len => 27 + len.ilog2(),
            };
            visit.colour as usize * CLASSES + by_length as usize
        };
        let Colouring { visits, colours } = Colouring::new(a, coloured);
        // Blocks are large enough to keep the padding of their groups small.
        let block = 4096.max(8 * height * colours);
        let mut groups = vec![0];
        let mut places = Buffer::zeroed(a.rows());
        let mut rows = Buffer::with_capacity(2 * a.rows() + colours * height);
        let mut next = vec![0; colours * CLASSES];
        for block in visits.chunks(block) {
            next.fill(0);
            block.iter().for_each(|visit| next[class(visit)] += 1);
            let mut end = rows.len();
            for group in next.chunks_mut(CLASSES) {
                for count in group {
                    end += std::mem::replace(count, end);
                }
                end = end.next_multiple_of(height);
                groups.push(end);
            }
            rows.grow(end - rows.len()).fill(NO_ROW);
            for visit in block {
                let place = &mut next[class(visit)];
                (places[visit.row as usize], rows[*place]) = (*place as u32, visit.row);
                *place += 1;
            }
        }
        Self {
            colours,
            height,
            groups,
            places,
            rows,
        }
    }

    /// The layout of one colour that has the `rows` in this order.
    pub(in crate::kernel) fn in_order(rows: Buffer<u32>) -> Self {
        let mut places = Buffer::from_fn(rows.len(), |_| NO_ROW);
        for (&row, place) in rows.iter().zip(0..) {
            assert!(std::mem::replace(&mut places[row as usize], place) == NO_ROW);
        }
        Self {
            colours: 1,
            height: 1,
            groups: vec![0, rows.len()],
            places,
            rows,
        }
    }

    /// Expands this layout of the `nodes` to one of their rows. Also returns the nodes in the new order.
    pub(in crate::kernel) fn expanded(&self, nodes: &Nodes) -> (Self, Nodes) {
        assert!(self.height == 1 && self.places.len() == nodes.count());
        let size = nodes.size();
        let placed = Nodes::new(nodes.count(), size, &|place, component| {
            nodes.row(self.rows[place] as usize, component)
        });
        let row_at = |place: usize| {
            let row = placed.row(place / size, place % size);
            row.map_or(NO_ROW, |row| row as u32)
        };
        let place_of = |(node, component): (usize, usize)| (node * size + component) as u32;
        let layout = Self {
            colours: self.colours,
            height: 1,
            groups: self.groups.iter().map(|start| start * size).collect(),
            places: Buffer::from_fn(nodes.unknowns(), |row| place_of(placed.slot(row))),
            rows: Buffer::from_fn(nodes.count() * size, row_at),
        };
        (layout, placed)
    }

    pub(in crate::kernel) fn equals(&self, other: &Self) -> bool {
        (self.colours, self.height, &self.groups, &*self.rows)
            == (other.colours, other.height, &other.groups, &*other.rows)
    }

    /// Whether the layout has the rows of `a` and, if it is to be `coloured`, no two coupled ones in one
    /// colour. Threads sweep a colour together, so anything less would be a data race.
    pub(in crate::kernel) fn suits<T: Field>(&self, a: &CsrMatrix<T>, coloured: bool) -> bool {
        if (a.rows(), a.cols()) != (self.places.len(), self.places.len()) {
            return false;
        } else if !coloured {
            return self.colours == 1;
        }
        let mut colour_of = Buffer::<u32>::to_overwrite(a.rows());
        for (group, ends) in self.groups.windows(2).enumerate() {
            let rows = &self.rows[ends[0]..ends[1]];
            for &row in rows.iter().filter(|&&row| row != NO_ROW) {
                colour_of[row as usize] = (group % self.colours) as u32;
            }
        }
        threads::all(a.rows(), |row| {
            let mut columns = a.row_columns(row).iter().map(|&column| column as usize);
            columns.all(|column| column == row || colour_of[column] != colour_of[row])
        })
    }

    pub(in crate::kernel) fn blocks(&self) -> usize {
        (self.groups.len() - 1) / self.colours
    }

    /// The places of all colours in `blocks`.
    pub(in crate::kernel) fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.groups[blocks.start * self.colours]..self.groups[blocks.end * self.colours]
    }

    /// The farthest apart that the blocks of two coupled rows are. `reach(places)` gives the least and
    /// the greatest place that the rows of a block are coupled to.
    pub(in crate::kernel) fn lag(&self, reach: &dyn Fn(Range<usize>) -> (usize, usize)) -> usize {
        let of_block = |block: usize| {
            let (least, most) = reach(self.span(block..block + 1));
            (block - self.block_at(least)).max(self.block_at(most) - block)
        };
        (0..self.blocks()).map(of_block).max().unwrap_or(0)
    }

    pub(in crate::kernel) fn block_at(&self, place: usize) -> usize {
        (self.groups.partition_point(|&start| start <= place) - 1) / self.colours
    }
}

impl Layout {
    /// The caller's own order, without gaps.
    pub fn natural(rows: usize) -> Self {
        Self::Interleaved(Interleaved {
            rows,
            colours: 1,
            extent: rows,
            guard: 0,
        })
    }

    pub fn rows(&self) -> usize {
        match self {
            Self::Interleaved(layout) => layout.rows,
            Self::Permuted(layout) => layout.places.len(),
        }
    }

    /// The length of a vector.
    pub fn len(&self) -> usize {
        match self {
            Self::Interleaved(layout) => layout.start(layout.colours),
            Self::Permuted(layout) => layout.rows.len(),
        }
    }

    /// Panics unless the layout is permuted, as that of any matrix in slices or blocks is.
    #[inline(always)]
    pub(in crate::kernel) fn permuted(&self) -> &Permuted {
        match self {
            Self::Permuted(layout) => layout,
            Self::Interleaved(_) => unreachable!("only stencils are interleaved"),
        }
    }

    pub(in crate::kernel) fn is_natural(&self) -> bool {
        self.is_same(&Self::natural(self.rows()))
    }

    pub fn is_same(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Interleaved(a), Self::Interleaved(b)) if a == b)
            || std::ptr::eq(self, other)
    }

    pub fn colours(&self) -> usize {
        match self {
            Self::Interleaved(layout) => layout.colours,
            Self::Permuted(layout) => layout.colours,
        }
    }

    #[inline(always)]
    pub fn place(&self, row: usize) -> usize {
        match self {
            Self::Interleaved(layout) => layout.place(row),
            Self::Permuted(layout) => layout.places[row] as usize,
        }
    }

    /// The colour of each place.
    pub(in crate::kernel) fn colours_by_place(&self) -> Vec<u32> {
        match self {
            Self::Interleaved(layout) => {
                let colour = |place| self.row_at(place).map_or(0, |row| row % layout.colours);
                (0..self.len()).map(|place| colour(place) as u32).collect()
            }
            Self::Permuted(layout) => {
                let mut colours = Vec::with_capacity(self.len());
                for (group, &end) in layout.groups[1..].iter().enumerate() {
                    colours.resize(end, (group % layout.colours) as u32);
                }
                colours
            }
        }
    }

    /// `matrix` from the places of this layout to those of `output`.
    pub fn placed<W: Field>(&self, matrix: &CsrMatrix<W>, output: &Self) -> CsrMatrix<W> {
        let shape = (output.len(), self.len());
        CsrMatrix::of_unsorted(shape, matrix.entries(), &|place, entries| {
            if let Some(row) = output.row_at(place) {
                entries.extend(matrix.row(row).map(|(j, value)| (self.place(j), value)));
            }
        })
    }

    /// The row at a place, if there is one.
    #[inline(always)]
    pub fn row_at(&self, place: usize) -> Option<usize> {
        match self {
            Self::Interleaved(layout) => {
                let place = place.checked_sub(layout.guard)?;
                let stride = layout.extent + layout.guard;
                let (colour, index) = (place.checked_div(stride)?, place % stride);
                let row = index * layout.colours + colour;
                (colour < layout.colours && row < layout.rows).then_some(row)
            }
            Self::Permuted(layout) => {
                let row = *layout.rows.get(place)?;
                (row != NO_ROW).then_some(row as usize)
            }
        }
    }

    /// The row at each place, or [`NO_ROW`].
    pub(in crate::kernel) fn rows_by_place(&self) -> Cow<'_, Buffer<u32>> {
        if let Self::Permuted(layout) = self {
            return Cow::Borrowed(&layout.rows);
        }
        let mut rows = Buffer::from_fn(self.len(), |_| NO_ROW);
        let table = &mut *rows;
        self.visit(0..self.rows(), |row, place| table[place] = row as u32);
        Cow::Owned(rows)
    }

    pub(in crate::kernel) fn places_by_row(&self) -> Cow<'_, Buffer<u32>> {
        if let Self::Permuted(layout) = self {
            return Cow::Borrowed(&layout.places);
        }
        let mut places = Buffer::to_overwrite(self.rows());
        let table = &mut *places;
        self.visit(0..self.rows(), |row, place| table[row] = place as u32);
        Cow::Owned(places)
    }

    /// Calls `visit(row, place)` for the rows of a leaf. Places are distinct and below `len()`.
    #[inline(always)]
    fn visit(&self, rows: Range<usize>, mut visit: impl FnMut(usize, usize)) {
        match self {
            Self::Interleaved(layout) => layout.visit(rows, visit),
            Self::Permuted(layout) => {
                let places = &layout.places[rows.clone()];
                rows.zip(places)
                    .for_each(|(row, &place)| visit(row, place as usize));
            }
        }
    }

    /// Puts `factor` times each value of `from` in its row's place.
    pub fn import<T: Field, V: Field>(&self, from: &[T], to: &mut [V], factor: f64) {
        self.import_leaves(from, to, factor, false);
    }

    /// The same without a factor. Returns the largest size in `from`.
    pub fn import_and_measure<T: Field, V: Field>(&self, from: &[T], to: &mut [V]) -> f64 {
        f64::from_bits(self.import_leaves(from, to, 1.0, true))
    }

    fn import_leaves<T: Field, V: Field>(
        &self,
        from: &[T],
        to: &mut [V],
        factor: f64,
        measures: bool,
    ) -> u64 {
        assert!(from.len() == self.rows() && to.len() == self.len());
        let to = Shared::new(to);
        let leaf = |rows: Range<usize>, ()| {
            with_simd!(|_simd| {
                // Local copies stay in registers, since the compiler sees that no store changes them.
                let (from, to, factor) = (from, to.pointer(), factor);
                // SAFETY: both are in bounds by the assertion, and a place belongs to one row.
                self.visit(
                    rows.clone(),
                    #[inline(always)]
                    |row, place| unsafe {
                        *to.add(place) = from.get_unchecked(row).scaled(factor).cast();
                    },
                );
                largest_bits(if measures { &from[rows.clone()] } else { &[] })
            })
        };
        threads::fold(from.len(), (), leaf, u64::max)
    }

    /// Sets each row of `to` to `factor` times the value in its place.
    pub fn export<V: Field, T: Field>(&self, from: &[V], to: &mut [T], factor: f64) {
        assert!(from.len() == self.len() && to.len() == self.rows());
        threads::for_leaves(to.len(), to, |rows, to| {
            with_simd!(|_simd| {
                let (from, to, first, factor) = (from, &mut *to, rows.start, factor);
                // SAFETY: both are in bounds by the assertion.
                self.visit(
                    rows.clone(),
                    #[inline(always)]
                    |row, place| unsafe {
                        *to.get_unchecked_mut(row - first) =
                            from.get_unchecked(place).cast::<T>().scaled(factor);
                    },
                );
            });
        });
    }
}
