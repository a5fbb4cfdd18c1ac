//! A refresh keeps what still fits, and no more.

use krylov_mg::{Complex64, Csr, Options, PreconditionerKind, Solver};

use crate::helmholtz::{Walls, grid};
use crate::support::*;

fn iterations_after(solver: &mut Solver<Complex64>, a: &Csr<Complex64>) -> usize {
    let (b, mut x) = (rough(a.rows(), 1), vec![ZERO; a.rows()]);
    solver.refresh(a).unwrap();
    let report = solver.solve(&b, &mut x).unwrap();
    assert!(residual(a, &b, &x) <= 1.01e-8);
    report.iterations
}

#[test]
fn a_hierarchy_without_coarse_levels_is_made_again() {
    let with = |shift: f64| shifted(&laplacian(128), shift * I);
    let mut solver = Solver::new(&with(1000.0), &Options::new()).unwrap();
    let count = iterations_after(&mut solver, &with(1e-4));
    assert!(
        count <= 12 && solver.plan().preconditioner == PreconditionerKind::V,
        "{count}"
    );
}

#[test]
fn the_cheaper_plan_returns_after_a_high_frequency() {
    let with = |shift: f64| shifted(&laplacian(128), -shift * ONE + 1e-6 * I);
    let mut solver = Solver::new(&with(1e-5), &Options::new()).unwrap();
    let kinds = [2e-5, 1.5, 1e-5].map(|shift| {
        iterations_after(&mut solver, &with(shift));
        solver.plan().preconditioner
    });
    assert_eq!(
        kinds,
        [
            PreconditionerKind::V,
            PreconditionerKind::Direct,
            PreconditionerKind::V
        ]
    );
}

#[test]
fn a_refreshed_wave_takes_about_the_iterations_of_a_new_one() {
    let options = Options::new().preconditioner(PreconditionerKind::Wave);
    let mut solver = Solver::new(&grid(16, 20.0, Walls::Absorbing), &options).unwrap();
    for points in [19.0, 11.0, 10.0] {
        let a = grid(16, points, Walls::Absorbing);
        let fresh = crate::elements::iterations(&a, &options);
        let count = iterations_after(&mut solver, &a);
        assert!(count <= fresh + 4, "{count} and {fresh} at {points} points");
    }
}
