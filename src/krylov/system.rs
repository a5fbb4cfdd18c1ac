//! The system that a driver solves.

use std::sync::Arc;

use num_complex::Complex64;

use crate::error::Result;
use crate::kernel::Buffer;
use crate::operator::{LinearOperator, Team, check_finite};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Renumbered, Symmetry};

/// The system being solved.
#[derive(Clone, Copy)]
pub(crate) struct System<'a, T: Scalar> {
    pub a: &'a dyn LinearOperator<T>,
    /// The matrix in the caller's numbering.
    pub matrix: Option<&'a Matrix<T>>,
    /// `a` again, if it and all vectors are in another numbering.
    pub renumbered: Option<&'a Renumbered<T>>,
    /// Whether `a` forms its products together with those of other solves, and so has to form them all.
    pub is_shared: bool,
    pub team: &'a dyn Team,
    pub b: &'a [T],
}

/// The symmetry that a solve may take A to have, though its entries lack that.
#[derive(Clone)]
pub(crate) struct SymmetricForm {
    pub symmetry: Symmetry,
    /// The diagonal of a W for which uᵀWAv or uᴴWᴴAv has it, unless W = I.
    pub weights: Option<Arc<Buffer<Complex64>>>,
}

/// A matrix, and the numbering that a solve is to work in.
#[derive(Clone, Copy)]
pub(crate) struct Placed<'a, T: Scalar> {
    pub matrix: &'a Matrix<T>,
    pub renumbered: Option<&'a Renumbered<T>>,
}

impl<'a, T: Scalar> Placed<'a, T> {
    pub fn operator(self) -> &'a dyn LinearOperator<T> {
        self.renumbered.map_or(self.matrix, |renumbered| renumbered)
    }
}

/// A vector of a solve, in whatever numbering that has.
#[derive(Clone, Copy)]
pub(crate) struct Iterate<'a, T: Scalar> {
    values: &'a [T],
    renumbered: Option<&'a Renumbered<T>>,
}

impl<T: Scalar> Iterate<'_, T> {
    /// Its values in the caller's numbering.
    pub fn to_vec(self) -> Vec<T> {
        let Some(a) = self.renumbered else {
            return self.values.to_vec();
        };
        let mut callers = vec![T::zero(); a.layout().rows()];
        a.layout().export(self.values, &mut callers, 1.0);
        callers
    }
}

impl<'a, T: Scalar> System<'a, T> {
    /// The caller's row at a place of the solve's vectors, unless that is a gap.
    #[inline]
    pub fn row_at(&self, place: usize) -> Option<usize> {
        (self.renumbered).map_or(Some(place), |a| a.layout().row_at(place))
    }

    pub fn iterate(&self, values: &'a [T]) -> Iterate<'a, T> {
        Iterate {
            values,
            renumbered: self.renumbered,
        }
    }

    /// An error for the first entry of `v` that is not finite, by the caller's index.
    pub fn check_finite(&self, subject: impl std::fmt::Display, v: &[T]) -> Result<()> {
        self.team
            .agree(check_finite(subject, &self.iterate(v).to_vec()))
    }
}
