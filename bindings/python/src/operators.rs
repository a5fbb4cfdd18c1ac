//! The operators and preconditioners that Python passes to a solver.

use krylov_mg::{
    Complex64, Error, Identity, LinearOperator, Preconditioner, Result, Scalar, operator_fn,
    preconditioner_fn,
};
use krylov_mg_common::{AnyMatrix, AnyMultigrid, needs_complex_vectors};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::objects::{Matrix, Multigrid};

/// A scalar type of both the library and NumPy.
pub trait Number: Scalar + Element {
    fn matrix(a: &AnyMatrix) -> Result<krylov_mg::Matrix<Self>>;
    fn cycle(multigrid: &AnyMultigrid) -> Box<dyn Preconditioner<Self> + '_>;
}

impl Number for f64 {
    fn matrix(a: &AnyMatrix) -> Result<krylov_mg::Matrix<Self>> {
        a.as_real()
            .cloned()
            .ok_or_else(|| needs_complex_vectors("matrix"))
    }

    fn cycle(multigrid: &AnyMultigrid) -> Box<dyn Preconditioner<Self> + '_> {
        Box::new(multigrid)
    }
}

impl Number for Complex64 {
    fn matrix(a: &AnyMatrix) -> Result<krylov_mg::Matrix<Self>> {
        Ok(a.to_complex())
    }

    fn cycle(multigrid: &AnyMultigrid) -> Box<dyn Preconditioner<Self> + '_> {
        Box::new(multigrid)
    }
}

#[derive(FromPyObject)]
pub enum Operator {
    Matrix(Py<Matrix>),
    /// The unknowns, and the function.
    Function(usize, Py<PyAny>),
}

impl Operator {
    pub fn typed<T: Number>(&self) -> Result<Box<dyn LinearOperator<T> + '_>> {
        Ok(match self {
            Self::Matrix(matrix) => Box::new(T::matrix(&matrix.get().inner)?),
            Self::Function(unknowns, function) => {
                Box::new(operator_fn(*unknowns, |x, y| call(function, x, y)))
            }
        })
    }
}

#[derive(FromPyObject)]
pub enum Inverse {
    Multigrid(Py<Multigrid>),
    Function(Py<PyAny>),
}

pub fn preconditioner<T: Number>(inverse: Option<&Inverse>) -> Box<dyn Preconditioner<T> + '_> {
    match inverse {
        None => Box::new(Identity),
        Some(Inverse::Multigrid(multigrid)) => T::cycle(&multigrid.get().0),
        Some(Inverse::Function(function)) => {
            Box::new(preconditioner_fn(|r, z| call(function, r, z)))
        }
    }
}

/// The function gets a copy of `input`, because it may keep or change its argument.
fn call<T: Number>(function: &Py<PyAny>, input: &[T], output: &mut [T]) -> Result<()> {
    Python::attach(|py| {
        let image = function
            .bind(py)
            .call1((PyArray1::from_slice(py, input),))?;
        let image: PyReadonlyArray1<T> = image.extract()?;
        let image = image.as_slice()?;
        if image.len() != output.len() {
            return Err(PyValueError::new_err("the image has the wrong length"));
        }
        output.copy_from_slice(image);
        Ok(())
    })
    .map_err(Error::custom)
}
