//! A system from files.

use std::path::Path;
use std::process::ExitCode;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Csr, Options, Result, Scalar, ToMatrix, settings};

use super::{Loader, Reader, Task, with_hints, with_near_null};
use crate::paths::refusal;

/// This rank's rows of each file.
struct Files<'a> {
    path: &'a Path,
    matrix: MatrixMarket,
    /// The matrix to precondition with.
    second: Option<MatrixMarket>,
    rhs: Option<MatrixMarket>,
    near_null: Option<MatrixMarket>,
    /// With the hints from all other files.
    options: Options,
    prolongations: Vec<MatrixMarket>,
}

impl<K: Task> Loader<'_, K> {
    pub(super) fn run_on_files(&self, path: &Path) -> Result<ExitCode> {
        let Self { job, console, .. } = *self;
        let reader = Reader::new(&self.arguments.hints, job, console);
        let matrix = reader.square(path, None)?;
        let n = matrix.shape().0;
        let second = |path| reader.square(path, Some(n));
        let rhs = |path| match self.task.takes_columns() && job.size() == 1 {
            true => reader.columns(path, n, "right-hand side"),
            false => reader.one_rhs(path, n),
        };
        let files = Files {
            path,
            matrix,
            second: self.task.second_matrix().map(second).transpose()?,
            rhs: self.arguments.rhs.as_deref().map(rhs).transpose()?,
            near_null: reader.near_null(n)?,
            options: with_hints(self.method.options(reader.hints)?, reader)?,
            prolongations: reader.prolongations()?,
        };
        let others = [&files.rhs, &files.near_null, &files.second];
        let is_complex =
            files.matrix.is_complex() || others.into_iter().flatten().any(MatrixMarket::is_complex);
        if job.any(files.prolongations.iter().any(MatrixMarket::is_complex)) {
            self.run_as::<Complex64, Complex64>(files)
        } else if job.any(is_complex) {
            self.run_as::<Complex64, f64>(files)
        } else {
            self.run_as::<f64, f64>(files)
        }
    }

    /// `W` is the scalar type of the prolongations.
    fn run_as<T: Scalar, W: Scalar + Into<T>>(&self, files: Files) -> Result<ExitCode> {
        let job = self.job;
        let options = job.agree(with_near_null::<T>(files.options, files.near_null))?;
        let mut matrix = job.agree(files.matrix.into_csr())?;
        let (n, has_default_rhs) = (matrix.cols(), files.rhs.is_none());
        // With b and x, any solver needs at least eight vectors.
        let bytes = 8 * matrix.rows() * size_of::<T>();
        let subject = format!("a system of {n} unknowns");
        job.agree(settings::check_memory(&subject, bytes))?;
        let (columns, rhs) = match files.rhs {
            Some(file) if file.shape() == (1, n) => (1, file.into_vector()?[job.share(n)].to_vec()),
            Some(file) => (file.shape().1, job.agree(file.into_array())?),
            None => (1, self.row_sums(&matrix, files.path)?),
        };
        let mut operator = None;
        if let Some(second) = files.second {
            operator = Some(std::mem::replace(&mut matrix, second.into_csr()?).to_matrix()?);
        }
        let prolongations = files.prolongations.into_iter().map(MatrixMarket::into_csr);
        let mut system = self.pack::<T, W>(matrix, prolongations.collect::<Result<_>>()?, rhs)?;
        system.description = files.path.display().to_string();
        system.options = options;
        system.has_default_rhs = has_default_rhs;
        system.columns = columns;
        system.operator = operator;
        self.task.run(system, self.console)
    }

    /// A·1.
    fn row_sums<T: Scalar>(&self, matrix: &Csr<T>, path: &Path) -> Result<Vec<T>> {
        let sum = |values: &[T]| values.iter().fold(T::zero(), |sum, &value| sum + value);
        let sums: Vec<T> = matrix.outer_iterator().map(|row| sum(row.data())).collect();
        if self.job.any(!sums.iter().all(|sum| sum.is_finite())) {
            return Err(refusal(path, "b = A·1 overflows; give --rhs"));
        }
        if !self.job.any(!sums.iter().all(T::is_zero)) && matrix.cols() > 0 {
            let note = "b = A·1 is zero, so x = 0 solves the system; give --rhs for a real test";
            self.console.note(note);
        }
        Ok(sums)
    }
}
