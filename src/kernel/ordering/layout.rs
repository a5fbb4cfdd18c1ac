//! Where a level's unknowns lie in the vectors of a cycle.

use std::borrow::Cow;
use std::ops::Range;

use super::colouring::{Colouring, Visit};
use crate::kernel::machine::simd::{MAX_LANES, with_simd};
use crate::kernel::machine::threads::Shared;
use crate::kernel::machine::{Buffer, threads};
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
        let offsets = || {
            a.diagonals
                .iter()
                .map(|d| d.offset.unsigned_abs())
                .filter(|&d| d != 0)
        };
        let separates = |m: &usize| !coloured || offsets().all(|offset| offset % m != 0);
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
                    let of_colour = (first..rows.end).step_by(colours);
                    of_colour
                        .zip(self.place(first)..)
                        .for_each(|(row, place)| visit(row, place));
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
            let by_length = if visit.len < 32 {
                visit.len
            } else {
                27 + visit.len.ilog2()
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

    /// The layout of the rows of `nodes`, of which this is that of the nodes; and the nodes in its order.
    pub(in crate::kernel) fn expanded(&self, nodes: &Nodes) -> (Self, Nodes) {
        assert!(self.height == 1 && self.places.len() == nodes.count());
        let size = nodes.size();
        let placed = Nodes::new(nodes.count(), size, &|place, component| {
            nodes.row(self.rows[place] as usize, component)
        });
        let row_at = |place: usize| {
            placed
                .row(place / size, place % size)
                .map_or(NO_ROW, |row| row as u32)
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
            for &row in self.rows[ends[0]..ends[1]]
                .iter()
                .filter(|&&row| row != NO_ROW)
            {
                colour_of[row as usize] = (group % self.colours) as u32;
            }
        }
        let is_apart = |row: usize| {
            let clashes = |&column: &u32| {
                column as usize != row && colour_of[column as usize] == colour_of[row]
            };
            !a.row_columns(row).iter().any(clashes)
        };
        threads::fold(
            a.rows(),
            (),
            |mut rows, ()| rows.all(is_apart),
            |a, b| a && b,
        )
    }

    pub(in crate::kernel) fn blocks(&self) -> usize {
        (self.groups.len() - 1) / self.colours
    }

    /// The places of all colours in `blocks`.
    pub(in crate::kernel) fn span(&self, blocks: Range<usize>) -> Range<usize> {
        self.groups[blocks.start * self.colours]..self.groups[blocks.end * self.colours]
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
            Self::Interleaved(layout) => (0..self.len())
                .map(|place| {
                    self.row_at(place)
                        .map_or(0, |row| (row % layout.colours) as u32)
                })
                .collect(),
            Self::Permuted(layout) => {
                let groups = layout
                    .groups
                    .windows(2)
                    .zip((0..layout.colours as u32).cycle());
                groups
                    .flat_map(|(ends, colour)| std::iter::repeat_n(colour, ends[1] - ends[0]))
                    .collect()
            }
        }
    }

    /// `matrix` from the places of this layout to those of `output`.
    pub fn placed<W: Field>(&self, matrix: &CsrMatrix<W>, output: &Self) -> CsrMatrix<W> {
        CsrMatrix::of_unsorted(
            (output.len(), self.len()),
            matrix.entries(),
            &|place, entries| {
                let row = output
                    .row_at(place)
                    .into_iter()
                    .flat_map(|row| matrix.row(row));
                entries.extend(row.map(|(column, value)| (self.place(column), value)));
            },
        )
    }

    /// The row at a place, if there is one.
    #[inline(always)]
    pub fn row_at(&self, place: usize) -> Option<usize> {
        match self {
            Self::Interleaved(layout) => {
                let (place, stride) = (
                    place.checked_sub(layout.guard)?,
                    layout.extent + layout.guard,
                );
                let (colour, index) = (place.checked_div(stride)?, place % stride);
                let row = index * layout.colours + colour;
                (colour < layout.colours && row < layout.rows).then_some(row)
            }
            Self::Permuted(layout) => layout
                .rows
                .get(place)
                .filter(|&&row| row != NO_ROW)
                .map(|&row| row as usize),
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
                // Copies, which no store can be thought to change.
                let (from, to, factor) = (from, to.pointer(), factor);
                // SAFETY: both are in bounds by the assertion, and a place belongs to one row.
                self.visit(
                    rows.clone(),
                    #[inline(always)]
                    |row, place| unsafe {
                        *to.add(place) = from.get_unchecked(row).scaled(factor).cast();
                    },
                );
                if measures {
                    largest_bits(&from[rows.clone()])
                } else {
                    0
                }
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
