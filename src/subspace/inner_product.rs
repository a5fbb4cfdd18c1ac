//! The one seam through which the solvers take inner products.
//!
//! An energy inner product, the weights for badly scaled rows and the sum over MPI ranks all enter
//! here, so that no method knows of them.

use crate::error::Result;
use crate::kernel::vector::{Form, Product};
use crate::kernel::{Buffer, threads, vector};
use crate::operator::{LinearOperator, Team};
use crate::scalar::{Scalar, power_of_two_near};

/// Sums of squares in this range lost nothing to overflow or underflow.
pub(crate) const SAFE_SQUARES: std::ops::Range<f64> = 1e-200..1e200;

/// The matrix G of the inner product uᴴGv.
#[derive(Clone, Copy)]
pub(crate) enum Gram<'a, T: Scalar> {
    Identity,
    /// diag(w)².
    RowWeights(&'a [f64]),
    Operator(&'a dyn LinearOperator<T>),
}

pub(crate) struct InnerProduct<'a, T: Scalar> {
    pub team: &'a dyn Team,
    pub gram: Gram<'a, T>,
    /// Holds Gv.
    pub scratch: &'a mut Buffer<T>,
}

impl<'a, T: Scalar> InnerProduct<'a, T> {
    pub fn new(team: &'a dyn Team, gram: Gram<'a, T>, scratch: &'a mut Buffer<T>) -> Self {
        Self {
            team,
            gram,
            scratch,
        }
    }

    pub fn is_euclidean(&self) -> bool {
        matches!(self.gram, Gram::Identity)
    }

    /// Gv, or `None` if that is v.
    pub fn dual(&mut self, v: &[T]) -> Result<Option<&[T]>> {
        match self.gram {
            Gram::Identity => return Ok(None),
            Gram::RowWeights(weights) => scale_rows(self.scratch.fit(v.len()), v, weights, true),
            Gram::Operator(gram) => gram.apply(v, self.scratch.fit(v.len()))?,
        }
        Ok(Some(self.scratch))
    }

    /// Adds up the ranks' parts of inner products, in one reduction.
    pub fn reduce(&self, sums: &mut [T]) {
        self.team.sum(bytemuck::cast_slice_mut(sums));
    }

    /// The inner products of the pairs, in one reduction.
    pub fn products<const N: usize>(
        &mut self,
        pairs: [(&[T], &[T]); N],
    ) -> Result<[Product<T>; N]> {
        if self.is_euclidean() {
            return Ok(self.pairings(Form::Sesquilinear, pairs));
        }
        let (value, magnitude) = (T::zero(), 0.0);
        let mut products = [Product { value, magnitude }; N];
        for (product, (u, v)) in products.iter_mut().zip(pairs) {
            [*product] = vector::products(Form::Sesquilinear, [(u, self.dual(v)?.unwrap_or(v))]);
        }
        Ok(self.reduce_products(products))
    }

    /// uᴴv or uᵀv without G, as conjugate gradients pair a residual with a correction.
    pub fn pairings<const N: usize>(
        &self,
        form: Form,
        pairs: [(&[T], &[T]); N],
    ) -> [Product<T>; N] {
        self.reduce_products(vector::products(form, pairs))
    }

    fn reduce_products<const N: usize>(&self, products: [Product<T>; N]) -> [Product<T>; N] {
        let mut parts = products.map(|Product { value, magnitude }| {
            [value.to_complex().re, value.to_complex().im, magnitude]
        });
        self.team.sum(parts.as_flattened_mut());
        parts.map(|[re, im, magnitude]| Product {
            value: T::from_complex(num_complex::Complex64::new(re, im)),
            magnitude,
        })
    }

    pub fn norm(&mut self, v: &[T]) -> Result<f64> {
        let squares = self.local_squares(v)?;
        self.norm_from_squares(self.team.total(squares), v)
    }

    /// The norm, where a pass over `v` has just given this rank's Σ |vₖ|².
    pub fn norm_given(&mut self, plain_squares: f64, v: &[T]) -> Result<f64> {
        if self.is_euclidean() {
            self.norm_from_squares(self.team.total(plain_squares), v)
        } else {
            self.norm(v)
        }
    }

    /// The root of vᴴGv, which is computed anew from a scaled copy if it left the safe range.
    pub fn norm_from_squares(&mut self, squares: f64, v: &[T]) -> Result<f64> {
        if SAFE_SQUARES.contains(&squares) {
            return Ok(squares.sqrt());
        }
        let largest = self.largest(v);
        if largest == 0.0 || !largest.is_finite() {
            return Ok(largest);
        }
        let unit = power_of_two_near(largest);
        let scaled = Buffer::from_fn(v.len(), |k| v[k].scaled(1.0 / unit));
        let squares = self.local_squares(&scaled)?;
        Ok(unit * self.team.total(squares).sqrt())
    }

    /// The largest size of an entry on any rank; infinite if an entry is not finite.
    pub fn largest(&self, v: &[T]) -> f64 {
        let own = vector::largest(v);
        self.team
            .max(if own.is_nan() { f64::INFINITY } else { own })
    }

    fn local_squares(&mut self, v: &[T]) -> Result<f64> {
        let Some(dual) = self.dual(v)? else {
            return Ok(vector::sum_of_squares(v));
        };
        let [product] = vector::products(Form::Sesquilinear, [(v, dual)]);
        Ok(product.value.to_complex().re)
    }
}

/// to ← diag(weights) · from, or with the squares of the weights.
pub(crate) fn scale_rows<T: Scalar>(to: &mut [T], from: &[T], weights: &[f64], is_squared: bool) {
    threads::for_leaves(to.len(), to, |rows, to| {
        for (to, row) in to.iter_mut().zip(rows) {
            *to = from[row].scaled(weights[row] * if is_squared { weights[row] } else { 1.0 });
        }
    });
}
