//! Reports, limits, monitors and the options of each solver.

use std::cell::Cell;
use std::ops::ControlFlow;

use krylov_mg::{
    BiCgStab, Cg, Complex64, Cycle, Error, Gmres, Identity, Jacobi, Multigrid, Preconditioner,
    Smoothing, Stationary, StopReason, operator_fn, preconditioner_fn,
};

use crate::support::*;

#[test]
fn the_counts_are_those_of_the_calls_made() {
    let a = tridiagonal(40, -1.0, 3.0, -1.0);
    for form in EVERY {
        let (products, mut applications) = (Cell::new(0), 0);
        let operator = operator_fn(40, |x: &[f64], y| {
            products.set(products.get() + 1);
            y.copy_from_slice(&times(&a, x));
            Ok(())
        });
        let mut jacobi = preconditioner_fn(|r: &[f64], z| {
            applications += 1;
            (0..40).for_each(|i| z[i] = r[i] / 3.0);
            Ok(())
        });
        let report = form
            .run(1e-8, &operator, &mut jacobi, &rough(40, 0), &mut [0.0; 40])
            .unwrap();
        drop(jacobi);
        assert_eq!(
            (
                report.operator_applications,
                report.preconditioner_applications
            ),
            (products.get(), applications)
        );
        let per_iteration = if form == Form::BiCgStab { 2 } else { 1 };
        assert!(
            applications.abs_diff(per_iteration * report.iterations) <= 1,
            "{form:?}: {report:?}"
        );
        assert_eq!(
            (report.history[0], report.history[report.iterations]),
            (1.0, report.relative_residual)
        );
    }
}

#[test]
fn the_iteration_limit_is_an_error_that_keeps_the_best_iterate() {
    let (a, b) = (laplacian(20), rough(400, 2));
    let mut x = vec![ZERO; 400];
    let error = Gmres::new()
        .max_iterations(7)
        .solve(&a, &mut Identity, &b, &mut x)
        .unwrap_err();
    let report = error.into_report().unwrap();
    assert_eq!(
        (report.stop_reason, report.iterations),
        (StopReason::MaxIterations, 7)
    );
    approx::assert_relative_eq!(
        residual(&a, &b, &x),
        report.history[7],
        max_relative = 1e-10
    );
    assert!(report.relative_residual < 0.5);
}

#[test]
fn a_monitor_sees_each_iteration_and_can_stop_the_solve() {
    let mut seen = Vec::new();
    let outcome = BiCgStab::new().solve_monitored(
        &laplacian(20),
        &mut Identity,
        &rough(400, 2),
        &mut [ZERO; 400],
        |progress| {
            seen.push(progress.iteration);
            if progress.iteration == 3 {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        },
    );
    assert!(
        matches!(outcome, Err(Error::NotConverged(report)) if report.stop_reason == StopReason::Interrupted)
    );
    assert_eq!(seen, [1, 2, 3]);
}

#[test]
fn divergence_is_found_early_and_leaves_the_best_iterate() {
    let system = layered(100.0, 64);
    let mut cycle = Cycle::v(1, 1)
        .smoothing(Smoothing::gauss_seidel())
        .build(&hierarchy_of(&system))
        .unwrap();
    let (report, _) = Form::Stationary.solve(1e-8, &system.matrix, &mut cycle, &system.rhs);
    assert_eq!(report.stop_reason, StopReason::Diverged);
    assert!(
        report.iterations <= 20 && report.relative_residual <= 1.0,
        "{report}"
    );
    assert!(report.convergence_factor().unwrap() > 1.0);
}

#[test]
fn damping_makes_the_additive_iteration_converge() {
    let system = layered(0.0, 64);
    let mut additive = Multigrid::additive(&hierarchy_of(&system)).unwrap();
    let mut solve = |damping| {
        Stationary::new().damping(damping).solve(
            &system.matrix,
            &mut additive,
            &system.rhs,
            &mut [ZERO; 3969],
        )
    };
    assert_eq!(
        solve(1.0).unwrap_err().into_report().unwrap().stop_reason,
        StopReason::Diverged
    );
    assert!(solve(0.7).unwrap().iterations < 150);
}

#[test]
fn flexible_gmres_takes_an_inner_solve_as_its_preconditioner() {
    let (a, x) = (shifted(&laplacian(15), 0.1 * I), rough(225, 5));
    let mut inner = preconditioner_fn(|r: &[Complex64], z| {
        z.fill(ZERO);
        Gmres::new()
            .max_iterations(6)
            .solve(&a, &mut Identity, r, z)
            .or_else(Error::into_report)
            .map(drop)
    });
    let flexible = Form::FlexibleGmres.expect(&a, &mut inner, &times(&a, &x), &x, 1e-8);
    assert!(flexible < Form::Gmres.expect(&a, &mut Identity, &times(&a, &x), &x, 1e-8) / 3);
}

#[test]
fn gmres_minimises_in_the_inner_product_given() {
    let (a, b) = (shifted(&laplacian(10), I), rough(100, 7));
    let gram = sparse(
        (100, 100),
        (0..100).map(|i| (i, i, ONE * if i < 10 { 1e4 } else { 1.0 })),
    );
    let residual_after = |mut gmres: Gmres<Complex64>| {
        let mut x = [ZERO; 100];
        gmres = gmres.max_iterations(8);
        gmres.solve(&a, &mut Identity, &b, &mut x).unwrap_err();
        let r: Vec<_> = times(&a, &x).iter().zip(&b).map(|(ax, b)| b - ax).collect();
        (norm(&r), norm(&r).hypot(9999f64.sqrt() * norm(&r[..10])))
    };
    let (plain, weighted) = (
        residual_after(Gmres::new()),
        residual_after(Gmres::new().inner_product(gram.clone())),
    );
    assert!(
        plain.0 < weighted.0 && weighted.1 < plain.1,
        "{plain:?} {weighted:?}"
    );
}

#[test]
fn cg_takes_the_form_that_the_matrix_has() {
    let x = rough(50, 1);
    for a in [
        tridiagonal(50, -I, 3.0 * ONE, I),
        tridiagonal(50, I, 3.0 + I, I),
    ] {
        let mut jacobi = Jacobi::new(&a).unwrap();
        let iterations = Form::Cg.expect(&a, &mut jacobi, &times(&a, &x), &x, 1e-9);
        assert!(iterations <= Form::Gmres.expect(&a, &mut jacobi, &times(&a, &x), &x, 1e-9) + 2);
    }
    let general = tridiagonal(50, ONE, 3.0 * ONE, I);
    assert_fails(
        Cg::new().solve(&general, &mut Identity, &x, &mut [ZERO; 50]),
        &["symmetric or Hermitian"],
    );
    let unknown = operator_fn(50, |x: &[Complex64], y| Identity.apply(x, y));
    assert_fails(
        Cg::new().solve(&unknown, &mut Identity, &x, &mut [ZERO; 50]),
        &["cannot tell"],
    );
    assert_eq!(
        Cg::hermitian()
            .solve(&unknown, &mut Identity, &x, &mut [ZERO; 50])
            .unwrap()
            .iterations,
        1
    );
}

#[test]
fn one_solver_serves_systems_of_different_sizes() {
    let mut gmres = Gmres::new().flexible();
    for m in [12, 5, 17] {
        let (a, b, mut x) = (laplacian(m), rough(m * m, 1), vec![ZERO; m * m]);
        let reused = gmres.solve(&a, &mut Identity, &b, &mut x).unwrap();
        assert_eq!(
            reused,
            Form::FlexibleGmres.solve(1e-8, &a, &mut Identity, &b).0
        );
    }
}
