//! The factorisation, against dense solves.

use std::cell::Cell;
use std::ops::ControlFlow;
use std::rc::Rc;

use krylov_mg::fem::{Mesh, Problem};
use krylov_mg::{
    Complex64, Csr, Direct, Error, Options, Precision, PreconditionerKind, Scalar, Solver,
    Symmetry, monitor_setup,
};
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;

use crate::support::*;

const SYMMETRIES: [Symmetry; 4] = [
    Symmetry::RealSymmetric,
    Symmetry::ComplexSymmetric,
    Symmetry::Hermitian,
    Symmetry::General,
];

/// Entries anywhere, on a cycle through all unknowns. Few are on the diagonal, so that there is much
/// pivoting; without a symmetry, the pattern has none either.
fn indefinite() -> impl Strategy<Value = (Csr<Complex64>, Symmetry)> {
    (2usize..100, 0..4usize, 1usize..6).prop_flat_map(|(n, kind, per_row)| {
        let entry = (0..n, 0..n, -1.0..1.0, -1.0..1.0);
        prop::collection::vec(entry, (per_row + 1) * n).prop_map(move |random| {
            let symmetry = SYMMETRIES[kind];
            let terms = random
                .into_iter()
                .enumerate()
                .flat_map(|(k, (i, j, re, im))| {
                    let (i, j) = if k < n { (k, (k + 1) % n) } else { (i, j) };
                    let value = Complex64::new(re, if kind == 0 { 0.0 } else { im });
                    let mirror = if symmetry == Symmetry::Hermitian {
                        value.conj()
                    } else {
                        value
                    };
                    [(i, j, value), (j, i, mirror)]
                        .into_iter()
                        .take(if kind == 3 { 1 } else { 2 })
                });
            (sparse((n, n), terms), symmetry)
        })
    })
}

/// The inverse by dense LU with full pivoting, and the condition number.
fn inverted(a: &DMatrix<Complex64>) -> Option<(DMatrix<Complex64>, f64)> {
    let inverse = a.clone().full_piv_lu().try_inverse()?;
    let condition = a.norm() * inverse.norm();
    (condition < 1e7).then_some((inverse, condition))
}

fn product(a: &DMatrix<Complex64>, x: &[Complex64]) -> Vec<Complex64> {
    (a * DVector::from_column_slice(x)).as_slice().to_vec()
}

