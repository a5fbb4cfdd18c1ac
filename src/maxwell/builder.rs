//! The public way to set up the auxiliary spaces.

use num_complex::Complex64;

use super::auxiliary_space::AuxiliarySpace;
use super::elements::Elements;
use super::fields::Design;
use crate::coarsening::Points;
use crate::error::Result;
use crate::level::Level;
use crate::multilevel::Precision;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};

/// What an [`AuxiliarySpace`] preconditioner is told of edge or face elements.
///
/// ```
/// use krylov_mg::{Cg, Matrix, Maxwell, discrete_gradient};
///
/// // The three edges of one triangle: curl curl + 0.1.
/// let values = [1.1, 1.0, -1.0, 1.0, 1.1, -1.0, -1.0, -1.0, 1.1];
/// let a = Matrix::from_csr((3, 3), &[0, 3, 6, 9], &[0, 1, 2, 0, 1, 2, 0, 1, 2], &values)?;
/// let gradient = discrete_gradient(&[[0, 1], [1, 2], [0, 2]])?;
///
/// let mut preconditioner = Maxwell::new(&gradient).coordinates(&[0.0, 0.0, 1.0, 0.0, 0.0, 1.0], 2).build(&a)?;
/// Cg::new().solve(&a, &mut preconditioner, &[1.0, 0.0, 0.0], &mut [0.0; 3])?;
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Maxwell {
    pub(crate) elements: Elements,
    pub(crate) mass: Option<Matrix<Complex64>>,
    pub(crate) precision: Precision,
}

impl Maxwell {
    /// From the discrete gradient, whose columns span the null space of the curl. It has a row for each unknown, and
    /// a column for every vertex, those on a Dirichlet boundary too. Columns of higher order may follow.
    pub fn new<T: Scalar>(gradient: &Matrix<T>) -> Self {
        Self {
            elements: Elements::new(gradient.to_complex()),
            mass: None,
            precision: Precision::Double,
        }
    }

    /// For face elements: the discrete curl, with a row for each unknown and a column for every edge. The gradient
    /// then has a row for each edge.
    #[must_use]
    pub fn curl<T: Scalar>(mut self, curl: &Matrix<T>) -> Self {
        self.elements.curl = Some(curl.to_complex());
        self
    }

    /// The coordinates for the gradient's first columns, one point after another. Without them it takes more iterations.
    #[must_use]
    pub fn coordinates(mut self, points: &[f64], dimension: usize) -> Self {
        self.elements.points = Some(Points::new(points, dimension));
        self
    }

    /// k²M of a wave problem, in the units of the matrix.
    #[must_use]
    pub fn mass<T: Scalar>(mut self, mass: &Matrix<T>) -> Self {
        self.mass = Some(mass.to_complex());
        self
    }

    /// The precision of the sweeps and the vector fields. The default is [`Precision::Double`].
    #[must_use]
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Sets up the preconditioner for `a`.
    ///
    /// # Errors
    /// A gradient, coordinates or a mass matrix that do not fit `a`, and cannot be mended.
    pub fn build<T: Scalar>(&self, a: &impl ToMatrix<Scalar = T>) -> Result<AuxiliarySpace<T>> {
        precompiled!(
            |this: &Maxwell, a: Matrix<T>| -> Result<AuxiliarySpace<T>> {
                let level = Level::from_matrix(0, a);
                let elements = this.elements.fitted(&level, None)?;
                AuxiliarySpace::build(
                    level,
                    &elements,
                    this.mass.clone(),
                    Design::symmetric(this.precision),
                )
            }
        )(self, a.to_matrix()?.square()?)
    }
}
