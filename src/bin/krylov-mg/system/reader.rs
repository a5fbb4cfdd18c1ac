//! Files of matrices and vectors, read on all ranks together.

use std::path::Path;

use krylov_mg::Result;
use krylov_mg::io::MatrixMarket;
use krylov_mg::io::arrays::{self, Role};

use crate::arguments::HintArguments;
use crate::console::Console;
use crate::job::Job;
use crate::paths::{check_shareable, refusal};

/// A test of the numbers of rows and columns.
type Fits<'a> = &'a dyn Fn(usize, usize) -> bool;

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub hints: &'a HintArguments,
    pub job: &'a Job,
    pub console: &'a Console,
}

impl<'a> Reader<'a> {
    pub fn new(hints: &'a HintArguments, job: &'a Job, console: &'a Console) -> Self {
        Self {
            hints,
            job,
            console,
        }
    }

    /// This rank's rows.
    pub fn read(self, path: &Path, role: Role) -> Result<MatrixMarket> {
        let Self { job, console, .. } = self;
        console.status(format_args!("reading {}", path.display()));
        let select = |(rows, _)| match role {
            // A vector that is written as one row is divided once it has been read.
            Role::Vectors(_) if rows == 1 => 0..1,
            _ => job.share(rows),
        };
        let file = check_shareable(path, job).and_then(|()| arrays::read(path, role, &select));
        let file = job.agree(file)?;
        console.warnings(&job.gather_messages(file.warnings()));
        Ok(file)
    }

    /// A square matrix, of so many `unknowns` if they are known.
    pub fn square(self, path: &Path, unknowns: Option<usize>) -> Result<MatrixMarket> {
        let file = self.read(path, Role::Matrix)?;
        let (rows, columns) = file.shape();
        let need = unknowns.map_or("square".into(), |n| format!("{n} × {n}"));
        let fits = rows == columns && unknowns.is_none_or(|n| n == rows);
        let cause = format!("the matrix is {rows} × {columns}, but has to be {need}");
        self.require(fits, path, cause).map(|()| file)
    }

    /// Vectors for a matrix of `n` unknowns, in a shape that `fits`. `need` says which those are.
    fn vectors(self, path: &Path, n: usize, need: &str, fits: Fits) -> Result<MatrixMarket> {
        let file = self.read(path, self.hints.vectors())?;
        let (rows, columns) = file.shape();
        let cause =
            format!("this is {rows} × {columns}, but a matrix of {n} unknowns needs {need}");
        self.require(fits(rows, columns), path, cause)?;
        Ok(file)
    }

    pub fn one_rhs(self, path: &Path, n: usize) -> Result<MatrixMarket> {
        let need = format!("one right-hand side of {n} values");
        let fits = |rows, columns| [(n, 1), (1, n)].contains(&(rows, columns));
        self.vectors(path, n, &need, &fits)
    }

    /// One or more of `what`, as columns.
    pub fn columns(self, path: &Path, n: usize, what: &str) -> Result<MatrixMarket> {
        let need = format!("one {what} of {n} values, or several as columns");
        let fits = |rows, columns| (rows == n && columns > 0) || (rows, columns) == (1, n);
        self.vectors(path, n, &need, &fits)
    }

    pub fn near_null(self, n: usize) -> Result<Option<MatrixMarket>> {
        let need = format!("near-null vectors as columns of {n} values");
        let read = |path| self.vectors(path, n, &need, &|rows, columns| rows == n && columns > 0);
        self.hints.near_null.as_deref().map(read).transpose()
    }

    pub fn prolongations(self) -> Result<Vec<MatrixMarket>> {
        let paths = self.hints.prolongation.iter();
        paths.map(|path| self.read(path, Role::Matrix)).collect()
    }

    /// Fails on all ranks unless the condition `holds` on each.
    pub fn require(self, holds: bool, path: &Path, cause: String) -> Result<()> {
        let outcome = holds.then_some(()).ok_or_else(|| refusal(path, cause));
        self.job.agree(outcome)
    }
}
