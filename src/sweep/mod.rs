//! A family of systems A(ω)x = b(ω), by a greedy reduced basis.
//!
//! ```text
//! while values are left:
//!     for some of them, solve VᵀA(ω)Vy = Vᵀb(ω), and estimate the residual of x = Vy
//!     hand over each x whose true residual and estimated error pass
//!     solve the worst in full, from its x; hand that over, and add it to V
//! ```

mod family;
mod reduced;
mod run;

use std::ops::ControlFlow;
use std::time::Duration;

use crate::error::Result;
use crate::report::Report;
use crate::scalar::{Scalar, precompiled};
use crate::solver::Options;
use crate::sparse::{Matrix, ToMatrix};
use family::{Family, Given};

type Coefficient<'a, T> = Box<dyn Fn(f64) -> T + 'a>;
type Visitor<'a, T> = &'a mut dyn FnMut(&SweepPoint<T>) -> ControlFlow<()>;

/// The systems Σₖ fₖ(ω)Aₖ x = Σⱼ gⱼ(ω)bⱼ, to be solved for many values of ω.
///
/// A few values are solved in full, and the rest by projection on those solutions. Each x is held to the
/// stopping rule of a [`Solver`](crate::Solver), on its true residual.
///
/// ```
/// use std::ops::ControlFlow;
/// use krylov_mg::{Complex64, Matrix, Options, Sweep};
///
/// let stiffness = Matrix::from_csr((2, 2), &[0, 2, 4], &[0, 1, 0, 1], &[2.0, -1.0, -1.0, 2.0])?;
/// let mass = Matrix::from_csr((2, 2), &[0, 1, 2], &[0, 1], &[1.0, 1.0])?;
/// let values = Vec::from_iter((0..200).map(|k| f64::from(k) / 100.0));
/// let mut response = vec![0.0; values.len()];
///
/// Sweep::new(&Options::new())
///     .term(&stiffness, |_| Complex64::ONE)?
///     .term(&mass, |w| Complex64::new(-w * w, 0.01 * w))?
///     .rhs(&[Complex64::ONE, Complex64::ZERO], |_| Complex64::ONE)
///     .run(&values, |point| {
///         response[point.index] = point.x[0].norm();
///         ControlFlow::Continue(())
///     })?;
/// assert!(response[100] > 49.0, "ω = 1 is a resonance");
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Sweep<'a, T: Scalar> {
    terms: Vec<(Matrix<T>, Coefficient<'a, T>)>,
    sources: Vec<(Vec<T>, Coefficient<'a, T>)>,
    prolongations: Vec<Matrix<T>>,
    options: Options,
}

/// One value of a [`Sweep`], with its solution.
#[derive(Debug)]
#[non_exhaustive]
pub struct SweepPoint<'a, T> {
    /// Its place among the values. They come in any order.
    pub index: usize,
    /// ω.
    pub value: f64,
    /// The solution; after a failure, the best iterate or zero.
    pub x: &'a [T],
    /// As from [`Solver::solve`](crate::Solver::solve).
    pub outcome: Result<Report>,
    /// Whether projection alone gave x.
    pub is_projected: bool,
    /// The time spent on setting up a solver for it.
    pub setup_time: Duration,
}

impl<'a, T: Scalar> Sweep<'a, T> {
    /// A sweep without terms, whose full solves take these options. A [mass](Options::mass) in them has to be
    /// one of the terms, at any scale.
    pub fn new(options: &Options) -> Self {
        Self {
            terms: Vec::new(),
            sources: Vec::new(),
            prolongations: Vec::new(),
            options: options.clone(),
        }
    }

    /// Adds `coefficient`(ω)·`matrix` to A(ω).
    pub fn term(
        mut self,
        matrix: &impl ToMatrix<Scalar: Into<T>>,
        coefficient: impl Fn(f64) -> T + 'a,
    ) -> Result<Self> {
        let matrix = matrix.to_matrix()?.square()?.cast();
        self.terms.push((matrix, Box::new(coefficient)));
        Ok(self)
    }

    /// Adds `coefficient`(ω)·`vector` to b(ω).
    #[must_use]
    pub fn rhs(mut self, vector: &[T], coefficient: impl Fn(f64) -> T + 'a) -> Self {
        self.sources.push((vector.to_vec(), Box::new(coefficient)));
        self
    }

    /// Adds the next prolongation, as [`Hierarchy::galerkin`](crate::Hierarchy::galerkin) takes them.
    pub fn prolongation(mut self, matrix: &impl ToMatrix<Scalar: Into<T>>) -> Result<Self> {
        self.prolongations.push(matrix.to_matrix()?.cast());
        Ok(self)
    }

    /// Solves for all `values`, and hands each to `visit` as it is done, until that breaks. No x is kept.
    ///
    /// # Errors
    /// Input that does not fit is an error at once. A value that fails does not stop the others, and its
    /// error is returned after them.
    pub fn run(
        &self,
        values: &[f64],
        mut visit: impl FnMut(&SweepPoint<T>) -> ControlFlow<()>,
    ) -> Result<()> {
        let table = |f: &Coefficient<T>| Vec::from_iter(values.iter().map(|&value| f(value)));
        let given = Given {
            terms: Vec::from_iter(self.terms.iter().map(|(a, f)| (a.clone(), table(f)))),
            sources: Vec::from_iter(self.sources.iter().map(|(b, g)| (b.clone(), table(g)))),
            prolongations: self.prolongations.clone(),
            values: values.to_vec(),
        };
        precompiled!(
            |given: Given<T>, options: &Options, visit: Visitor<T>| -> Result<()> {
                run::all(&Family::new(given, options)?, options, visit)
            }
        )(given, &self.options, &mut visit)
    }
}

impl<T: Scalar> std::fmt::Debug for Sweep<'_, T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Sweep")
            .field("terms", &self.terms.len())
            .finish_non_exhaustive()
    }
}
