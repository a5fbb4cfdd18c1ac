//! Small systems of the kinds that break other solvers.

use krylov_mg::{
    BiCgStab, Complex64, Cycle, Direct, Error, Gmres, Hierarchy, Identity, Jacobi, Multigrid,
    Preconditioner, Smoothing, StopReason, ToMatrix, operator_fn, preconditioner_fn,
};

use crate::support::*;

#[test]
fn a_right_hand_side_that_is_orthogonal_to_itself() {
    let a = dense([[2.0 * ONE, ONE], [ZERO, 3.0 * ONE]]);
    for form in GENERAL {
        form.expect(
            &a,
            &mut Identity,
            &[ONE, I],
            &[0.5 - I / 6.0, I / 3.0],
            1e-12,
        );
    }
    let symmetric = dense([[2.0 + I, ONE], [ONE, 3.0 * ONE]]);
    let x = [
        (3.0 - I) / (5.0 + 3.0 * I),
        (2.0 * I - 2.0) / (5.0 + 3.0 * I),
    ];
    Form::Cg.expect(&symmetric, &mut Identity, &[ONE, I], &x, 1e-12);
}

#[test]
fn a_complex_nonsymmetric_tridiagonal_matrix() {
    let a = tridiagonal(100, -ONE, 2.0 + 2.0 * I, -0.5 * ONE);
    for form in GENERAL {
        let iterations = form.expect(
            &a,
            &mut Identity,
            &times(&a, &[ONE; 100]),
            &[ONE; 100],
            1e-9,
        );
        assert!(
            form != Form::BiCgStab || iterations.abs_diff(12) <= 1,
            "{iterations}"
        );
    }
}

#[test]
fn a_real_matrix_with_a_complex_right_hand_side() {
    let a = dense([[2.0, 1.0], [1.0, 3.0]])
        .to_matrix()
        .unwrap()
        .to_complex()
        .to_csr();
    for form in KRYLOV {
        form.expect(
            &a,
            &mut Identity,
            &[2.0 + I, 1.0 - 2.0 * I],
            &[1.0 + I, -I],
            1e-12,
        );
    }
}

#[test]
fn a_preconditioner_that_hides_the_residual_cannot_fake_convergence() {
    let a = tridiagonal(50, -1.0, 2.0, -1.0);
    let mut hiding = preconditioner_fn(|r: &[f64], z| {
        (0..50).for_each(|i| z[i] = if i == 0 { r[i] } else { 1e-12 * r[i] });
        Ok(())
    });
    for form in EVERY {
        let (report, x) = form.solve(1e-8, &a, &mut hiding, &times(&a, &[1.0; 50]));
        assert!(
            !report.converged() || distance(&x, &[1.0; 50]) < 1e-5,
            "{form:?}: {report}"
        );
    }
}

#[test]
fn penalty_rows_do_not_hide_the_interior() {
    for penalty in [1e4, 1e8, 1e16, 1e30, 1e100] {
        let a = with_corners(50, penalty);
        let b = times(&a, &[1.0; 50]);
        let hierarchy = Hierarchy::algebraic(&a).unwrap();
        let preconditioners: [&mut dyn Preconditioner<f64>; 4] = [
            &mut Identity,
            &mut Jacobi::new(&a).unwrap(),
            &mut Multigrid::v_cycle(&hierarchy).unwrap(),
            &mut Multigrid::additive(&hierarchy).unwrap(),
        ];
        for (k, preconditioner) in preconditioners.into_iter().enumerate() {
            for form in EVERY
                .into_iter()
                .filter(|&form| form != Form::Stationary || k == 2)
            {
                let (report, x) = form.solve(1e-8, &a, preconditioner, &b);
                assert!(
                    report.converged() && distance(&x, &[1.0; 50]) < 1e-6,
                    "{penalty:e} {k} {form:?}: {report}"
                );
            }
        }
        assert!(
            !Form::Stationary
                .solve(1e-8, &a, &mut Jacobi::new(&a).unwrap(), &b)
                .0
                .converged()
        );
    }
}

