//! A distributed matrix as a `LinearOperator` on each rank's part of a vector.

use super::Ranks;
use crate::error::{Error, Result};
use crate::kernel::Layout;
use crate::level::Part;
use crate::operator::{LinearOperator, Team, check_lengths};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Symmetry};

pub(super) struct DistributedMatrix<T: Scalar> {
    pub ranks: Ranks,
    pub part: Part<T>,
    pub symmetry: Symmetry,
}

impl<T: Scalar> LinearOperator<T> for DistributedMatrix<T> {
    fn unknowns(&self) -> usize {
        self.part.local.shape().0
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        let Part { local, remote, .. } = &self.part;
        if let Err(error) = check_lengths("this rank's part of the matrix", local.shape(), x, y) {
            // The neighbours are waiting for values.
            remote.post(&|_| T::from(f64::NAN));
            remote.exchange(&mut || ());
            return Err(error);
        }
        let layout = Layout::natural(x.len());
        remote.add_product((x, &layout), (y, &layout), 1.0, |y| local.multiply(x, y));
        Ok(())
    }

    fn diagonal(&self) -> Option<Vec<T>> {
        self.part.local.diagonal()
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(self.symmetry)
    }

    fn assemble(&self) -> Result<Matrix<T>> {
        Err(Error::Unsupported(
            "a distributed matrix is never gathered on one rank".into(),
        ))
    }

    fn row_size_ratio(&self) -> Option<f64> {
        let sizes = self.part.local.row_size_range();
        let least = if sizes.most() > 0.0 {
            sizes.least()
        } else {
            f64::INFINITY
        };
        Some(self.ranks.max(sizes.most()) / -self.ranks.max(-least))
    }

    fn team(&self) -> &dyn Team {
        &self.ranks
    }
}
