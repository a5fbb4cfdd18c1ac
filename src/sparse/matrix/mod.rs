//! The matrix type that everything else works with.

mod adapters;
mod algebra;
mod indices;
mod mirror;
mod packing;
mod signs;

use std::fmt;
use std::sync::{Arc, OnceLock, Weak};

use num_complex::Complex64;

pub use adapters::ToMatrix;
use indices::Indices;
pub(crate) use signs::opposes;

use super::{Fields, Symmetry};
use crate::error::{Error, Result};
use crate::kernel::vector::{Form, Product};
use crate::kernel::{
    Buffer, CsrIndex, CsrMatrix, DiaMatrix, Interpolation, RowSizes, Square, threads, vector,
};
use crate::scalar::{Scalar, for_scalar, precompiled};

/// The sprs matrix, in compressed rows, that the file readers and the finite elements return.
pub type Csr<T> = sprs::CsMatI<T, u32, usize>;

/// A sparse matrix that has been checked, and packed in the way that suits its pattern.
///
/// Matrices from sprs and nalgebra-sparse are accepted wherever this type is, and are converted on
/// each call; convert them once with [`ToMatrix`](crate::ToMatrix) to save that work. A clone
/// shares its entries. There may be up to 2³¹ − 1 rows and columns.
///
/// ```
/// use krylov_mg::{LinearOperator, Matrix};
///
/// // [2 1]
/// // [0 3]
/// let a = Matrix::from_csr((2, 2), &[0, 2, 3], &[0, 1, 1], &[2.0, 1.0, 3.0])?;
/// let mut y = [0.0; 2];
/// a.apply(&[1.0, 1.0], &mut y)?;
/// assert_eq!(y, [3.0, 3.0]);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone)]
pub struct Matrix<T: Scalar>(Arc<Shared<T>>);

struct Shared<T: Scalar> {
    storage: Storage<T>,
    cache: Cache<T>,
}

/// What has been computed of a matrix. Each part is made when it is first needed.
#[derive(Default)]
pub(super) struct Cache<T: Scalar> {
    /// The matrix by rows, if it is stored in another way.
    unpacked: OnceLock<CsrMatrix<T>>,
    adjoint: OnceLock<Matrix<T>>,
    diagonal: OnceLock<Buffer<T>>,
    size_range: OnceLock<RowSizes>,
    row_sizes: OnceLock<Buffer<f64>>,
    symmetry: OnceLock<Symmetry>,
    pub fields: OnceLock<Arc<Fields>>,
}

pub(crate) enum Storage<T: Scalar> {
    Csr(CsrMatrix<T>),
    Dia(DiaMatrix<T>),
    /// A prolongation that follows a rule.
    Prolongation(Arc<Interpolation>),
    /// The transpose of such a prolongation.
    Restriction(Arc<Interpolation>),
}

impl<T: Scalar> Matrix<T> {
    /// Checks and copies CSR arrays whose indices count from 0. Row i has the entries from
    /// `offsets[i]` up to `offsets[i + 1]`. Its columns may be in any order, and repeated ones are
    /// summed.
    ///
    /// # Errors
    /// Arrays of the wrong length, offsets that fall, a column out of range, a NaN or an infinity.
    pub fn from_csr<I: CsrIndex, J: CsrIndex>(
        shape: (usize, usize),
        offsets: &[I],
        columns: &[J],
        values: &[T],
    ) -> Result<Self> {
        Self::from_csr_with_base(shape, offsets, columns, values, 0)
    }

    /// As [`from_csr`](Self::from_csr), for offsets and columns that count from `base`: 1 for
    /// Fortran's arrays.
    pub fn from_csr_with_base<I: CsrIndex, J: CsrIndex>(
        shape: (usize, usize),
        offsets: &[I],
        columns: &[J],
        values: &[T],
        base: usize,
    ) -> Result<Self> {
        if let Some(first) = offsets.first().filter(|first| first.widen() != base) {
            return Err(Error::Invalid(format!(
                "the first row offset is {first}, but indices count from {base}"
            )));
        }
        let indices = [Indices::new(offsets), Indices::new(columns)];
        Self::from_arrays(shape, indices, values, base)
    }

    pub(crate) fn new(storage: Storage<T>) -> Self {
        let cache = Cache::default();
        Self(Arc::new(Shared { storage, cache }))
    }

    pub(super) fn cache(&self) -> &Cache<T> {
        &self.0.cache
    }

    /// A pointer that only this matrix and its clones share. It does not keep the entries alive.
    pub(crate) fn identity(&self) -> Weak<dyn Send + Sync> {
        Arc::<Shared<T>>::downgrade(&self.0) as _
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        match self.storage() {
            Storage::Csr(rows) => (rows.rows(), rows.cols()),
            Storage::Dia(diagonals) => (diagonals.rows(), diagonals.rows()),
            Storage::Prolongation(rule) => rule.shape(),
            Storage::Restriction(rule) => (rule.shape().1, rule.shape().0),
        }
    }

