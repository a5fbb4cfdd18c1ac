//! A matrix of a few diagonals, laid out by colour. It needs no column indices.

use pulp::Simd;

use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::{lanes, load};
use crate::kernel::ordering::{Interleaved, Layout};
use crate::kernel::storage::{CsrMatrix, DiaMatrix};
use crate::scalar::Field;

/// One diagonal, as the rows of one colour see it.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    /// From a place to its entry among the values.
    value: isize,
    /// From a place to the neighbour's place.
    neighbour: isize,
    /// The neighbour's colour.
    pub colour: usize,
}

pub(crate) struct Stencil<V: Field> {
    /// One vector of the layout for each stored diagonal.
    values: Buffer<V>,
    /// For each colour, the terms in ascending order of the neighbour's colour, and last the main diagonal.
    terms: Vec<Vec<Term>>,
}

impl<V: Field> Stencil<V> {
    pub fn empty() -> Self {
        Self {
            values: Buffer::default(),
            terms: Vec::new(),
        }
    }

    /// Packs `factor`·A, over the old values if `layout` is the one they were in.
    pub fn fill<T: Field>(&mut self, a: &DiaMatrix<T>, layout: Interleaved, factor: f64) {
        let mut planes: Vec<usize> = Vec::new();
        for diagonal in &a.diagonals {
            if !planes.contains(&diagonal.plane) {
                planes.push(diagonal.plane);
            }
        }
        let whole = Layout::Interleaved(layout);
        if self.values.len() != planes.len() * whole.len() {
            self.values = Buffer::zeroed(planes.len() * whole.len());
        }
        for (&plane, to) in planes
            .iter()
            .zip(self.values.chunks_exact_mut(whole.len().max(1)))
        {
            whole.import(a.plane(plane), to, factor);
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
                let plane = planes
                    .iter()
                    .take_while(|&&plane| plane != diagonal.plane)
                    .count();
                let value =
                    (plane * whole.len()) as isize + if diagonal.mirrored { neighbour } else { 0 };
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

    /// The main diagonal, as a vector of the layout of `len` places.
    pub fn diagonal(&self, len: usize) -> &[V] {
        &self.values[self.start_of_diagonal()..][..len]
    }

    #[inline(always)]
    fn start_of_diagonal(&self) -> usize {
        let main = self.terms[0]
            .last()
            .expect("the main diagonal is always stored");
        main.value as usize
    }

    /// The matrix in compressed rows, from places to places.
    pub fn by_places(&self, layout: Interleaved) -> CsrMatrix<V> {
        let whole = Layout::Interleaved(layout);
        CsrMatrix::of_unsorted(
            (whole.len(), whole.len()),
            2 * self.values.len(),
            &|place, entries| {
                let terms = whole
                    .row_at(place)
                    .into_iter()
                    .flat_map(|row| &self.terms[row % layout.colours]);
                let at = |shift: isize| place.wrapping_add_signed(shift);
                let terms = terms.filter(|term| whole.row_at(at(term.neighbour)).is_some());
                entries.extend(terms.map(|term| (at(term.neighbour), self.values[at(term.value)])));
            },
        )
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.values)
    }

    /// Where each stored diagonal starts, in a layout of `len` places.
    #[inline(always)]
    pub fn planes(&self, len: usize, with_main: bool) -> impl Iterator<Item = *const V> {
        let starts = (0..self.values.len()).step_by(len);
        starts
            .filter(move |&start| with_main || start != self.start_of_diagonal())
            .map(|start| self.values[start..].as_ptr())
    }

    /// The terms of one colour whose neighbours have a colour in `reading`. The main diagonal goes with all colours only.
    #[inline(always)]
    pub fn view(
        &self,
        colour: usize,
        reading: std::ops::Range<usize>,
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
                let (value, x) = unsafe {
                    (
                        load(simd, self.values.as_ptr().offset(place + term.value)),
                        load(simd, x.offset(place + term.neighbour)),
                    )
                };
                *sum = V::pack_mul_add(simd, value, x, *sum);
            }
        }
        sums
    }
}
