//! The terms of a sweep, checked and split into real matrices.

use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::kernel::{CsrMatrix, gustavson, threads, vector};
use crate::operator::{LinearOperator, check_finite};
use crate::scalar::Scalar;
use crate::solver::Options;
use crate::sparse::{Matrix, sample};

/// The rows in which a mass matrix is compared with a term.
const SAMPLED: usize = 256;
/// Entries that agree to this share of their row are equal, even if one was rounded to single precision.
const EQUAL_WITHIN: f64 = 1e-5;

/// The input of a sweep. Each term and source comes with its coefficient at each value.
pub(super) struct Given<T: Scalar> {
    pub terms: Vec<(Matrix<T>, Vec<T>)>,
    pub sources: Vec<(Vec<T>, Vec<T>)>,
    pub prolongations: Vec<Matrix<T>>,
    pub values: Vec<f64>,
}

/// The real or the imaginary part of a term.
pub(super) struct Part<V> {
    pub values: V,
    /// Its coefficient at each value of the sweep.
    pub coefficients: Vec<Complex64>,
}

impl<V> Part<V> {
    /// The part that `unit` multiplies, of a term with these coefficients.
    fn new<T: Scalar>(values: V, of_term: &[T], unit: Complex64) -> Self {
        let coefficients = of_term.iter().map(|c| c.to_complex() * unit).collect();
        Self {
            values,
            coefficients,
        }
    }
}

pub(super) struct Family<T: Scalar> {
    pub given: Given<T>,
    pub unknowns: usize,
    pub matrices: Vec<Part<Matrix<f64>>>,
    pub vectors: Vec<Part<Vec<f64>>>,
    /// The term that is the mass of a wave.
    mass: Option<usize>,
}

/// What a value's real part and its imaginary part are multiplied by.
pub(super) const UNITS: [Complex64; 2] = [Complex64::ONE, Complex64::I];

pub(super) fn part_of<T: Scalar>(value: T, unit: Complex64) -> f64 {
    let Complex64 { re, im } = value.to_complex();
    if unit == Complex64::I { im } else { re }
}

impl<T: Scalar> Family<T> {
    pub fn new(given: Given<T>, options: &Options) -> Result<Self> {
        options.check()?;
        let ([(first, _), ..], [_, ..]) = (&given.terms[..], &given.sources[..]) else {
            let fault = "a sweep needs at least one term and one right-hand side";
            return Err(Error::Invalid(fault.into()));
        };
        let unknowns = first.shape().0;
        let terms = (1..).zip(&given.terms);
        let sizes = terms.map(|(k, (a, _))| ("term", k, a.shape().0));
        let sources = (1..).zip(&given.sources);
        let lengths = sources.map(|(k, (b, _))| ("right-hand side", k, b.len()));
        if let Some((what, k, size)) = sizes.chain(lengths).find(|found| found.2 != unknowns) {
            return Err(Error::Shape(format!(
                "term 1 of the sweep has {unknowns} rows, but {what} {k} has {size}"
            )));
        }
        options.hints.check(unknowns)?;
        check_finite("the values of the sweep have", &given.values)?;
        let (mut matrices, mut vectors) = (Vec::new(), Vec::new());
        for unit in UNITS {
            let part = |value: T| part_of(value, unit);
            let has_part = |values: &[T]| values.iter().any(|&value| part(value) != 0.0);
            let terms = given.terms.iter();
            for (a, f) in terms.filter(|(a, _)| has_part(a.as_csr().values())) {
                matrices.push(Part::new(Matrix::of_rows(a.as_csr().map(part)), f, unit));
            }
            for (b, g) in given.sources.iter().filter(|(b, _)| has_part(b)) {
                check_finite("the right-hand side has", b)?;
                vectors.push(Part::new(b.iter().copied().map(part).collect(), g, unit));
            }
        }
        let term_of = |mass| {
            let term = given.terms.iter().position(|(a, _)| is_multiple(mass, a));
            let fault = "in a sweep, the mass matrix has to be one of the terms, at any scale";
            term.ok_or_else(|| Error::Invalid(fault.into()))
        };
        let mass = options.hints.wave.mass.as_ref().map(term_of).transpose()?;
        Ok(Self {
            given,
            unknowns,
            matrices,
            vectors,
            mass,
        })
    }