    /// The number of entries that are not zero.
    pub fn nonzeros(&self) -> usize {
        precompiled!(|this: &Matrix<T>| -> usize {
            match this.storage() {
                Storage::Csr(rows) => rows.values().iter().filter(|v| !v.is_zero()).count(),
                Storage::Dia(diagonals) => diagonals.entries(),
                Storage::Prolongation(rule) | Storage::Restriction(rule) => rule.entries(),
            }
        })(self)
    }

    /// The number of entries that a product goes through, zeros included. It needs no pass over them.
    pub(crate) fn stored_entries(&self) -> usize {
        match self.storage() {
            Storage::Csr(rows) => rows.entries(),
            Storage::Dia(diagonals) => diagonals.stored().map(<[T]>::len).sum(),
            Storage::Prolongation(rule) | Storage::Restriction(rule) => rule.entries(),
        }
    }

    /// The entries as an sprs matrix. Stored zeros may have been dropped.
    pub fn to_csr(&self) -> Csr<T> {
        precompiled!(|this: &Matrix<T>| -> Csr<T> {
            let rows = this.as_csr();
            let (offsets, columns) = (rows.offsets().to_vec(), rows.columns().to_vec());
            let values = rows.values().to_vec();
            Csr::new(this.shape(), offsets, columns, values)
        })(self)
    }

    /// The same matrix with complex entries, as a complex right-hand side needs it.
    pub fn to_complex(&self) -> Matrix<Complex64> {
        self.cast()
    }

    /// Aᴴ.
    pub fn adjoint(&self) -> Self {
        precompiled!(|this: &Matrix<T>| -> Matrix<T> { this.flipped(true) })(self)
    }

    /// Aᴴ, made once.
    pub(crate) fn kept_adjoint(&self) -> &Self {
        cached(&self.cache().adjoint, || self.adjoint())
    }

    pub(crate) fn transpose(&self) -> Self {
        self.flipped(false)
    }

    fn flipped(&self, conjugate: bool) -> Self {
        let entry = |value: T| if conjugate { value.conj() } else { value };
        Self::new(match self.storage() {
            Storage::Csr(rows) if conjugate && T::IS_COMPLEX => {
                Storage::Csr(rows.map(entry).transpose())
            }
            Storage::Csr(rows) => Storage::Csr(rows.transpose()),
            Storage::Dia(diagonals) => Storage::Dia(diagonals.map(entry).transposed()),
            Storage::Prolongation(rule) => Storage::Restriction(rule.clone()),
            Storage::Restriction(rule) => Storage::Prolongation(rule.clone()),
        })
    }

    /// The nearest numbers in the type `U`. If that is `T`, the entries are shared.
    pub(crate) fn cast<U: Scalar>(&self) -> Matrix<U> {
        static TO_REAL: fn(&Matrix<Complex64>) -> Matrix<f64> = Matrix::converted;
        static TO_COMPLEX: fn(&Matrix<f64>) -> Matrix<Complex64> = Matrix::converted;
        match (self as &dyn std::any::Any).downcast_ref::<Matrix<U>>() {
            Some(same) => same.clone(),
            None => for_scalar::<U, fn(&Self) -> Matrix<U>>(&TO_REAL, &TO_COMPLEX)(self),
        }
    }

    fn converted<U: Scalar>(&self) -> Matrix<U> {
        Matrix::new(match self.storage() {
            Storage::Csr(rows) => Storage::Csr(rows.map(T::cast)),
            Storage::Dia(diagonals) => Storage::Dia(diagonals.map(T::cast)),
            Storage::Prolongation(rule) => Storage::Prolongation(rule.clone()),
            Storage::Restriction(rule) => Storage::Restriction(rule.clone()),
        })
    }

    pub(crate) fn storage(&self) -> &Storage<T> {
        &self.0.storage
    }

    pub(crate) fn as_csr(&self) -> &CsrMatrix<T> {
        let unpacked = &self.cache().unpacked;
        match self.storage() {
            Storage::Csr(rows) => rows,
            Storage::Dia(diagonals) => cached(unpacked, || diagonals.to_csr()),
            Storage::Prolongation(rule) => cached(unpacked, || rule.to_csr()),
            Storage::Restriction(rule) => cached(unpacked, || rule.to_csr().transpose()),
        }
    }

