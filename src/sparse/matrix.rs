//! The matrix type that everything else works with.

use std::fmt;
use std::sync::{Arc, OnceLock};

use num_complex::Complex64;

use super::{Symmetry, check};
use crate::error::{Error, Result};
use crate::kernel::vector::{self, Form, Product};
use crate::kernel::{Buffer, CsrIndex, Diagonals, Lines, RowSizes, Rows, Source, Square};
use crate::scalar::Scalar;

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
    /// The matrix by rows, once something has needed that of another storage.
    unpacked: OnceLock<Rows<T>>,
    adjoint: OnceLock<Matrix<T>>,
    diagonal: OnceLock<Buffer<T>>,
    sizes: OnceLock<RowSizes>,
    symmetry: OnceLock<Symmetry>,
}

pub(crate) enum Storage<T: Scalar> {
    Rows(Rows<T>),
    Diagonals(Diagonals<T>),
    Lines { lines: Arc<Lines>, transposed: bool },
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
        (rows, cols): (usize, usize),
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
        Self::from_source(Source {
            rows,
            cols,
            offsets,
            columns,
            values,
            base,
            is_block: false,
        })
    }

    pub(crate) fn from_source<I: CsrIndex, J: CsrIndex>(source: Source<T, I, J>) -> Result<Self> {
        check::structure(&source)?;
        if let Some(lines) = Lines::pack(source) {
            return Ok(Self::new(Storage::Lines {
                lines: Arc::new(lines),
                transposed: false,
            }));
        }
        let (storage, sizes) = if let Some((diagonals, sizes)) = Diagonals::pack(source) {
            (Storage::Diagonals(diagonals), sizes)
        } else if let Some((rows, sizes)) = Rows::copy_sorted(source) {
            (Storage::Rows(rows), sizes)
        } else {
            return Self::new(Storage::Rows(check::sort_and_sum(source)?)).finite();
        };
        let matrix = Self::new(storage);
        matrix.0.sizes.get_or_init(|| sizes);
        matrix.finite()
    }

    /// A matrix that this crate has computed, which may have overflowed.
    pub(crate) fn from_product(storage: Storage<T>) -> Result<Self> {
        let mut storage = match storage {
            Storage::Rows(rows) => match Diagonals::pack(rows.source()) {
                Some((diagonals, _)) => Storage::Diagonals(diagonals),
                None => Storage::Rows(rows),
            },
            packed => packed,
        };
        if let Storage::Diagonals(diagonals) = &mut storage {
            diagonals.drop_rounding();
        }
        Self::new(storage).finite()
    }

    /// A rank's diagonal block, if it is a stencil, straight from the caller's checked rows.
    #[cfg(feature = "mpi")]
    pub(crate) fn stencil_block<I: CsrIndex, J: CsrIndex>(source: Source<T, I, J>) -> Option<Self> {
        let (diagonals, sizes) = Diagonals::pack(Source {
            is_block: true,
            ..source
        })?;
        let matrix = Self::new(Storage::Diagonals(diagonals));
        matrix.0.sizes.get_or_init(|| sizes);
        Some(matrix)
    }

    /// Finite rows that this crate has put together, in the storage that suits them.
    #[cfg(feature = "mpi")]
    pub(crate) fn from_rows(rows: Rows<T>) -> Self {
        let lines = Lines::pack(rows.source()).map(|lines| Storage::Lines {
            lines: Arc::new(lines),
            transposed: false,
        });
        let packed = lines.or_else(|| Some(Storage::Diagonals(Diagonals::pack(rows.source())?.0)));
        Self::new(packed.unwrap_or(Storage::Rows(rows)))
    }

    pub(crate) fn new(storage: Storage<T>) -> Self {
        let (unpacked, adjoint, diagonal, sizes, symmetry) = Default::default();
        Self(Arc::new(Shared {
            storage,
            unpacked,
            adjoint,
            diagonal,
            sizes,
            symmetry,
        }))
    }

    fn finite(self) -> Result<Self> {
        if self.row_size_range().most().is_finite() {
            Ok(self)
        } else {
            Err(check::non_finite(self.by_rows()))
        }
    }

    /// The numbers of rows and of columns.
    pub fn shape(&self) -> (usize, usize) {
        match self.storage() {
            Storage::Rows(rows) => (rows.rows(), rows.cols()),
            Storage::Diagonals(diagonals) => (diagonals.rows(), diagonals.rows()),
            Storage::Lines {
                lines,
                transposed: false,
            } => lines.shape(),
            Storage::Lines {
                lines,
                transposed: true,
            } => (lines.shape().1, lines.shape().0),
        }
    }

    /// The number of entries that are not zero.
    pub fn nonzeros(&self) -> usize {
        match self.storage() {
            Storage::Rows(rows) => rows
                .values()
                .iter()
                .filter(|value| !value.is_zero())
                .count(),
            Storage::Diagonals(diagonals) => diagonals.entries(),
            Storage::Lines { lines, .. } => lines.entries(),
        }
    }

    /// The symmetry of the entries, up to rounding.
    pub fn symmetry(&self) -> Symmetry {
        *cached(&self.0.symmetry, || Symmetry::of(self))
    }

    /// The entries as an sprs matrix. Stored zeros may have been dropped.
    pub fn to_csr(&self) -> Csr<T> {
        let rows = self.by_rows();
        let (offsets, columns) = (rows.offsets().to_vec(), rows.columns().to_vec());
        Csr::new(self.shape(), offsets, columns, rows.values().to_vec())
    }

    /// The same matrix with complex entries, as a complex right-hand side needs it.
    pub fn to_complex(&self) -> Matrix<Complex64> {
        self.map(T::to_complex)
    }

    /// Aᴴ.
    pub fn adjoint(&self) -> Self {
        self.flipped(true)
    }

    /// Aᴴ, made once.
    pub(crate) fn kept_adjoint(&self) -> &Self {
        cached(&self.0.adjoint, || self.adjoint())
    }

    pub(crate) fn transpose(&self) -> Self {
        self.flipped(false)
    }

    fn flipped(&self, conjugate: bool) -> Self {
        let entry = |value: T| if conjugate { value.conj() } else { value };
        Self::new(match self.storage() {
            Storage::Rows(rows) if conjugate && T::IS_COMPLEX => {
                Storage::Rows(rows.map(entry).transpose())
            }
            Storage::Rows(rows) => Storage::Rows(rows.transpose()),
            Storage::Diagonals(diagonals) => Storage::Diagonals(diagonals.map(entry).transposed()),
            Storage::Lines { lines, transposed } => Storage::Lines {
                lines: lines.clone(),
                transposed: !transposed,
            },
        })
    }

    /// The same numbers in another type.
    pub(crate) fn map<U: Scalar>(&self, convert: impl Fn(T) -> U) -> Matrix<U> {
        if let Some(same) = (self as &dyn std::any::Any).downcast_ref::<Matrix<U>>() {
            return same.clone();
        }
        Matrix::new(match self.storage() {
            Storage::Rows(rows) => Storage::Rows(rows.map(convert)),
            Storage::Diagonals(diagonals) => Storage::Diagonals(diagonals.map(convert)),
            Storage::Lines { lines, transposed } => Storage::Lines {
                lines: lines.clone(),
                transposed: *transposed,
            },
        })
    }

    pub(crate) fn storage(&self) -> &Storage<T> {
        &self.0.storage
    }

    pub(crate) fn by_rows(&self) -> &Rows<T> {
        let unpacked = &self.0.unpacked;
        match self.storage() {
            Storage::Rows(rows) => rows,
            Storage::Diagonals(diagonals) => cached(unpacked, || diagonals.to_rows()),
            Storage::Lines {
                lines,
                transposed: false,
            } => cached(unpacked, || lines.to_rows()),
            Storage::Lines {
                lines,
                transposed: true,
            } => cached(unpacked, || lines.to_rows().transpose()),
        }
    }

    pub(crate) fn as_square(&self) -> Square<'_, T> {
        match self.storage() {
            Storage::Diagonals(diagonals) => Square::Diagonals(diagonals),
            _ => Square::Rows(self.by_rows()),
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
        let is_real = |values: &[T]| values.iter().all(|value| value.to_complex().im == 0.0);
        !T::IS_COMPLEX
            || match self.storage() {
                Storage::Rows(rows) => is_real(rows.values()),
                Storage::Diagonals(diagonals) => diagonals.stored().all(is_real),
                Storage::Lines { .. } => true,
            }
    }

    /// Calls `visit(column, value)` for the entries of a row.
    #[inline]
    pub(crate) fn visit_row(&self, row: usize, mut visit: impl FnMut(usize, T)) {
        match self.as_square() {
            Square::Diagonals(a) => a.row(row).for_each(|(column, value)| visit(column, value)),
            Square::Rows(a) => a.row(row).for_each(|(column, value)| visit(column, value)),
        }
    }

    pub(crate) fn main_diagonal(&self) -> &[T] {
        match self.as_square() {
            Square::Diagonals(a) => a.main_diagonal(),
            Square::Rows(a) => &cached(&self.0.diagonal, || a.main_diagonal())[..],
        }
    }

    /// The size of the largest entry of a row.
    pub(crate) fn row_size(&self, row: usize) -> f64 {
        let mut bits = 0;
        self.visit_row(row, |_, value| bits = value.size_bits().max(bits));
        f64::from_bits(bits)
    }

    pub(crate) fn row_size_range(&self) -> RowSizes {
        *cached(&self.0.sizes, || match self.as_square() {
            Square::Diagonals(a) => a.row_sizes(),
            Square::Rows(a) => a.row_sizes(),
        })
    }

    /// y ← Ax and (x, y) in one pass, for a square matrix.
    pub(crate) fn multiply_and_pair(&self, form: Form, x: &[T], y: &mut [T]) -> [Product<T>; 1] {
        let a = self.as_square();
        vector::fill_and_pair(form, x, y, |rows, y| match a {
            Square::Diagonals(a) => a.apply_leaf(rows, x, y),
            Square::Rows(a) => a.apply_leaf(rows, x, y),
        })
    }

    /// y ← Ax, for vectors of the right lengths.
    pub(crate) fn multiply(&self, x: &[T], y: &mut [T]) {
        match self.as_square() {
            Square::Diagonals(a) => a.apply(x, y),
            Square::Rows(a) => a.apply(x, y),
        }
    }
}

/// `get_or_init` without holding the lock while `make` runs. A pool thread that waits inside it takes
/// other jobs meanwhile, and one of those may ask for the same value.
fn cached<V>(cell: &OnceLock<V>, make: impl FnOnce() -> V) -> &V {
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
