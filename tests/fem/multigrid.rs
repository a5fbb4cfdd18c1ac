//! GMRES with V(1,1) on refined meshes. docs/finite-elements.md has the counts.

use std::f64::consts::PI;

use krylov_mg::fem::{Boundary, Mesh, MeshBuilder, Point, Problem};
use krylov_mg::gallery::layered;
use krylov_mg::{Complex64, Gmres, Hierarchy, Multigrid};

use crate::support::{complex, skewed_box};

type Equation = fn(Problem<'static>) -> Problem<'static>;

const EQUATIONS: [(&str, Equation); 5] = [
    ("Laplace", |problem| problem),
    ("layered:20", |problem| problem.alpha(layered(20.0))),
    ("convection", |problem| {
        problem.convection([10.0, 5.0, 0.0]).reaction(-30.0)
    }),
    ("impedance", |problem| {
        problem
            .reaction(-25.0)
            .robin(Boundary::All, complex(0.0, -5.0), 0.0)
    }),
    ("pure Neumann", |problem| {
        problem
            .neumann(Boundary::All, 0.0)
            .source(|p: Point| (PI * p.x()).cos())
    }),
];

fn iterations(problem: &Problem) -> usize {
    let system = problem.assemble().unwrap();
    let hierarchy = Hierarchy::galerkin(&system.matrix, &system.prolongations).unwrap();
    let mut v_cycle = Multigrid::v_cycle(&hierarchy).unwrap();
    let mut x = vec![Complex64::ZERO; system.rhs.len()];
    let report = Gmres::new().solve(&system.matrix, &mut v_cycle, &system.rhs, &mut x);
    report.unwrap().iterations
}

/// Checks the counts on four meshes, each a refinement of the last, with one coarsest mesh.
#[track_caller]
fn assert_growth(name: &str, meshes: [Mesh; 4], most: usize) {
    let growths = EQUATIONS.map(|(equation, complete)| {
        let counts =
            (meshes.each_ref()).map(|mesh| iterations(&complete(Problem::new(mesh).source(1.0))));
        println!("{name}, {equation}: {counts:?}");
        counts.iter().max().unwrap() - counts[0]
    });
    assert!(growths.iter().all(|&growth| growth <= most), "{growths:?}");
}

fn refined(coarsest: &Mesh, times: [usize; 4]) -> [Mesh; 4] {
    times.map(|times| coarsest.refine(times).unwrap())
}

/// A mesh of the unit disc or a part of it, moved into the unit square, where `layered` is at home.
fn in_unit_square(mesh: &Mesh) -> Mesh {
    let nodes = Vec::from_iter(mesh.nodes().map(|[x, y, _]| [0.5 + x / 2.0, 0.5 + y / 2.0]));
    let cells = Vec::from_iter(mesh.cells().map(|cell| cell.nodes().try_into().unwrap()));
    MeshBuilder::triangles(&nodes, &cells).build().unwrap()
}

#[test]
fn counts_are_bounded_on_the_square() {
    assert_growth(
        "square",
        [32, 64, 128, 256].map(|n| Mesh::grid(2, n, 16).unwrap()),
        3,
    );
}

#[test]
fn counts_are_bounded_on_an_unstructured_mesh() {
    let annulus = in_unit_square(&Mesh::annulus(0.4, 1.0, 0.15).unwrap());
    assert_growth("annulus", refined(&annulus, [1, 2, 3, 4]), 3);
}

#[test]
#[ignore = "needs a release build"]
fn counts_grow_slowly_with_irregular_triangles() {
    let disc = in_unit_square(&Mesh::disc());
    assert_growth("disc", refined(&disc, [1, 2, 3, 4]), 4);
}

#[test]
#[ignore = "needs a release build"]
fn counts_grow_slowly_in_3d() {
    assert_growth(
        "cube",
        [12, 24, 48, 96].map(|n| Mesh::grid(3, n, 6).unwrap()),
        5,
    );
    assert_growth("skewed cube", refined(&skewed_box(3), [2, 3, 4, 5]), 5);
}
