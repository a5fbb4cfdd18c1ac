//! A level that the kernels relax.

use std::sync::Arc;

use crate::error::Result;
use crate::kernel::{Layout, PermutedMatrix, Relaxation};
use crate::level::Level;
use crate::scalar::{Field, Scalar};
use crate::smoother::Weighting;
use crate::sparse::{Matrix, check_diagonal, inverse_or_zero};

pub(super) struct PackedSmoother<T: Scalar, V: Field> {
    pub relaxation: Relaxation<V>,
    /// What was packed.
    matrix: Matrix<T>,
}

impl<T: Scalar, V: Field> PackedSmoother<T, V> {
    /// Packs `factor`·A in the cheapest way that is open: on the pattern of the level's renumbered
    /// matrix, into an `earlier` smoother, or anew, with a `layout` that may fit.
    pub fn new(
        level: &Level<T>,
        coloured: bool,
        (factor, rounds): (f64, bool),
        earlier: Option<Self>,
        layout: Option<&Arc<Layout>>,
    ) -> Result<Self> {
        let matrix = level.local_entries()?;
        let renumbered = level.renumbered.as_ref().filter(|_| coloured);
        let permuted = renumbered.map(|a| &a.permuted);
        let relaxation = if let Some(a) = permuted.filter(|a| a.is_sliced_for::<V>()) {
            Relaxation::sharing(a, factor, earlier.map(|earlier| earlier.relaxation))
        } else if let Some(mut old) = earlier
            && (old.relaxation).refill(old.matrix.as_square(), matrix.as_square(), (factor, rounds))
        {
            old.relaxation
        } else {
            let layout = permuted.map(PermutedMatrix::layout).or(layout);
            Relaxation::new(matrix.as_square(), coloured, (factor, rounds), layout)
        };
        Ok(Self { relaxation, matrix })
    }

    /// Sets the weights of Gauss–Seidel, and none for the rows that are `left_out`.
    pub fn leave_out(&mut self, left_out: &dyn Fn(usize) -> bool, factor: f64, damping: f64) {
        let diagonal = self.matrix.main_diagonal().iter().enumerate();
        let weights = diagonal.map(|(row, &entry)| match left_out(row) {
            true => T::zero(),
            false => weight(entry, factor, damping),
        });
        self.relaxation.set_weights(&Vec::from_iter(weights));
    }

    pub fn set_weights(
        &mut self,
        level: &Level<T>,
        coloured: bool,
        weights: Weighting,
        factor: f64,
    ) -> Result<()> {
        let Self { relaxation, matrix } = self;
        let weights = match weights {
            Weighting::Constant(weight) => vec![T::from(weight / factor); matrix.shape().0],
            Weighting::OverDiagonal(damping) => {
                let part = level.part().filter(|_| coloured);
                let safeguarded = part.map(|part| part.safeguarded_diagonal());
                if safeguarded.is_none() && relaxation.invert_diagonal(damping) {
                    return Ok(());
                }
                let diagonal = safeguarded.as_deref().unwrap_or(matrix.main_diagonal());
                check_diagonal(diagonal, 0, |row| matrix.row_size(row) == 0.0)?;
                Vec::from_iter(diagonal.iter().map(|&entry| weight(entry, factor, damping)))
            }
        };
        relaxation.set_weights(&weights);
        Ok(())
    }
}

/// ω over a diagonal entry of `factor`·A.
pub(super) fn weight<T: Scalar>(diagonal: T, factor: f64, damping: f64) -> T {
    inverse_or_zero(diagonal.scaled(factor)).scaled(damping)
}
