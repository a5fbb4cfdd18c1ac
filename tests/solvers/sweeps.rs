//! Families A(ω), with every true residual checked here.

use std::ops::ControlFlow;

use krylov_mg::{Complex64, Csr, Options, PreconditionerKind, Sweep, ToMatrix};

use crate::helmholtz::point_source;
use crate::support::*;
use crate::whitney::Whitney;

type Factor = fn(f64) -> Complex64;

/// How many values were solved in full.
fn full_solves(
    terms: &[(&Csr<f64>, Factor)],
    sources: &[(&[Complex64], Factor)],
    values: &[f64],
    options: &Options,
) -> usize {
    let mut sweep = Sweep::new(options);
    for &(matrix, factor) in terms {
        sweep = sweep.term(matrix, factor).unwrap();
    }
    for &(vector, factor) in sources {
        sweep = sweep.rhs(vector, factor);
    }
    let (mut seen, mut full) = (Vec::new(), 0);
    let outcome = sweep.run(values, |point| {
        let (w, n) = (values[point.index], point.x.len());
        let a = sparse(
            (n, n),
            terms.iter().flat_map(|&(matrix, f)| {
                entries(matrix).map(move |(i, j, value)| (i, j, f(w) * value))
            }),
        );
        let b = Vec::from_iter(
            (0..n).map(|row| sources.iter().map(|(vector, g)| g(w) * vector[row]).sum()),
        );
        assert!(
            point.value == w
                && (residual(&a, &b, point.x) <= 1.01e-8 || norm(&b) + norm(point.x) == 0.0),
            "{w}: {:?}",
            point.outcome
        );
        seen.push(point.index);
        full += usize::from(!point.is_projected);
        ControlFlow::Continue(())
    });
    outcome.unwrap();
    seen.sort();
    assert!(seen.into_iter().eq(0..values.len()));
    full
}

fn identity(n: usize) -> Csr<f64> {
    Csr::eye(n)
}

#[test]
fn few_values_among_resonances_are_solved_in_full() {
    let (stiffness, mass) = (neumann(40), identity(1600));
    let (point, spread) = (point_source(1600), rough(1600, 1));
    let values = Vec::from_iter((1..=150).map(|k| 0.002 * f64::from(k)));
    let terms: [(_, Factor); 2] = [(&stiffness, |_| ONE), (&mass, |w| -w * w + 0.002 * I * w)];
    assert!(full_solves(&terms, &[(&point, |_| ONE)], &values, &Options::new()) <= 25);
    assert!(
        full_solves(
            &terms,
            &[(&point, |w| I * w), (&spread, |w| (w - 0.1) * ONE)],
            &values,
            &Options::new()
        ) <= 50
    );
}

#[test]
fn the_wave_and_maxwell_preconditioners_serve_a_sweep() {
    let edges = Whitney::new(6, 100.0);
    let source = Vec::from_iter(
        times(&edges.curls, &rough(edges.curls.rows(), 1))
            .into_iter()
            .map(Complex64::from),
    );
    let terms: [(_, Factor); 3] = [
        (&edges.curls, |_| ONE),
        (&edges.masses[0], |w| I * w),
        (&edges.masses[1], |_| 1e-4 * ONE),
    ];
    let values = Vec::from_iter((0..50).map(|k| 1e-3 * 1.15_f64.powi(k)));
    let options = edges
        .options()
        .preconditioner(PreconditionerKind::AuxiliarySpace);
    assert!(full_solves(&terms, &[(&source, |_| ONE)], &values, &options) <= 25);

    let (stiffness, mass) = (neumann(48), identity(48 * 48));
    let terms: [(_, Factor); 2] = [(&stiffness, |_| ONE), (&mass, |w| -w * w * (ONE + 0.2 * I))];
    let values = Vec::from_iter((0..40).map(|k| 0.3 + 0.004 * f64::from(k)));
    let options = Options::new()
        .preconditioner(PreconditionerKind::Wave)
        .mass(&mass.to_matrix().unwrap());
    assert!(
        full_solves(
            &terms,
            &[(&point_source(48 * 48), |_| ONE)],
            &values,
            &options
        ) <= 25
    );
}

#[test]
fn values_may_repeat_and_a_source_may_vanish() {
    let (stiffness, mass, b) = (neumann(10), identity(100), rough(100, 1));
    let terms: [(_, Factor); 2] = [(&stiffness, |_| ONE), (&mass, |w| ONE + I * w)];
    assert!(
        full_solves(
            &terms,
            &[(&b, |w| w * ONE)],
            &[2.0, 0.0, 2.0, -1e6, 2.0],
            &Options::new()
        ) <= 3
    );
    assert_eq!(
        full_solves(&terms, &[(&b, |_| ONE)], &[], &Options::new()),
        0
    );
}

#[test]
fn a_value_that_fails_loses_no_other() {
    let sweep = Sweep::new(&Options::new())
        .term(&neumann(10), |_| 1.0)
        .unwrap()
        .term(&identity(100), |w| w)
        .unwrap()
        .rhs(&[1.0; 100], |_| 1.0);
    let (values, mut solved) = ([2.0, 1.0, 0.0, 0.5], [None; 4]);
    let outcome = sweep.run(&values, |point| {
        solved[point.index] =
            Some(point.outcome.is_ok() && (point.x[7] * point.value - 1.0).abs() < 1e-6);
        ControlFlow::Continue(())
    });
    assert!(outcome.is_err());
    assert_eq!(solved, [true, true, false, true].map(Some));

    let mut visits = 0;
    let _ = sweep.run(&[1.0, 2.0, 3.0], |_| {
        visits += 1;
        ControlFlow::Break(())
    });
    assert_eq!(visits, 1);
}

#[test]
fn terms_that_do_not_fit_are_refused() {
    let run = |sweep: Sweep<f64>| sweep.run(&[1.0], |_| ControlFlow::Continue(()));
    let one = || {
        Sweep::new(&Options::new())
            .term(&identity(4), |_| 1.0)
            .unwrap()
    };
    assert_fails(run(Sweep::new(&Options::new())), &["term"]);
    assert_fails(run(one()), &["right-hand side"]);
    assert_fails(run(one().rhs(&[1.0; 3], |_| 1.0)), &["3", "4"]);
    assert_fails(
        run(one()
            .term(&identity(5), |_| 1.0)
            .unwrap()
            .rhs(&[1.0; 4], |_| 1.0)),
        &["5", "4"],
    );
}
