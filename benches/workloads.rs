//! Whole solves of the benchmark workloads, from sprs matrices in memory.
//!
//! ```text
//! cargo bench --bench workloads -- solve NAME [algebraic]   one line of JSON, for peers/run.py
//! cargo bench --bench workloads -- export NAME FOLDER       Matrix Market files
//! cargo bench --bench workloads -- methods | refresh | scaling | precision
//! ```

mod support;

use krylov_mg::fem::{Mesh, Point, Problem, System};
use krylov_mg::io::{write_matrix, write_vector};
use krylov_mg::{
    Complex64, Error, Hierarchy, Levels, Method, Options, Precision, PreconditionerKind, Report,
    Result, Solver,
};
use support::{least, timed, true_residual, workload};

const REPEATS: usize = 5;
const CONTRAST: f64 = 20.0;

fn set_up(system: &System, algebraic: bool, options: &Options) -> Result<Solver<Complex64>> {
    let prolongations = if algebraic {
        &[]
    } else {
        &system.prolongations[..]
    };
    Solver::with_hierarchy(
        &Hierarchy::galerkin(&system.matrix, prolongations)?,
        options,
    )
}

struct Run {
    seconds: f64,
    report: Report,
    residual: f64,
    solver: Solver<Complex64>,
}

/// The fastest of some runs of set-up plus solve.
fn fastest(system: &System, algebraic: bool, options: &Options, repeats: usize) -> Result<Run> {
    let (mut x, mut seconds) = (system.rhs.clone(), f64::INFINITY);
    for repeat in (0..repeats).rev() {
        x.fill(Complex64::ZERO);
        let (time, outcome) = timed(|| {
            let mut solver = set_up(system, algebraic, options)?;
            Ok::<_, Error>((
                solver
                    .solve(&system.rhs, &mut x)
                    .or_else(Error::into_report)?,
                solver,
            ))
        });
        let (report, solver) = outcome?;
        seconds = seconds.min(time);
        if repeat == 0 {
            return Ok(Run {
                seconds,
                report,
                residual: true_residual(system, &x),
                solver,
            });
        }
    }
    Err(Error::custom("no run was made"))
}

fn solve(name: &str, algebraic: bool) -> Result<()> {
    let run = fastest(
        &workload(name, CONTRAST),
        algebraic,
        &Options::new(),
        REPEATS,
    )?;
    let plan = run.solver.plan();
    let complexity = run
        .solver
        .hierarchy()
        .truncated(plan.levels)?
        .operator_complexity()
        .unwrap_or(0.0);
    println!(
        r#"{{"peer": "krylov-mg", "settings": "{plan}, operator complexity {complexity:.2}", "seconds": {}, "iterations": {}, "residual": {:e}}}"#,
        run.seconds, run.report.iterations, run.residual
    );
    Ok(())
}

fn export(name: &str, folder: &str) -> Result<()> {
    let system = workload(name, CONTRAST);
    write_matrix(format!("{folder}/A.mtx"), &system.matrix)?;
    write_vector(format!("{folder}/b.mtx"), &system.rhs)?;
    system
        .prolongations
        .iter()
        .zip(1..)
        .try_for_each(|(p, k)| write_matrix(format!("{folder}/P{k}.mtx"), p))
}

/// Each preconditioner under each Krylov method, and what choosing the levels costs.
fn methods() -> Result<()> {
    let system = workload("square", CONTRAST);
    for preconditioner in [
        PreconditionerKind::V,
        PreconditionerKind::V10,
        PreconditionerKind::Additive,
    ] {
        for method in [Method::Gmres, Method::BiCgStab] {
            let run = fastest(
                &system,
                false,
                &Options::new().preconditioner(preconditioner).method(method),
                3,
            )?;
            println!(
                "{:.3} s, {} iterations, residual {:.1e}: {}",
                run.seconds,
                run.report.iterations,
                run.residual,
                run.solver.plan()
            );
        }
    }
    for contrast in [0.0, 1.0] {
        let system = workload("square", contrast);
        let automatic = fastest(&system, false, &Options::new(), 2 * REPEATS)?;
        let plan = automatic.solver.plan();
        let given = fastest(
            &system,
            false,
            &Options::new().levels(Levels::Count(plan.levels)),
            2 * REPEATS,
        )?;
        println!(
            "layered:{contrast}: coarsest level of {} unknowns; {:.3} s when measured, {:.3} s when given",
            plan.coarsest_unknowns, automatic.seconds, given.seconds
        );
    }
    Ok(())
}