fn scaled(a: &Csr<Complex64>, rows: &[f64], columns: &[f64]) -> Csr<Complex64> {
    sparse(
        a.shape(),
        entries(a).map(|(i, j, value)| (i, j, value * (rows[i] * columns[j]))),
    )
}

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn indefinite_systems_and_their_transposes_equal_dense_ones((a, symmetry) in indefinite()) {
        let (n, dense) = (a.rows(), inverted(&as_dense(&a)));
        prop_assume!(dense.is_some());
        let ((inverse, condition), direct, b) = (dense.unwrap(), Direct::new(&a).unwrap(), rough(3 * n, 1));
        for (mut direct, inverse) in [
            (direct.transpose(), inverse.transpose()),
            (direct.adjoint(), inverse.adjoint()),
            (direct.adjoint().transpose(), inverse.conjugate()),
            (direct, inverse.clone()),
        ] {
            let mut x = b.clone();
            direct.solve_in_place(&mut x).unwrap();
            for (x, b) in x.chunks(n).zip(b.chunks(n)) {
                prop_assert!(distance(x, &product(&inverse, b)) < 1e-13 * condition);
                prop_assert!(x == applied(&mut direct, b));
            }
        }
        if symmetry == Symmetry::RealSymmetric {
            let (real, b) = (a.map(|value| value.re), rough::<f64>(n, 2));
            let x = applied(&mut Direct::new(&real).unwrap(), &b);
            prop_assert!(residual(&real, &b, &x) < 1e-13 * condition);
        }
    }

    #[test]
    fn scales_over_sixty_orders_of_magnitude_do_no_harm((a, symmetry) in indefinite()) {
        let (n, dense) = (a.rows(), inverted(&as_dense(&a)));
        prop_assume!(dense.is_some());
        let scales = |seed| Vec::from_iter(rough::<f64>(n, seed).iter().map(|t| 10f64.powf(30.0 * t)));
        let (rows, columns) = (scales(1), scales(if symmetry == Symmetry::General { 2 } else { 1 }));
        let ((inverse, condition), b) = (dense.unwrap(), rough::<Complex64>(n, 3));
        let by = |v: &[Complex64], scales: &[f64]| Vec::from_iter(v.iter().zip(scales).map(|(v, s)| v * s));
        let x = applied(&mut Direct::new(&scaled(&a, &rows, &columns)).unwrap(), &by(&b, &rows));
        prop_assert!(distance(&by(&x, &columns), &product(&inverse, &b)) < 1e-10 * condition);
    }

    #[test]
    fn singular_systems_get_the_least_squares_solution_of_least_norm((a, symmetry) in indefinite(), nullity in 1usize..5) {
        // With E = [I C], EᴴAE or EᵀAE has the rank of A, and the pseudo-inverse E⁺A⁻¹E⁺ᴴ or E⁺A⁻¹E⁺ᵀ.
        let (n, dense) = (a.rows(), inverted(&as_dense(&a)).filter(|dense| dense.1 < 1e4));
        prop_assume!(dense.is_some());
        let extended = |step: usize| {
            let added = (0..3 * nullity).map(|k| ((k * step + 1) % n, n + k / 3, (k % 3 + 1) as f64 * ONE));
            as_dense(&sparse((n, n + nullity), (0..n).map(|k| (k, k, ONE)).chain(added)))
        };
        let (left, right) = (extended(7), extended(if symmetry == Symmetry::General { 11 } else { 7 }));
        let pseudo = |e: &DMatrix<Complex64>| e.adjoint() * inverted(&(e * e.adjoint())).unwrap().0;
        let (singular, m) = (left.adjoint() * as_dense(&a) * &right, n + nullity);
        let terms = (0..m * m).map(|k| (k / m, k % m, singular[(k / m, k % m)]));
        let direct = Direct::new(&sparse((m, m), terms.filter(|term| term.2 != ZERO))).unwrap();
        let (inverse, b) = (pseudo(&right) * dense.unwrap().0 * pseudo(&left).adjoint(), rough(m, 1));
        prop_assert!(distance(&applied(&mut direct.adjoint(), &b), &product(&inverse.adjoint(), &b)) < 1e-8);
        let error = distance(&applied(&mut { direct }, &b), &product(&inverse, &b));
        prop_assert!(error < 1e-8);
    }
}

#[track_caller]
fn assert_solves<T: Scalar>(a: &Csr<T>) -> Vec<T> {
    let b = times(a, &rough(a.rows(), 1));
    let x = applied(&mut Direct::new(a).unwrap(), &b);
    assert!(residual(a, &b, &x) < 1e-11, "{:e}", residual(a, &b, &x));
    x
}

fn cube(cells: usize, wind: f64) -> Csr<Complex64> {
    let problem = Problem::new(&Mesh::cube(cells).unwrap()).reaction(-300.0 - 5.0 * I);
    problem
        .convection([wind, 0.0, 0.0])
        .assemble()
        .unwrap()
        .matrix
}

#[test]
fn threads_change_no_bit_of_large_fronts() {
    for a in [cube(20, 0.0), cube(16, 30.0)] {
        let on = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| assert_solves(&a))
        };
        assert!(on(1) == on(3));
    }
}

#[test]
fn saddle_points_are_solved_in_any_units() {
    let (a, n) = (laplacian(30), 900);
    for (unit, skew) in [(1.0, 1.0), (1e-15, 1.0), (1e15, -1.0)] {
        let constraints =
            (0..n / 2).flat_map(|k| [(n + k, 2 * k, ONE), (n + k, (2 * k + 31) % n, -0.5 * I)]);
        let border = constraints.flat_map(|(i, j, value)| [(i, j, value), (j, i, skew * value)]);
        let whole = sparse(
            (n + n / 2, n + n / 2),
            entries(&a)
                .map(|(i, j, value)| (i, j, unit * value))
                .chain(border),
        );
        let mut x = rough::<Complex64>(n + n / 2, 1);
        x[n..].iter_mut().for_each(|multiplier| *multiplier *= unit);
        let found = applied(&mut Direct::new(&whole).unwrap(), &times(&whole, &x));
        assert!(
            distance(&found[..n], &x[..n]) < 1e-9 && distance(&found[n..], &x[n..]) < 1e-9,
            "{unit}"
        );
    }
}

