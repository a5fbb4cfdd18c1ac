//! Many right-hand sides, adjoints, and what else a caller can give the one-call solver.

use std::ops::ControlFlow;

use krylov_mg::fem::Mesh;
use krylov_mg::{
    Complex64, Csr, Error, Hierarchy, Jacobi, Method, Operation, Options, PreconditionerKind,
    Report, Scalar, Solver, StopReason,
};

use crate::elements::{Basis, Tetrahedra, restricted};
use crate::helmholtz::{Walls, grid};
use crate::support::*;
use crate::whitney::Whitney;

/// Rough columns, among them a zero one, a repeated one, and two far out of scale.
fn columns<T: Scalar>(n: usize, count: usize) -> Vec<T> {
    let column = |k: usize| {
        let (seed, scale) = match k {
            1 => (1, 0.0),
            2 => (0, 1.0),
            3 => (3, 1e-120),
            4 => (4, 1e120),
            _ => (k, 1.0),
        };
        rough::<T>(n, seed as u64)
            .into_iter()
            .map(move |value| value * T::from(scale))
    };
    (0..count).flat_map(column).collect()
}

#[track_caller]
fn assert_solves<T: Scalar>(a: &Csr<T>, b: &[T], x: &[T]) {
    for (k, (b, x)) in b.chunks(a.rows()).zip(x.chunks(a.rows())).enumerate() {
        let miss = residual(a, b, x);
        assert!(
            miss <= 1.01e-8 || norm(b) + norm(x) == 0.0,
            "column {k}: {miss}"
        );
    }
}

/// Each column has to be solved, in about the iterations that it takes alone.
#[track_caller]
fn check<T: Scalar>(mut solver: Solver<T>, a: &Csr<T>, b: &[T], kind: PreconditionerKind) {
    let (n, mut x) = (a.rows(), vec![T::zero(); b.len()]);
    let reports = solver.solve_many(b, &mut x).unwrap();
    assert_solves(a, b, &x);
    assert_eq!(
        (reports.len(), solver.plan().preconditioner),
        (b.len() / n, kind)
    );
    assert_eq!((reports[1].iterations, &x[..n]), (0, &x[2 * n..3 * n]));
    let alone = solver.solve(&b[..n], &mut vec![T::zero(); n]).unwrap();
    assert!(
        reports[0].iterations.abs_diff(alone.iterations) <= 1 + alone.iterations / 8,
        "{} together, {} alone",
        reports[0].iterations,
        alone.iterations
    );
}

fn named(kind: PreconditionerKind) -> Options {
    Options::new().preconditioner(kind)
}

#[test]
fn each_column_is_solved_by_each_method() {
    let system = layered(20.0, 64);
    let (a, b) = (&system.matrix, columns(system.rhs.len(), 11));
    for (kind, method) in [
        (PreconditionerKind::V, Method::Gmres),
        (PreconditionerKind::V, Method::BiCgStab),
        (PreconditionerKind::V, Method::Cg),
        (PreconditionerKind::V10, Method::Gmres),
        (PreconditionerKind::Additive, Method::Gmres),
        (PreconditionerKind::Direct, Method::Gmres),
    ] {
        for hierarchy in [hierarchy_of(&system), Hierarchy::new(a.clone()).unwrap()] {
            check(
                Solver::with_hierarchy(&hierarchy, &named(kind).method(method)).unwrap(),
                a,
                &b,
                kind,
            );
        }
    }
}

