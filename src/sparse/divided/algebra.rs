//! Divided matrices that are made from others.

use std::sync::Arc;

use super::entry::{delivered, summed};
use super::{Border, Divided};
use crate::division::Halo;
use crate::error::Result;
use crate::kernel::gustavson;
use crate::scalar::Scalar;
use crate::sparse::Matrix;
use crate::sparse::matrix::are_real;

impl<T: Scalar> Divided<T> {
    /// The matrix with another `local` block, and `map(row, ghost, value)` for each value of the border.
    pub fn changed<U: Scalar>(
        &self,
        local: Matrix<U>,
        map: &(dyn Fn(usize, usize, T) -> U + Sync),
    ) -> Divided<U> {
        let border = self.border().map(|border| Arc::new(border.map(map)));
        Divided { local, border }
    }

    pub fn with_local(&self, local: Matrix<T>) -> Self {
        let border = self.border.clone();
        Self { local, border }
    }

    pub fn of_diagonal(diagonal: &[T], view: &Halo) -> Result<Self> {
        let local = view.team().all_ok(Matrix::of_diagonal(diagonal))?;
        Ok(Self::split(local, [view; 2]))
    }

    pub fn cast<U: Scalar>(&self) -> Divided<U> {
        self.changed(self.local.cast(), &|_, _, value| value.cast())
    }

    /// The matrix with `map(value)` for each entry.
    pub fn mapped(&self, map: &(dyn Fn(T) -> T + Sync)) -> Self {
        let local = Matrix::of_rows(self.local.as_csr().map(map));
        self.changed(local, &|_, _, value| map(value))
    }

    /// The modulus of each entry.
    pub fn moduli(&self) -> Divided<f64> {
        let local = Matrix::of_rows(self.local.as_csr().map(T::modulus));
        self.changed(local, &|_, _, value| value.modulus())
    }

    pub fn is_real(&self) -> bool {
        let is_real = |border: &Arc<Border<T>>| are_real(border.entries.values());
        let own = self.local.is_real() && self.border().is_none_or(is_real);
        self.team().all(own)
    }

    /// The matrix with only the entries for which `keeps` holds, given the row and the place in [`Self::columns`].
    pub fn filtered(&self, keeps: &(dyn Fn(usize, usize) -> bool + Sync)) -> Result<Self> {
        let local = self.team().all_ok(self.local.filtered(keeps))?;
        let (own, zero) = (self.local.shape().1, T::zero());
        let kept = |row, ghost, value| if keeps(row, own + ghost) { value } else { zero };
        Ok(self.changed(local, &kept))
    }

    /// A square matrix with the rows and columns emptied that are `marked` on any rank; `None` if none is.
    pub fn without(&self, marked: &[bool]) -> Result<Option<Self>> {
        if !self.team().any(marked.contains(&true)) {
            return Ok(None);
        }
        let own = Vec::from_iter(marked.iter().map(|&mark| u8::from(mark)));
        let marks = self.columns().extended(&own);
        self.filtered(&|row, column| marks[row] + marks[column] == 0)
            .map(Some)
    }

    pub fn transpose(&self) -> Self {
        self.flipped(self.local.transpose(), |value| value)
    }

    pub fn adjoint(&self) -> Self {
        self.flipped(self.local.adjoint(), T::conj)
    }

    fn flipped(&self, local: Matrix<T>, map: fn(T) -> T) -> Self {
        let flip = |border: &Arc<Border<T>>| {
            let rows = &border.ghosts.partition;
            let entries = border.global_entries().map(|entry| entry.transposed());
            let arrived = delivered(entries.collect(), rows);
            let flipped = Border::of_entries(&arrived, [rows, &border.rows]);
            Arc::new(flipped.map(&|_, _, value| map(value)))
        };
        let border = self.border().map(flip);
        Self { local, border }
    }

    /// A + `factor`·B.
    pub fn plus(&self, factor: T, other: &Self) -> Result<Self> {
        let local = self.team().all_ok(self.local.plus(factor, &other.local))?;
        let sum = |(own, other): (&Arc<Border<T>>, &Arc<Border<T>>)| {
            let scaled = other.map(&|_, _, value| factor * value);
            let entries = own.global_entries().chain(scaled.global_entries());
            let partitions = [&own.rows, &own.ghosts.partition];
            Arc::new(Border::of_entries(&summed(entries.collect()), partitions))
        };
        let border = self.border().zip(other.border()).map(sum);
        Ok(Self { local, border })
    }

    /// AB, in the scalar `V`.
    pub fn product<B: Scalar, V: Scalar>(&self, right: &Divided<B>) -> Divided<V> {
        let (right, columns) = right.joined_over(&self.columns());
        let product = gustavson::product(&self.joined(), &right);
        Divided::split(Matrix::of_rows(product), [&self.rows(), &columns])
    }

    /// Σⱼ|aᵢⱼ|²xⱼ for each row.
    pub fn squares_times(&self, x: &[f64]) -> Vec<f64> {
        let x = self.columns().extended(x);
        let sum = |row: usize| {
            let mut sum = 0.0;
            self.visit_row(row, |column, value| {
                sum += value.to_complex().norm_sqr() * x[column]
            });
            sum
        };
        (0..self.local.shape().0).map(sum).collect()
    }
}
