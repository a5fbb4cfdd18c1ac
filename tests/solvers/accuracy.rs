//! Systems on which a small residual is no right answer, or a right answer has no small residual.

use std::f64::consts::PI;
use std::ops::ControlFlow;

use krylov_mg::{
    Complex64, Csr, Direct, Error, Gmres, Identity, LinearOperator, Options, Precision,
    PreconditionerKind, Report, Scalar, Solver, Sweep, operator_fn,
};

use crate::support::*;
use crate::whitney::Whitney;

fn solve<T: Scalar>(a: &Csr<T>, b: &[T], options: &Options) -> (Report, Vec<T>) {
    let mut x = vec![T::zero(); b.len()];
    let outcome = Solver::new(a, options).unwrap().solve(b, &mut x);
    (outcome.or_else(Error::into_report).unwrap(), x)
}

fn factored<T: Scalar>(a: &Csr<T>, b: &[T]) -> Vec<T> {
    applied(&mut Direct::new(a).unwrap(), b)
}

fn cycle() -> Options {
    Options::new().preconditioner(PreconditionerKind::V)
}

/// A matrix of two fields, the second of which takes `coupling` times the first.
fn two_fields(blocks: [&Csr<Complex64>; 2], coupling: f64) -> Csr<Complex64> {
    let n = blocks[0].rows();
    let second = entries(blocks[1]).map(|(i, j, value)| (n + i, n + j, value));
    let ties = (0..n).map(|i| (n + i, i, coupling * ONE));
    sparse((2 * n, 2 * n), entries(blocks[0]).chain(second).chain(ties))
}

#[test]
fn a_trace_species_is_as_accurate_as_the_main_one() {
    let (k, n) = (laplacian(60), 3600);
    let blocks = [
        &shifted(&k.map(|value| 0.1 * value), ONE),
        &shifted(&k, 1e-4 * ONE),
    ];
    let given = Options::new().fields(&[[7; 3600], [-2; 3600]].concat());
    for (ratio, options) in [(1e-8, Options::new()), (1e-30, cycle()), (1e-8, given)] {
        let b = [vec![ONE; n], vec![ratio * ONE; n]].concat();
        let (report, x) = solve(&two_fields(blocks, -0.01 * ratio), &b, &options);
        let load = Vec::from_iter(
            factored(blocks[0], &b[..n])
                .iter()
                .map(|x| ratio * (1.0 + 0.01 * x)),
        );
        let error = distance(&x[n..], &factored(blocks[1], &load));
        assert!(report.converged() && error < 1e-5, "{report}, {error:e}");
        // The factors that x is compared with are right to twelve digits.
        assert!(
            error < 1e-12 + 30.0 * report.error_estimate.unwrap(),
            "{report:?}, {error:e}"
        );
        assert!(report.backward_error.unwrap() < 1e-5);
    }
}

#[test]
fn a_warm_start_follows_a_small_field_and_one_that_is_switched_off() {
    let k = laplacian(10);
    let mut solver = Solver::new(&two_fields([&k, &k], 0.0), &cycle()).unwrap();
    let (unit, mut x) = (factored(&k, &[ONE; 100]), [ZERO; 200]);
    for small in [1e-4, 2e-4, 0.0] {
        let b = [[1e5 * ONE; 100], [small * ONE; 100]].concat();
        solver.solve(&b, &mut x).unwrap();
        let off = Vec::from_iter(x[100..].iter().zip(&unit).map(|(x, unit)| x - small * unit));
        assert!(norm(&off) <= 1e-5 * small * norm(&unit), "{small}");
    }
}

#[test]
fn each_column_of_a_batch_is_right_in_its_small_field() {
    let (blocks, n) = ([&shifted(&laplacian(52), ONE), &laplacian(52)], 2704);
    let column = |k: u64| {
        let small = rough(n, k)
            .into_iter()
            .map(move |value: Complex64| value * 1e-3f64.powi(k as i32));
        rough(n, 9 + k).into_iter().chain(small)
    };
    let (b, mut x) = (Vec::from_iter((0..4).flat_map(column)), vec![ZERO; 8 * n]);
    let mut solver = Solver::new(&two_fields(blocks, 0.0), &cycle()).unwrap();
    solver.solve_many(&b, &mut x).unwrap();
    for (b, x) in b.chunks(2 * n).zip(x.chunks(2 * n)) {
        assert!(distance(&x[n..], &factored(blocks[1], &b[n..])) < 1e-5);
    }
}