fn refresh() -> Result<()> {
    for name in ["square", "cube", "disc"] {
        let (first, second) = (workload(name, CONTRAST), workload(name, CONTRAST + 1.0));
        for algebraic in [false, true] {
            let fresh = least(REPEATS, || {
                timed(|| set_up(&second, algebraic, &Options::new())).0
            });
            let mut solver = set_up(&first, algebraic, &Options::new())?;
            let again = least(REPEATS, || {
                timed(|| {
                    solver
                        .refresh(&second.matrix)
                        .expect("the size is the same")
                })
                .0
            });
            let mut x = vec![Complex64::ZERO; second.rhs.len()];
            solver.solve(&second.rhs, &mut x)?;
            let kind = if algebraic { "algebraic" } else { "geometric" };
            println!(
                "{name} {kind}: set-up {fresh:.3} s, refresh {again:.3} s, ratio {:.2}; residual {:.1e}",
                again / fresh,
                true_residual(&second, &x)
            );
        }
    }
    Ok(())
}

fn scaling() -> Result<()> {
    for cells in [1024, 2048, 4096] {
        let system = workload(&format!("square:{cells}"), CONTRAST);
        let run = fastest(&system, false, &Options::new(), REPEATS)?;
        let unknowns = system.rhs.len() as f64;
        let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
        let peak = status.lines().find_map(|line| {
            line.strip_prefix("VmHWM:")?
                .trim()
                .strip_suffix(" kB")?
                .parse::<f64>()
                .ok()
        });
        println!(
            "{unknowns} unknowns: {:.0} ns and {:.0} bytes each, {} iterations, residual {:.1e}, {} precision",
            run.seconds * 1e9 / unknowns,
            peak.unwrap_or(f64::NAN) * 1024.0 / unknowns,
            run.report.iterations,
            run.residual,
            run.solver.plan().precision
        );
    }
    Ok(())
}

/// The least residual of double precision, and that of the default.
fn precision() -> Result<()> {
    type Alpha = fn(Point) -> f64;
    let cases: [(&str, usize, Alpha); 4] = [
        ("4095² unknowns", 4096, |_| 1.0),
        ("twelve orders, smooth", 1024, |p| 10f64.powf(12.0 * p.x())),
        ("twelve orders, a jump", 1024, |p| {
            if p.x() < 0.5 { 1e6 } else { 1e-6 }
        }),
        ("entries of 1e60", 1024, |_| 1e60),
    ];
    for (name, cells, size) in cases {
        let alpha = |p: Point| size(p) * krylov_mg::gallery::layered(CONTRAST)(p);
        let system = Problem::new(&Mesh::square(cells)?)
            .alpha(alpha)
            .source(1.0)
            .assemble()?;
        let floor = fastest(
            &system,
            false,
            &Options::new().precision(Precision::Double).tolerance(1e-16),
            1,
        )?
        .report
        .relative_residual;
        let run = fastest(&system, false, &Options::new().tolerance(1.2 * floor), 1)?;
        println!(
            "{name}: double stagnates at {floor:.2e}; asked for 1.2 times that, the default {}, in {} precision",
            run.report,
            run.solver.plan().precision
        );
    }
    Ok(())
}

fn main() -> Result<()> {
    let Some(arguments) = support::arguments() else {
        return Ok(());
    };
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["solve", name] => solve(name, false),
        ["solve", name, "algebraic"] => solve(name, true),
        ["export", name, folder] => export(name, folder),
        ["methods"] => methods(),
        ["refresh"] => refresh(),
        ["scaling"] => scaling(),
        ["precision"] => precision(),
        _ => {
            eprintln!(
                "workloads: give solve NAME [algebraic], export NAME FOLDER, methods, refresh, scaling or precision"
            );
            Ok(())
        }
    }
}
