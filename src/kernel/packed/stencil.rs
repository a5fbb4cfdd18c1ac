//! A matrix of a few diagonals, laid out by colour. It needs no column indices.

use std::ops::Range;

use pulp::Simd;

use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{lanes, load};
use crate::kernel::ordering::{Interleaved, Layout};
use crate::kernel::storage::{CsrMatrix, DiaMatrix};
use crate::scalar::Field;

/// One diagonal, as the rows of one colour see it.
#[derive(Clone, Copy)]
struct Term {
    /// From a place to its entry among the values.
    value: isize,
    /// From a place to the neighbour's place.
    neighbour: isize,
    /// The neighbour's colour.
    colour: usize,
}

pub(crate) struct Stencil<V: Field> {
    pub layout: Interleaved,
    /// One vector of the layout for each stored diagonal.
    values: Buffer<V>,
    /// For each colour, the terms in ascending order of the neighbour's colour, and last the main diagonal.
    terms: Vec<Vec<Term>>,
}

impl<V: Field> Stencil<V> {
    /// Packs `factor`·A.
    pub fn new<T: Field>(a: &DiaMatrix<T>, layout: Interleaved, factor: f64) -> Self {
        let mut stencil = Self {
            layout,
            values: Buffer::default(),
            terms: Vec::new(),
        };
        stencil.fill(a, factor);
        stencil
    }

    /// Replaces the values by those of `factor`·A, for a matrix that has the same layout.
    pub fn fill<T: Field>(&mut self, a: &DiaMatrix<T>, factor: f64) {
        let mut planes: Vec<usize> = Vec::new();
        for diagonal in &a.diagonals {
            if !planes.contains(&diagonal.plane) {
                planes.push(diagonal.plane);
            }
        }
        let (layout, len) = (self.layout, self.len());
        if self.values.len() != planes.len() * len {
            self.values = Buffer::zeroed(planes.len() * len);
        }
        for (&plane, to) in planes.iter().zip(self.values.chunks_exact_mut(len.max(1))) {
            Layout::Interleaved(layout).import(a.plane(plane), to, factor);
        }
        let colours = layout.colours as isize;
        let terms_of = |own: usize| {
            let mut terms: Vec<Term> = Vec::new();
            for diagonal in &a.diagonals {
                let reached = own as isize + diagonal.offset;
                let colour = reached.rem_euclid(colours) as usize;
                let shift = reached.div_euclid(colours);
                assert!(shift.unsigned_abs() <= layout.guard);
                let neighbour = layout.start(colour) as isize - layout.start(own) as isize + shift;
                let plane = planes.iter().take_while(|&&p| p != diagonal.plane).count();
                let value = (plane * len) as isize + if diagonal.mirrored { neighbour } else { 0 };
                terms.push(Term {
                    value,
                    neighbour,
                    colour,
                });
            }
            terms.sort_by_key(|term| (term.neighbour == 0, term.colour));
            terms
        };
        self.terms = (0..layout.colours).map(terms_of).collect();
    }

    /// The length of a vector of the layout.
    #[inline(always)]
    fn len(&self) -> usize {
        self.layout.start(self.layout.colours)
    }

    /// The main diagonal, as a vector of the layout.
    pub fn diagonal(&self) -> &[V] {
        &self.values[self.start_of_diagonal()..][..self.len()]
    }

    #[inline(always)]
    fn start_of_diagonal(&self) -> usize {
        let main = self.terms[0].last();
        main.expect("the main diagonal is always stored").value as usize
    }

    /// The matrix in compressed rows, from places to places.
    pub fn by_places(&self) -> CsrMatrix<V> {
        let (layout, len) = (Layout::Interleaved(self.layout), self.len());
        CsrMatrix::of_unsorted((len, len), 2 * self.values.len(), &|place, entries| {
            let Some(row) = layout.row_at(place) else {
                return;
            };
            let at = |shift: isize| place.wrapping_add_signed(shift);
            let terms = self.terms[row % self.layout.colours].iter();
            let terms = terms.filter(|term| layout.row_at(at(term.neighbour)).is_some());
            entries.extend(terms.map(|term| (at(term.neighbour), self.values[at(term.value)])));
        })
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.values)
    }

    /// Where each stored diagonal starts.
    #[inline(always)]
    pub fn planes(&self, with_main: bool) -> impl Iterator<Item = *const V> {
        let starts = (0..self.values.len()).step_by(self.len());
        starts
            .filter(move |&start| with_main || start != self.start_of_diagonal())
            .map(|start| self.values[start..].as_ptr())
    }

    /// The terms of one colour whose neighbours have a colour in `reading`. The main diagonal can be
    /// included only if `reading` has all colours.
    #[inline(always)]
    pub fn view(
        &self,
        colour: usize,
        reading: Range<usize>,
        with_main: bool,
    ) -> StencilView<'_, V> {
        let terms = &self.terms[colour];
        let others = &terms[..terms.len() - 1];
        let first = others.partition_point(|term| term.colour < reading.start);
        let end = others.partition_point(|term| term.colour < reading.end) + usize::from(with_main);
        StencilView {
            values: &self.values,
            terms: &terms[first..end],
        }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct StencilView<'a, V> {
    values: &'a [V],
    terms: &'a [Term],
}

impl<V: Field> StencilView<'_, V> {
    /// The product with x, for `N` registers from `place` on.
    ///
    /// # Safety
    /// The registers must lie in this colour's extent, x must be a vector of the layout, and nothing
    /// may be writing the places that they are coupled to.
    #[inline(always)]
    pub unsafe fn product<S: Simd, const N: usize>(
        self,
        simd: S,
        place: usize,
        x: *const V,
    ) -> [V::Pack<S>; N] {
        let mut sums = [V::pack_splat(simd, V::zero()); N];
        for term in self.terms {
            for (k, sum) in sums.iter_mut().enumerate() {
                let place = (place + k * lanes::<V, S>(simd)) as isize;
                // SAFETY: no shift is longer than the guards round each colour.
                unsafe {
                    let value = load(simd, self.values.as_ptr().offset(place + term.value));
                    let x = load(simd, x.offset(place + term.neighbour));
                    *sum = V::pack_mul_add(simd, value, x, *sum);
                }
            }
        }
        sums
    }
}