    /// The rows, which are copied only if they are shared.
    pub(super) fn into_rows(self) -> CsrMatrix<T> {
        match Arc::try_unwrap(self.0) {
            Ok(Shared {
                storage: Storage::Csr(rows),
                ..
            }) => rows,
            Ok(other) => Self(Arc::new(other)).as_csr().clone(),
            Err(shared) => Self(shared).as_csr().clone(),
        }
    }

    /// The rows, if that is how the matrix is stored.
    pub(crate) fn stored_csr(&self) -> Option<&CsrMatrix<T>> {
        match self.storage() {
            Storage::Csr(rows) => Some(rows),
            _ => None,
        }
    }

    pub(crate) fn as_square(&self) -> Square<'_, T> {
        match self.storage() {
            Storage::Dia(diagonals) => Square::Dia(diagonals),
            _ => Square::Csr(self.as_csr()),
        }
    }

    /// The matrix, if it is square.
    pub(crate) fn square(self) -> Result<Self> {
        match self.shape() {
            (rows, cols) if rows == cols => Ok(self),
            (rows, cols) => Err(Error::Shape(format!(
                "the matrix is {rows} × {cols}, not square"
            ))),
        }
    }

    pub(crate) fn is_real(&self) -> bool {
        precompiled!(|this: &Matrix<T>| -> bool {
            match this.storage() {
                Storage::Csr(rows) if T::IS_COMPLEX => are_real(rows.values()),
                Storage::Dia(diagonals) if T::IS_COMPLEX => diagonals.stored().all(are_real),
                _ => true,
            }
        })(self)
    }

    /// Calls `visit(column, value)` for the entries of a row.
    #[inline]
    pub(crate) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, T)) {
        match self.as_square() {
            Square::Dia(a) => a.row(row).for_each(|(column, value)| visit(column, value)),
            Square::Csr(a) => a.row(row).for_each(|(column, value)| visit(column, value)),
        }
    }

    pub(crate) fn get(&self, row: usize, column: usize) -> T {
        match self.as_square() {
            Square::Dia(a) => a.get(row, column),
            Square::Csr(a) => a.get(row, column),
        }
    }

    pub(crate) fn main_diagonal(&self) -> &[T] {
        match self.as_square() {
            Square::Dia(a) => a.main_diagonal(),
            Square::Csr(a) => &cached(&self.cache().diagonal, || a.main_diagonal())[..],
        }
    }

    /// The size of the largest entry of a row.
    pub(crate) fn row_size(&self, row: usize) -> f64 {
        let mut bits = 0;
        self.visit_row(row, |_, value| bits = value.size_bits().max(bits));
        f64::from_bits(bits)
    }

    /// The [`row_size`](Self::row_size) of each row.
    pub(crate) fn row_sizes(&self) -> &[f64] {
        &cached(&self.cache().row_sizes, || {
            let mut sizes = Buffer::to_overwrite(self.shape().0);
            threads::for_leaves(sizes.len(), &mut sizes[..], |rows, sizes| {
                for (row, size) in rows.zip(sizes) {
                    *size = self.row_size(row);
                }
            });
            sizes
        })[..]
    }

    pub(crate) fn row_size_range(&self) -> RowSizes {
        *cached(&self.cache().size_range, || match self.as_square() {
            Square::Dia(a) => a.row_sizes(),
            Square::Csr(a) => a.row_sizes(),
        })
    }

    /// y ← Ax and (x, y) in one pass, for a square matrix.
    pub(crate) fn multiply_and_pair(&self, form: Form, x: &[T], y: &mut [T]) -> [Product<T>; 1] {
        let a = self.as_square();
        vector::fill_and_pair(form, x, y, |rows, y| match a {
            Square::Dia(a) => a.apply_leaf(rows, x, y),
            Square::Csr(a) => a.apply_leaf(rows, x, y),
        })
    }

    /// y ← Ax, for vectors of the right lengths.
    pub(crate) fn multiply(&self, x: &[T], y: &mut [T]) {
        match self.as_square() {
            Square::Dia(a) => a.apply(x, y),
            Square::Csr(a) => a.apply(x, y),
        }
    }
}

pub(super) fn are_real<T: Scalar>(values: &[T]) -> bool {
    values.iter().all(|value| value.to_complex().im == 0.0)
}

/// `get_or_init` without holding the lock while `make` runs. A pool thread that waits in `make` takes other jobs
/// meanwhile, and one of those may ask for the same value. A forked child would wait for the lock for ever.
pub(crate) fn cached<V>(cell: &OnceLock<V>, make: impl FnOnce() -> V) -> &V {
    cell.get().unwrap_or_else(|| {
        let value = make();
        cell.get_or_init(|| value)
    })
}

impl<T: Scalar> fmt::Debug for Matrix<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matrix")
            .field("shape", &self.shape())
            .finish_non_exhaustive()
    }
}
