//! What the one-call solver chooses by cost, and how it ends where there is no solution to be had.

use krylov_mg::fem::{Mesh, Point, Problem};
use krylov_mg::{
    Csr, Error, Hierarchy, Method, Options, PreconditionerKind, Report, Scalar, Solver,
    monitor_setup,
};

use crate::support::*;

fn multigrid() -> Options {
    Options::new().preconditioner(PreconditionerKind::V)
}

/// Solves from zero, converged or not, and checks that the report tells the truth about x.
fn solve<T: Scalar>(a: &Csr<T>, b: &[T], options: &Options) -> (Report, Solver<T>) {
    let (mut solver, mut x) = (Solver::new(a, options).unwrap(), vec![T::zero(); b.len()]);
    let report = solver.solve(b, &mut x).or_else(Error::into_report).unwrap();
    approx::assert_relative_eq!(
        report.relative_residual,
        residual(a, b, &x),
        max_relative = 0.2,
        epsilon = 1e-13
    );
    (report, solver)
}

fn side_by_side(first: &Csr<f64>, second: &Csr<f64>) -> Csr<f64> {
    let (skip, n) = (first.rows(), first.rows() + second.rows());
    sparse(
        (n, n),
        entries(first).chain(entries(second).map(|(i, j, value)| (skip + i, skip + j, value))),
    )
}

#[test]
fn singular_systems_in_several_pieces_are_solved() {
    let dirichlet = |m| laplacian(m).map(|value| value.re);
    let keeps = |bond: usize| ((bond * bond) as f64).sin().acos() < 0.6 * std::f64::consts::PI;
    for a in [
        side_by_side(&dirichlet(10), &neumann(3)),
        side_by_side(
            &neumann(70),
            &side_by_side(
                &neumann(2).map(|value| 0.3 * value),
                &neumann(9).map(|value| 1e-3 * value),
            ),
        ),
        grid_graph(30, keeps),
        grid_graph(100, keeps),
    ] {
        for options in [Options::new(), multigrid()] {
            let (report, solver) = solve(&a, &times(&a, &sines(a.rows())), &options);
            assert!(
                report.converged() && report.iterations < 100,
                "{:?}",
                solver.attempts()
            );
        }
    }
}

#[test]
fn an_inconsistent_system_ends_near_its_least_residual() {
    for (m, distance) in [(40, 3e-8), (40, 1e-3), (120, 3e-8)] {
        let a = neumann(m);
        let mut b = times(&a, &sines(m * m));
        let offset = distance * norm(&b) / m as f64;
        b.iter_mut().for_each(|b| *b += offset);
        for options in [Options::new(), multigrid()] {
            let (report, solver) = solve(&a, &b, &options);
            assert!(
                !report.converged() && report.relative_residual < 2.0 * distance,
                "{:?}",
                solver.attempts()
            );
            assert!(solver.seems_singular() && report.attainable_tolerance.is_none());
        }
    }
}

#[test]
fn where_rounding_is_the_limit_the_solver_names_a_tolerance_that_it_reaches() {
    for (contrast, most_attempts) in [(1e9, 1), (1e12, 2)] {
        let alpha = |p: Point| {
            if (p.x() - 0.5).abs().max((p.y() - 0.5).abs()) < 0.2 {
                1.0 + contrast
            } else {
                1.0
            }
        };
        let system = Problem::new(&Mesh::square(64).unwrap())
            .alpha(alpha)
            .source(1.0)
            .assemble()
            .unwrap();
        let run = |options: &Options| {
            let mut solver = Solver::with_hierarchy(&hierarchy_of(&system), options).unwrap();
            (
                solver
                    .solve(&system.rhs, &mut [ZERO; 3969])
                    .or_else(Error::into_report)
                    .unwrap(),
                solver,
            )
        };
        let (report, _) = run(&Options::new());
        assert!(
            report.converged() && report.relative_residual > 1e-8,
            "{report}"
        );
        let (report, solver) = run(&Options::new().tolerance(1e-8));
        assert!(
            solver.attempts().len() <= most_attempts && !solver.seems_singular(),
            "{:?}",
            solver.attempts()
        );
        assert!(
            report.to_string().contains("rounding is the limit"),
            "{report}"
        );
        let (again, _) = run(&Options::new().tolerance(report.attainable_tolerance.unwrap()));
        assert!(again.converged(), "{report}; then {again}");
    }
}

