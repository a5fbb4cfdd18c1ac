//! The system that a driver solves.

use crate::error::Result;
use crate::operator::{LinearOperator, Team, check_finite};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Renumbered};

/// The system being solved.
#[derive(Clone, Copy)]
pub(crate) struct System<'a, T: Scalar> {
    pub a: &'a dyn LinearOperator<T>,
    /// The matrix in the caller's numbering.
    pub matrix: Option<&'a Matrix<T>>,
    /// `a` again, if it and all vectors are in another numbering.
    pub renumbered: Option<&'a Renumbered<T>>,
    pub team: &'a dyn Team,
    pub b: &'a [T],
}

impl<T: Scalar> System<'_, T> {
    /// An error for the first entry of `v` that is not finite, by the caller's index.
    pub fn check_finite(&self, subject: impl std::fmt::Display, v: &[T]) -> Result<()> {
        self.team.agree(match self.renumbered {
            None => check_finite(subject, v),
            Some(a) => {
                let mut callers = vec![T::zero(); a.layout().rows()];
                a.layout().export(v, &mut callers, 1.0);
                check_finite(subject, &callers)
            }
        })
    }
}
