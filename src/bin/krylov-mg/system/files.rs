//! A system from Matrix Market files.

use super::Hints;
use std::ops::Range;
use std::path::Path;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Csr, Result, Scalar};

use super::matrices::Matrices;
use super::{System, Task};
use crate::arguments::SystemArguments;
use crate::commands::Verdict;
use crate::console::Console;
use crate::job::Job;
use crate::paths::{check_shareable, refusal};

/// This rank's rows of each file.
struct Files<'a> {
    job: &'a Job,
    path: &'a Path,
    matrix: MatrixMarket,
    rhs: Option<MatrixMarket>,
    prolongations: Vec<MatrixMarket>,
    near_null: Option<MatrixMarket>,
    hints: Hints<f64>,
}

pub fn run(
    task: &impl Task,
    path: &Path,
    arguments: &SystemArguments,
    job: &Job,
    console: &Console,
) -> Result<Verdict> {
    let files = Files::read(path, arguments, job, console)?;
    let is_complex = files.matrix.is_complex()
        || files
            .rhs
            .iter()
            .chain(&files.near_null)
            .any(MatrixMarket::is_complex);
    if job.any(files.prolongations.iter().any(MatrixMarket::is_complex)) {
        task.run(files.load::<Complex64, Complex64>(task, console)?, console)
    } else if job.any(is_complex) {
        task.run(files.load::<Complex64, f64>(task, console)?, console)
    } else {
        task.run(files.load::<f64, f64>(task, console)?, console)
    }
}

impl<'a> Files<'a> {
    fn read(
        path: &'a Path,
        arguments: &SystemArguments,
        job: &'a Job,
        console: &Console,
    ) -> Result<Self> {
        let read_rows = |path: &Path, select: &dyn Fn((usize, usize)) -> Range<usize>| {
            console.status(format_args!("reading {}", path.display()));
            let file =
                check_shareable(path, job).and_then(|()| MatrixMarket::read_rows(path, select));
            job.agree(file)
                .inspect(|file| console.warnings(&job.gather_messages(file.warnings())))
        };
        let read = |path: &Path| read_rows(path, &|(rows, _)| job.share(rows));
        let require = |holds: bool, path: &Path, cause: String| {
            job.agree(if holds {
                Ok(())
            } else {
                Err(refusal(path, cause))
            })
        };
        let matrix = read(path)?;
        let (n, columns) = matrix.shape();
        let cause = format!("the matrix is {n} × {columns}, but has to be square");
        require(n == columns, path, cause)?;
        let read_fitting = |path: Option<&Path>, need: &str, fits: &dyn Fn(_) -> bool| {
            let Some(path) = path else { return Ok(None) };
            // A vector that is written as one row is divided once it has been read.
            let file = read_rows(path, &|(rows, _)| {
                if rows == 1 { 0..1 } else { job.share(rows) }
            })?;
            let shape @ (rows, columns) = file.shape();
            let cause =
                format!("this is {rows} × {columns}, but a matrix of {n} unknowns needs {need}");
            require(fits(shape), path, cause).map(|()| Some(file))
        };
        Ok(Self {
            job,
            path,
            matrix,
            rhs: read_fitting(
                arguments.rhs.as_deref(),
                &format!("one right-hand side of {n} values"),
                &|shape| shape == (n, 1) || shape == (1, n),
            )?,
            near_null: read_fitting(
                arguments.near_null.as_deref(),
                &format!("near-null vectors as columns of {n} values"),
                &|(rows, columns)| rows == n && columns > 0,
            )?,
            hints: Hints::read(arguments, job, &read)?,
            prolongations: (arguments.prolongation.iter())
                .map(|path| read(path))
                .collect::<Result<_>>()?,
        })
    }

    /// `W` is the scalar type of the prolongations.
    fn load<T: Scalar, W: Scalar + Into<T>>(
        self,
        task: &impl Task,
        console: &Console,
    ) -> Result<System<T>> {
        let job = self.job;
        let near_null = job.agree(self.near_null.map(MatrixMarket::into_columns).transpose())?;
        let matrix = self.matrix.into_csr()?;
        let has_default_rhs = self.rhs.is_none();
        let matrices = Matrices::<T, W> {
            rhs: match self.rhs {
                Some(file) if file.shape().0 == 1 => {
                    let own = job.share(file.shape().1);
                    file.into_vector()?[own].to_vec()
                }
                Some(file) => file.into_vector()?,
                None => row_sums(&matrix, self.path, job, console)?,
            },
            matrix,
            prolongations: (self.prolongations.into_iter())
                .map(MatrixMarket::into_csr)
                .collect::<Result<_>>()?,
            description: self.path.display().to_string(),
        };
        Ok(System {
            hints: self.hints.with_near_null(near_null.unwrap_or_default()),
            has_default_rhs,
            ..matrices.pack(task, job, console)?
        })
    }
}

/// A·1.
fn row_sums<T: Scalar>(
    matrix: &Csr<T>,
    path: &Path,
    job: &Job,
    console: &Console,
) -> Result<Vec<T>> {
    let sum = |values: &[T]| values.iter().fold(T::zero(), |sum, &value| sum + value);
    let sums: Vec<T> = matrix.outer_iterator().map(|row| sum(row.data())).collect();
    if job.any(!sums.iter().all(|sum| sum.is_finite())) {
        return Err(refusal(path, "b = A·1 overflows; give --rhs"));
    }
    if !job.any(!sums.iter().all(T::is_zero)) && matrix.cols() > 0 {
        console.note("b = A·1 is zero, so x = 0 solves the system; give --rhs for a real test");
    }
    Ok(sums)
}
