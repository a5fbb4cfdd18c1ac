//! The coupled operator, its boundary block, and its use with the rest of the crate.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use krylov_mg::fem::{Exterior, ExteriorSystem, Point};
use krylov_mg::{
    Complex64, Error, Hierarchy, Level, LinearOperator, Method, Options, PreconditionerKind,
    SmootherKind, Solver, Symmetry, analyze, compare,
};
use nalgebra::DMatrix;

use crate::support::{dense, failure};

fn system(arcs: usize) -> ExteriorSystem {
    Exterior::new(arcs).assemble().unwrap()
}

fn matrix_of(level: &Level<f64>) -> DMatrix<Complex64> {
    dense((level.unknowns(), level.unknowns()), |x, y| {
        level.operator().apply(x, y)
    })
}

/// K₀ⱼ for all j. The finite elements' share of the row is taken away: they couple node 0 on the
/// circle to its two neighbours there by ∫ dr dθ/r over one triangle, and their row sums to zero.
fn boundary_row(arcs: usize) -> Vec<f64> {
    let system = system(arcs);
    let (n, d_theta, d_r) = (system.rhs.len(), 2.0 * PI / arcs as f64, 8.0 / arcs as f64);
    let (mut unit, mut row) = (vec![0.0; n], vec![0.0; n]);
    unit[n - arcs] = 1.0;
    system
        .hierarchy
        .finest()
        .operator()
        .apply(&unit, &mut row)
        .unwrap();
    let inner = 2.0 - d_r;
    let around = (1.0 - inner / d_r * (2.0 / inner).ln()) / d_theta;
    let mut k = row.split_off(n - arcs);
    k[0] += row[n - 2 * arcs] - 2.0 * around;
    k[1] += around;
    k[arcs - 1] += around;
    k
}

#[test]
fn the_boundary_block_is_its_series() {
    let k = boundary_row(128);
    assert_relative_eq!(k[0], 0.882478, epsilon = 5e-7);
    assert_relative_eq!(k[1], -0.191503, epsilon = 5e-7);
    assert_relative_eq!(k.iter().sum::<f64>(), 0.0, epsilon = 1e-8);

    let (k, m) = (boundary_row(72), 72.0);
    for j in [0, 1, 2, 7, 36, 71] {
        let term =
            |p: f64| (p * PI / m).sin().powi(4) * (2.0 * PI * p * j as f64 / m).cos() / p.powi(3);
        let series: f64 = (1..100_000).map(f64::from).map(term).sum();
        assert_relative_eq!(k[j], 4.0 * m * m / PI.powi(3) * series, epsilon = 1e-7);
    }
}

#[test]
fn the_boundary_blocks_are_nested() {
    let (fine, coarse) = (boundary_row(256), boundary_row(128));
    for (j, expected) in coarse.into_iter().enumerate() {
        // The weights (½, 1, ½) of P, convolved with themselves.
        let weights = [0.25, 1.0, 1.5, 1.0, 0.25].iter().zip(254..);
        let product: f64 = weights
            .map(|(weight, shift)| weight * fine[(2 * j + shift) % 256])
            .sum();
        assert_relative_eq!(product, expected, epsilon = 1e-8);
    }
}

#[test]
fn coarse_levels_are_galerkin_products() {
    let hierarchy = Exterior::new(32).levels(3).assemble().unwrap().hierarchy;
    for (k, pair) in hierarchy.levels().windows(2).enumerate() {
        let p = hierarchy.prolongation(k).unwrap();
        let p = dense(p.shape(), |x, y| p.apply(x, y));
        let product = p.adjoint() * matrix_of(&pair[0]) * &p;
        assert!((product - matrix_of(&pair[1])).camax() < 1e-13);
    }
}

#[test]
fn all_views_of_a_level_agree() {
    let system = Exterior::new(48).levels(2).assemble().unwrap();
    for system in [system, self::system(8)] {
        for level in system.hierarchy.levels() {
            let (a, n, expected) = (level.operator(), level.unknowns(), matrix_of(level));
            let assembled = a.assemble().unwrap();
            assert!((dense((n, n), |x, y| assembled.apply(x, y)) - &expected).camax() < 1e-14);
            assert!(
                (dense((n, n), |x, y| a.apply_adjoint(x, y)) - expected.adjoint()).camax() < 1e-14
            );
            assert_eq!(a.diagonal(), assembled.diagonal());
            assert_eq!(a.symmetry(), Some(Symmetry::RealSymmetric));
            assert_eq!(assembled.symmetry(), Symmetry::RealSymmetric);
            let norm = expected
                .row_iter()
                .map(|row| row.lp_norm(1))
                .fold(0.0, f64::max);
            assert_relative_eq!(system.row_sum_norms[level.index()], norm, epsilon = 1e-13);
        }
    }
}

