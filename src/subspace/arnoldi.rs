//! An orthonormal basis that grows by one vector at a time, for GMRES and for Ritz values.
//!
//! Classical Gram–Schmidt, in two passes over the basis. The first gives Vᴴw. The second subtracts the
//! projection and measures what is left of it, which is a column of VᴴV − I. Later projections allow for that
//! matrix, so the loss of orthogonality does not build up (as in Świrydowicz et al., 2021). Only after a
//! severe cancellation is the rest subtracted in a third pass, which is as stable as Householder reflections
//! (Giraud, Langou and Rozložník, 2005).

use super::InnerProduct;
use super::inner_product::SAFE_SQUARES;
use crate::error::Result;
use crate::kernel::basis::{self, Stored};
use crate::kernel::{Buffer, vector};
use crate::scalar::{Scalar, power_of_two_near};

/// The loss of orthogonality that is left uncorrected, in double precision and in single.
const NEGLIGIBLE: [f64; 2] = [1e-12, 1e-6];

#[derive(Default)]
pub(crate) struct Basis<T: Scalar> {
    vectors: Vec<Stored<T>>,
    /// The newest vector, if that is to be kept in single precision.
    unrounded: Buffer<T>,
    rounds: bool,
    /// The upper triangle of VᴴV − I, column after column.
    loss: Vec<T>,
    table: Buffer<T>,
    /// The last vector's coefficients in the basis, its own being last.
    column: Vec<T>,
    sums: Vec<T>,
}

impl<T: Scalar> Basis<T> {
    pub fn new() -> Self {
        Self::default()
    }

    /// The first `count` vectors, and the place for the next.
    pub fn split(&mut self, count: usize, len: usize) -> (&[Stored<T>], &mut [T]) {
        self.rounds = false;
        let (before, next) = slot_after(&mut self.vectors, count);
        (before, next.fit(len))
    }

    /// The place for a next vector that is to be kept in single precision.
    pub fn place_to_round(&mut self, len: usize) -> &mut [T] {
        self.rounds = true;
        self.unrounded.fit(len)
    }

    /// The vector whose place was given last, which is number `index`.
    pub fn newest(&self, index: usize) -> &[T] {
        if self.rounds {
            &self.unrounded
        } else {
            self.vectors[index].full()
        }
    }

    pub fn vectors(&self) -> &[Stored<T>] {
        &self.vectors
    }

    /// Makes vector `count` orthonormal to those before it, and returns its coefficients h₀ … h_count.
    /// The last is zero if it lay in their span. `None` if it is not finite; it is then untouched.
    pub fn orthonormalise(
        &mut self,
        count: usize,
        space: &mut InnerProduct<T>,
    ) -> Result<Option<&[T]>> {
        let (loss, table) = (&mut self.loss, &mut self.table);
        let (h, sums) = (&mut self.column, &mut self.sums);
        let (basis, slot) = slot_after(&mut self.vectors, count);
        let w = if self.rounds {
            &mut self.unrounded[..]
        } else {
            slot.fit(slot.full().len())
        };
        sums.resize(count + 1, T::zero());
        loss.resize(count * (count + 1) / 2, T::zero());
        let real = |value: T| value.to_complex().re;

        // c = Vᴴw, along with ‖w‖²
        let mut unit = 1.0;
        project(w, None, basis, table, space, sums)?;
        if !SAFE_SQUARES.contains(&real(sums[count])) {
            let largest = space.largest(w);
            if !largest.is_finite() {
                return Ok(None);
            }
            unit = power_of_two_near(largest);
            vector::combine(w, T::from(1.0 / unit), []);
            project(w, None, basis, table, space, sums)?;
        }
        let (c, original_squares) = (&sums[..count], real(sums[count]));

        // h = (VᴴV)⁻¹c, and ‖w − Vh‖² = ‖w‖² − cᴴh but for cancellation
        solve_gram(loss, c, h);
        let explained: f64 = c.iter().zip(&*h).map(|(c, &h)| real(c.conj() * h)).sum();
        let expected = (original_squares - explained).max(f64::EPSILON * original_squares);
        let scale = if expected > 0.0 { expected.sqrt() } else { 1.0 };

        // w ← (w − Vh)/scale, and again c = Vᴴw
        h.iter_mut().for_each(|h| *h = h.scaled(-1.0 / scale));
        project(w, Some((1.0 / scale, h)), basis, table, space, sums)?;
        let (squares, c) = (real(sums[count]), &mut sums[..count]);
        let leftover: f64 = c.iter().map(|c| c.to_complex().norm_sqr()).sum();
        let is_new = (squares - leftover) * scale * scale > f64::EPSILON.powi(2) * original_squares
            && leftover < 0.5 * squares;
        let negligible = NEGLIGIBLE[usize::from(self.rounds)];
        let corrects = leftover > negligible.powi(2) * squares;
        for (h, &c) in h.iter_mut().zip(&*c) {
            *h = if corrects { c - *h } else { -*h }.scaled(scale * unit);
        }

        let mut norm = if is_new { 1.0 } else { 0.0 };
        if is_new && (corrects || (squares - 1.0).abs() > negligible) {
            norm = (squares - leftover).sqrt();
            let share = if corrects { 0.0 } else { 1.0 / norm };
            loss.extend(c.iter().map(|c| c.scaled(share)));
            loss.push(T::zero());
            c.iter_mut().for_each(|c| *c = c.scaled(-1.0 / norm));
            basis::combine(w, 1.0 / norm, if corrects { c } else { &[] }, basis);
        } else if is_new {
            loss.extend(c.iter().copied().chain([T::from(squares - 1.0)]));
        }
        h.push(T::from(norm * scale * unit));
        if self.rounds {
            slot.round_from(&self.unrounded);
        }
        Ok(Some(h))
    }
}

/// The first `count` of `vectors`, and the next, which is made if need be.
pub(crate) fn slot_after<T: Scalar>(
    vectors: &mut Vec<Stored<T>>,
    count: usize,
) -> (&[Stored<T>], &mut Stored<T>) {
    if vectors.len() <= count {
        vectors.resize_with(count + 1, Stored::default);
    }
    let (before, rest) = vectors.split_at_mut(count);
    (before, &mut rest[0])
}

/// h ← (I + L)⁻¹c to first order, for the Hermitian L whose upper triangle is `loss`.
fn solve_gram<T: Scalar>(loss: &[T], c: &[T], h: &mut Vec<T>) {
    h.clear();
    for (k, &own) in c.iter().enumerate() {
        let column = &loss[k * (k + 1) / 2..][..=k];
        let mut sum = own - column[k] * own;
        for ((h, &c), &entry) in h.iter_mut().zip(c).zip(column) {
            *h -= entry * own;
            sum -= entry.conj() * c;
        }
        h.push(sum);
    }
}

/// Makes the `update` w ← keep·w + Vc; then `sums` ← VᴴGw followed by wᴴGw, in one reduction.
fn project<T: Scalar>(
    w: &mut [T],
    update: Option<(f64, &[T])>,
    basis: &[Stored<T>],
    table: &mut Buffer<T>,
    space: &mut InnerProduct<T>,
    sums: &mut [T],
) -> Result<()> {
    if space.is_euclidean() {
        basis::project(w, update, None, basis, table, sums);
    } else {
        if let Some((keep, coefficients)) = update {
            basis::combine(w, keep, coefficients, basis);
        }
        let dual = space.dual(w)?;
        basis::project(w, None, dual, basis, table, sums);
    }
    space.reduce(sums);
    Ok(())
}
