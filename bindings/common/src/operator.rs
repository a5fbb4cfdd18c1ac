//! Operators and preconditioners that are the caller's own code.

use std::sync::Arc;

use krylov_mg::{Complex64, LinearOperator, Preconditioner, Result, Symmetry};

use crate::{AnyMatrix, Number, Vectors};

/// A linear map of the caller's.
#[derive(Clone)]
pub struct Callback {
    /// The length of its vectors.
    pub unknowns: usize,
    /// Whether it needs complex vectors. It has to take those in any case.
    pub is_complex: bool,
    /// If that is known.
    pub symmetry: Option<Symmetry>,
    /// Writes the image of the input.
    pub apply: Arc<dyn Fn(Vectors) -> Result<()> + Send + Sync>,
}

impl<T: Number> LinearOperator<T> for Callback {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        (self.apply)(T::vectors(x, y))
    }

    fn symmetry(&self) -> Option<Symmetry> {
        self.symmetry
    }
}

impl<T: Number> Preconditioner<T> for Callback {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        (self.apply)(T::vectors(r, z))
    }

    /// Nothing says that it is, and GMRES is safe either way once it is flexible.
    fn is_linear(&self) -> bool {
        false
    }
}

impl std::fmt::Debug for Callback {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Callback").finish_non_exhaustive()
    }
}

/// What a system is solved with.
#[derive(Clone, Debug)]
pub enum AnyOperator {
    /// Its entries.
    Matrix(AnyMatrix),
    /// Its product alone.
    Callback(Callback),
}

impl AnyOperator {
    pub(crate) fn is_complex(&self) -> bool {
        match self {
            Self::Matrix(matrix) => matrix.is_complex(),
            Self::Callback(callback) => callback.is_complex,
        }
    }

    pub(crate) fn typed<T: Number>(&self) -> Result<Box<dyn LinearOperator<T> + Send + Sync>> {
        Ok(match self {
            Self::Matrix(matrix) => Box::new(T::matrix(matrix)?),
            Self::Callback(callback) => Box::new(callback.clone()),
        })
    }
}

type RealMap<'a> = &'a mut dyn FnMut(&[f64], &mut [f64]) -> Result<()>;

/// Applies a real linear map to a complex vector.
pub fn apply_by_parts(map: RealMap, x: &[Complex64], y: &mut [Complex64]) -> Result<()> {
    let mut part: Vec<f64> = x.iter().map(|x| x.re).collect();
    let mut image = vec![0.0; y.len()];
    map(&part, &mut image)?;
    y.iter_mut().zip(&image).for_each(|(y, &re)| y.re = re);
    part.iter_mut().zip(x).for_each(|(part, x)| *part = x.im);
    map(&part, &mut image)?;
    y.iter_mut().zip(&image).for_each(|(y, &im)| y.im = im);
    Ok(())
}
