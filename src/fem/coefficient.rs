//! Coefficients, as constants or as functions of a point.

use std::array::from_fn;
use std::fmt;

use super::simplex::{Point, describe};
use crate::{Complex64, Error, Result};

pub type ComplexVector = [Complex64; 3];
pub type Tensor = [ComplexVector; 3];

/// A scalar, vector or tensor coefficient: a constant, or a closure `|p: Point| …` that returns one.
///
/// A scalar is an `f64` or a [`Complex64`], a vector is an array of 2 or 3 scalars, and a tensor is
/// an array of 2 or 3 rows. A 2D mesh ignores third components. Closures may borrow. They are
/// called from several threads, and must always return the same value at the same point.
///
/// ```
/// use krylov_mg::Complex64;
/// use krylov_mg::fem::{Mesh, Point, Problem};
///
/// let mesh = Mesh::square(8)?;
/// let absorption = [0.0, 5.0];
/// let system = Problem::new(&mesh)
///     .alpha_tensor([[2.0, 0.5], [0.5, 1.0]])
///     .convection(|p: Point| [-p.y(), p.x()])
///     .reaction(|p: Point| Complex64::new(-10.0, absorption[usize::from(p.x() > 0.5)]))
///     .assemble()?;
/// assert_eq!(system.rhs.len(), 49);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Coefficient<'a, V = Complex64> {
    source: Source<'a, V>,
    /// The highest dimension of mesh that the value has components for.
    dimension: usize,
    /// What error messages call it.
    name: String,
}

enum Source<'a, V> {
    Constant(V),
    Function(Box<dyn Fn(Point) -> V + Sync + 'a>),
}

impl<'a, V> Coefficient<'a, V> {
    fn constant(value: V, dimension: usize) -> Self {
        Self::new(Source::Constant(value), dimension)
    }

    fn function(function: impl Fn(Point) -> V + Sync + 'a, dimension: usize) -> Self {
        Self::new(Source::Function(Box::new(function)), dimension)
    }

    fn new(source: Source<'a, V>, dimension: usize) -> Self {
        Self {
            source,
            dimension,
            name: String::new(),
        }
    }

    pub(super) fn named(mut self, name: impl Into<String>) -> Self {
        self.name = name.into();
        self
    }

    pub(super) fn check_dimension(&self, dimension: usize) -> Result<()> {
        if self.dimension < dimension {
            return Err(Error::Shape(format!(
                "{} is given in {}D, but the mesh is {dimension}D",
                self.name, self.dimension
            )));
        }
        Ok(())
    }

    /// The value at `point`, which must be finite.
    #[inline]
    pub(super) fn at(&self, point: impl Fn() -> Point) -> Result<V>
    where
        V: bytemuck::Pod,
    {
        let value = match &self.source {
            Source::Constant(value) => *value,
            Source::Function(function) => function(point()),
        };
        let parts: &[f64] = bytemuck::cast_slice(std::slice::from_ref(&value));
        if parts.iter().all(|part| part.is_finite()) {
            Ok(value)
        } else {
            Err(self.not_finite(parts, point()))
        }
    }

    #[cold]
    fn not_finite(&self, parts: &[f64], point: Point) -> Error {
        let is_nan = parts.iter().any(|part| part.is_nan());
        let fault = if is_nan { "NaN" } else { "infinite" };
        let place = describe(point.position, if point.z() == 0.0 { 2 } else { 3 });
        Error::NonFinite(match point.group {
            0 => format!("{} is {fault} at {place}", self.name),
            group => format!("{} is {fault} at {place}, in group {group}", self.name),
        })
    }
}

impl<V: fmt::Debug> fmt::Debug for Coefficient<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.source {
            Source::Constant(value) => value.fmt(f),
            Source::Function(_) => f.write_str("<function>"),
        }
    }
}

impl From<f64> for Coefficient<'_> {
    fn from(value: f64) -> Self {
        Self::constant(value.into(), 3)
    }
}

impl From<Complex64> for Coefficient<'_> {
    fn from(value: Complex64) -> Self {
        Self::constant(value, 3)
    }
}

impl<'a, F, S> From<F> for Coefficient<'a>
where
    F: Fn(Point) -> S + Sync + 'a,
    S: Into<Complex64>,
{
    fn from(function: F) -> Self {
        Self::function(move |point| function(point).into(), 3)
    }
}

impl<S: Into<Complex64> + Copy, const D: usize> From<[S; D]> for Coefficient<'_, ComplexVector> {
    fn from(value: [S; D]) -> Self {
        Self::constant(pad(value, S::into), D)
    }
}

impl<'a, F, S, const D: usize> From<F> for Coefficient<'a, ComplexVector>
where
    F: Fn(Point) -> [S; D] + Sync + 'a,
    S: Into<Complex64> + Copy,
{
    fn from(function: F) -> Self {
        Self::function(move |point| pad(function(point), S::into), D)
    }
}

impl<S: Into<Complex64> + Copy, const D: usize> From<[[S; D]; D]> for Coefficient<'_, Tensor> {
    fn from(value: [[S; D]; D]) -> Self {
        Self::constant(pad(value, |row| pad(row, S::into)), D)
    }
}

impl<'a, F, S, const D: usize> From<F> for Coefficient<'a, Tensor>
where
    F: Fn(Point) -> [[S; D]; D] + Sync + 'a,
    S: Into<Complex64> + Copy,
{
    fn from(function: F) -> Self {
        Self::function(move |p| pad(function(p), |row| pad(row, S::into)), D)
    }
}

/// Converts 2 or 3 components to 3, the last of which defaults to zero.
fn pad<S: Copy, T: Default, const D: usize>(value: [S; D], convert: impl Fn(S) -> T) -> [T; 3] {
    const { assert!(D == 2 || D == 3, "a vector has 2 or 3 components") };
    from_fn(|i| value.get(i).map_or_else(T::default, |&part| convert(part)))
}