#[test]
fn a_node_that_is_tied_to_all_others_leaves_the_levels_sparse() {
    let (a, n) = (shifted(&laplacian(120), 0.001 * ONE), 14_400);
    let (without, _) = solve(&a, &rough(n, 1), &multigrid());
    let complexity = Hierarchy::algebraic(&a)
        .unwrap()
        .operator_complexity()
        .unwrap();
    for (in_row, in_column) in [(-0.001, -0.001), (-0.001, 0.0), (0.0, -0.001)] {
        let ties = (0..n).flat_map(|k| [(n, k, in_row * ONE), (k, n, in_column * ONE)]);
        let tied = sparse(
            (n + 1, n + 1),
            entries(&a)
                .chain(ties.filter(|tie| tie.2 != ZERO))
                .chain([(n, n, 14.4 * ONE)]),
        );
        assert!(
            Hierarchy::algebraic(&tied)
                .unwrap()
                .operator_complexity()
                .unwrap()
                < complexity + 0.1
        );
        let (with, _) = solve(&tied, &rough(n + 1, 1), &multigrid());
        assert!(
            with.converged() && with.iterations <= without.iterations + 4,
            "{with}; {without}"
        );
    }
}

#[test]
fn a_factorisation_is_chosen_only_within_the_budget() {
    let (a, n) = (shifted(&laplacian(70), -3.3 * ONE), 4900);
    let a = sparse(
        (n, n),
        entries(&a)
            .filter(|entry| entry.0 > 0)
            .chain((0..n).map(|j| (0, j, ONE))),
    );
    let (report, solver) = solve(&a, &rough(n, 1), &Options::new().memory_budget(20_000_000));
    assert!(report.converged() && solver.prediction().unwrap().bytes < 20_000_000);
    let (_, solver) = solve(
        &a,
        &rough(n, 1),
        &Options::new().memory_budget(1_000_000).max_iterations(30),
    );
    assert!(
        solver
            .attempts()
            .iter()
            .all(|attempt| attempt.plan.preconditioner != PreconditionerKind::Direct)
    );
}

#[test]
fn what_multigrid_cannot_do_goes_to_the_direct_solve_at_little_cost() {
    let wave = shifted(&laplacian(150), -0.2 * ONE - 1e-3 * I);
    for a in [yee(12, 1e-6), wave] {
        let (report, solver) = solve(&a, &times(&a, &sines(a.rows())), &Options::new());
        assert!(
            report.converged() && report.iterations <= 10,
            "{:?}",
            solver.attempts()
        );
        assert_eq!(solver.plan().preconditioner, PreconditionerKind::Direct);
    }
    // No fault shows in the rows of this one, whose phases turn from node to node.
    let turn = |k: usize| krylov_mg::Complex64::cis((k * k) as f64);
    let a = laplacian(200);
    let a = sparse(
        a.shape(),
        entries(&a).map(|(i, j, value)| (i, j, value * turn(i) * turn(j).conj())),
    );
    let (report, solver) = solve(&a, &rough(a.rows(), 1), &Options::new());
    assert!(
        report.converged() && report.iterations <= 30 && solver.attempts().len() <= 2,
        "{:?}",
        solver.attempts()
    );
}

#[test]
fn an_easy_problem_pays_for_no_ordering_of_its_finest_level() {
    let system = layered(20.0, 256);
    for hierarchy in [
        hierarchy_of(&system),
        Hierarchy::new(system.matrix.clone()).unwrap(),
    ] {
        let mut solver = Solver::with_hierarchy(&hierarchy, &Options::new()).unwrap();
        solver
            .solve(&system.rhs, &mut vec![ZERO; system.rhs.len()])
            .unwrap();
        assert_eq!(
            (solver.plan().preconditioner, solver.plan().method),
            (PreconditionerKind::V, Method::Cg)
        );
        // The level keeps its ordering, so a direct solve shows whether there is one yet.
        let refuse_ordering = |progress: krylov_mg::SetupProgress| match progress.stage {
            "ordering" => std::ops::ControlFlow::Break(()),
            _ => std::ops::ControlFlow::Continue(()),
        };
        let direct = || {
            Solver::with_hierarchy(
                solver.hierarchy(),
                &Options::new().preconditioner(PreconditionerKind::Direct),
            )
        };
        assert!(matches!(
            monitor_setup(refuse_ordering, direct),
            Err(Error::Interrupted)
        ));
    }
}