#[test]
fn the_solver_takes_every_preconditioner_and_smoother() {
    let system = system(128);
    let kinds = PreconditionerKind::ALL
        .iter()
        .map(|&kind| Options::new().preconditioner(kind));
    let smoothers = SmootherKind::ALL
        .iter()
        .map(|&kind| Options::new().smoother(kind));
    for options in kinds.chain(smoothers).chain([Options::new()]) {
        let mut x = vec![0.0; system.rhs.len()];
        let solver = Solver::with_hierarchy(&system.hierarchy, &options);
        let outcome = solver.and_then(|mut solver| solver.solve(&system.rhs, &mut x));
        assert!(outcome.is_ok(), "{options:?}: {outcome:?}");
        assert_relative_eq!(x[x.len() - 1], 0.19514, epsilon = 1e-3);
    }
}

#[test]
fn compare_and_analyze_find_a_good_cycle() {
    let ExteriorSystem { hierarchy, rhs, .. } = system(128);
    let comparison = compare(&hierarchy, &rhs).run().unwrap();
    let iterations = |method| {
        let report = comparison.report("v", method).unwrap();
        assert!(report.converged(), "{comparison}");
        report.iterations
    };
    assert!(
        iterations(Method::Gmres) < iterations(Method::Stationary),
        "{comparison}"
    );
    assert!(iterations(Method::Cg) <= 20, "{comparison}");

    let analysis = analyze(&hierarchy, &Options::new()).unwrap();
    assert_eq!(analysis.levels.len(), 3);
    assert!(
        (0.3..0.8).contains(&analysis.convergence_factor.unwrap()),
        "{analysis}"
    );
}

#[test]
fn the_mesh_carries_the_solution() {
    let system = system(64);
    let xs: Vec<_> = system.points().map(Point::x).collect();
    let (mesh, u) = (system.mesh().unwrap(), system.expand(&xs).unwrap());
    assert_eq!((mesh.node_count(), mesh.cell_count()), (64 * 9, 2 * 64 * 8));
    for ([x, y, _], u) in mesh.nodes().zip(&u) {
        assert_eq!(u.re, if x.hypot(y) < 1.01 { 0.0 } else { x });
    }
    let area = mesh
        .l2_error(&vec![Complex64::ZERO; u.len()], 1.0)
        .unwrap()
        .powi(2);
    assert_relative_eq!(area, 3.0 * 32.0 * (PI / 32.0).sin(), epsilon = 1e-12);
    failure(system.expand(&xs[1..]), "511 values");
}

#[test]
fn levels_halve_the_arcs() {
    let unknowns =
        |hierarchy: Hierarchy<f64>| Vec::from_iter(hierarchy.levels().iter().map(Level::unknowns));
    assert_eq!(unknowns(system(128).hierarchy), [2048, 512, 128]);
    assert_eq!(unknowns(system(80).hierarchy), [800, 200]);
    assert_eq!(unknowns(system(72).hierarchy), [648]);
}

#[test]
fn bad_input_is_named() {
    for arcs in [0, 4, 100] {
        failure(Exterior::new(arcs).assemble(), "positive multiple of 8");
    }
    for arcs in [16_392, usize::MAX] {
        let error = failure(Exterior::new(arcs).assemble(), "at most 16384 arcs");
        assert!(matches!(error, Error::TooLarge(_)));
    }
    for levels in [0, 5, usize::MAX] {
        failure(
            Exterior::new(64).levels(levels).assemble(),
            "from 1 to 4 levels",
        );
    }
    failure(
        Exterior::new(8).source(f64::NAN).assemble(),
        "the source is NaN at",
    );
    failure(
        Exterior::new(8).source(Complex64::I).assemble(),
        "the exterior problem is real",
    );
    let hierarchy = system(8).hierarchy;
    failure(
        hierarchy
            .finest()
            .operator()
            .apply(&[0.0; 7], &mut [0.0; 8]),
        "length 7",
    );
}
