//! The terms of a sweep, checked and split into real matrices.

use num_complex::Complex64;

use crate::error::{Error, Result};
use crate::kernel::{CsrMatrix, gustavson, threads, vector};
use crate::operator::{LinearOperator, check_finite};
use crate::scalar::Scalar;
use crate::solver::Options;
use crate::sparse::{Matrix, sample};

/// Each term comes with its coefficient for each value.
pub(super) struct Given<T: Scalar> {
    pub terms: Vec<(Matrix<T>, Vec<T>)>,
    pub sources: Vec<(Vec<T>, Vec<T>)>,
    pub prolongations: Vec<Matrix<T>>,
    pub values: Vec<f64>,
}

/// The real or the imaginary part of a term.
pub(super) struct Part<V> {
    pub values: V,
    /// For each value.
    pub coefficients: Vec<Complex64>,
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
    if unit == Complex64::I {
        value.to_complex().im
    } else {
        value.to_complex().re
    }
}

impl<T: Scalar> Family<T> {
    pub fn new(given: Given<T>, options: &Options) -> Result<Self> {
        options.check()?;
        let ([(first, _), ..], [_, ..]) = (&given.terms[..], &given.sources[..]) else {
            return Err(Error::Invalid(
                "a sweep needs at least one term and one right-hand side".into(),
            ));
        };
        let unknowns = first.shape().0;
        let sizes = given
            .terms
            .iter()
            .map(|term| term.0.shape().0)
            .zip(1..)
            .map(|(size, k)| ("term", k, size));
        let lengths = given
            .sources
            .iter()
            .map(|source| source.0.len())
            .zip(1..)
            .map(|(len, k)| ("right-hand side", k, len));
        if let Some((what, k, size)) = sizes.chain(lengths).find(|found| found.2 != unknowns) {
            return Err(Error::Shape(format!(
                "term 1 of the sweep has {unknowns} rows, but {what} {k} has {size}"
            )));
        }
        options.hints.check_fields(unknowns)?;
        check_finite("the values of the sweep have", &given.values)?;
        let (mut matrices, mut vectors) = (Vec::new(), Vec::new());
        for unit in UNITS {
            let turned = |coefficients: &[T]| {
                Vec::from_iter(coefficients.iter().map(|c| c.to_complex() * unit))
            };
            let has_part = |values: &[T]| values.iter().any(|&value| part_of(value, unit) != 0.0);
            for (matrix, coefficients) in given
                .terms
                .iter()
                .filter(|term| has_part(term.0.as_csr().values()))
            {
                let values = Matrix::of_rows(matrix.as_csr().map(|value| part_of(value, unit)));
                matrices.push(Part {
                    values,
                    coefficients: turned(coefficients),
                });
            }
            for (vector, coefficients) in given.sources.iter().filter(|source| has_part(&source.0))
            {
                check_finite("the right-hand side has", vector)?;
                let values = vector.iter().map(|&value| part_of(value, unit)).collect();
                vectors.push(Part {
                    values,
                    coefficients: turned(coefficients),
                });
            }
        }
        let term_of = |mass| {
            given
                .terms
                .iter()
                .position(|term| is_multiple(mass, &term.0))
                .ok_or_else(|| {
                    Error::Invalid(
                        "in a sweep, the mass matrix has to be one of the terms, at any scale"
                            .into(),
                    )
                })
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
        let (terms, sources) = (
            self.given.terms.iter().map(|term| &term.1),
            self.given.sources.iter().map(|source| &source.1),
        );
        if terms
            .chain(sources)
            .all(|coefficients| coefficients[index].is_finite())
        {
            return Ok(());
        }
        Err(Error::NonFinite(format!(
            "a coefficient is not finite at {}",
            self.given.values[index]
        )))
    }

    /// A(ω), on the same pattern for all values.
    pub fn matrix(&self, index: usize) -> Result<Matrix<T>> {
        let terms = Vec::from_iter(
            self.given
                .terms
                .iter()
                .map(|(matrix, coefficients)| (matrix.as_csr(), coefficients[index])),
        );
        let entries = terms.iter().map(|term| term.0.entries()).sum();
        let sum: CsrMatrix<T> =
            gustavson::by_rows((self.unknowns, self.unknowns), entries, |row, sum| {
                for &(matrix, factor) in &terms {
                    sum.add(
                        matrix
                            .row(row)
                            .map(|(column, value)| (column, factor * value)),
                    );
                }
            });
        Matrix::from_view(sum.view())
    }

    /// k²M at this value, if the sweep has a mass.
    pub fn mass(&self, index: usize) -> Result<Option<Matrix<Complex64>>> {
        let scaled = |(matrix, coefficients): &(Matrix<T>, Vec<T>)| {
            Ok(matrix.times(-coefficients[index])?.to_complex())
        };
        self.mass
            .map(|term| scaled(&self.given.terms[term]))
            .transpose()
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
    let largest = (0..mass.shape().0).max_by(|&i, &j| {
        mass.main_diagonal()[i]
            .norm_sqr()
            .total_cmp(&mass.main_diagonal()[j].norm_sqr())
    });
    largest.is_some_and(|row| {
        let ratio = mass.get(row, row) / term.get(row, row).to_complex();
        sample(mass.shape().0, 256).all(|row| {
            (mass.as_csr().row(row)).all(|(column, value)| {
                (value - ratio * term.get(row, column).to_complex()).norm()
                    <= 1e-5 * mass.row_size(row)
            })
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
            let (matrix, factor) = (
                part.values.as_csr(),
                T::from_complex(part.coefficients[self.1]),
            );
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
            vector::combine(
                &mut diagonal,
                T::one(),
                [(coefficients[self.1], matrix.main_diagonal())],
            );
        }
        Some(diagonal)
    }
}
