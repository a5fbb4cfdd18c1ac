//! Hierarchies from the matrix alone.

use krylov_mg::fem::{Mesh, Point, Problem};
use krylov_mg::{Aggregation, Complex64, Csr, Gmres, Hierarchy, Multigrid, Symmetry};

use crate::support::*;

fn iterations(a: &Csr<Complex64>, aggregation: Aggregation) -> usize {
    let hierarchy = aggregation
        .coarsest_unknowns(50)
        .coarsen(&Hierarchy::new(a.clone()).unwrap())
        .unwrap();
    let mut cycle = Multigrid::v_cycle(&hierarchy).unwrap();
    Gmres::new()
        .solve(
            a,
            &mut cycle,
            &rough(a.rows(), 1),
            &mut vec![ZERO; a.rows()],
        )
        .unwrap()
        .iterations
}

/// DᴴAD for a diagonal of phases, which turns the near-null space from 1 into D̄.
fn gauged(a: &Csr<Complex64>, phases: &[Complex64]) -> Csr<Complex64> {
    sparse(
        a.shape(),
        entries(a).map(|(i, j, v)| (i, j, phases[i].conj() * v * phases[j])),
    )
}

fn phases(n: usize) -> Vec<Complex64> {
    rough::<f64>(n, 3)
        .iter()
        .map(|&angle| Complex64::cis(3.0 * angle))
        .collect()
}

#[test]
fn counts_and_complexity_stay_low_on_each_kind_of_mesh() {
    for mesh in [
        Mesh::square(128).unwrap(),
        Mesh::cube(24).unwrap(),
        Mesh::disc().refine(3).unwrap(),
    ] {
        for a in [
            layered_on(&mesh, 20.0).assemble().unwrap().matrix,
            convected_on(&mesh).matrix,
        ] {
            let (count, complexity) = (
                iterations(&a, Aggregation::new()),
                Hierarchy::algebraic(&a)
                    .unwrap()
                    .operator_complexity()
                    .unwrap(),
            );
            assert!(
                count <= 30 && complexity < 2.0,
                "{} unknowns: {count}, {complexity}",
                a.rows()
            );
        }
    }
}

#[test]
fn the_restriction_keeps_the_symmetry_found() {
    let cases = [
        (laplacian(40), Symmetry::RealSymmetric),
        (layered(20.0, 40).matrix, Symmetry::ComplexSymmetric),
        (gauged(&laplacian(40), &phases(1600)), Symmetry::Hermitian),
        (
            convected_on(&Mesh::square(40).unwrap()).matrix,
            Symmetry::General,
        ),
    ];
    for (a, symmetry) in cases {
        let hierarchy = Hierarchy::algebraic(&a).unwrap();
        assert!(hierarchy.levels().len() >= 2);
        assert!(
            hierarchy
                .levels()
                .iter()
                .all(|level| level.matrix().unwrap().symmetry() == symmetry),
            "{symmetry}"
        );
    }
}

#[test]
fn a_near_null_vector_restores_the_counts_of_the_plain_laplacian() {
    let phases = phases(2500);
    let (a, null) = (
        gauged(&laplacian(50), &phases),
        phases.iter().map(Complex64::conj).collect::<Vec<_>>(),
    );
    let plain = iterations(&laplacian(50), Aggregation::new().near_null(&[1.0; 2500]));
    assert!(iterations(&a, Aggregation::new().near_null(&null)) <= plain + 1);
    assert!(iterations(&a, Aggregation::new().near_null(&null).near_null(&null)) <= plain + 3);
    assert!(iterations(&a, Aggregation::new()) > 2 * plain);
}

#[test]
fn a_block_size_keeps_coupled_components_together() {
    let (l, coupling) = (
        laplacian(40),
        [(0, 0, 2.0), (0, 1, 1.0), (1, 0, 1.0), (1, 1, 2.0)],
    );
    let a = sparse(
        (3200, 3200),
        entries(&l).flat_map(|(i, j, v)| coupling.map(|(p, q, c)| (2 * i + p, 2 * j + q, v * c))),
    );
    let (blocked, scalar) = (
        iterations(&a, Aggregation::new().block_size(2)),
        iterations(&a, Aggregation::new().block_size(1)),
    );
    assert_eq!(iterations(&a, Aggregation::new()), blocked);
    assert!(
        blocked <= 20 && 2 * blocked < scalar,
        "{blocked} and {scalar}"
    );
}

#[test]
fn anisotropy_and_jumps_are_followed() {
    let mesh = Mesh::square(64).unwrap();
    let anisotropic = Problem::new(&mesh).alpha_tensor([
        [ONE + I, ZERO, ZERO],
        [ZERO, 1e-3 * ONE, ZERO],
        [ZERO; 3],
    ]);
    let jumping = Problem::new(&mesh).alpha(|p: Point| {
        if (p.x() < 0.37) == (p.y() < 0.61) {
            1e4 * I
        } else {
            ONE
        }
    });
    for problem in [anisotropic, jumping] {
        let count = iterations(&problem.assemble().unwrap().matrix, Aggregation::new());
        assert!(count <= 22, "{count}");
    }
}

#[test]
fn empty_rows_are_left_alone() {
    let a = sparse(
        (1800, 1800),
        entries(&laplacian(30)).map(|(i, j, v)| (2 * i, 2 * j, v)),
    );
    let x: Vec<_> = (0..1800)
        .map(|k| if k % 2 == 0 { ONE } else { ZERO })
        .collect();
    let mut cycle = Multigrid::v_cycle(&Hierarchy::algebraic(&a).unwrap()).unwrap();
    assert!(Form::Gmres.expect(&a, &mut cycle, &times(&a, &x), &x, 1e-8) < 20);
}

#[test]
fn it_continues_below_a_given_hierarchy() {
    let system = layered(20.0, 128);
    let hierarchy = Aggregation::new()
        .coarsen(&hierarchy_of(&system).truncated(2).unwrap())
        .unwrap();
    let sizes: Vec<_> = hierarchy
        .levels()
        .iter()
        .map(|level| level.unknowns())
        .collect();
    assert!(
        sizes[..2] == [16129, 3969] && sizes[sizes.len() - 1] <= 500,
        "{sizes:?}"
    );
    let (report, _) = Form::Gmres.solve(
        1e-8,
        &system.matrix,
        &mut Multigrid::v_cycle(&hierarchy).unwrap(),
        &system.rhs,
    );
    assert!(report.converged() && report.iterations < 22, "{report}");
}
