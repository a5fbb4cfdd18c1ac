//! The way back from a solution to a function on a mesh.

use std::path::Path;

use krylov_mg::fem::{ExteriorSystem, Mesh, Problem};
use krylov_mg::io::write_vtu;
use krylov_mg::{Result, Scalar};

use super::matrices::real_values;

pub enum Domain {
    Bounded(Mesh, Box<Problem<'static>>),
    Exterior(Box<ExteriorSystem>),
}

impl Domain {
    pub fn write_vtu<T: Scalar>(&self, path: &Path, x: Vec<T>) -> Result<()> {
        match self {
            Self::Bounded(mesh, problem) => {
                let x: Vec<_> = x.into_iter().map(T::to_complex).collect();
                write_vtu(path, mesh, &problem.expand(&x)?)
            }
            Self::Exterior(system) => {
                write_vtu(path, &system.mesh()?, &system.expand(&real_values(x))?)
            }
        }
    }
}
