//! An orthonormal basis that grows by one vector at a time, for GMRES and for Ritz values.
//!
//! Classical Gram–Schmidt is applied twice, which is as stable as Householder reflections (Giraud,
//! Langou and Rozložník, 2005) and takes two reductions. The second projection is computed while
//! the first is subtracted, and is itself subtracted only if it is above rounding.

use super::InnerProduct;
use super::inner_product::SAFE_SQUARES;
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::scalar::{Scalar, power_of_two_near};

/// The loss of orthogonality that is left uncorrected.
const NEGLIGIBLE: f64 = 1e-13;

pub(crate) struct Basis<T: Scalar> {
    vectors: Vec<Buffer<T>>,
    table: Buffer<T>,
    /// The last vector's coefficients in the basis, its own being last.
    column: Vec<T>,
    correction: Vec<T>,
}

impl<T: Scalar> Basis<T> {
    pub fn new() -> Self {
        Self {
            vectors: Vec::new(),
            table: Buffer::default(),
            column: Vec::new(),
            correction: Vec::new(),
        }
    }

    /// The first `count` vectors, and the place for the next.
    pub fn split(&mut self, count: usize, len: usize) -> (&[Buffer<T>], &mut [T]) {
        slot_after(&mut self.vectors, count, len)
    }

    pub fn vectors(&self) -> &[Buffer<T>] {
        &self.vectors
    }

    /// Makes vector `count` orthonormal to those before it, and returns its coefficients h₀ … h_count.
    /// The last is zero if it lay in their span. `None` if it is not finite; it is then untouched.
    pub fn orthonormalise(
        &mut self,
        count: usize,
        space: &mut InnerProduct<T>,
    ) -> Result<Option<&[T]>> {
        let (basis, rest) = self.vectors.split_at_mut(count);
        let (w, table) = (&mut rest[0][..], &mut self.table);
        let (h, correction) = (&mut self.column, &mut self.correction);
        h.resize(count + 1, T::zero());
        correction.resize(count + 1, T::zero());
        let real = |value: T| value.to_complex().re;

        // h = Vᴴw, along with ‖w‖²
        let mut unit = 1.0;
        project(w, &[], basis, table, space, h)?;
        if !SAFE_SQUARES.contains(&real(h[count])) {
            let largest = space.largest(w);
            if !largest.is_finite() {
                return Ok(None);
            }
            unit = power_of_two_near(largest);
            vector::combine(w, T::from(1.0 / unit), []);
            project(w, &[], basis, table, space, h)?;
        }
        let original_squares = real(h[count]);

        // w −= Vh, and then once more
        negate(h);
        project(w, &h[..count], basis, table, space, correction)?;
        let (squares, correction) = (real(correction[count]), &mut correction[..count]);
        let leftover: f64 = correction.iter().map(|c| c.to_complex().norm_sqr()).sum();
        let is_new = squares - leftover > f64::EPSILON.powi(2) * original_squares
            && leftover < 0.5 * squares;
        let norm = if is_new {
            (squares - leftover).sqrt()
        } else {
            0.0
        };
        let corrects = leftover > NEGLIGIBLE.powi(2) * squares;
        for (h, c) in h.iter_mut().zip(correction.iter_mut()) {
            *h = if corrects { *c - *h } else { -*h }.scaled(unit);
            *c = c.scaled(-1.0 / norm);
        }
        h[count] = T::from(norm * unit);
        if is_new {
            vector::combine_basis(
                w,
                T::from(1.0 / norm),
                if corrects { correction } else { &[] },
                basis,
            );
        }
        Ok(Some(h))
    }
}

/// The first `count` of `vectors`, and the next, which is made or resized to length `len`.
pub(crate) fn slot_after<T: Scalar>(
    vectors: &mut Vec<Buffer<T>>,
    count: usize,
    len: usize,
) -> (&[Buffer<T>], &mut [T]) {
    if vectors.len() <= count {
        vectors.resize_with(count + 1, Buffer::default);
    }
    let (before, rest) = vectors.split_at_mut(count);
    (before, rest[0].fit(len))
}

fn negate<T: Scalar>(values: &mut [T]) {
    values.iter_mut().for_each(|value| *value = -*value);
}

/// w ← w + Vc; then `sums` ← VᴴGw followed by wᴴGw, in one reduction.
fn project<T: Scalar>(
    w: &mut [T],
    coefficients: &[T],
    basis: &[Buffer<T>],
    table: &mut Buffer<T>,
    space: &mut InnerProduct<T>,
    sums: &mut [T],
) -> Result<()> {
    if space.is_euclidean() {
        vector::project(w, coefficients, None, basis, table, sums);
    } else {
        vector::combine_basis(w, T::one(), coefficients, basis);
        let dual = space.dual(w)?;
        vector::project(w, &[], dual, basis, table, sums);
    }
    space.reduce(sums);
    Ok(())
}