#[test]
fn a_large_null_space_and_many_pieces_are_solved_where_there_is_a_solution() {
    assert_solves(&yee(6, 0.0));
    assert_solves(&grid_graph(40, |bond| bond * bond % 11 < 4));
    assert_solves(&sparse((3, 3), [(0, 1, 2.0), (2, 1, 1.0)]));
    assert_solves(&neumann(150));
}

#[test]
fn dense_rows_and_shuffled_rows_cost_little_more() {
    let (a, n) = (neumann(60), 3600);
    let plain = Direct::predict(&a).unwrap();
    let bordered = sparse(
        (n + 1, n + 1),
        entries(&a).chain((0..n).flat_map(|k| [(n, k, 1.0), (k, n, 1.0)])),
    );
    let cost = Direct::predict(&bordered).unwrap();
    assert!(
        cost.flops < 1.2 * plain.flops && cost.bytes < 2 * plain.bytes,
        "{cost:?}, {plain:?}"
    );
    assert_solves(&bordered);

    let shuffled = sparse(
        (n, n),
        entries(&laplacian(60)).map(|(i, j, value)| (i * 1237 % n, j, value.re)),
    );
    assert!(Direct::predict(&shuffled).unwrap().flops < 2.2 * plain.flops);
    assert_solves(&shuffled);
}

/// The stages that `work` reports.
fn stages(work: impl FnOnce()) -> Vec<&'static str> {
    let seen = Rc::new(Cell::new(Vec::new()));
    let list = seen.clone();
    let note = move |progress: krylov_mg::SetupProgress| {
        list.set([list.take(), vec![progress.stage]].concat());
        ControlFlow::Continue(())
    };
    monitor_setup(note, work);
    let mut stages = seen.take();
    stages.dedup();
    stages
}

#[test]
fn a_refresh_keeps_the_ordering_of_the_same_pattern() {
    let (mut direct, a) = (
        Direct::new(&laplacian(20)).unwrap(),
        shifted(&laplacian(20), -ONE + I),
    );
    assert_eq!(stages(|| direct.refresh(&a).unwrap()), ["factoring"]);
    assert!(residual(&a, &rough(400, 1), &applied(&mut direct, &rough(400, 1))) < 1e-13);
    let other = cube(5, 3.0);
    assert_eq!(
        stages(|| direct.refresh(&other).unwrap()),
        ["ordering", "factoring"]
    );
    assert!(residual(&other, &rough(64, 1), &applied(&mut direct, &rough(64, 1))) < 1e-13);
    assert_fails(
        direct.solve_in_place(&mut [ONE; 65]),
        &["64 rows", "65 values"],
    );

    let mut solver = Solver::new(
        &laplacian(20),
        &Options::new().preconditioner(PreconditionerKind::Direct),
    )
    .unwrap();
    assert!(!stages(|| solver.refresh(&a).unwrap()).contains(&"ordering"));
}

#[test]
fn a_factorisation_stops_when_its_monitor_says_so() {
    let half_way = |progress: krylov_mg::SetupProgress| {
        if progress.share > Some(0.0) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    };
    let (a, pool) = (
        cube(14, 0.0),
        rayon::ThreadPoolBuilder::new()
            .num_threads(1)
            .build()
            .unwrap(),
    );
    let outcome = pool.install(|| monitor_setup(half_way, || Direct::new(&a)));
    assert!(matches!(outcome, Err(Error::Interrupted)));
    let outcome = monitor_setup(
        |_| ControlFlow::Break(()),
        || Solver::new(&laplacian(100), &Options::new()),
    );
    assert!(matches!(outcome, Err(Error::Interrupted)));
}

#[test]
fn single_precision_reaches_the_same_tolerance_or_gives_way() {
    let options = Options::new()
        .preconditioner(PreconditionerKind::Direct)
        .precision(Precision::Mixed)
        .tolerance(1e-13);
    let tiny = scaled(&cube(10, 5.0), &[1e-100; 729], &[1.0; 729]);
    for (a, precision) in [
        (cube(10, 0.0), Precision::Mixed),
        (tiny, Precision::Mixed),
        (dense([[ONE, ONE], [ONE, ONE + 1e-9]]), Precision::Double),
    ] {
        let (mut solver, b) = (
            Solver::new(&a, &options).unwrap(),
            times(&a, &rough(a.rows(), 1)),
        );
        let mut x = vec![ZERO; b.len()];
        assert!(solver.solve(&b, &mut x).unwrap().iterations <= 5 && residual(&a, &b, &x) < 2e-13);
        assert_eq!(solver.plan().precision, precision);
    }
}
