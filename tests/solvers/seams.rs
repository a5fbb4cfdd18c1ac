//! Coarsenings and smoothers that are plugged in.

use krylov_mg::{
    Coarsening, Complex64, Csr, Cycle, Hierarchy, Jacobi, Level, Matrix, Multigrid, Preconditioner,
    Result, Smoothing, ToMatrix, Transfers,
};

use crate::support::*;

/// Hands out prolongations, and the coarse matrices if it has any.
struct Listed<'a>(&'a [Csr<f64>], Vec<Csr<Complex64>>);

impl Coarsening<Complex64> for Listed<'_> {
    fn transfers(&mut self, level: &Level<Complex64>) -> Result<Option<Transfers<Complex64>>> {
        self.0.get(level.index()).map(Transfers::new).transpose()
    }

    fn coarse_matrix(&mut self, level: &Level<Complex64>) -> Result<Option<Matrix<Complex64>>> {
        self.1.get(level.index()).map(Csr::to_matrix).transpose()
    }
}

#[test]
fn a_coarsening_of_the_callers_builds_the_hierarchy_that_it_describes() {
    let (system, r) = (layered(5.0, 16), rough(225, 1));
    let finest = Hierarchy::new(system.matrix.clone()).unwrap();
    let image = |hierarchy: &Hierarchy<_>| applied(&mut Multigrid::v_cycle(hierarchy).unwrap(), &r);

    let galerkin = finest
        .coarsened(&mut Listed(&system.prolongations, Vec::new()))
        .unwrap();
    assert!(image(&galerkin) == image(&hierarchy_of(&system)));
    assert!(image(&galerkin.refreshed(&system.matrix).unwrap()) == image(&galerkin));

    let (first, coarse) = (&system.prolongations[..1], layered(5.0, 8).matrix);
    let given = finest
        .coarsened(&mut Listed(first, vec![coarse.clone()]))
        .unwrap();
    assert!(image(&given) == image(&finest.clone().with_level(coarse, &first[0]).unwrap()));
    assert_fails(given.refreshed(&system.matrix), &["own coarse operators"]);
}

#[test]
fn a_coarsening_that_does_not_fit_or_does_not_end_is_an_error() {
    let system = layered(5.0, 16);
    let finest = Hierarchy::new(system.matrix.clone()).unwrap();
    let coarsened =
        |prolongations, matrices| finest.coarsened(&mut Listed(prolongations, matrices));
    assert_fails(
        coarsened(&system.prolongations[1..], Vec::new()),
        &["prolongation", "49 × 9", "225 × 9"],
    );
    assert_fails(
        coarsened(&system.prolongations, vec![laplacian(3)]),
        &["225 × 49", "225 × 9"],
    );
    let identities = vec![Csr::eye(225); 100];
    assert_fails(coarsened(&identities, Vec::new()), &["at most 64 levels"]);
}

#[test]
fn any_preconditioner_smooths() {
    let (hierarchy, r) = (hierarchy_of(&layered(5.0, 16)), rough(225, 1));
    let cycle = |smoothing| {
        Cycle::v(2, 1)
            .smoothing(smoothing)
            .build(&hierarchy)
            .unwrap()
    };
    let mut own =
        cycle(Smoothing::preconditioner(|level| Jacobi::new(level.operator())).damping(0.5));
    assert!(
        distance(
            &applied(&mut own, &r),
            &applied(&mut cycle(Smoothing::jacobi()), &r)
        ) < 1e-14
    );
    assert!(own.is_linear());

    // A cycle in single precision is not linear, and nor is one that it smooths.
    let nested = Smoothing::preconditioner(|level| {
        let inner = Hierarchy::algebraic(level.matrix().unwrap())?;
        Cycle::v(1, 1)
            .precision(krylov_mg::Precision::Mixed)
            .build(&inner)
    });
    assert!(!cycle(nested).is_linear());
}

#[test]
fn chebyshev_smoothing_is_its_polynomial() {
    // With an empty correction, one sweep on an eigenvector of D⁻¹A leaves the error
    // W₃(1 − 2λ/ρ)/7, where W₃(cos θ) = sin(7θ/2)/sin(θ/2). Twenty Arnoldi steps find ρ exactly here.
    let n = 12;
    let (a, nothing) = (tridiagonal(n, -1.0, 2.0, -1.0), sparse::<f64>((n, 1), []));
    let hierarchy = Hierarchy::new(a.clone())
        .unwrap()
        .with_level(dense([[1.0]]), &nothing)
        .unwrap();
    let mut sweep = Cycle::v(1, 0)
        .smoothing(Smoothing::chebyshev())
        .build(&hierarchy)
        .unwrap();
    let angle = |k: usize| k as f64 * std::f64::consts::PI / (n + 1) as f64;
    for k in 1..=n {
        let mode: Vec<f64> = (1..=n).map(|i| (i as f64 * angle(k)).sin()).collect();
        let theta = (1.0 - 2.0 * (1.0 - angle(k).cos()) / (1.1 * (1.0 - angle(n).cos()))).acos();
        let error = (3.5 * theta).sin() / (0.5 * theta).sin() / 7.0;
        let expected: Vec<f64> = mode.iter().map(|u| (1.0 - error) * u).collect();
        assert!(
            distance(&applied(&mut sweep, &times(&a, &mode)), &expected) < 1e-10,
            "mode {k}"
        );
    }
}

#[test]
fn chebyshev_cycles_converge_whatever_the_mesh() {
    for cells in [16, 128] {
        let system = layered(5.0, cells);
        let mut cycle = Cycle::v(1, 1)
            .smoothing(Smoothing::chebyshev())
            .build(&hierarchy_of(&system))
            .unwrap();
        let (report, _) = Form::Cg.solve(1e-8, &system.matrix, &mut cycle, &system.rhs);
        assert!(report.converged() && report.iterations <= 10, "{report}");
    }
}