#[test]
fn a_tolerance_below_rounding_is_given_up_soon() {
    let a = tridiagonal(100, -1.0, 2.0, -1.0);
    let b: Vec<f64> = (1..=100).map(|k| f64::from(k * k).sin()).collect();
    let mut cycle = Multigrid::v_cycle(&Hierarchy::algebraic(&a).unwrap()).unwrap();
    for form in EVERY {
        let (report, _) = form.solve(1e-18, &a, &mut cycle, &b);
        assert_eq!(
            report.stop_reason,
            StopReason::Stagnated,
            "{form:?}: {report}"
        );
        assert!(
            report.iterations < 200 && report.relative_residual < 1e-13,
            "{form:?}: {report}"
        );
    }
    for form in KRYLOV {
        let (report, _) = form.solve(1e-18, &a, &mut Identity, &b);
        assert_eq!(
            report.stop_reason,
            StopReason::Stagnated,
            "{form:?}: {report}"
        );
        assert!(
            report.iterations < 700 && report.relative_residual < 1e-13,
            "{form:?}: {report}"
        );
    }
}

#[test]
fn a_recurrence_that_claims_too_much_is_checked() {
    let system = layered(1000.0, 64);
    let mut cycle = Cycle::v(1, 1)
        .smoothing(Smoothing::gauss_seidel())
        .build(&hierarchy_of(&system))
        .unwrap();
    let (report, x) = Form::Gmres.solve(1e-8, &system.matrix, &mut cycle, &system.rhs);
    assert!(
        report.operator_applications > report.iterations + 1,
        "the first claim should have been refused: {report}"
    );
    assert_eq!(
        report.converged(),
        residual(&system.matrix, &system.rhs, &x) <= 1e-8
    );
}

