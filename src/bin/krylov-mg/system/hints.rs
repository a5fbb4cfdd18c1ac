//! What a user knows of a system beyond its matrix.

use std::path::PathBuf;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Matrix, Options, Result, Scalar, ToMatrix, settings};

use super::Reader;
use crate::paths::refusal;
use krylov_mg::io::arrays::Role;

#[derive(Default)]
pub struct Hints<T> {
    /// Vectors that A nearly annihilates.
    near_null: Vec<Vec<T>>,
    /// One point after another, and their dimension.
    coordinates: Option<(Vec<f64>, usize)>,
    fields: Option<Vec<i64>>,
    gradient: Option<Matrix<f64>>,
    mass: Option<Matrix<Complex64>>,
}

impl<T: Scalar> Hints<T> {
    /// All but the near-null vectors, which may decide the scalar type.
    pub fn read(reader: Reader) -> Result<Self> {
        let (arguments, job) = (reader.hints, reader.job);
        let file = |flag: &str, path: &Option<PathBuf>, may_be_complex: bool| {
            let Some(path) = path else { return Ok(None) };

            let file = reader.read(
                path,
                if may_be_complex {
                    Role::Matrix
                } else {
                    Role::Table
                },
            )?;
            job.agree(match file {
                file if file.is_complex() && !may_be_complex => Err(refusal(
                    path,
                    format!("this is complex, but {flag} is real"),
                )),
                file => Ok(Some(file)),
            })
        };
        let points = |file: MatrixMarket| -> Result<_> {
            let (count, dimension) = file.shape();
            if let (false, Some(path)) = ((2..=3).contains(&dimension), &arguments.coordinates) {
                return Err(refusal(
                    path,
                    format!(
                        "this is {count} × {dimension}, but coordinates have a row for each node, and 2 or 3 columns"
                    ),
                ));
            }
            let axes: Vec<Vec<f64>> = file.into_columns()?;
            Ok((
                (0..axes[0].len())
                    .flat_map(|point| axes.iter().map(move |axis| axis[point]))
                    .collect(),
                dimension,
            ))
        };
        let numbers = |(file, path): (MatrixMarket, &PathBuf)| {
            let (rows, columns) = file.shape();
            if columns != 1 && (rows != 1 || job.share(columns).len() < columns) {
                let cause = format!(
                    "this is {rows} × {columns}, but the fields are one column, with a number for each unknown"
                );
                return Err(refusal(path, cause));
            }
            let whole = |number: f64| match number.fract() == 0.0 && number.abs() <= 2f64.powi(53) {
                true => Ok(number as i64),
                false => Err(refusal(
                    path,
                    format!("the fields are whole numbers, and {number} is not one"),
                )),
            };
            file.into_columns()?
                .concat()
                .into_iter()
                .map(whole)
                .collect()
        };
        Ok(Self {
            fields: (file("--fields", &arguments.fields, false)?.zip(arguments.fields.as_ref()))
                .map(|file| job.agree(numbers(file)))
                .transpose()?,
            near_null: Vec::new(),
            coordinates: file("--coordinates", &arguments.coordinates, false)?
                .map(|file| job.agree(points(file)))
                .transpose()?,
            gradient: file("--gradient", &arguments.gradient, false)?
                .map(|file| job.agree(file.into_csr().and_then(|rows| rows.to_matrix())))
                .transpose()?,
            mass: file("--mass", &arguments.mass, true)?
                .map(|file| job.agree(file.into_csr().and_then(|rows| rows.to_matrix())))
                .transpose()?,
        })
    }

    pub fn with_near_null<U>(self, near_null: Vec<Vec<U>>) -> Hints<U> {
        Hints {
            near_null,
            coordinates: self.coordinates,
            fields: self.fields,
            gradient: self.gradient,
            mass: self.mass,
        }
    }

    pub fn add_to(self, options: Options) -> Options {
        let options = (self.near_null.iter()).fold(options, |options, vector| {
            settings::with_near_null(options, vector)
        });
        let options = (self.coordinates.iter()).fold(options, |options, (points, dimension)| {
            options.coordinates(points, *dimension)
        });
        let options = self
            .fields
            .as_deref()
            .into_iter()
            .fold(options, Options::fields);
        self.mass.iter().fold(
            self.gradient.iter().fold(options, Options::gradient),
            Options::mass,
        )
    }
}