#[test]
fn a_sweep_projects_a_small_field_rightly() {
    let (k, n) = (laplacian(16), 256);
    let mass = sparse(
        (2 * n, 2 * n),
        (0..2 * n).map(|i| (i, i, if i < n { 1.0 } else { 3.0 })),
    );
    let b = Vec::from_iter(
        (rough::<Complex64>(2 * n, 1).iter().zip(0..))
            .map(|(b, i)| b * if i < n { 1.0 } else { 1e-9 }),
    );
    let values = Vec::from_iter((0..80).map(|k| 0.05 + 0.004 * f64::from(k)));
    let (factor, mut projected) = (|w: f64| Complex64::new(-w * w, 1e-3 * w), 0);
    let sweep = Sweep::new(&Options::new()).term(&two_fields([&k, &k], 0.0), |_| ONE);
    let sweep = sweep.unwrap().term(&mass, factor).unwrap().rhs(&b, |_| ONE);
    let check = |point: &krylov_mg::SweepPoint<Complex64>| {
        let right = factored(&shifted(&k, 3.0 * factor(point.value)), &b[n..]);
        assert!(distance(&point.x[n..], &right) < 1e-5, "{}", point.value);
        assert!(point.outcome.as_ref().unwrap().error_estimate.unwrap() <= 1e-5);
        projected += usize::from(point.is_projected);
        ControlFlow::Continue(())
    };
    sweep.run(&values, check).unwrap();
    assert!(projected > 50, "{projected}");
}

#[test]
fn a_resonance_that_the_source_does_not_excite_is_not_added() {
    let m = 72;
    let (least, noise) = (
        4.0 - 4.0 * (PI / (m + 1) as f64).cos(),
        rough::<Complex64>(m * m, 3),
    );
    let b = Vec::from_iter((0..m * m).map(|k| noise[k] - noise[m * m - 1 - k]));
    for (detuning, options) in [(1e-8, Options::new()), (-1e-9, cycle())] {
        let a = shifted(&laplacian(m), -least * (1.0 - detuning) * ONE);
        let (report, x) = solve(&a, &b, &options);
        // The mode is even, and the solution odd.
        let even = Vec::from_iter((0..m * m).map(|k| x[k] + x[m * m - 1 - k]));
        assert!(
            report.converged() && norm(&even) < 1e-4 * norm(&x),
            "{report}"
        );
    }
}

/// The field in the air does not depend on its conductivity, once that is small.
#[test]
fn the_field_in_the_air_is_right_though_its_conductivity_is_lost_in_the_stiffness() {
    let problem = Whitney::new(6, 1.0);
    let inside = times(&problem.masses[0], &rough::<f64>(problem.edges.len(), 1));
    let b = Vec::from_iter(inside.into_iter().map(Complex64::from));
    let right = factored(&problem.matrix(1e-7 * I, 1e-11 * I), &b);
    for (air, turn) in [(1e-14, ONE), (1e-16, ONE), (1e-16, -I)] {
        let a = problem.matrix(1e-7 * I, air * I).map(|value| turn * value);
        let (report, x) = solve(
            &a,
            &Vec::from_iter(b.iter().map(|b| turn * b)),
            &problem.options(),
        );
        assert!(
            report.converged() && distance(&x, &right) < 1e-3,
            "{air}: {report}, {}",
            distance(&x, &right)
        );
    }
}

/// Its gradients have eigenvalues of a few dozen ε, as those of a chip at a megahertz do.
#[test]
fn no_pivot_of_a_regular_matrix_is_dropped() {
    let curls = yee(6, 1.0).map(|value| value.re);
    let n = curls.rows();
    let a = sparse(
        (n, n),
        entries(&curls).chain((0..n).map(|i| (i, i, -2f64.powi(-44)))),
    );
    // Whole numbers and a power of two make the product exact.
    let right = Vec::from_iter(rough::<f64>(n, 1).iter().map(|value| (3.0 * value).round()));
    let b = times(&a, &right);
    assert!(distance(&factored(&a, &b), &right) < 0.05);
    let (report, x) = solve(&a, &b, &Options::new());
    assert!(
        report.converged() && distance(&x, &right) < 1e-5,
        "{report}"
    );
    assert!(report.to_string().contains("good digits"), "{report}");
}

/// A cantilever of length 1 with EI = 1, under a load of 1. Its tip moves by 1/8.
fn beam(elements: usize) -> (Csr<f64>, Vec<f64>) {
    let (h, n) = (1.0 / elements as f64, 2 * elements);
    let local = [
        [12.0, 6.0 * h, -12.0, 6.0 * h],
        [6.0 * h, 4.0 * h * h, -6.0 * h, 2.0 * h * h],
        [-12.0, -6.0 * h, 12.0, -6.0 * h],
        [6.0 * h, 2.0 * h * h, -6.0 * h, 4.0 * h * h],
    ];
    let term = |k: usize| {
        let (first, i, j) = (k / 16 * 2, k / 4 % 4, k % 4);
        let free = |own: usize| (first + own).checked_sub(2);
        Some((free(i)?, free(j)?, local[i][j] / h.powi(3)))
    };
    let mut b = [h, 0.0].repeat(elements);
    b[n - 2..].copy_from_slice(&[h / 2.0, -h * h / 12.0]);
    (sparse((n, n), (0..16 * elements).filter_map(term)), b)
}

