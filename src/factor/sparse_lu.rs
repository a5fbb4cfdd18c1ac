//! faer's sparse LU, on one thread and without allocation in the solves.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::LuError;
use faer::sparse::linalg::cholesky::{SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::linalg::lu::{LuRef, NumericLu, SymbolicLu, factorize_symbolic_lu};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::traits::ComplexField;
use faer::{Conj, MatMut, Par, Side};
use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::kernel::CsrMatrix;
use crate::scalar::Scalar;

/// The factors of a real or a complex matrix. Vectors pass as their real numbers, which keeps
/// faer's types out of the generic code and has it compiled once.
pub(super) trait SparseLu: Send + Sync {
    fn scratch(&self) -> MemBuffer;
    fn solve_in_place(&self, x: &mut [f64], scratch: &mut MemBuffer);
}

/// `None` if the pattern leaves some column without a pivot. A matrix that is singular by its values
/// does get factors, which give NaN or garbage.
pub(super) fn factor<T: Scalar>(a: &CsrMatrix<T>) -> Result<Option<Box<dyn SparseLu>>> {
    let by_columns = a.transpose();
    let rows: Vec<usize> = by_columns
        .columns()
        .iter()
        .map(|&row| row as usize)
        .collect();
    let pattern =
        SymbolicSparseColMatRef::new_checked(a.rows(), a.rows(), by_columns.offsets(), None, &rows);
    factor_parts(
        pattern,
        bytemuck::cast_slice(by_columns.values()),
        T::IS_COMPLEX,
    )
}

fn factor_parts(
    pattern: SymbolicSparseColMatRef<usize>,
    values: &[f64],
    complex: bool,
) -> Result<Option<Box<dyn SparseLu>>> {
    let outcome = if complex {
        Factored::<Complex64>::boxed(pattern, bytemuck::cast_slice(values))
    } else {
        Factored::<f64>::boxed(pattern, values)
    };
    match outcome {
        Ok(lu) => Ok(Some(lu)),
        Err(LuError::SymbolicSingular { .. }) => Ok(None),
        Err(LuError::Generic(_)) => Err(Error::TooLarge(format!(
            "there is not enough memory to factor a matrix of {} unknowns",
            pattern.nrows()
        ))),
    }
}

struct Factored<T> {
    symbolic: SymbolicLu<usize>,
    numeric: NumericLu<usize, T>,
}

impl<T: ComplexField + bytemuck::Pod> Factored<T> {
    fn boxed(
        pattern: SymbolicSparseColMatRef<usize>,
        values: &[T],
    ) -> Result<Box<dyn SparseLu>, LuError> {
        let symbolic = factorize_symbolic_lu(pattern, Default::default())?;
        let needed = symbolic.factorize_numeric_lu_scratch::<T>(Par::Seq, Default::default());
        let mut scratch =
            MemBuffer::try_new(needed).map_err(|_| faer::sparse::FaerError::OutOfMemory)?;
        let (mut numeric, a) = (NumericLu::new(), SparseColMatRef::new(pattern, values));
        symbolic.factorize_numeric_lu(
            &mut numeric,
            a,
            Par::Seq,
            MemStack::new(&mut scratch),
            Default::default(),
        )?;
        Ok(Box::new(Self { symbolic, numeric }))
    }
}

impl<T: ComplexField + bytemuck::Pod> SparseLu for Factored<T> {
    fn scratch(&self) -> MemBuffer {
        MemBuffer::new(self.symbolic.solve_in_place_scratch::<T>(1, Par::Seq))
    }

    fn solve_in_place(&self, x: &mut [f64], scratch: &mut MemBuffer) {
        let x: &mut [T] = bytemuck::cast_slice_mut(x);
        let x = MatMut::from_column_major_slice_mut(x, self.symbolic.nrows(), 1);
        LuRef::new_unchecked(&self.symbolic, &self.numeric).solve_in_place_with_conj(
            Conj::No,
            x,
            Par::Seq,
            MemStack::new(scratch),
        );
    }
}

/// About how much memory factoring takes, from the fill of a Cholesky factor on the same pattern.
pub(crate) fn estimated_bytes<T: Scalar>(a: &CsrMatrix<T>) -> usize {
    /// L and U, each with the greater fill of a column order that allows for any pivoting.
    const LU_OVER_CHOLESKY: usize = 5;
    let transpose = a.transpose();
    let (mut offsets, mut columns, mut row) = (vec![0], Vec::new(), Vec::new());
    for i in 0..a.rows() {
        row.clear();
        let both = a.row_columns(i).iter().chain(transpose.row_columns(i));
        row.extend(both.map(|&j| j as usize).filter(|&j| j <= i));
        row.sort_unstable();
        row.dedup();
        columns.extend_from_slice(&row);
        offsets.push(columns.len());
    }
    cholesky_entries(&offsets, &columns).saturating_mul(LU_OVER_CHOLESKY * size_of::<T>())
}

fn cholesky_entries(offsets: &[usize], rows: &[usize]) -> usize {
    let n = offsets.len() - 1;
    let upper = SymbolicSparseColMatRef::new_checked(n, n, offsets, None, rows);
    factorize_symbolic_cholesky(
        upper,
        Side::Upper,
        SymmetricOrdering::Amd,
        Default::default(),
    )
    .map_or(usize::MAX, |symbolic| symbolic.len_val())
}
