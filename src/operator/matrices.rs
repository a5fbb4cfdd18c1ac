//! Sparse matrices as operators.

use std::ops::Deref;

use sprs::{CsMatBase, SpIndex, TriMatI};

use super::{LinearOperator, check_lengths};
use crate::error::Result;
use crate::kernel::{CsrIndex, threads};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, Renumbered, Symmetry, ToMatrix};

/// `apply` and `apply_adjoint` work for a rectangular matrix too.
impl<T: Scalar> LinearOperator<T> for Matrix<T> {
    fn unknowns(&self) -> usize {
        self.shape().1
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        precompiled!(|a: &Matrix<T>, x: &[T], y: &mut [T]| -> Result<()> {
            check_lengths("the matrix", a.shape(), x, y)?;
            a.multiply(x, y);
            Ok(())
        })(self, x, y)
    }

    fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.kept_adjoint().apply(x, y)
    }

    fn diagonal(&self) -> Option<Vec<T>> {
        Some(precompiled!(|a: &Matrix<T>| -> Vec<T> {
            a.main_diagonal().to_vec()
        })(self))
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(self.symmetry())
    }

    fn matrix(&self) -> Result<Option<Matrix<T>>> {
        Ok(Some(self.clone()))
    }
}

/// The methods for a matrix of another library. A solver converts it once, through `matrix`.
macro_rules! by_conversion {
    ($columns:ident) => {
        fn unknowns(&self) -> usize {
            self.$columns()
        }

        fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
            self.to_matrix()?.apply(x, y)
        }

        fn apply_adjoint(&self, x: &[T], y: &mut [T]) -> Result<()> {
            self.to_matrix()?.apply_adjoint(x, y)
        }

        fn matrix(&self) -> Result<Option<Matrix<T>>> {
            self.to_matrix().map(Some)
        }
    };
}

impl<T, J, I, Offsets, Columns, Values> LinearOperator<T>
    for CsMatBase<T, J, Offsets, Columns, Values, I>
where
    T: Scalar,
    J: SpIndex + CsrIndex,
    I: SpIndex + CsrIndex,
    Offsets: Deref<Target = [I]>,
    Columns: Deref<Target = [J]>,
    Values: Deref<Target = [T]>,
{
    by_conversion!(cols);
}

impl<T: Scalar, J: SpIndex + CsrIndex> LinearOperator<T> for TriMatI<T, J> {
    by_conversion!(cols);
}

#[cfg(feature = "nalgebra")]
impl<T: Scalar> LinearOperator<T> for nalgebra_sparse::CsrMatrix<T> {
    by_conversion!(ncols);
}

#[cfg(feature = "nalgebra")]
impl<T: Scalar> LinearOperator<T> for nalgebra_sparse::CscMatrix<T> {
    by_conversion!(ncols);
}

#[cfg(feature = "nalgebra")]
impl<T: Scalar> LinearOperator<T> for nalgebra_sparse::CooMatrix<T> {
    by_conversion!(ncols);
}

impl<T: Scalar> LinearOperator<T> for Renumbered<T> {
    fn unknowns(&self) -> usize {
        self.layout().len()
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        check_lengths("the matrix", (self.unknowns(), self.unknowns()), x, y)?;
        threads::for_leaves(y.len(), y, |places, y| {
            self.permuted.apply_leaf(places, x, y)
        });
        Ok(())
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(self.original.symmetry())
    }
}
