//! `krylov_mg._native`. The Python package converts every argument to the few array types taken
//! here, and turns the dictionaries returned into its result classes.

#![forbid(unsafe_code)]

mod analysis;
mod arrays;
mod krylov;
mod objects;
mod operators;
mod records;
mod runtime;
mod solver;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::analysis::{analyze, compare};
    #[pymodule_export]
    use crate::krylov::iterate;
    #[pymodule_export]
    use crate::objects::{Hierarchy, Matrix, Multigrid, Settings};
    #[pymodule_export]
    use crate::solver::{Solver, sweep};

    #[pymodule_init]
    fn init(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        crate::runtime::remember_process();
        Ok(())
    }
}
