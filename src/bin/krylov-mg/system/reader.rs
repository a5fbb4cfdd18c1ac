//! Files of matrices and vectors, read on all ranks together.

use std::ops::Range;
use std::path::Path;

use krylov_mg::Result;
use krylov_mg::io::MatrixMarket;
use krylov_mg::io::arrays::{self, Role};

use crate::arguments::HintArguments;
use crate::console::Console;
use crate::job::Job;
use crate::paths::{check_shareable, refusal};

#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub hints: &'a HintArguments,
    pub job: &'a Job,
    pub console: &'a Console,
}

impl Reader<'_> {
    /// This rank's rows.
    pub fn read(self, path: &Path, role: Role) -> Result<MatrixMarket> {
        self.read_rows(path, role, &|(rows, _)| self.job.share(rows))
    }

    /// A square matrix, of so many `unknowns` if they are known.
    pub fn square(self, path: &Path, unknowns: Option<usize>) -> Result<MatrixMarket> {
        let file = self.read(path, Role::Matrix)?;
        let (rows, columns) = file.shape();
        let need = unknowns.map_or("square".into(), |n| format!("{n} × {n}"));
        let fits = rows == columns && unknowns.is_none_or(|n| n == rows);
        self.require(
            fits,
            path,
            format!("the matrix is {rows} × {columns}, but has to be {need}"),
        )
        .map(|()| file)
    }

    /// Vectors for a matrix of `n` unknowns. A shape that `fits` is what the caller would `need`.
    pub fn vectors(
        self,
        path: &Path,
        (n, need): (usize, &str),
        fits: &dyn Fn((usize, usize)) -> bool,
    ) -> Result<MatrixMarket> {
        // A vector that is written as one row is divided once it has been read.
        let file = self.read_rows(path, self.hints.vectors(), &|(rows, _)| {
            if rows == 1 {
                0..1
            } else {
                self.job.share(rows)
            }
        })?;
        let shape @ (rows, columns) = file.shape();
        self.require(
            fits(shape),
            path,
            format!("this is {rows} × {columns}, but a matrix of {n} unknowns needs {need}"),
        )
        .map(|()| file)
    }

    pub fn one_rhs(self, path: &Path, n: usize) -> Result<MatrixMarket> {
        self.vectors(
            path,
            (n, &format!("one right-hand side of {n} values")),
            &|shape| shape == (n, 1) || shape == (1, n),
        )
    }

    /// One or more of `what`, as columns.
    pub fn columns(self, path: &Path, n: usize, what: &str) -> Result<MatrixMarket> {
        self.vectors(
            path,
            (
                n,
                &format!("one {what} of {n} values, or several as columns"),
            ),
            &|(rows, columns)| (rows == n && columns > 0) || (rows, columns) == (1, n),
        )
    }

    pub fn near_null(self, n: usize) -> Result<Option<MatrixMarket>> {
        let need = format!("near-null vectors as columns of {n} values");
        (self.hints.near_null.as_deref())
            .map(|path| {
                self.vectors(path, (n, &need), &|(rows, columns)| {
                    rows == n && columns > 0
                })
            })
            .transpose()
    }

    pub fn prolongations(self) -> Result<Vec<MatrixMarket>> {
        self.hints
            .prolongation
            .iter()
            .map(|path| self.read(path, Role::Matrix))
            .collect()
    }

    fn read_rows(
        self,
        path: &Path,
        role: Role,
        select: &dyn Fn((usize, usize)) -> Range<usize>,
    ) -> Result<MatrixMarket> {
        self.console
            .status(format_args!("reading {}", path.display()));
        let file = self.job.agree(
            check_shareable(path, self.job).and_then(|()| arrays::read(path, role, select)),
        )?;
        self.console
            .warnings(&self.job.gather_messages(file.warnings()));
        Ok(file)
    }

    fn require(self, holds: bool, path: &Path, cause: String) -> Result<()> {
        self.job.agree(if holds {
            Ok(())
        } else {
            Err(refusal(path, cause))
        })
    }
}
