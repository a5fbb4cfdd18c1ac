//! The crate's one error type.

use std::path::PathBuf;

use crate::report::Report;

/// The result of any fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Rows, columns and levels count from 0, and level 0 is the finest; lines of
/// files count from 1.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A solve stopped short of its tolerance. `x` holds the best iterate.
    #[error("not converged: {0}")]
    NotConverged(Box<Report>),

    /// Sizes that have to agree do not.
    #[error("{0}")]
    Shape(String),

    /// A matrix, mesh or option is malformed or out of range.
    #[error("{0}")]
    Invalid(String),

    /// A NaN or an infinity was passed in, or returned by an operator or a preconditioner.
    #[error("{0}")]
    NonFinite(String),

    /// A diagonal entry or a matrix that has to be inverted cannot be.
    #[error("{0}")]
    Singular(String),

    /// The input is valid, but this crate or this method does not handle it.
    #[error("{0}")]
    Unsupported(String),

    /// The input exceeds a stated limit, or the memory available.
    #[error("{0}")]
    TooLarge(String),

    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the operating system said.
        source: std::io::Error,
    },

    /// A file or an expression does not follow its format.
    #[error("{origin}{}: {message}", line.map(|line| format!(", line {line}")).unwrap_or_default())]
    #[non_exhaustive]
    Parse {
        /// The file's path, or the expression.
        origin: String,
        /// The line at fault, where there is one.
        line: Option<usize>,
        /// The cause.
        message: String,
    },

    /// The monitor of [`monitor_setup`](crate::monitor_setup) has stopped a set-up.
    #[error("the set-up was interrupted")]
    Interrupted,

    /// An error from the caller's own operator, preconditioner or smoother.
    #[error(transparent)]
    Custom(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps an error or a message of the caller's, to return it from a trait method.
    pub fn custom(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Custom(error.into())
    }

    /// The same error with `place` before its message, as in "level 2: …".
    pub(crate) fn at(mut self, place: impl std::fmt::Display) -> Self {
        if let Self::Shape(message)
        | Self::Invalid(message)
        | Self::NonFinite(message)
        | Self::Singular(message)
        | Self::Unsupported(message)
        | Self::TooLarge(message) = &mut self
        {
            *message = format!("{place}: {message}");
        }
        self
    }

    /// The report of a solve that did not converge, or any other error unchanged. Use it as
    /// `solver.solve(..).or_else(Error::into_report)?` where not converging is an outcome like any
    /// other.
    pub fn into_report(self) -> Result<Report> {
        match self {
            Self::NotConverged(report) => Ok(*report),
            other => Err(other),
        }
    }
}

impl Report {
    /// The report of a solve that has converged, and otherwise [`Error::NotConverged`].
    pub(crate) fn into_result(self) -> Result<Self> {
        if self.converged() {
            return Ok(self);
        }
        Err(Error::NotConverged(Box::new(self)))
    }
}
