//! From sprs matrices to a hierarchy. This counts as set-up time, and frees each matrix once it is copied.

use std::time::Instant;

#[cfg(feature = "mpi")]
use krylov_mg::distributed::LocalRows;
use krylov_mg::{Csr, Hierarchy, Matrix, Result, Scalar};

use super::{Loader, System, Task};

impl<K: Task> Loader<'_, K> {
    /// The system of this rank's rows, as they were read or assembled. Real prolongations stay real beside
    /// a complex matrix.
    pub(super) fn pack<T: Scalar, W: Scalar + Into<T>>(
        &self,
        matrix: Csr<T>,
        mut prolongations: Vec<Csr<W>>,
        rhs: Vec<T>,
    ) -> Result<System<T>> {
        self.console.status("building the hierarchy");
        if !self.method.uses_levels() {
            prolongations.clear();
        }
        self.job.synchronise();
        let start = Instant::now();
        let hierarchy = match self.job {
            #[cfg(feature = "mpi")]
            crate::job::Job { ranks: Some(ranks) } => {
                let prolongations = Vec::from_iter(prolongations.iter().map(LocalRows::from));
                ranks.hierarchy(LocalRows::from(&matrix), &prolongations)?
            }
            _ => {
                let matrix = Matrix::try_from(matrix)?;
                let prolongations = prolongations.into_iter().map(Matrix::try_from);
                Hierarchy::galerkin(&matrix, &prolongations.collect::<Result<Vec<_>>>()?)?
            }
        };
        Ok(System {
            setup_time: start.elapsed(),
            ..self.system(hierarchy, rhs)?
        })
    }
}

pub fn is_real<T: Scalar>(values: &[T]) -> bool {
    values.iter().all(|value| value.to_complex().im == 0.0)
}

pub fn real_values<T: Scalar>(values: Vec<T>) -> Vec<f64> {
    values.iter().map(|value| value.to_complex().re).collect()
}

pub fn real_part<T: Scalar>(matrix: Csr<T>) -> Csr<f64> {
    let shape = matrix.shape();
    let (offsets, columns, values) = matrix.into_raw_storage();
    Csr::new(shape, offsets, columns, real_values(values))
}
