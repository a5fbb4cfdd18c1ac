//! Running library code: without the GIL, open to Ctrl-C, and with errors as exceptions.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use crate::arrays::copied;
use krylov_mg::settings::within_memory;
use krylov_mg::{Error, Result, monitor_setup};
use krylov_mg_common::{Monitor, Step};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

pyo3::import_exception!(numpy.linalg, LinAlgError);

/// Taking the GIL from a busy thread costs 5 ms, too much to pay in every short iteration.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

static IMPORTING_PROCESS: OnceLock<u32> = OnceLock::new();

pub fn remember_process() {
    IMPORTING_PROCESS.get_or_init(std::process::id);
}

/// A forked child inherits rayon's pool but not its threads, and would wait for them for ever. So
/// there the calling thread becomes a pool of its own.
fn leave_inherited_pool() {
    let is_forked = IMPORTING_PROCESS.get() != Some(&std::process::id());
    if is_forked && rayon::current_thread_index().is_none() {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(1);
        std::mem::forget(builder.use_current_thread().build());
    }
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::Custom(error) => error
            .downcast::<PyErr>()
            .map_or_else(|_| PyRuntimeError::new_err(message), |raised| *raised),
        Error::Singular(_) => LinAlgError::new_err(message),
        Error::TooLarge(_) => PyMemoryError::new_err(message),
        Error::Shape(_) | Error::Invalid(_) | Error::NonFinite(_) | Error::Unsupported(_) => {
            PyValueError::new_err(message)
        }
        _ => PyRuntimeError::new_err(message),
    }
}

/// Runs `work` without the GIL. An exception from a signal handler stops any set-up in it.
pub fn compute<R: Send>(py: Python, work: impl FnOnce() -> Result<R> + Send) -> PyResult<R> {
    leave_inherited_pool();
    let (outcome, raised) = py.detach(|| {
        let raised = Rc::new(Cell::new(None));
        let (slot, mut last_visit) = (raised.clone(), Instant::now());
        let heed_signals = move |_| {
            if last_visit.elapsed() >= SIGNAL_INTERVAL {
                if let Err(error) = Python::attach(|py| py.check_signals()) {
                    slot.set(Some(error));
                    return ControlFlow::Break(());
                }
                last_visit = Instant::now();
            }
            ControlFlow::Continue(())
        };
        (
            monitor_setup(heed_signals, || within_memory(work)),
            raised.take(),
        )
    });
    raised.map_or_else(|| outcome.map_err(exception), Err)
}

/// The value of `work`, and the seconds that it took.
pub fn timed<R>(work: impl FnOnce() -> Result<R>) -> Result<(R, f64)> {
    let start = Instant::now();
    Ok((work()?, start.elapsed().as_secs_f64()))
}

/// As [`compute`], with a monitor that runs signal handlers and `callback`. If one of them raises,
/// the monitor stops the work and that exception is the result.
pub fn compute_monitored<R: Send>(
    py: Python,
    callback: Option<Py<PyAny>>,
    work: impl FnOnce(Monitor) -> Result<R> + Send,
) -> PyResult<R> {
    let (mut raised, mut last_visit) = (None, Instant::now());
    let mut monitor = |step: Step| {
        if raised.is_none() && (callback.is_some() || last_visit.elapsed() >= SIGNAL_INTERVAL) {
            raised = Python::attach(|py| visit(py, callback.as_ref(), step)).err();
            last_visit = Instant::now();
        }
        match raised {
            Some(_) => ControlFlow::Break(()),
            None => ControlFlow::Continue(()),
        }
    };
    let result = compute(py, || work(&mut monitor));
    raised.map_or(result, Err)
}

fn visit(
    py: Python,
    callback: Option<&Py<PyAny>>,
    Step {
        column,
        progress,
        x,
    }: Step,
) -> PyResult<()> {
    py.check_signals()?;
    if let Some(callback) = callback {
        callback.call1(
            py,
            (
                progress.iteration,
                progress.relative_residual,
                column,
                x.map(|x| copied(py, x)),
            ),
        )?;
    }
    Ok(())
}
