//! The one-call solver, and sweeps.

use std::ops::ControlFlow;

use krylov_mg::{Operation, Symmetry};
use krylov_mg_common::{AnySolver, AnySweep, Task};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::arrays::{Pair, Values, copied};
use crate::objects::{Hierarchy, Matrix, Settings};
use crate::operators::{Inverse, Operator};
use crate::records;
use crate::runtime::{compute, compute_monitored, exception};

#[pyclass(frozen, module = "krylov_mg._native")]
pub struct Solver(AnySolver);

#[pymethods]
impl Solver {
    #[new]
    fn new(py: Python, hierarchy: &Hierarchy, settings: &Settings) -> PyResult<Self> {
        compute(py, || AnySolver::new(&hierarchy.inner, &settings.0)).map(Self)
    }

    /// `is_hermitian` is for an operator that is a function.
    #[staticmethod]
    fn preconditioned(
        py: Python,
        a: Operator,
        inverse: Option<(usize, Inverse)>,
        is_complex: bool,
        is_hermitian: bool,
        settings: &Settings,
    ) -> PyResult<Self> {
        let a = a.owned(is_complex, is_hermitian.then_some(Symmetry::Hermitian));
        let inverse = inverse.map(|(unknowns, inverse)| inverse.owned(unknowns, is_complex));
        compute(py, || {
            AnySolver::with_preconditioner(a, inverse, &settings.0)
        })
        .map(Self)
    }

    fn solve(
        &self,
        py: Python,
        task: &str,
        mut vectors: Pair,
        callback: Option<Py<PyAny>>,
    ) -> PyResult<records::Outcome> {
        let task = match task {
            "one" => Task::One,
            "observed" => Task::Observed,
            "transpose" => Task::Many(Operation::Transpose),
            "adjoint" => Task::Many(Operation::Adjoint),
            _ => Task::Many(Operation::Plain),
        };
        let vectors = vectors.slices()?;
        compute_monitored(py, callback, |monitor| self.0.solve(task, vectors, monitor))
            .map(Into::into)
    }

    fn refresh(&self, py: Python, a: &Matrix) -> PyResult<()> {
        compute(py, || self.0.refresh(&a.inner))
    }

    fn set_operator(&self, py: Python, a: Operator, is_complex: bool) -> PyResult<()> {
        compute(py, || self.0.set_operator(a.owned(is_complex, None)))
    }

    fn plan(&self) -> PyResult<records::Plan> {
        self.0.plan().map(Into::into).map_err(exception)
    }

    fn plan_tree(&self) -> PyResult<String> {
        self.0.plan_tree().map_err(exception)
    }

    #[getter]
    fn is_complex(&self) -> PyResult<bool> {
        self.0.is_complex().map_err(exception)
    }
}

/// Calls `visit(index, x, report, error, is_projected, setup_seconds)` for each value. One that fails is no error.
#[pyfunction]
pub fn sweep(
    py: Python,
    values: PyReadonlyArray1<f64>,
    terms: Vec<(PyRef<Matrix>, Values)>,
    sources: Vec<(Values, Values)>,
    prolongations: Vec<PyRef<Matrix>>,
    settings: &Settings,
    visit: Py<PyAny>,
) -> PyResult<()> {
    let mut sweep = AnySweep::new(values.as_slice()?, &settings.0);
    for (matrix, coefficients) in terms {
        sweep.add_term(&matrix.inner, coefficients.slice()?);
    }
    for (vector, coefficients) in sources {
        sweep.add_rhs(vector.slice()?, coefficients.slice()?);
    }
    prolongations
        .iter()
        .for_each(|matrix| sweep.add_prolongation(&matrix.inner));
    let (mut raised, mut visits) = (None, 0);
    let outcome = compute(py, || {
        sweep
            .run(sweep.is_complex(), &mut |point| {
                let (report, error) = (
                    point.outcome.ok().cloned().map(records::Report::from),
                    point.outcome.err().map(ToString::to_string),
                );
                let call = |py: Python| {
                    visit
                        .call1(
                            py,
                            (
                                point.index,
                                copied(py, point.x),
                                report,
                                error,
                                point.is_projected,
                                point.setup_time.as_secs_f64(),
                            ),
                        )
                        .map(drop)
                };
                (raised, visits) = (Python::attach(call).err(), visits + 1);
                if raised.is_some() {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })
            .or_else(|error| {
                if visits > 0 && visits == sweep.count() {
                    Ok(())
                } else {
                    Err(error)
                }
            })
    });
    raised.map_or(outcome, Err)
}