#[test]
fn the_cyclic_shift_stagnates_under_a_short_restart() {
    let a = sparse((8, 8), (0..8).map(|j| ((j + 1) % 8, j, 1.0)));
    let (b, mut x) = ([1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0], [0.0; 8]);
    let report = Gmres::new()
        .restart(4)
        .solve(&a, &mut Identity, &b, &mut x)
        .unwrap_err()
        .into_report()
        .unwrap();
    assert_eq!(
        (report.stop_reason, report.relative_residual),
        (StopReason::Stagnated, 1.0)
    );
    assert!(report.iterations <= 12);
    assert_eq!(
        Gmres::new()
            .restart(8)
            .solve(&a, &mut Identity, &b, &mut x)
            .unwrap()
            .iterations,
        8
    );
    assert_eq!(x, [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
}

#[test]
fn a_zero_right_hand_side_and_an_exact_guess_need_no_iteration() {
    let a = tridiagonal(5, -1.0, 4.0, -1.0);
    for form in EVERY {
        let mut x = [3.0; 5];
        assert_eq!(
            form.run(1e-8, &a, &mut Identity, &times(&a, &[3.0; 5]), &mut x)
                .unwrap()
                .iterations,
            0
        );
        assert_eq!(x, [3.0; 5]);
        assert_eq!(
            form.run(1e-8, &a, &mut Identity, &[0.0; 5], &mut x)
                .unwrap()
                .iterations,
            0
        );
        assert_eq!(x, [0.0; 5]);
    }
}

#[test]
fn a_multiple_of_the_identity_and_an_exact_preconditioner_take_one_iteration() {
    let multiple = dense([[2.0 + I, ZERO], [ZERO, 2.0 + I]]);
    for b in [[ONE, 2.0 * ONE], [ONE, I]] {
        for form in KRYLOV {
            assert_eq!(
                form.expect(
                    &multiple,
                    &mut Identity,
                    &b,
                    &b.map(|b| b / (2.0 + I)),
                    1e-14
                ),
                1,
                "{form:?}"
            );
        }
    }
    let (a, x) = (tridiagonal(30, I, 3.0 + I, I), rough(30, 1));
    for form in EVERY {
        assert_eq!(
            form.expect(&a, &mut Direct::new(&a).unwrap(), &times(&a, &x), &x, 1e-14),
            1,
            "{form:?}"
        );
    }
}

#[test]
fn bicgstab_recovers_from_each_kind_of_breakdown() {
    for form in GENERAL {
        form.expect(
            &dense([[0.0, 1.0], [1.0, 0.0]]),
            &mut Identity,
            &[1.0, 0.0],
            &[0.0, 1.0],
            1e-10,
        );
        let cyclic = dense([[1.0, 1.0, 0.0], [0.0, 1.0, 1.0], [1.0, 0.0, 1.0]]);
        form.expect(
            &cyclic,
            &mut Identity,
            &[1.0, 0.0, 0.0],
            &[0.5, 0.5, -0.5],
            1e-10,
        );
        form.expect(
            &dense([[0.0, 1.0], [-1.0, 0.0]]),
            &mut Identity,
            &[1.0, 0.0],
            &[0.0, 1.0],
            1e-10,
        );
    }
}

#[test]
fn extreme_scales_change_nothing_but_the_scale() {
    let (a, x) = (
        tridiagonal(20, -ONE, 4.0 + I, -ONE),
        rough::<Complex64>(20, 3),
    );
    let b = times(&a, &x);
    for form in EVERY {
        let count = |of_a: f64, of_b: f64, preconditioned: bool| {
            let (a, b) = (
                a.map(|v| v * of_a),
                b.iter().map(|v| v * of_b).collect::<Vec<_>>(),
            );
            let x: Vec<_> = x.iter().map(|v| v * (of_b / of_a)).collect();
            let (mut jacobi, mut identity) = (Jacobi::new(&a).unwrap(), Identity);
            form.expect(
                &a,
                if preconditioned {
                    &mut jacobi
                } else {
                    &mut identity
                },
                &b,
                &x,
                1e-9,
            )
        };
        for preconditioned in [true, form == Form::Stationary] {
            for scale in [1e-170, 1e-20, 1e170] {
                for (of_a, of_b) in [(scale, 1.0), (1.0, scale), (scale, scale)] {
                    assert_eq!(
                        count(of_a, of_b, preconditioned),
                        count(1.0, 1.0, preconditioned),
                        "{form:?} {of_a:e} {of_b:e}"
                    );
                }
            }
        }
    }
}

#[test]
fn an_inconsistent_singular_system_is_not_converged_and_stays_finite() {
    for a in [
        dense([[1.0, -1.0], [-1.0, 1.0]]),
        dense([[0.0, 0.0], [0.0, 0.0]]),
    ] {
        for form in EVERY {
            for preconditioner in [
                &mut Identity as &mut dyn Preconditioner<f64>,
                &mut Direct::new(&a).unwrap(),
            ] {
                let (report, x) = form.solve(1e-8, &a, preconditioner, &[1.0, 0.0]);
                assert!(
                    !report.converged() && report.relative_residual <= 1.0,
                    "{form:?}: {report}"
                );
                assert!(x.iter().all(|value| value.is_finite()), "{form:?}: {x:?}");
            }
        }
    }
}

#[test]
fn a_nan_or_an_infinity_is_an_error_that_says_where() {
    let a = tridiagonal(100, -1.0, 4.0, -1.0);
    for (bad, name) in [(f64::NAN, "NaN"), (f64::NEG_INFINITY, "infinity")] {
        let (ones, mut spoilt) = ([1.0; 100], [1.0; 100]);
        spoilt[7] = bad;
        let spoilt_matrix = sparse((100, 100), entries(&a).chain([(42, 41, bad)]));
        for form in EVERY {
            let run = |a, m: &mut dyn Preconditioner<f64>, b, mut x: [f64; 100]| {
                form.run(1e-8, a, m, b, &mut x)
            };
            assert_fails(
                run(&spoilt_matrix, &mut Identity, &ones, ones),
                &[name, "row 42, column 41"],
            );
            assert_fails(
                run(&a, &mut Identity, &spoilt, ones),
                &[name, "right-hand side", "index 7"],
            );
            assert_fails(
                run(&a, &mut Identity, &ones, spoilt),
                &[name, "initial guess", "index 7"],
            );
            for healthy_calls in 0..3 {
                let mut calls = 0;
                let mut failing = preconditioner_fn(|r: &[f64], z| {
                    (0..100).for_each(|i| z[i] = r[i] / 4.0);
                    calls += 1;
                    z[9] = if calls > healthy_calls { bad } else { z[9] };
                    Ok(())
                });
                assert_fails(
                    form.run(1e-8, &a, &mut failing, &ones, &mut [0.0; 100]),
                    &[name, "preconditioner", "index 9"],
                );
            }
            let failing = operator_fn(100, |_: &[f64], y| {
                y.copy_from_slice(&spoilt);
                Ok(())
            });
            assert_fails(
                form.run(1e-8, &failing, &mut Identity, &ones, &mut [0.0; 100]),
                &[name, "operator", "index 7"],
            );
        }
    }
}

#[test]
fn the_callers_own_error_comes_through() {
    let mut failing = preconditioner_fn(|_: &[f64], _| Err(Error::custom("out of licences")));
    let outcome = BiCgStab::new().solve(&dense([[1.0]]), &mut failing, &[1.0], &mut [0.0]);
    assert!(matches!(outcome, Err(Error::Custom(error)) if error.to_string() == "out of licences"));
}