#[test]
fn an_x_at_the_rounding_floor_is_a_success_unless_a_tolerance_was_asked_for() {
    let (a, b) = beam(300);
    let (report, x) = solve(&a, &b, &Options::new());
    assert!(
        report.converged() && report.relative_residual > 1e-8,
        "{report}"
    );
    assert!((8.0 * x[598] - 1.0).abs() < 1e-6 && report.backward_error.unwrap() < 1e-15);

    let (report, _) = solve(&a, &b, &Options::new().tolerance(1e-8));
    assert!(!report.converged() && report.to_string().contains("rounding is the limit"));
    let attainable = Options::new().tolerance(report.attainable_tolerance.unwrap());
    assert!(solve(&a, &b, &attainable).0.converged());
}

#[test]
fn few_digits_are_said_and_fewer_than_two_are_no_success() {
    let hilbert = |n: usize| {
        sparse(
            (n, n),
            (0..n * n).map(|k| (k / n, k % n, 1.0 / (k / n + k % n + 1) as f64)),
        )
    };
    let outcome = |n: usize| {
        let b = Vec::from_iter((0..n).map(|k| f64::from(k == 0)));
        solve(&hilbert(n), &b, &Options::new())
    };
    // The first entry of the inverse is n².
    let (report, x) = outcome(10);
    let error = (x[0] / 100.0 - 1.0).abs();
    assert!(
        report.converged() && error < 30.0 * report.error_estimate.unwrap(),
        "{report}"
    );
    let (report, _) = outcome(11);
    assert!(
        report.converged() && report.to_string().contains("good digits"),
        "{report}"
    );
    assert!(!outcome(14).0.converged());
}

#[test]
fn a_free_body_with_a_small_shift_is_solved_by_one_linear_map() {
    let n = 400;
    let a = sparse(
        (n, n),
        entries(&neumann(20)).chain((0..n).map(|i| (i, i, 2f64.powi(-33)))),
    );
    let [u, v] =
        [1, 2].map(|seed| Vec::from_iter(rough::<f64>(n, seed).iter().map(|x| (99.0 * x).round())));
    let sum = Vec::from_iter(u.iter().zip(&v).map(|(u, v)| u + v));
    let [(report, whole), (_, u), (_, v)] = [sum, u, v].map(|b| {
        solve(
            &a,
            &b,
            &Options::new().preconditioner(PreconditionerKind::Direct),
        )
    });
    assert!(
        report.converged() && report.relative_residual > 1e-8,
        "{report}"
    );
    assert!(distance(&Vec::from_iter(u.iter().zip(v).map(|(u, v)| u + v)), &whole) < 1e-10);
}

#[test]
fn central_differences_are_factored_stably() {
    for (m, diffusion) in [(64, 1e-3), (50, 0.02), (40, 0.5)] {
        let line = tridiagonal(m, -1.0 - diffusion, 2.0 * diffusion, 1.0 - diffusion);
        let both = |(i, j, v): (usize, usize, f64)| {
            (0..m).flat_map(move |k| [(k * m + i, k * m + j, v), (i * m + k, j * m + k, v)])
        };
        let (a, right) = (
            sparse((m * m, m * m), entries(&line).flat_map(both)),
            vec![1.0; m * m],
        );
        assert!(
            distance(&factored(&a, &times(&a, &right)), &right) < 1e-8,
            "{m}"
        );
    }
}

/// Each pivot passes the usual threshold, and multiplies the last column by 41.
#[test]
fn pivots_that_grow_are_chosen_again() {
    let n = 14;
    let entry = |i: usize, j: usize| match j {
        _ if j == n - 1 => 1.0,
        _ if j == i => 0.2,
        _ if j < i => -1.0,
        _ => 1e-3,
    };
    let a = sparse(
        (n, n),
        (0..n * n).map(|k| (k / n, k % n, entry(k / n, k % n))),
    );
    let b = rough::<f64>(n, 1);
    assert!(residual(&a, &b, &factored(&a, &b)) < 1e-11);
}

#[test]
fn the_solution_of_least_norm_is_that_in_either_precision() {
    let (a, n) = (neumann(60).map(|value| 0.1 * value), 3600);
    for precision in [Precision::Mixed, Precision::Double] {
        let options = Options::new()
            .preconditioner(PreconditionerKind::Direct)
            .precision(precision);
        let (report, x) = solve(&a, &times(&a, &sines(n)), &options);
        assert!(
            report.converged() && x.iter().sum::<f64>().abs() < 1e-9 * norm(&x),
            "{precision}"
        );
    }
}

