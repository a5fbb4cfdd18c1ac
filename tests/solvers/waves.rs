//! Helmholtz's equation at ten points per wavelength.

use std::f64::consts::TAU;

use krylov_mg::{
    Coarsest, Complex64, Csr, Gmres, Hierarchy, Method, Multigrid, Options, Preconditioner,
    PreconditionerKind, SmootherKind, Solver, ToMatrix, Wave, analyze, compare,
};

use crate::elements::{Basis, EDGES, Tetrahedra, quadrature, solved};
use crate::helmholtz::{Walls, grid, point_source, trilinear};
use crate::support::{I, ONE, ZERO, assert_fails, laplacian, sparse};

fn geometric(a: &Csr<Complex64>, m: usize) -> Hierarchy<Complex64> {
    Hierarchy::galerkin(a, &[m, m / 2, m / 4].map(trilinear)).unwrap()
}

/// The iterations with no method named, which have to be those of the cycle for waves.
fn iterations(hierarchy: &Hierarchy<Complex64>, a: &Csr<Complex64>) -> usize {
    let (report, plan) = solved(
        Solver::with_hierarchy(hierarchy, &Options::new().memory_budget(20_000_000)).unwrap(),
        a,
        &point_source(a.rows()),
    );
    assert_eq!(plan.preconditioner, PreconditionerKind::Wave, "{plan}");
    report.iterations
}

#[test]
fn a_wave_is_recognised_in_either_convention_and_any_units() {
    let a = grid(24, 10.0, Walls::Absorbing);
    let counts = [a.clone(), a.map(|value| 1e7 * I * value.conj())].map(|a| {
        [geometric(&a, 24), Hierarchy::new(a.clone()).unwrap()]
            .map(|hierarchy| iterations(&hierarchy, &a))
    });
    assert!(counts[0].iter().all(|&count| count <= 25), "{counts:?}");
    assert_eq!(counts[0], counts[1]);
}

#[test]
fn matched_layers_and_hard_walls_are_solved() {
    for (walls, most) in [(Walls::Matched(4.0), 40), (Walls::Hard, 60)] {
        let a = grid(16, 10.0, walls);
        for hierarchy in [geometric(&a, 16), Hierarchy::new(a.clone()).unwrap()] {
            let solver = Solver::with_hierarchy(
                &hierarchy,
                &Options::new().preconditioner(PreconditionerKind::Wave),
            )
            .unwrap();
            let (report, plan) = solved(solver, &a, &point_source(a.rows()));
            assert_eq!(
                plan.smoother == Some(SmootherKind::Schwarz),
                matches!(walls, Walls::Matched(_))
            );
            let count = report.iterations;
            assert!(
                count <= most,
                "{count} on {} levels",
                hierarchy.levels().len()
            );
        }
    }
}

#[test]
fn a_refreshed_solver_is_matched_to_the_new_wave() {
    let (old, new) = (
        grid(24, 14.0, Walls::Absorbing),
        grid(24, 10.0, Walls::Absorbing),
    );
    let options = Options::new().preconditioner(PreconditionerKind::Wave);
    let [mut refreshed, fresh] =
        [&old, &new].map(|a| Solver::with_hierarchy(&geometric(a, 24), &options).unwrap());
    refreshed.refresh(&new).unwrap();
    let [refreshed, fresh] =
        [refreshed, fresh].map(|solver| solved(solver, &new, &point_source(new.rows())).0);
    assert_eq!(refreshed.history, fresh.history);
}

