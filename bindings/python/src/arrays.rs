//! NumPy arrays, borrowed as slices.

use krylov_mg::Complex64;
use krylov_mg_common::{Any, Vectors, either, map_either};
use numpy::{PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub enum Values<'py> {
    Real(PyReadonlyArray1<'py, f64>),
    Complex(PyReadonlyArray1<'py, Complex64>),
}

impl Values<'_> {
    pub fn slice(&self) -> PyResult<Any<&[f64], &[Complex64]>> {
        Ok(match self {
            Self::Real(values) => Any::Real(values.as_slice()?),
            Self::Complex(values) => Any::Complex(values.as_slice()?),
        })
    }
}

/// The offsets and the columns of a CSR matrix.
#[derive(FromPyObject)]
pub enum Pattern<'py> {
    Narrow(PyReadonlyArray1<'py, i32>, PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>),
}

/// An input and an output.
#[derive(FromPyObject)]
pub enum Pair<'py> {
    Real(PyReadonlyArray1<'py, f64>, PyReadwriteArray1<'py, f64>),
    Complex(
        PyReadonlyArray1<'py, Complex64>,
        PyReadwriteArray1<'py, Complex64>,
    ),
}

impl Pair<'_> {
    pub fn slices(&mut self) -> PyResult<Vectors<'_>> {
        let arrays = match self {
            Self::Real(input, output) => Any::Real((input, output)),
            Self::Complex(input, output) => Any::Complex((input, output)),
        };
        Ok(map_either!(arrays, |(input, output)| (
            input.as_slice()?,
            output.as_slice_mut()?
        )))
    }
}

/// A new array with these values.
pub fn copied<'py>(py: Python<'py>, values: krylov_mg_common::Values) -> Bound<'py, PyAny> {
    either!(values, |values| PyArray1::from_slice(py, values).into_any())
}
