//! Values that are real or complex.

use krylov_mg::{Complex64, Error, Matrix, Result, Scalar};

use crate::Communicator;

/// The real or the complex form of something.
#[derive(Clone, Debug)]
pub enum Any<R, C> {
    /// Over `f64`.
    Real(R),
    /// Over `Complex64`.
    Complex(C),
}

/// Evaluates `$body` for whichever form an [`Any`] has.
#[macro_export]
macro_rules! either {
    ($any:expr, |$inner:pat_param| $body:expr) => {
        match $any {
            $crate::Any::Real($inner) => $body,
            $crate::Any::Complex($inner) => $body,
        }
    };
}

/// As [`either`], and wraps the value in an [`Any`] of the same form.
#[macro_export]
macro_rules! map_either {
    ($any:expr, |$inner:pat_param| $body:expr) => {
        match $any {
            $crate::Any::Real($inner) => $crate::Any::Real($body),
            $crate::Any::Complex($inner) => $crate::Any::Complex($body),
        }
    };
}

impl<R, C> Any<R, C> {
    /// Whether it has the complex form.
    pub fn is_complex(&self) -> bool {
        matches!(self, Self::Complex(_))
    }

    /// The real form, if it has that.
    pub fn as_real(&self) -> Option<&R> {
        match self {
            Self::Real(real) => Some(real),
            Self::Complex(_) => None,
        }
    }
}

/// An input vector and an output vector.
pub type Vectors<'a> = Any<(&'a [f64], &'a mut [f64]), (&'a [Complex64], &'a mut [Complex64])>;

/// A matrix of either scalar type.
pub type AnyMatrix = Any<Matrix<f64>, Matrix<Complex64>>;

impl AnyMatrix {
    /// The matrix with complex entries. One that has them already is shared.
    pub fn to_complex(&self) -> Matrix<Complex64> {
        either!(self, |matrix| matrix.to_complex())
    }
}

impl Communicator {
    /// The matrix, made complex if that of any rank is.
    pub(crate) fn common(&self, a: &AnyMatrix) -> AnyMatrix {
        if self.any(a.is_complex()) {
            Any::Complex(a.to_complex())
        } else {
            a.clone()
        }
    }

    /// This rank's vectors, if all ranks have some, and of one type.
    pub fn agree_on<'a>(&self, vectors: Result<Vectors<'a>>) -> Result<Vectors<'a>> {
        let vectors = self.agree(vectors)?;
        if self.any(vectors.is_complex()) & self.any(!vectors.is_complex()) {
            return Err(Error::Invalid(
                "some ranks have real vectors, and others complex ones".into(),
            ));
        }
        Ok(vectors)
    }
}

/// A vector of either type.
pub type Values<'a> = Any<&'a [f64], &'a [Complex64]>;

/// A scalar type, with its ways into and out of [`Any`].
pub trait Number: Scalar {
    /// The matrix with entries of this type, unless that would lose their imaginary parts.
    fn matrix(a: &AnyMatrix) -> Result<Matrix<Self>>;

    /// Wraps a vector.
    fn values(values: &[Self]) -> Values<'_>;

    /// Wraps an input and an output.
    fn vectors<'a>(input: &'a [Self], output: &'a mut [Self]) -> Vectors<'a>;
}

impl Number for f64 {
    fn matrix(a: &AnyMatrix) -> Result<Matrix<Self>> {
        a.as_real()
            .cloned()
            .ok_or_else(|| needs_complex_vectors("matrix"))
    }

    fn values(values: &[Self]) -> Values<'_> {
        Any::Real(values)
    }

    fn vectors<'a>(input: &'a [Self], output: &'a mut [Self]) -> Vectors<'a> {
        Any::Real((input, output))
    }
}

impl Number for Complex64 {
    fn matrix(a: &AnyMatrix) -> Result<Matrix<Self>> {
        Ok(a.to_complex())
    }

    fn values(values: &[Self]) -> Values<'_> {
        Any::Complex(values)
    }

    fn vectors<'a>(input: &'a [Self], output: &'a mut [Self]) -> Vectors<'a> {
        Any::Complex((input, output))
    }
}

/// The error for an output vector that could not hold the imaginary part.
pub fn needs_complex_vectors(what: &str) -> Error {
    Error::Invalid(format!(
        "the {what} is complex, so its vectors must be complex too"
    ))
}
