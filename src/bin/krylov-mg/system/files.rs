//! A system from files.

use std::path::Path;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Csr, Result, Scalar, ToMatrix, settings};

use super::matrices::Matrices;
use super::{Hints, Reader, System, Task};
use crate::arguments::SystemArguments;
use crate::commands::Verdict;
use crate::console::Console;
use crate::job::Job;
use crate::paths::refusal;

/// This rank's rows of each file.
struct Files<'a> {
    job: &'a Job,
    path: &'a Path,
    matrix: MatrixMarket,
    /// The matrix to precondition with.
    second: Option<MatrixMarket>,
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
    let files = Files::read(
        task,
        path,
        arguments,
        Reader {
            hints: &arguments.hints,
            job,
            console,
        },
    )?;
    let is_complex = files.matrix.is_complex()
        || files
            .rhs
            .iter()
            .chain(&files.near_null)
            .chain(&files.second)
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
        task: &impl Task,
        path: &'a Path,
        arguments: &SystemArguments,
        reader: Reader<'a>,
    ) -> Result<Self> {
        let matrix = reader.square(path, None)?;
        let n = matrix.shape().0;
        let rhs = |path| match task.takes_columns() && reader.job.size() == 1 {
            true => reader.columns(path, n, "right-hand side"),
            false => reader.one_rhs(path, n),
        };
        Ok(Self {
            job: reader.job,
            path,
            matrix,
            second: task
                .preconditioning_matrix()
                .map(|path| reader.square(path, Some(n)))
                .transpose()?,
            rhs: arguments.rhs.as_deref().map(rhs).transpose()?,
            near_null: reader.near_null(n)?,
            hints: Hints::read(reader)?,
            prolongations: reader.prolongations()?,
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
        let mut matrix = job.agree(self.matrix.into_csr())?;
        let (n, has_default_rhs) = (matrix.cols(), self.rhs.is_none());
        // b, x, and the least that a solver adds.
        job.agree(settings::check_memory(
            &format!("a system of {n} unknowns"),
            8 * matrix.rows() * size_of::<T>(),
        ))?;
        let (rhs, columns) = match self.rhs {
            Some(file) if file.shape() == (1, n) => (file.into_vector()?[job.share(n)].to_vec(), 1),
            Some(file) => {
                let columns = file.shape().1;
                (job.agree(file.into_array())?, columns)
            }
            None => (row_sums(&matrix, self.path, job, console)?, 1),
        };
        let operator = self
            .second
            .map(|second| std::mem::replace(&mut matrix, second.into_csr()?).to_matrix())
            .transpose()?;
        let matrices = Matrices::<T, W> {
            rhs,
            matrix,
            prolongations: (self.prolongations.into_iter())
                .map(MatrixMarket::into_csr)
                .collect::<Result<_>>()?,
            description: self.path.display().to_string(),
        };
        Ok(System {
            hints: self.hints.with_near_null(near_null.unwrap_or_default()),
            has_default_rhs,
            columns,
            operator,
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
