//! What a user knows of a system beyond its matrix.

use std::path::Path;

use krylov_mg::io::MatrixMarket;
use krylov_mg::io::arrays::Role;
use krylov_mg::{Complex64, Matrix, Options, Result, Scalar, ToMatrix, settings};

use super::Reader;
use crate::job::Job;
use crate::paths::refusal;

/// Adds all hints to `options` but the near-null vectors, which may decide the scalar type.
pub fn with_hints(mut options: Options, reader: Reader) -> Result<Options> {
    let Reader { hints, job, .. } = reader;
    let real_table = |flag: &str, path| {
        let file = reader.read(path, Role::Table)?;
        let cause = format!("this is complex, but {flag} is real");
        reader.require(!file.is_complex(), path, cause)?;
        Result::<_>::Ok(file)
    };
    if let Some(path) = &hints.fields {
        let file = real_table("--fields", path)?;
        options = options.fields(&job.agree(fields(file, path, job))?);
    }
    if let Some(path) = &hints.coordinates {
        let file = real_table("--coordinates", path)?;
        let dimension = file.shape().1;
        options = options.coordinates(&job.agree(points(file, path))?, dimension);
    }
    if let Some(path) = &hints.gradient {
        let file = reader.read(path, Role::Table)?;
        options = options.gradient(&job.agree(matrix::<Complex64>(file))?);
    }
    if let Some(path) = &hints.curl {
        let file = reader.read(path, Role::Table)?;
        options = options.curl(&job.agree(matrix::<Complex64>(file))?);
    }
    if let Some(path) = &hints.mass {
        let file = reader.read(path, Role::Matrix)?;
        options = options.mass(&job.agree(matrix::<Complex64>(file))?);
    }
    Ok(options)
}

pub fn with_near_null<T: Scalar>(options: Options, file: Option<MatrixMarket>) -> Result<Options> {
    let vectors = file.map_or(Ok(Vec::new()), MatrixMarket::into_columns::<T>)?;
    let vectors = vectors.iter().map(Vec::as_slice);
    Ok(vectors.fold(options, settings::with_near_null))
}

fn matrix<T: Scalar>(file: MatrixMarket) -> Result<Matrix<T>> {
    file.into_csr::<T>()?.to_matrix()
}

fn fields(file: MatrixMarket, path: &Path, job: &Job) -> Result<Vec<i64>> {
    let (rows, columns) = file.shape();
    if columns != 1 && (rows != 1 || job.share(columns).len() < columns) {
        let need = "the fields are one column, with a number for each unknown";
        let cause = format!("this is {rows} × {columns}, but {need}");
        return Err(refusal(path, cause));
    }
    let numbers: Vec<f64> = file.into_array()?;
    let is_whole = |number: f64| number.fract() == 0.0 && number.abs() <= 2f64.powi(53);
    if let Some(number) = numbers.iter().find(|&&number| !is_whole(number)) {
        let cause = format!("the fields are whole numbers, and {number} is not one");
        return Err(refusal(path, cause));
    }
    Ok(numbers.into_iter().map(|number| number as i64).collect())
}

/// The coordinates, one point after another.
fn points(file: MatrixMarket, path: &Path) -> Result<Vec<f64>> {
    let (count, dimension) = file.shape();
    if !(2..=3).contains(&dimension) {
        let need = "coordinates have a row for each node, and 2 or 3 columns";
        let cause = format!("this is {count} × {dimension}, but {need}");
        return Err(refusal(path, cause));
    }
    let axes: Vec<Vec<f64>> = file.into_columns()?;
    let point = |k: usize| axes.iter().map(move |axis| axis[k]);
    Ok((0..axes[0].len()).flat_map(point).collect())
}