    /// Fails if a coefficient of this value is not finite.
    pub fn check(&self, index: usize) -> Result<()> {
        let terms = self.given.terms.iter().map(|(_, f)| f[index]);
        let sources = self.given.sources.iter().map(|(_, g)| g[index]);
        if terms.chain(sources).all(|c| c.is_finite()) {
            return Ok(());
        }
        let value = self.given.values[index];
        let fault = format!("a coefficient is not finite at {value}");
        Err(Error::NonFinite(fault))
    }

    /// A(ω), on the same pattern for all values.
    pub fn matrix(&self, index: usize) -> Result<Matrix<T>> {
        let (n, terms) = (self.unknowns, self.given.terms.iter());
        let terms = Vec::from_iter(terms.map(|(a, f)| (a.as_csr(), f[index])));
        let entries = terms.iter().map(|term| term.0.entries()).sum();
        let sum: CsrMatrix<T> = gustavson::by_rows((n, n), entries, |row, sum| {
            for &(a, factor) in &terms {
                sum.add(a.row(row).map(|(column, value)| (column, factor * value)));
            }
        });
        Matrix::from_view(sum.view())
    }

    /// k²M at this value, if the sweep has a mass.
    pub fn mass(&self, index: usize) -> Result<Option<Matrix<Complex64>>> {
        let Some(term) = self.mass else {
            return Ok(None);
        };
        let (matrix, coefficients) = &self.given.terms[term];
        Ok(Some(matrix.times(-coefficients[index])?.to_complex()))
    }

    pub fn set_rhs(&self, index: usize, b: &mut [T]) {
        b.fill(T::zero());
        for (source, coefficients) in &self.given.sources {
            vector::combine(b, T::one(), [(coefficients[index], source)]);
        }
    }
}

fn is_multiple<T: Scalar>(mass: &Matrix<Complex64>, term: &Matrix<T>) -> bool {
    if mass.shape() != term.shape() {
        return false;
    }
    let size = |row: usize| mass.main_diagonal()[row].norm_sqr();
    let largest = (0..mass.shape().0).max_by(|&i, &j| size(i).total_cmp(&size(j)));
    let Some(row) = largest else { return false };
    let ratio = mass.get(row, row) / term.get(row, row).to_complex();
    sample(mass.shape().0, SAMPLED).all(|row| {
        mass.as_csr().row(row).all(|(column, value)| {
            let misfit = value - ratio * term.get(row, column).to_complex();
            misfit.norm() <= EQUAL_WITHIN * mass.row_size(row)
        })
    })
}

/// A(ω), term by term.
pub(super) struct Member<'a, T: Scalar>(pub &'a Family<T>, pub usize);

impl<T: Scalar> LinearOperator<T> for Member<'_, T> {
    fn unknowns(&self) -> usize {
        self.0.unknowns
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        y.fill(T::zero());
        for part in &self.0.matrices {
            let matrix = part.values.as_csr();
            let factor = T::from_complex(part.coefficients[self.1]);
            threads::for_leaves(y.len(), &mut *y, |rows, y| {
                rows.zip(y)
                    .for_each(|(row, y)| *y += factor * matrix.row_times(row, x))
            });
        }
        Ok(())
    }

    fn diagonal(&self) -> Option<Vec<T>> {
        let mut diagonal = vec![T::zero(); self.0.unknowns];
        for (matrix, coefficients) in &self.0.given.terms {
            let term = (coefficients[self.1], matrix.main_diagonal());
            vector::combine(&mut diagonal, T::one(), [term]);
        }
        Some(diagonal)
    }
}
