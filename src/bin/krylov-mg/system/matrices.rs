//! From sprs matrices to a hierarchy, on the clock and without holding two copies for long.

use std::time::{Duration, Instant};

use krylov_mg::{Csr, Hierarchy, Matrix, Result, Scalar, ToMatrix};

use super::{System, Task};
use crate::console::Console;

/// A system as it was read or assembled. Real prolongations stay real beside a complex matrix.
pub struct Matrices<T, W> {
    pub matrix: Csr<T>,
    pub prolongations: Vec<Csr<W>>,
    pub rhs: Vec<T>,
    pub description: String,
}

impl<T: Scalar, W: Scalar + Into<T>> Matrices<T, W> {
    pub fn pack(mut self, task: &impl Task, console: &Console) -> Result<System<T>> {
        console.status("building the hierarchy");
        if !task.needs_levels() {
            self.prolongations.clear();
        }
        let mut setup_time = Duration::ZERO;
        let matrix = packed(self.matrix, &mut setup_time)?;
        let prolongations = (self.prolongations.into_iter())
            .map(|prolongation| packed(prolongation, &mut setup_time))
            .collect::<Result<Vec<_>>>()?;
        let start = Instant::now();
        let hierarchy = Hierarchy::galerkin(&matrix, &prolongations)?;
        Ok(System {
            setup_time: setup_time + start.elapsed(),
            ..System::new(hierarchy, self.rhs, self.description)
        })
    }
}

/// Frees `csr` off the clock, since a caller of the library would keep it.
fn packed<T: Scalar>(csr: Csr<T>, time: &mut Duration) -> Result<Matrix<T>> {
    let start = Instant::now();
    let matrix = csr.to_matrix();
    *time += start.elapsed();
    matrix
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
