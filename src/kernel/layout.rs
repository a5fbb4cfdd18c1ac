//! Where a level's unknowns lie in the vectors of a cycle.

use std::ops::Range;

use super::colouring::Colouring;
use super::simd::{MAX_LANES, with_simd};
use super::threads::{self, Shared};
use super::vector::largest_bits;
use super::{Buffer, Diagonals, Rows};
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
    pub(super) rows: usize,
    pub(super) colours: usize,
    /// Places for each colour.
    pub(super) extent: usize,
    /// Zeros before and after each colour: as far as the stencil reaches.
    pub(super) guard: usize,
}

/// Rows in breadth-first order, cut into blocks, and by colour within each block.
pub(crate) struct Permuted {
    pub(super) colours: usize,
    /// The farthest apart that the blocks of two coupled rows are.
    pub(super) lag: usize,
    /// Groups are whole slices of this many places.
    pub(super) height: usize,
    /// Where each group (block·colours + colour) starts, and where the last one ends.
    pub(super) groups: Vec<usize>,
    places: Buffer<u32>,
    rows: Buffer<u32>,
}

const NO_ROW: u32 = u32::MAX;

impl Interleaved {
    pub(super) fn for_stencil<T: Field>(a: &Diagonals<T>, coloured: bool) -> Self {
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
    pub(super) fn start(&self, colour: usize) -> usize {
        self.guard + colour * (self.extent + self.guard)
    }

    #[inline(always)]
    pub(super) fn place(&self, row: usize) -> usize {
        self.start(row % self.colours) + row / self.colours
    }

    /// The places of one colour in `blocks` of the largest register's size.
    #[inline(always)]
    pub(super) fn places(&self, colour: usize, blocks: Range<usize>) -> Range<usize> {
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
    pub(super) fn for_rows<T: Field>(a: &Rows<T>, coloured: bool, height: usize) -> Self {
        let Colouring {
            rows: order,
            colours,
            bandwidth,
        } = Colouring::new(a, coloured);
        // Blocks are large enough to keep the padding of their groups small.
        let block = 2048.max(8 * height * colours);
        let mut groups = vec![0];
        let mut places = Buffer::zeroed(a.rows());
        let mut rows = Buffer::with_capacity(2 * a.rows() + colours * height);
        let mut by_colour = vec![Vec::new(); colours];
        for block in order.chunks(block) {
            for &[row, colour] in block {
                by_colour[colour as usize].push((a.span(row as usize).len(), row));
            }
            for group in &mut by_colour {
                // A slice is as wide as its longest row.
                group.sort_by_key(|&(length, _)| length);
                for (_, row) in group.drain(..) {
                    places[row as usize] = rows.len() as u32;
                    rows.push(row);
                }
                rows.grow(rows.len().next_multiple_of(height) - rows.len())
                    .fill(NO_ROW);
                groups.push(rows.len());
            }
        }

        Self {
            colours,
            lag: bandwidth.div_ceil(block),
            height,
            groups,
            places,
            rows,
        }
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

    /// The row at a place, if there is one.
    #[inline(always)]
    pub(super) fn row_at(&self, place: usize) -> Option<usize> {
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

    /// Puts `map` of each value of `from` in its row's place. Returns the largest size in `from`.
    pub fn import<T: Field, V: Field>(
        &self,
        from: &[T],
        to: &mut [V],
        map: impl Fn(T) -> V + Sync,
    ) -> f64 {
        assert!(from.len() == self.rows() && to.len() == self.len());
        let to = Shared::new(to);
        let leaf = |rows: Range<usize>, ()| {
            with_simd!(|_simd| {
                let (from, to) = (from, to.pointer());
                // SAFETY: both are in bounds by the assertion, and a place belongs to one row.
                self.visit(
                    rows.clone(),
                    #[inline(always)]
                    |row, place| unsafe {
                        *to.add(place) = map(*from.get_unchecked(row));
                    },
                );
                largest_bits(&from[rows.clone()])
            })
        };
        f64::from_bits(threads::fold(from.len(), (), leaf, u64::max))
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
