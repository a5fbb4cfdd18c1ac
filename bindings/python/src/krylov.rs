//! One iterative method, with the caller's operator and preconditioner.

use krylov_mg::{BiCgStab, Cg, Error, Gmres, Method, Report, Result, Scalar, Stationary, Symmetry};
use krylov_mg_common::{Monitor, either};
use pyo3::prelude::*;

use crate::arrays::Pair;
use crate::operators::{Inverse, Number, Operator, preconditioner};
use crate::records;
use crate::runtime::{compute_monitored, timed};

/// The method and its options. Each method reads only its own.
#[derive(FromPyObject)]
pub struct Iteration {
    method: String,
    tolerance: f64,
    atol: f64,
    max_iterations: Option<usize>,
    restart: Option<usize>,
    flexible: bool,
    symmetry: Option<String>,
    damping: f64,
}

/// Returns the report, converged or not, and the seconds taken.
#[pyfunction]
pub fn iterate(
    py: Python,
    iteration: Iteration,
    a: Operator,
    inverse: Option<Inverse>,
    mut vectors: Pair,
    callback: Option<Py<PyAny>>,
) -> PyResult<(records::Report, f64)> {
    let vectors = vectors.slices()?;
    let (report, seconds) = compute_monitored(py, callback, |monitor| {
        timed(|| {
            either!(vectors, |pair| iteration.run(
                &a,
                inverse.as_ref(),
                pair,
                monitor
            ))
        })
    })?;
    Ok((report.into(), seconds))
}

impl Iteration {
    fn run<T: Number>(
        &self,
        a: &Operator,
        inverse: Option<&Inverse>,
        (b, x): (&[T], &mut [T]),
        monitor: Monitor,
    ) -> Result<Report> {
        let (a, mut inverse) = (a.typed()?, preconditioner(inverse));
        macro_rules! solve {
            ($solver:expr) => {{
                let mut solver = $solver.tolerance(self.tolerance).atol(self.atol);
                if let Some(limit) = self.max_iterations {
                    solver = solver.max_iterations(limit);
                }
                solver.solve_monitored(&*a, &mut *inverse, b, x, |progress| {
                    monitor(progress.into())
                })
            }};
        }
        match self.method.parse()? {
            Method::Stationary => solve!(Stationary::new().damping(self.damping)),
            Method::Gmres => solve!(self.gmres()),
            Method::BiCgStab => solve!(BiCgStab::new()),
            Method::Cg => solve!(self.cg()?),
            other => Err(Error::Unsupported(format!("{other} has no binding"))),
        }
        .or_else(Error::into_report)
    }

    fn gmres<T: Scalar>(&self) -> Gmres<T> {
        let gmres = self.restart.into_iter().fold(Gmres::new(), Gmres::restart);
        if self.flexible {
            gmres.flexible()
        } else {
            gmres
        }
    }

    fn cg<T: Scalar>(&self) -> Result<Cg<T>> {
        let (hermitian, symmetric) = (
            Symmetry::Hermitian.name(),
            Symmetry::ComplexSymmetric.name(),
        );
        match self.symmetry.as_deref() {
            None => Ok(Cg::new()),
            Some(name) if name == hermitian => Ok(Cg::hermitian()),
            Some(name) if name == symmetric => Ok(Cg::complex_symmetric()),
            Some(name) => Err(Error::Invalid(format!(
                "unknown symmetry `{name}`; choose from {hermitian}, {symmetric}"
            ))),
        }
    }
}
