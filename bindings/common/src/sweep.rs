//! A sweep whose coefficients are given as tables.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::time::Duration;

use krylov_mg::{Complex64, Error, Report, Result, Sweep};

use crate::any::needs_complex_vectors;
use crate::{Any, AnyMatrix, Number, Settings, Values};

/// One value of a sweep, with its solution.
#[derive(Debug)]
pub struct Point<'a> {
    /// Its place among the values.
    pub index: usize,
    /// After a failure, the best iterate or zero.
    pub x: Values<'a>,
    /// The report, converged or not, or why there is none.
    pub outcome: Result<&'a Report, &'a Error>,
    /// Whether projection alone gave x.
    pub is_projected: bool,
    /// The time spent on setting up for it.
    pub setup_time: Duration,
}

type Visitor<'a> = &'a mut dyn FnMut(Point) -> ControlFlow<()>;

/// Each term has a coefficient for each value.
#[derive(Debug)]
pub struct AnySweep {
    values: Vec<f64>,
    settings: Settings,
    terms: Vec<(AnyMatrix, Vec<Complex64>)>,
    sources: Vec<[Vec<Complex64>; 2]>,
    prolongations: Vec<AnyMatrix>,
    is_complex: bool,
}

impl AnySweep {
    /// A sweep without terms.
    pub fn new(values: &[f64], settings: &Settings) -> Self {
        let (terms, sources, prolongations) = Default::default();
        Self {
            values: values.to_vec(),
            settings: settings.clone(),
            terms,
            sources,
            prolongations,
            is_complex: settings.has_complex_near_null,
        }
    }

    /// The number of its values.
    pub fn count(&self) -> usize {
        self.values.len()
    }

    /// Whether its solutions have to be complex.
    pub fn is_complex(&self) -> bool {
        self.is_complex
    }

    /// Adds a matrix.
    pub fn add_term(&mut self, matrix: &AnyMatrix, coefficients: Values) {
        let coefficients = self.widened(coefficients);
        self.is_complex |= matrix.is_complex();
        self.terms.push((matrix.clone(), coefficients));
    }

    /// Adds a vector.
    pub fn add_rhs(&mut self, vector: Values, coefficients: Values) {
        let source = [vector, coefficients].map(|values| self.widened(values));
        self.sources.push(source);
    }

    /// Adds the next prolongation.
    pub fn add_prolongation(&mut self, matrix: &AnyMatrix) {
        self.is_complex |= matrix.is_complex();
        self.prolongations.push(matrix.clone());
    }

    fn widened(&mut self, values: Values) -> Vec<Complex64> {
        self.is_complex |= values.is_complex();
        match values {
            Any::Real(values) => values.iter().map(Complex64::from).collect(),
            Any::Complex(values) => values.to_vec(),
        }
    }

    /// As [`Sweep::run`], in complex or in real arithmetic.
    pub fn run(&self, is_complex: bool, visit: Visitor) -> Result<()> {
        match (is_complex, self.is_complex) {
            (true, _) => self.run_in::<Complex64>(visit),
            (false, false) => self.run_in::<f64>(visit),
            (false, true) => Err(needs_complex_vectors("sweep")),
        }
    }

    fn run_in<T: Number>(&self, visit: Visitor) -> Result<()> {
        let index_of: &HashMap<u64, usize> = &self
            .values
            .iter()
            .map(|value| value.to_bits())
            .zip(0..)
            .collect();
        let look_up =
            |table: &[Complex64], value: f64| T::from_complex(table[index_of[&value.to_bits()]]);
        for table in self
            .terms
            .iter()
            .map(|term| &term.1)
            .chain(self.sources.iter().map(|source| &source[1]))
        {
            let differs = |(&value, own): (&f64, &Complex64)| {
                own.is_finite() && table[index_of[&value.to_bits()]] != *own
            };
            if table.len() != self.values.len() || self.values.iter().zip(table).any(differs) {
                return Err(Error::Invalid("each term of a sweep needs one coefficient for each value, and the same for equal values".into()));
            }
        }
        let mut sweep = Sweep::new(self.settings.options());
        for (matrix, table) in &self.terms {
            sweep = sweep.term(&T::matrix(matrix)?, move |value| look_up(table, value))?;
        }
        for [vector, table] in &self.sources {
            sweep = sweep.rhs(
                &Vec::from_iter(vector.iter().map(|&value| T::from_complex(value))),
                move |value| look_up(table, value),
            );
        }
        for matrix in &self.prolongations {
            sweep = sweep.prolongation(&T::matrix(matrix)?)?;
        }
        sweep.run(&self.values, |point| {
            let outcome = match &point.outcome {
                Err(Error::NotConverged(report)) => Ok(&**report),
                other => other.as_ref(),
            };
            visit(Point {
                index: point.index,
                x: T::values(point.x),
                outcome,
                is_projected: point.is_projected,
                setup_time: point.setup_time,
            })
        })
    }
}
