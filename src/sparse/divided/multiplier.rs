//! A matrix that is kept only for its products.

use std::sync::Arc;

use super::{Border, Divided};
use crate::division::if_divided;
use crate::kernel::batch::EitherMatrix;
use crate::kernel::{Layout, vector};
use crate::scalar::{Field, Scalar, power_of_two_near};

type AddProduct<T> = dyn Fn(f64, &[T], &mut [T]) + Send + Sync;

pub(crate) struct Multiplier<T>(Box<AddProduct<T>>);

impl<T: Scalar> Multiplier<T> {
    /// `W` must fit into `T`.
    pub fn new<W: Scalar>(matrix: Divided<W>) -> Self {
        Self::of(matrix.local.into_rows().into(), 1.0, matrix.border)
    }

    /// Keeps the local block in single precision, scaled to entries near 1.
    pub fn in_single_precision(matrix: Divided<T>) -> Self {
        let rows = matrix.local.as_csr();
        let unit = power_of_two_near(vector::largest(rows.values()));
        let single = rows.map(|value| value.scaled(1.0 / unit).cast::<T::Single>());
        Self::of(single.into(), unit, matrix.border)
    }

    fn of<V: Field, W: Scalar>(
        local: EitherMatrix<V>,
        unit: f64,
        border: Option<Arc<Border<W>>>,
    ) -> Self {
        Self(Box::new(move |factor, x, y| {
            let mut local = |y: &mut [T]| local.add_product(factor * unit, x, y);
            let Some(border) = if_divided(&border) else {
                return local(y);
            };
            let layouts = [x.len(), y.len()].map(Layout::natural);
            border.add_product::<T, T>((x, &layouts[0]), (y, &layouts[1]), factor, &mut local);
        }))
    }

    /// y ← y + `factor`·Ax. On one machine, the two may be batches.
    pub fn add_product(&self, factor: f64, x: &[T], y: &mut [T]) {
        self.0(factor, x, y)
    }
}