/// A membrane under a fluid, in the unsymmetric form and in SI units.
#[test]
fn a_badly_scaled_coupled_system_is_factored_once_in_single_precision() {
    let (m, n) = (30, 900);
    let (solid, fluid) = (
        laplacian(m).map(|value| 4e9 * value),
        shifted(&laplacian(m), -0.05 + 0.01 * I),
    );
    let wet = (0..m).flat_map(|i| [(i, n + i, 4e-4 * ONE), (n + i, i, 4e8 * ONE)]);
    let a = sparse(
        (2 * n, 2 * n),
        entries(&two_fields([&solid, &fluid], 0.0)).chain(wet),
    );
    let right = Vec::from_iter(
        (rough::<Complex64>(2 * n, 1).iter().zip(0..))
            .map(|(x, i)| x * if i < n { 1e-9 } else { 1.0 }),
    );
    let options = Options::new()
        .preconditioner(PreconditionerKind::Direct)
        .precision(Precision::Mixed);
    let (mut solver, mut x) = (Solver::new(&a, &options).unwrap(), vec![ZERO; 2 * n]);
    let report = solver.solve(&times(&a, &right), &mut x).unwrap();
    assert!(
        report.iterations <= 4 && solver.plan().precision == Precision::Mixed,
        "{report}"
    );
    assert!(distance(&x[..n], &right[..n]) < 1e-5 && distance(&x[n..], &right[n..]) < 1e-5);
}

/// With delayed pivots, the first would take a dense front of 800 MB.
#[test]
fn a_mean_constraint_and_a_one_way_coupling_stay_sparse() {
    let n = 14_400;
    let options = Options::new().memory_budget(40_000_000);
    for weight in [1.0, 1e6] {
        let mean = (0..n).flat_map(|i| [(n, i, weight), (i, n, weight)]);
        let a = sparse((n + 1, n + 1), entries(&neumann(120)).chain(mean));
        let mut solver = Solver::new(&a, &options).unwrap();
        solver.solve(&sines(n + 1), &mut vec![0.0; n + 1]).unwrap();
        assert_eq!(solver.plan().preconditioner, PreconditionerKind::Direct);
    }
    // A search of the graph from each unknown would take 10¹⁰ steps.
    let n = 150_000;
    let a = sparse(
        (n, n),
        (0..n)
            .map(|i| (i, i, 1.0))
            .chain((1..n).map(|i| (i, i - 1, -1.0))),
    );
    let (report, x) = solve(&a, &vec![1.0; n], &Options::new());
    assert!(report.converged() && (x[n - 1] / n as f64 - 1.0).abs() < 1e-9);
}

#[test]
fn penalty_rows_of_an_operator_without_a_diagonal_are_noticed() {
    let (a, mut b) = (with_corners(50, 1e30), [0.0; 50]);
    (b[0], b[49]) = (1e30, 1e30);
    let operator = || {
        let a = a.clone();
        operator_fn(50, move |x: &[f64], y: &mut [f64]| a.apply(x, y))
    };
    let mut solutions = [[0.0; 50]; 2];
    Gmres::new()
        .solve(&operator(), &mut Identity, &b, &mut solutions[0])
        .unwrap();
    let mut solver = Solver::with_preconditioner(operator(), Identity, &Options::new()).unwrap();
    solver.solve(&b, &mut solutions[1]).unwrap();
    assert!(solutions.iter().all(|x| distance(x, &[1.0; 50]) < 1e-5));
}

#[test]
fn a_stop_during_the_ordering_for_many_columns_is_heeded() {
    let (a, mut x) = (laplacian(80), vec![ZERO; 300 * 6400]);
    let mut solver = Solver::new(&a, &Options::new()).unwrap();
    let stop = |step: krylov_mg::SetupProgress| match step.stage {
        "ordering" => ControlFlow::Break(()),
        _ => ControlFlow::Continue(()),
    };
    let outcome = krylov_mg::monitor_setup(stop, || solver.solve_many(&vec![ONE; x.len()], &mut x));
    assert!(matches!(outcome, Err(Error::Interrupted)), "{outcome:?}");
}

#[test]
fn a_neumann_problem_is_not_refused_under_a_preconditioner_that_cannot_see_its_null_vector() {
    let a = neumann(30);
    let b = Vec::from_iter(times(&a, &sines(900)).iter().map(|b| b + 1e-11));
    for kind in [PreconditionerKind::Jacobi, PreconditionerKind::Ilu] {
        let (report, _) = solve(&a, &b, &Options::new().preconditioner(kind));
        assert!(report.converged(), "{kind}: {report}");
    }
}

#[test]
fn fields_of_the_wrong_length_are_refused() {
    let options = Options::new().fields(&[0, 1, 0]);
    assert_fails(
        Solver::new(&laplacian(2), &options),
        &["fields", "3", "4 unknowns"],
    );
}
