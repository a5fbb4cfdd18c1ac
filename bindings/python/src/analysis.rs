//! The comparison and the diagnosis.

use krylov_mg::{Comparison, Options, Result};
use krylov_mg_common::{Any, Monitor, either, needs_complex_vectors};
use pyo3::prelude::*;

use crate::arrays::Values;
use crate::objects::{Hierarchy, Settings};
use crate::operators::{Inverse, Number, preconditioner};
use crate::records;
use crate::runtime::{compute, compute_monitored};

#[pyfunction]
pub fn compare(
    py: Python,
    hierarchy: &Hierarchy,
    b: Values,
    own: Vec<(String, Inverse)>,
    settings: &Settings,
) -> PyResult<records::Comparison> {
    let (b, options) = (b.slice()?, settings.0.options());
    let comparison = compute_monitored(py, None, |monitor| match (&hierarchy.inner, b) {
        (Any::Real(real), Any::Real(b)) => run(real, b, &own, options, monitor),
        (any, Any::Complex(b)) => run(&any.to_complex()?, b, &own, options, monitor),
        (Any::Complex(_), Any::Real(_)) => Err(needs_complex_vectors("hierarchy")),
    })?;
    Ok(comparison.into())
}

fn run<T: Number>(
    hierarchy: &krylov_mg::Hierarchy<T>,
    b: &[T],
    own: &[(String, Inverse)],
    options: &Options,
    monitor: Monitor,
) -> Result<Comparison> {
    let mut own: Vec<_> = own
        .iter()
        .map(|(name, inverse)| (name, preconditioner(Some(inverse))))
        .collect();
    let mut comparison = krylov_mg::compare(hierarchy, b).options(options);
    for (name, preconditioner) in &mut own {
        comparison = comparison.with(*name, &mut **preconditioner);
    }
    comparison
        .monitor(|_, _, progress| monitor(progress.into()))
        .run()
}

#[pyfunction]
pub fn analyze(
    py: Python,
    hierarchy: &Hierarchy,
    settings: &Settings,
) -> PyResult<records::Analysis> {
    let options = settings.0.options();
    let analyze = || {
        either!(&hierarchy.inner, |levels| krylov_mg::analyze(
            levels, options
        ))
    };
    compute(py, analyze).map(Into::into)
}