#[test]
fn real_columns_blocks_edges_and_waves_go_together() {
    let real = laplacian(70).map(|value| value.re);
    check(
        Solver::new(&real, &named(PreconditionerKind::V)).unwrap(),
        &real,
        &columns(4900, 19),
        PreconditionerKind::V,
    );

    let (terms, points) = Tetrahedra::new([7; 3]).stiffness(Basis::Linear, 3);
    let kept = Vec::from_iter((0..3 * points.len()).filter(|k| points[k / 3][0] > 0.0));
    let a = restricted(&terms, &kept, ONE + 0.1 * I);
    let points = Vec::from_iter(kept.iter().map(|k| points[k / 3][k % 3]));
    let options = named(PreconditionerKind::V).coordinates(&points, 3);
    check(
        Solver::new(&a, &options).unwrap(),
        &a,
        &columns(a.rows(), 8),
        PreconditionerKind::V,
    );

    let (edges, kind) = (Whitney::new(8, 100.0), PreconditionerKind::AuxiliarySpace);
    let a = edges.matrix(I, 0.01 * I);
    check(
        Solver::new(&a, &edges.options().preconditioner(kind)).unwrap(),
        &a,
        &columns(a.rows(), 8),
        kind,
    );

    let (a, kind) = (grid(16, 10.0, Walls::Absorbing), PreconditionerKind::Wave);
    check(
        Solver::new(&a, &named(kind)).unwrap(),
        &a,
        &columns(a.rows(), 6),
        kind,
    );
}

#[test]
fn neither_threads_nor_a_small_budget_spoil_the_columns() {
    let a = shifted(&laplacian(150), 0.01 * I);
    let b = columns(a.rows(), 9);
    let solve = |threads: usize, options: Options| {
        let (pool, mut x) = (
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap(),
            vec![ZERO; b.len()],
        );
        pool.install(|| Solver::new(&a, &options)?.solve_many(&b, &mut x))
            .unwrap();
        assert_solves(&a, &b, &x);
        x
    };
    let cycle = || named(PreconditionerKind::V);
    assert!(solve(1, cycle()) == solve(4, cycle()));
    solve(1, Options::new().memory_budget(5_000_000));
}

#[test]
fn a_column_that_fails_leaves_the_others_solved() {
    let a = neumann(50);
    let (n, mut solver) = (a.rows(), Solver::new(&a, &Options::new()).unwrap());
    let mut b = Vec::from_iter((0..8).flat_map(|seed| times(&a, &rough(n, seed))));
    b[3 * n] += 1.0;
    let mut x = vec![0.0; b.len()];
    assert!(matches!(
        solver.solve_many(&b, &mut x),
        Err(Error::NotConverged(_))
    ));
    assert_eq!(
        Vec::from_iter(solver.reports().iter().map(Report::converged)),
        Vec::from_iter((0..8).map(|k| k != 3))
    );
    assert_solves(&a, &b[..3 * n], &x);
    assert_solves(&a, &b[4 * n..], &x[4 * n..]);

    assert_fails(
        solver.solve_many(&b[1..], &mut x[1..]),
        &["2500 unknowns", "19999"],
    );
    b[5 * n + 7] = f64::NAN;
    assert_fails(solver.solve_many(&b, &mut x), &["column 5"]);
    assert_eq!(solver.solve_many(&[], &mut []).unwrap(), []);
}

#[test]
fn a_monitor_stops_all_columns() {
    let a = laplacian(70);
    let (b, mut solver) = (
        rough(12 * a.rows(), 1),
        Solver::new(&a, &named(PreconditionerKind::V)).unwrap(),
    );
    let outcome =
        solver.solve_many_monitored(Operation::Plain, &b, &mut vec![ZERO; b.len()], |_, _| {
            ControlFlow::Break(())
        });
    assert!(outcome.is_err());
    assert_eq!(
        Vec::from_iter(solver.reports().iter().map(|report| report.stop_reason)),
        [StopReason::Interrupted; 12]
    );
}

