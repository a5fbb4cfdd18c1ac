//! Automatic levels, the one-call solver and the diagnosis.

use krylov_mg::fem::{Mesh, Problem, System};
use krylov_mg::{
    Error, Levels, Method, Options, PreconditionerKind, Report, SmootherKind, Solver, StopReason,
    Symmetry, analyze,
};

use crate::support::*;

fn solve(system: &System, options: &Options) -> (Report, Solver<krylov_mg::Complex64>) {
    let (mut solver, mut x) = (
        Solver::with_hierarchy(&hierarchy_of(system), options).unwrap(),
        vec![ZERO; system.rhs.len()],
    );
    let report = solver
        .solve(&system.rhs, &mut x)
        .or_else(Error::into_report)
        .unwrap();
    assert_eq!(
        report.converged(),
        residual(&system.matrix, &system.rhs, &x) <= 1e-8
    );
    (report, solver)
}

fn papers_cycle() -> Options {
    Options::new()
        .method(Method::Stationary)
        .preconditioner(PreconditionerKind::V)
        .smoother(SmootherKind::GaussSeidel)
}

fn assert_automatic_levels_cure(system: &System) {
    assert!(
        !solve(system, &papers_cycle().levels(Levels::All))
            .0
            .converged()
    );
    let (report, solver) = solve(system, &papers_cycle());
    assert!(
        report.converged() && solver.plan().levels >= 2,
        "{:?}",
        solver.attempts()
    );
    assert_eq!(
        solver.attempts().len(),
        1,
        "the measurement alone should find the levels"
    );
    assert_eq!(
        (solver.plan().method, solver.plan().smoother),
        (Method::Stationary, Some(SmootherKind::GaussSeidel))
    );
}

#[test]
fn automatic_levels_cure_the_cycles_that_diverge() {
    assert_automatic_levels_cure(&layered(100.0, 128));
    assert_automatic_levels_cure(&winding(128));
}

#[test]
#[ignore = "takes a minute"]
fn automatic_levels_cure_the_large_cycles_that_diverge() {
    for system in [layered(100.0, 256), winding(256), winding(512)] {
        assert_automatic_levels_cure(&system);
    }
    let (report, solver) = solve(&layered(1000.0, 512), &Options::new());
    assert!(
        report.converged() && solver.plan().levels >= 2,
        "{:?}",
        solver.attempts()
    );
}

#[test]
fn easy_problems_keep_a_small_coarsest_level() {
    for k in [0.0, 1.0] {
        for options in [Options::new(), papers_cycle()] {
            let (report, solver) = solve(&layered(k, 128), &options);
            assert!(
                report.converged() && solver.plan().coarsest_unknowns < 100,
                "{}",
                solver.plan()
            );
        }
    }
}

#[test]
fn hard_problems_are_solved_by_multigrid() {
    let helmholtz = |c: f64| {
        Problem::new(&Mesh::square(128).unwrap())
            .reaction(-c)
            .source(1.0)
            .assemble()
            .unwrap()
    };
    for system in [layered(1000.0, 128), helmholtz(65.0), helmholtz(1000.0)] {
        let (report, solver) = solve(&system, &Options::new().sweeps(3));
        assert!(
            report.converged() && report.iterations < 40 && solver.plan().levels >= 2,
            "{:?}",
            solver.attempts()
        );
    }
}

#[test]
fn escalation_is_reported_and_stays_within_the_options() {
    let system = Problem::new(&Mesh::square(64).unwrap())
        .reaction(-2000.0)
        .source(1.0)
        .assemble()
        .unwrap();
    let (report, mut solver) = solve(
        &system,
        &Options::new().preconditioner(PreconditionerKind::V),
    );
    let attempts = solver.attempts().to_vec();
    assert!(report.converged() && attempts.len() > 1, "{attempts:?}");
    assert_eq!(
        report.iterations,
        attempts
            .iter()
            .flat_map(|attempt| &attempt.outcome)
            .map(|report| report.iterations)
            .sum()
    );
    assert_eq!(report.history.len(), report.iterations + 1);
    solver.solve(&rough(3969, 1), &mut [ZERO; 3969]).unwrap();
    assert_eq!(
        solver.attempts()[0].plan,
        attempts[attempts.len() - 1].plan,
        "the next solve starts from the plan that worked"
    );

    let (report, solver) = solve(
        &system,
        &Options::new()
            .preconditioner(PreconditionerKind::V)
            .max_iterations(30),
    );
    assert_eq!(
        (report.stop_reason, report.iterations),
        (StopReason::MaxIterations, 30)
    );
    assert!(
        solver
            .attempts()
            .iter()
            .all(|attempt| attempt.plan.preconditioner == PreconditionerKind::V)
    );

    let (_, solver) = solve(
        &system,
        &Options::new().memory_budget(10_000).max_iterations(150),
    );
    assert!(
        solver
            .attempts()
            .iter()
            .all(|attempt| attempt.plan.preconditioner.is_multilevel())
    );
}

