//! The operators and preconditioners that Python passes to a solver.

use krylov_mg::{
    Complex64, Error, Identity, LinearOperator, Preconditioner, Result, Symmetry, operator_fn,
    preconditioner_fn,
};
use krylov_mg_common::{AnyOperator, Callback, either};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::objects::{Matrix, Multigrid};
use std::sync::Arc;

/// A scalar type of both the library and NumPy.
pub trait Number: krylov_mg_common::Number + Element {}

impl Number for f64 {}
impl Number for Complex64 {}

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
        Some(Inverse::Multigrid(multigrid)) => Box::new(&multigrid.get().0),
        Some(Inverse::Function(function)) => {
            Box::new(preconditioner_fn(|r, z| call(function, r, z)))
        }
    }
}

impl Operator {
    /// For a solver to keep. A function needs to be told what a matrix knows.
    pub fn owned(self, is_complex: bool, symmetry: Option<Symmetry>) -> AnyOperator {
        match self {
            Self::Matrix(matrix) => AnyOperator::Matrix(matrix.get().inner.clone()),
            Self::Function(unknowns, function) => AnyOperator::Callback(Callback {
                symmetry,
                ..Inverse::Function(function).owned(unknowns, is_complex)
            }),
        }
    }
}

impl Inverse {
    pub fn owned(self, unknowns: usize, is_complex: bool) -> Callback {
        let apply = move |vectors: krylov_mg_common::Vectors| match &self {
            Self::Multigrid(multigrid) => multigrid.get().0.apply(vectors),
            Self::Function(function) => either!(vectors, |(x, y)| call(function, x, y)),
        };
        Callback {
            unknowns,
            is_complex,
            symmetry: None,
            apply: Arc::new(apply),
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
