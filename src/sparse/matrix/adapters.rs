//! Conversions from the matrix types of sprs and nalgebra-sparse.

use std::ops::Deref;

use sprs::{CsMatBase, SpIndex, TriMatI};

use super::indices::Indices;
use super::{Csr, Matrix};
use crate::error::{Error, Result};
use crate::kernel::CsrIndex;
use crate::scalar::{Scalar, precompiled};

/// A sparse matrix of any library: sprs's CSR, CSC and triplets, nalgebra-sparse's CSR, CSC and
/// COO (feature `nalgebra`), and [`Matrix`] itself.
///
/// ```
/// use krylov_mg::ToMatrix;
///
/// let mut triplets = sprs::TriMat::new((2, 2));
/// triplets.add_triplet(0, 0, 1.5);
/// triplets.add_triplet(0, 0, 0.5);
/// triplets.add_triplet(1, 1, 3.0);
/// assert_eq!(triplets.to_matrix()?.nonzeros(), 2);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub trait ToMatrix {
    /// The type of the entries.
    type Scalar: Scalar;

    /// Checks and packs the matrix.
    fn to_matrix(&self) -> Result<Matrix<Self::Scalar>>;
}

impl<T: Scalar> ToMatrix for Matrix<T> {
    type Scalar = T;

    fn to_matrix(&self) -> Result<Matrix<T>> {
        Ok(self.clone())
    }
}

impl<M: ToMatrix + ?Sized> ToMatrix for &M {
    type Scalar = M::Scalar;

    fn to_matrix(&self) -> Result<Matrix<M::Scalar>> {
        (**self).to_matrix()
    }
}

impl<T, J, I, Offsets, Columns, Values> ToMatrix for CsMatBase<T, J, Offsets, Columns, Values, I>
where
    T: Scalar,
    J: SpIndex + CsrIndex,
    I: SpIndex + CsrIndex,
    Offsets: Deref<Target = [I]>,
    Columns: Deref<Target = [J]>,
    Values: Deref<Target = [T]>,
{
    type Scalar = T;

    fn to_matrix(&self) -> Result<Matrix<T>> {
        let (rows, cols) = self.shape();
        if self.is_csc() {
            if rows.max(cols) > J::max_value().index() {
                return Err(Error::TooLarge(format!(
                    "a CSC matrix of {rows} × {cols} needs a wider index type to be turned into rows"
                )));
            }
            return self.to_other_storage().to_matrix();
        }
        let offsets = self.indptr().into_raw_storage();
        let indices = [Indices::new(offsets), Indices::new(self.indices())];
        Matrix::from_arrays((rows, cols), indices, self.data(), 0)
    }
}

/// As [`ToMatrix`], but without a copy where the matrix stays in compressed rows.
impl<T: Scalar> TryFrom<Csr<T>> for Matrix<T> {
    type Error = Error;

    fn try_from(csr: Csr<T>) -> Result<Self> {
        precompiled!(|csr: Csr<T>| -> Result<Matrix<T>> { Matrix::from_owned(csr) })(csr)
    }
}

impl<T: Scalar, J: SpIndex + CsrIndex> ToMatrix for TriMatI<T, J> {
    type Scalar = T;

    fn to_matrix(&self) -> Result<Matrix<T>> {
        self.to_csr::<usize>().to_matrix()
    }
}

#[cfg(feature = "nalgebra")]
mod nalgebra {
    use nalgebra_sparse::{CooMatrix, CscMatrix, CsrMatrix};
    use sprs::{CsMatView, TriMat};

    use super::{Error, Matrix, Result, Scalar, ToMatrix};

    impl<T: Scalar> ToMatrix for CsrMatrix<T> {
        type Scalar = T;

        fn to_matrix(&self) -> Result<Matrix<T>> {
            let (offsets, columns, values) = self.csr_data();
            Matrix::from_csr((self.nrows(), self.ncols()), offsets, columns, values)
        }
    }

    impl<T: Scalar> ToMatrix for CscMatrix<T> {
        type Scalar = T;

        fn to_matrix(&self) -> Result<Matrix<T>> {
            let (offsets, rows, values) = self.csc_data();
            CsMatView::try_new_csc((self.nrows(), self.ncols()), offsets, rows, values)
                .map_err(|(.., why)| Error::Invalid(format!("the CSC matrix is malformed: {why}")))?
                .to_matrix()
        }
    }

    impl<T: Scalar> ToMatrix for CooMatrix<T> {
        type Scalar = T;

        fn to_matrix(&self) -> Result<Matrix<T>> {
            let shape = (self.nrows(), self.ncols());
            let (rows, columns) = (self.row_indices().to_vec(), self.col_indices().to_vec());
            TriMat::from_triplets(shape, rows, columns, self.values().to_vec()).to_matrix()
        }
    }
}