#[test]
fn a_tolerance_below_rounding_does_not_climb_the_ladder() {
    let system = layered(1.0, 64);
    let mut solver =
        Solver::with_hierarchy(&hierarchy_of(&system), &Options::new().tolerance(1e-18)).unwrap();
    let report = solver
        .solve(&system.rhs, &mut [ZERO; 3969])
        .unwrap_err()
        .into_report()
        .unwrap();
    assert_eq!(
        (report.stop_reason, solver.attempts().len()),
        (StopReason::Stagnated, 1)
    );
}

#[test]
fn a_refreshed_solver_follows_the_symmetry_of_the_new_matrix() {
    let (_, mut solver) = solve(&layered(1.0, 32), &Options::new());
    assert_eq!(solver.plan().method, Method::Cg);
    let (system, mut x) = (convected_on(&Mesh::square(32).unwrap()), [ZERO; 961]);
    solver.refresh(&system.matrix).unwrap();
    assert!(solver.solve(&system.rhs, &mut x).unwrap().iterations < 12);
    assert!(
        solver.plan().method != Method::Cg && residual(&system.matrix, &system.rhs, &x) <= 1e-8
    );
}

#[test]
fn the_estimated_factor_is_the_one_observed() {
    let system = layered(20.0, 64);
    let analysis = analyze(&hierarchy_of(&system), &papers_cycle()).unwrap();
    let history = solve(&system, &papers_cycle().levels(Levels::All))
        .0
        .history;
    let observed = (history[history.len() - 1] / history[history.len() - 11]).powf(0.1);
    approx::assert_relative_eq!(
        analysis.convergence_factor.unwrap(),
        observed,
        max_relative = 0.1
    );
    assert_eq!(
        (analysis.symmetry, analysis.levels.len()),
        (Some(Symmetry::ComplexSymmetric), 5)
    );
}

#[test]
fn the_advice_names_the_level_or_the_order_at_fault() {
    let advice = |system: &System| {
        analyze(&hierarchy_of(system), &papers_cycle())
            .unwrap()
            .advice
            .join("\n")
    };
    let layers = advice(&layered(100.0, 64));
    assert!(
        layers.contains("diverges") && layers.contains("Level 3 (49 unknowns) is too coarse"),
        "{layers}"
    );
    let turning = advice(&winding(64));
    assert!(
        turning.contains("node order")
            && turning.contains("multicolor")
            && turning.contains("amplifies"),
        "{turning}"
    );
    assert!(advice(&layered(0.0, 64)).contains("converges well"));
}

#[test]
fn cg_is_not_given_up_for_being_slow_where_nothing_better_is_allowed() {
    let a = tridiagonal(800, -1.0, 2.0, -1.0);
    let mut solver = Solver::new(
        &a,
        &Options::new().preconditioner(PreconditionerKind::Jacobi),
    )
    .unwrap();
    let report = solver
        .solve(&times(&a, &[1.0; 800]), &mut [0.0; 800])
        .unwrap();
    assert_eq!((report.iterations, solver.plan().method), (400, Method::Cg));
}

#[test]
fn a_solver_survives_a_refresh_that_fails() {
    let a = dense([[1.0, -1.0], [-1.0, 1.0]]);
    let mut solver = Solver::new(
        &a,
        &Options::new().preconditioner(PreconditionerKind::Jacobi),
    )
    .unwrap();
    assert!(solver.solve(&[1.0, 0.0], &mut [0.0; 2]).is_err() && solver.attempts().len() > 1);
    assert_fails(
        solver.refresh(&dense([[0.0, 1.0], [1.0, 0.0]])),
        &["zero diagonal"],
    );
    assert!(
        solver
            .solve(&[1.0, -1.0], &mut [0.0; 2])
            .unwrap()
            .converged()
    );
}

#[test]
fn a_number_of_levels_drives_the_algebraic_coarsening() {
    assert_eq!(
        Solver::new(&laplacian(31), &Options::new().levels(Levels::Count(4)))
            .unwrap()
            .plan()
            .levels,
        4
    );
}