#[test]
fn the_parts_can_be_put_together_by_hand() {
    let a = grid(24, 10.0, Walls::Absorbing);
    let (galerkin, b) = (geometric(&a, 24), point_source(a.rows()));
    let count = |hierarchy: &Hierarchy<Complex64>| {
        let mut cycle = Multigrid::v_cycle(hierarchy).unwrap();
        (
            Gmres::new()
                .solve(&a, &mut cycle, &b, &mut vec![ZERO; b.len()])
                .unwrap()
                .iterations,
            cycle.is_linear(),
        )
    };
    let matched = Wave::new().matched(&galerkin).unwrap();
    assert_eq!(matched.levels().len(), 3);
    assert_fails(matched.refreshed(&a), &["matched to a wave"]);
    let (factored, _) = count(&matched.clone().with_coarsest(Coarsest::direct()));
    let (iterated, is_linear) =
        count(&matched.with_coarsest(Coarsest::krylov(Method::Gmres, 0.05, 200)));
    let (shifted, _) = count(
        &Wave::new()
            .shifted(&galerkin.truncated(3).unwrap(), 0.5)
            .unwrap(),
    );
    assert!(
        !is_linear && iterated <= factored + 5 && factored < shifted,
        "{factored}, {iterated}, {shifted}"
    );
    assert_fails(
        Wave::new().matched(&Hierarchy::new(laplacian(30)).unwrap()),
        &["no wave"],
    );
}

#[test]
fn analyze_and_compare_know_of_the_wave() {
    let a = grid(16, 10.0, Walls::Absorbing);
    let hierarchy = geometric(&a, 16);
    let analysis = analyze(&hierarchy, &Options::new()).unwrap();
    approx::assert_relative_eq!(
        analysis.levels[0].points_per_wavelength.unwrap(),
        10.0,
        max_relative = 0.01
    );
    assert!(!analysis.advice.concat().contains("does not resolve"));
    let coarse = analyze(
        &geometric(&grid(16, 4.0, Walls::Absorbing), 16),
        &Options::new(),
    )
    .unwrap();
    assert!(coarse.advice.concat().contains("does not resolve"));

    let options = Options::new()
        .method(Method::Gmres)
        .smoother(SmootherKind::Multicolor)
        .max_iterations(60);
    let table = compare(&hierarchy, &point_source(a.rows()))
        .options(&options)
        .run()
        .unwrap();
    let [shifted, wave] = ["shifted", "wave"].map(|row| table.report(row, Method::Gmres).unwrap());
    assert!(wave.converged() && wave.iterations < shifted.iterations);
}

#[test]
fn a_hierarchical_basis_needs_its_mass_matrix() {
    let (mesh, k) = (Tetrahedra::new([9; 3]), TAU / 5.0);
    let (stiffness, points) = mesh.stiffness(Basis::Hierarchical, 1);
    let mut mass = Vec::new();
    for (&cell, l) in mesh
        .cells
        .iter()
        .flat_map(|cell| quadrature().map(|l| (cell, l)))
    {
        let edges = EDGES.map(|[a, b]| {
            (
                mesh.points.len() + mesh.edge_numbers[&[cell[a], cell[b]]],
                4.0 * l[a] * l[b],
            )
        });
        let (values, weight) = (
            Vec::from_iter(cell.into_iter().zip(l).chain(edges)),
            k * k * mesh.shape(cell).0 / 4.0,
        );
        mass.extend(values.iter().flat_map(|&(i, u)| {
            values
                .iter()
                .map(move |&(j, v)| (i, j, weight * u * v * (ONE + 0.1 * I)))
        }));
    }
    let shape = (points.len(), points.len());
    let a = sparse(
        shape,
        stiffness
            .iter()
            .map(|&(i, j, value)| (i, j, value * ONE))
            .chain(mass.iter().map(|&(i, j, value)| (i, j, -value))),
    );
    let options = Options::new().preconditioner(PreconditionerKind::Wave);
    assert_fails(Solver::new(&a, &options), &["give the mass matrix"]);
    assert_fails(
        Solver::new(
            &a,
            &options.clone().mass(&laplacian(3).to_matrix().unwrap()),
        ),
        &["mass matrix is 9 × 9"],
    );
    let solver = Solver::new(&a, &options.mass(&sparse(shape, mass).to_matrix().unwrap())).unwrap();
    let (report, plan) = solved(solver, &a, &point_source(a.rows()));
    assert!(
        report.iterations <= 30 && plan.coarsest_unknowns == 1000,
        "{plan}: {report}"
    );
}