#[test]
fn the_adjoint_and_the_transpose_use_the_same_solver() {
    let (convected, symmetric) = (
        convected_on(&Mesh::grid(2, 48, 3).unwrap()),
        layered(20.0, 32),
    );
    let (edges, wave) = (Whitney::new(6, 10.0), grid(12, 10.0, Walls::Absorbing));
    let (eddy, hermitian) = (edges.matrix(I, I), tridiagonal(300, I, 3.0 * ONE, -I));
    let mut cases = vec![
        (
            &eddy,
            Solver::new(
                &eddy,
                &edges
                    .options()
                    .preconditioner(PreconditionerKind::AuxiliarySpace),
            ),
        ),
        (&wave, Solver::new(&wave, &named(PreconditionerKind::Wave))),
        (&hermitian, Solver::new(&hermitian, &Options::new())),
    ];
    for system in [&convected, &symmetric] {
        for kind in [
            PreconditionerKind::V,
            PreconditionerKind::Direct,
            PreconditionerKind::Jacobi,
        ] {
            cases.push((&system.matrix, Solver::new(&system.matrix, &named(kind))));
        }
        cases.push((
            &system.matrix,
            Solver::with_hierarchy(&hierarchy_of(system), &Options::new()),
        ));
    }
    for (a, solver) in cases {
        let (n, mut solver) = (a.rows(), solver.unwrap());
        let transposed = a.transpose_view().to_csr();
        let (adjoint, b, mut x) = (
            transposed.map(Complex64::conj),
            columns(n, 5),
            vec![ZERO; 5 * n],
        );
        solver
            .solve_many_monitored(Operation::Adjoint, &b, &mut x, |_, _| {
                ControlFlow::Continue(())
            })
            .unwrap();
        assert_solves(&adjoint, &b, &x);
        let (b, x) = (&b[..n], &mut x[..n]);
        solver.solve_transpose(b, x).unwrap();
        assert_solves(&transposed, b, x);
        solver.solve_adjoint(b, x).unwrap();
        assert_solves(&adjoint, b, x);
        solver.solve(b, x).unwrap();
        assert_solves(a, b, x);
    }
}

#[test]
fn an_absolute_tolerance_stops_sooner() {
    let a = laplacian(40);
    let (b, options) = (rough(a.rows(), 1), named(PreconditionerKind::Jacobi));
    let miss = |options: &Options| {
        let mut x = vec![ZERO; b.len()];
        Solver::new(&a, options).unwrap().solve(&b, &mut x).unwrap();
        residual(&a, &b, &x)
    };
    assert!((1e-4..=1e-3).contains(&miss(&options.clone().atol(1e-3 * norm(&b)))));
    assert!(miss(&options.clone().atol(1e-30)) <= 1e-8);
    assert_fails(Solver::new(&a, &options.atol(-1.0)), &["-1"]);
}

#[test]
fn a_preconditioner_or_a_second_matrix_can_be_given() {
    let (near, a) = (laplacian(40), shifted(&laplacian(40), 0.01 * I));
    let (b, mut x) = (columns(1600, 5), vec![ZERO; 8000]);
    let mut own = Solver::with_preconditioner(
        a.clone(),
        Jacobi::new(&a).unwrap(),
        &Options::new().method(Method::Cg),
    )
    .unwrap();
    own.solve_many(&b, &mut x).unwrap();
    assert_solves(&a, &b, &x);
    assert_eq!(own.plan().preconditioner, PreconditionerKind::Custom);
    assert_fails(
        Solver::with_preconditioner(
            a.clone(),
            Jacobi::new(&a).unwrap(),
            &named(PreconditionerKind::V),
        ),
        &["of your own"],
    );

    for kind in [PreconditionerKind::V, PreconditionerKind::Direct] {
        let mut solver = Solver::new(&near, &named(kind)).unwrap();
        assert_fails(solver.set_operator(laplacian(3)), &["9 unknowns", "1600"]);
        solver.set_operator(a.clone()).unwrap();
        x.fill(ZERO);
        assert!(solver.solve_many(&b, &mut x).unwrap()[0].iterations > 2);
        assert_solves(&a, &b, &x);
        solver.solve_adjoint(&b[..1600], &mut x[..1600]).unwrap();
        assert_solves(&a.map(Complex64::conj), &b[..1600], &x);
        solver.refresh(&near).unwrap();
        solver.solve_many(&b, &mut x).unwrap();
        assert_solves(&near, &b, &x);
    }
}
