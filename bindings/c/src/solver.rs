//! `kmg_solver` and `kmg_report`.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;

use krylov_mg::{Error, Progress};
use krylov_mg_common::{AnyHierarchy, AnyMatrix, AnySolver, Outcome, Settings};

use crate::arguments::{Out, array_mut, create, destroy, required, size, vectors, write_text};
use crate::status::guarded;

type Monitor = unsafe extern "C" fn(*mut c_void, i64, f64) -> c_int;

#[repr(C)]
struct Report {
    iterations: i64,
    operator_applications: i64,
    preconditioner_applications: i64,
    relative_residual: f64,
    setup_seconds: f64,
    solve_seconds: f64,
    stop_reason: [u8; 32],
    reserved: [i64; 8],
}

const _: () = assert!(size_of::<Report>() == 144, "the size is part of the ABI");

impl From<&Outcome> for Report {
    fn from(outcome: &Outcome) -> Self {
        let report = &outcome.report;
        let mut stop_reason = [0; 32];
        write_text(&mut stop_reason, report.stop_reason.name());
        Self {
            iterations: report.iterations as i64,
            operator_applications: report.operator_applications as i64,
            preconditioner_applications: report.preconditioner_applications as i64,
            relative_residual: report.relative_residual,
            setup_seconds: outcome.setup_time.as_secs_f64(),
            solve_seconds: outcome.solve_time.as_secs_f64(),
            stop_reason,
            reserved: [0; 8],
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_create(
    a: Option<&AnyMatrix>,
    options: Option<&Settings>,
    solver: Out<Option<Box<AnySolver>>>,
) -> c_int {
    create(solver, "solver", || {
        let settings = options.cloned().unwrap_or_default();
        let finest = AnyHierarchy::galerkin(required(a, "a")?, &[], &settings)?;
        AnySolver::new(&finest, &settings)
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_create_with_hierarchy(
    hierarchy: Option<&AnyHierarchy>,
    options: Option<&Settings>,
    solver: Out<Option<Box<AnySolver>>>,
) -> c_int {
    create(solver, "solver", || {
        let settings = options
            .map(Settings::without_aggregation)
            .unwrap_or_default();
        AnySolver::new(required(hierarchy, "hierarchy")?, &settings)
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_refresh(solver: Option<&AnySolver>, a: Option<&AnyMatrix>) -> c_int {
    guarded(|| required(solver, "solver")?.refresh(required(a, "a")?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_solve(
    solver: Option<&AnySolver>,
    scalar_type: c_int,
    length: i64,
    b: *const c_void,
    x: *mut c_void,
    report: Out<Report>,
) -> c_int {
    let context = std::ptr::null_mut();
    // SAFETY: the two functions have the same contract.
    unsafe { kmg_solver_solve_monitored(solver, scalar_type, length, b, x, None, context, report) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_solve_monitored(
    solver: Option<&AnySolver>,
    scalar_type: c_int,
    length: i64,
    b: *const c_void,
    x: *mut c_void,
    monitor: Option<Monitor>,
    context: *mut c_void,
    report: Out<Report>,
) -> c_int {
    let mut watch = |progress: Progress| {
        let (iteration, residual) = (progress.iteration as i64, progress.relative_residual);
        // SAFETY: the header asks for a monitor that returns, and leaves the solve's data alone.
        match monitor.map_or(0, |monitor| unsafe {
            monitor(context, iteration, residual)
        }) {
            0 => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    };
    guarded(|| {
        // SAFETY: the header asks for two vectors of `length` scalars.
        let vectors = unsafe { vectors(scalar_type, length, (b, "b"), (x, "x"))? };
        let outcome = required(solver, "solver")?.solve(vectors, &mut watch)?;
        if let Some(report) = report {
            report.write(Report::from(&outcome));
        }
        if outcome.report.converged() {
            Ok(())
        } else {
            Err(Error::NotConverged(Box::new(outcome.report)))
        }
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_plan(
    solver: Option<&AnySolver>,
    capacity: i64,
    text: *mut c_void,
) -> c_int {
    guarded(|| {
        let plan = required(solver, "solver")?.plan()?;
        // SAFETY: the header asks for a buffer of `capacity` bytes.
        let buffer = unsafe { array_mut(text, size(capacity, "capacity")?, "text")? };
        if buffer.is_empty() {
            return Err(Error::Invalid("`capacity` must be at least 1".into()));
        }
        write_text(buffer, &plan.to_string());
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_destroy(solver: Option<Box<AnySolver>>) {
    destroy(solver);
}
