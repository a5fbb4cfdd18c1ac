//! `kmg_solver`.

use std::ffi::{c_int, c_void};
use std::ops::ControlFlow;

use krylov_mg::{Error, Operation, Result};
use krylov_mg_common::{
    AnyHierarchy, AnyMatrix, AnyOperator, AnySolver, Outcome, Settings, Step, Task,
};

use crate::arguments::{Out, array_mut, create, destroy, required, size, vectors, write_text};
use crate::hierarchy::Hierarchy;
use crate::report::Report;
use crate::status::guarded;
use std::mem::MaybeUninit;

type Monitor = unsafe extern "C" fn(*mut c_void, i64, f64) -> c_int;

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_create(
    a: Option<&AnyMatrix>,
    options: Option<&Settings>,
    solver: Out<Option<Box<AnySolver>>>,
) -> c_int {
    create(solver, "solver", || {
        let settings = options.cloned().unwrap_or_default();
        let finest = AnyHierarchy::galerkin(
            settings.communicator.agree(required(a, "a"))?,
            &[],
            &settings,
        )?;
        AnySolver::new(&finest, &settings)
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_create_with_hierarchy(
    hierarchy: Option<&Hierarchy>,
    options: Option<&Settings>,
    solver: Out<Option<Box<AnySolver>>>,
) -> c_int {
    create(solver, "solver", || {
        let hierarchy = required(hierarchy, "hierarchy")?;
        AnySolver::new(&hierarchy.levels, &hierarchy.settings(options))
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_refresh(solver: Option<&AnySolver>, a: Option<&AnyMatrix>) -> c_int {
    guarded(|| {
        let solver = required(solver, "solver")?;
        solver.refresh(solver.communicator().agree(required(a, "a"))?)
    })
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
    let mut watch = |Step { progress, .. }: Step| {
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
        let vectors = unsafe { vectors(scalar_type, length, (b, "b"), (x, "x")) };
        let solver = required(solver, "solver")?;
        let outcome = solver.solve(
            Task::One,
            solver.communicator().agree_on(vectors)?,
            &mut watch,
        )?;
        conclude(
            &outcome,
            report.map(std::slice::from_mut).unwrap_or_default(),
        )
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_solve_many(
    solver: Option<&AnySolver>,
    operation: c_int,
    scalar_type: c_int,
    length: i64,
    count: i64,
    b: *const c_void,
    x: *mut c_void,
    reports: *mut c_void,
) -> c_int {
    let arguments = |solver: &AnySolver| {
        let operation = match operation {
            201 => Operation::Plain,
            202 => Operation::Transpose,
            203 => Operation::Adjoint,
            _ => {
                return Err(Error::Invalid(format!(
                    "`operation` must be KMG_PLAIN, KMG_TRANSPOSE or KMG_ADJOINT, not {operation}"
                )));
            }
        };
        let (unknowns, columns) = (solver.unknowns()?, size(count, "count")?);
        if size(length, "length")? != unknowns {
            return Err(Error::Shape(format!(
                "the system has {unknowns} unknowns, but `length` is {length}"
            )));
        }
        // SAFETY: the header asks for two arrays of `count` vectors, and for as many reports or null.
        let (vectors, reports) = unsafe {
            (
                vectors(
                    scalar_type,
                    length.saturating_mul(count),
                    (b, "b"),
                    (x, "x"),
                )?,
                array_mut(
                    reports,
                    if reports.is_null() { 0 } else { columns },
                    "reports",
                )?,
            )
        };
        Ok((operation, vectors, reports))
    };
    guarded(|| {
        let solver = required(solver, "solver")?;
        let (operation, vectors, reports) = solver.communicator().agree(arguments(solver))?;
        conclude(
            &solver.solve(
                Task::Many(operation),
                solver.communicator().agree_on(Ok(vectors))?,
                &mut |_| ControlFlow::Continue(()),
            )?,
            reports,
        )
    })
}

/// Fills in the reports, and fails unless all columns have converged.
fn conclude(outcome: &Outcome, reports: &mut [MaybeUninit<Report>]) -> Result<()> {
    for (to, report) in reports.iter_mut().zip(&outcome.reports) {
        to.write(Report::new(
            Some(report),
            [outcome.setup_time, outcome.solve_time],
        ));
    }
    outcome
        .worst()
        .filter(|worst| !worst.converged())
        .map_or(Ok(()), |worst| Err(Error::NotConverged(Box::new(worst))))
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_set_operator(solver: Option<&AnySolver>, a: Option<&AnyMatrix>) -> c_int {
    guarded(|| {
        required(solver, "solver")?.set_operator(AnyOperator::Matrix(required(a, "a")?.clone()))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_plan(
    solver: Option<&AnySolver>,
    capacity: i64,
    text: *mut c_void,
) -> c_int {
    let plan = || required(solver, "solver")?.plan();
    // SAFETY: the header asks for a buffer of `capacity` bytes.
    guarded(|| unsafe { put_text(&plan()?.to_string(), capacity, text) })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_plan_tree(
    solver: Option<&AnySolver>,
    capacity: i64,
    text: *mut c_void,
) -> c_int {
    let tree = || required(solver, "solver")?.plan_tree();
    // SAFETY: the header asks for a buffer of `capacity` bytes.
    guarded(|| unsafe { put_text(&tree()?, capacity, text) })
}

/// # Safety
/// `text` is null or has room for `capacity` bytes.
unsafe fn put_text(words: &str, capacity: i64, text: *mut c_void) -> Result<()> {
    // SAFETY: as the caller has promised.
    let buffer = unsafe { array_mut(text, size(capacity, "capacity")?, "text")? };
    if buffer.is_empty() {
        return Err(Error::Invalid("`capacity` must be at least 1".into()));
    }
    write_text(buffer, words);
    Ok(())
}

#[unsafe(no_mangle)]
extern "C" fn kmg_solver_destroy(solver: Option<Box<AnySolver>>) {
    destroy(solver);
}
