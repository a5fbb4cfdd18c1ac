//! Built-in meshes, the caller's own, and refinement.

use std::array::from_fn;
use std::collections::BTreeSet;
use std::f64::consts::{PI, TAU};

use krylov_mg::Error;
use krylov_mg::fem::{Mesh, MeshBuilder, Point, Problem};

use crate::support::{facet_measure, failure, measure, skewed_box};

/// The least (signed determinant)/(longest edge)ᵈ of any cell.
fn worst_shape(mesh: &Mesh) -> f64 {
    let nodes: Vec<_> = mesh.nodes().collect();
    let shape = |cell: &[usize]| {
        let edge = |i: usize, j: usize| from_fn(|k| nodes[cell[i]][k] - nodes[cell[j]][k]);
        let [a, b, c]: [[f64; 3]; 3] = from_fn(|i| {
            if i + 1 < cell.len() {
                edge(i + 1, 0)
            } else {
                [0.0, 0.0, 1.0]
            }
        });
        let minor = |k: usize| b[(k + 1) % 3] * c[(k + 2) % 3] - b[(k + 2) % 3] * c[(k + 1) % 3];
        let edges = (0..cell.len()).flat_map(|i| (0..i).map(move |j| edge(i, j)));
        let longest = edges
            .map(|[x, y, z]| x.hypot(y).hypot(z))
            .fold(0.0, f64::max);
        (0..3).map(|k| a[k] * minor(k)).sum::<f64>() / longest.powi(cell.len() as i32 - 1)
    };
    mesh.cells()
        .map(|cell| shape(cell.nodes()))
        .fold(1.0, f64::min)
}

#[test]
fn grids_halve_while_they_can() {
    for (n, coarsest, levels) in [
        (1, 4, 1),
        (7, 4, 1),
        (64, 4, 5),
        (96, 4, 5),
        (96, 1, 6),
        (8, 0, 4),
    ] {
        assert_eq!(Mesh::grid(2, n, coarsest).unwrap().level_count(), levels);
    }
    failure(Mesh::square(0), &["at least 1 cell"]);
    failure(Mesh::grid(1, 4, 4), &["2 or 3 dimensions"]);
}

#[test]
fn grid_nodes_run_with_x_fastest() {
    let cube = Mesh::cube(2).unwrap();
    assert_eq!((cube.node_count(), cube.cell_count()), (27, 48));
    assert_eq!(cube.nodes().nth(1 + 3 * 2), Some([0.5, 1.0, 0.0]));
    assert_eq!(cube.nodes().nth(2 + 9), Some([1.0, 0.0, 0.5]));
}

#[test]
fn refining_a_grid_gives_the_cells_of_the_finer_grid() {
    let cells = |mesh: Mesh| {
        let nodes: Vec<_> = mesh
            .nodes()
            .map(|p| p.map(|x| (12.0 * x).round() as u8))
            .collect();
        let corners = |cell: &[usize]| BTreeSet::from_iter(cell.iter().map(|&i| nodes[i]));
        BTreeSet::from_iter(mesh.cells().map(|cell| corners(cell.nodes())))
    };
    for dimension in [2, 3] {
        let grid = |n| Mesh::grid(dimension, n, n).unwrap();
        assert!(cells(grid(3).refine(2).unwrap()) == cells(grid(12)));
    }
}

#[test]
fn refinement_numbers_old_nodes_and_then_midpoints() {
    let builder = MeshBuilder::triangles(&[[0.0, 0.0], [0.0, 2.0], [4.0, 0.0]], &[[2, 0, 1]]);
    let mesh = builder.build().unwrap().refine(1).unwrap();
    let nodes: Vec<_> = mesh.nodes().map(|[x, y, _]| [x, y]).collect();
    assert_eq!(
        nodes,
        [[0., 0.], [0., 2.], [4., 0.], [0., 1.], [2., 0.], [2., 1.]]
    );
}

#[test]
fn refinement_keeps_volume_and_groups() {
    for dimension in [2, 3] {
        let coarse = skewed_box(dimension);
        let mesh = coarse.refine(2).unwrap();
        assert_eq!(mesh.node_count(), 9usize.pow(dimension as u32));
        assert!((measure(&mesh) - 1.0).abs() < 1e-13);
        assert_eq!(mesh.facet_groups(), coarse.facet_groups());
        for group in mesh.facet_groups() {
            assert!((facet_measure(&mesh, group.number) - 1.0).abs() < 1e-13);
        }
        let in_group_2 = mesh.cells().filter(|cell| cell.group() == 2).count();
        assert_eq!(2 * in_group_2, mesh.cell_count());
    }
}

#[test]
fn tetrahedra_stay_shape_regular() {
    let regular = [[1., 1., 1.], [1., -1., -1.], [-1., 1., -1.], [-1., -1., 1.]];
    let sliver = [[0., 0., 0.], [1., 0., 0.05], [1., 1., 0.], [0., 1., 0.05]];
    let obtuse = [
        [0., 0., 0.],
        [3., 0.1, 0.],
        [1., 0.4, 0.2],
        [2.5, -0.3, 0.9],
    ];
    for nodes in [regular, sliver, obtuse] {
        for cell in [[0, 1, 2, 3], [0, 2, 1, 3], [1, 0, 2, 3]] {
            let mesh = MeshBuilder::tetrahedra(&nodes, &[cell]).build().unwrap();
            let [first, second, fifth] = [0, 2, 5].map(|n| worst_shape(&mesh.refine(n).unwrap()));
            assert!(second > first / 3.0, "{first} fell to {second}");
            assert!(fifth > second * (1.0 - 1e-9), "{second} fell to {fifth}");
        }
    }
}

#[test]
fn the_disc_is_irregular_and_well_shaped() {
    let disc = Mesh::disc();
    assert_eq!(disc.cell_count(), 512);
    assert!(worst_shape(&disc) > 0.3, "{}", worst_shape(&disc));
    let matrix = Problem::new(&disc)
        .neumann(1, 0.0)
        .assemble()
        .unwrap()
        .matrix;
    assert!(BTreeSet::from_iter(matrix.outer_iterator().map(|row| row.nnz())).len() >= 4);

    let onto_circle = |p: Point| p.position.map(|x| x / p.x().hypot(p.y()));
    assert!((measure(&disc.refine(3).unwrap()) - PI).abs() > 5e-3);
    assert!((measure(&disc.refine_onto(3, onto_circle).unwrap()) - PI).abs() < 2e-4);
}

#[test]
fn annuli_of_any_proportions_are_valid() {
    for inner in [1e-3, 0.1, 0.5, 0.9, 0.99] {
        for spacing in [0.05, 0.17, 0.4, 10.0] {
            let mesh = Mesh::annulus(inner, 1.0, spacing).unwrap();
            let names: Vec<_> = mesh
                .facet_groups()
                .iter()
                .map(ToString::to_string)
                .collect();
            assert_eq!(names, [r#"1 "outer""#, r#"2 "inner""#]);
            // A regular 12-gon has 98.9% of its circle's length, and 95.5% of its area.
            assert!((facet_measure(&mesh, 1) / TAU - 1.0).abs() < 0.012);
            assert!((facet_measure(&mesh, 2) / (TAU * inner) - 1.0).abs() < 0.012);
            assert!((measure(&mesh) / (PI * (1.0 - inner * inner)) - 1.0).abs() < 0.046);
        }
    }
    assert!(worst_shape(&Mesh::annulus(1.0, 5.0, 0.3).unwrap()) > 0.4);
    failure(Mesh::annulus(2.0, 1.0, 0.1), &["inner < outer"]);
    failure(Mesh::annulus(1.0, 2.0, f64::NAN), &["spacing = NaN"]);
}

#[test]
fn a_bad_projection_is_an_error() {
    failure(
        Mesh::disc().refine_onto(1, |_| [0.0; 3]),
        &["inverts a cell"],
    );
    failure(
        Mesh::disc().refine_onto(1, |_| [f64::NAN; 3]),
        &["not finite"],
    );
}

#[test]
fn sizes_beyond_the_limits_fail_before_allocating() {
    assert!(Mesh::square(46_339).is_ok() && Mesh::cube(1_289).is_ok());
    for result in [
        Mesh::square(46_340),
        Mesh::cube(1_290),
        Mesh::square(1_000_000),
        Mesh::cube(usize::MAX),
        Mesh::disc().refine(40),
        Mesh::disc().refine(usize::MAX),
        Mesh::annulus(1.0, 2.0, 1e-300),
    ] {
        assert!(matches!(
            failure(result, &["2147483647"]),
            Error::TooLarge(_)
        ));
    }
}

#[test]
fn faulty_lists_are_refused_with_the_cause() {
    let nodes = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let with_cells = |cells: &[[usize; 3]]| MeshBuilder::triangles(&nodes, cells);
    let with_nodes = |nodes: [[f64; 2]; 3]| MeshBuilder::triangles(&nodes, &[[0, 1, 2]]);
    let square = || with_cells(&[[0, 1, 2], [0, 2, 3]]);
    let flat = [[0., 0., 0.], [1., 0., 0.], [0., 1., 0.], [1., 1., 1e-14]];
    for (builder, cause) in [
        (with_cells(&[]), "no cells"),
        (with_cells(&[[0, 1, 4]]), "cell 0 has node 4"),
        (with_cells(&[[0, 1, 2]]), "node 3 is in no cell"),
        (
            with_cells(&[[0, 1, 2], [3, 3, 0]]),
            "cell 1 with corners (0.0, 1.0),",
        ),
        (with_cells(&[[0, 1, 2], [0, 1, 3]]), "overlaps cell 0"),
        (
            with_cells(&[[0, 1, 2], [0, 2, 3], [2, 1, 0]]),
            "overlaps cell 0",
        ),
        (
            with_nodes([[0.1, 0.3], [0.2, 0.6], [0.3, 0.9]]),
            "degenerate",
        ),
        (
            with_nodes([[0.0, 0.0], [1.0, f64::NAN], [0.0, 1.0]]),
            "node 1",
        ),
        (
            MeshBuilder::tetrahedra(&flat, &[[0, 1, 2, 3]]),
            "degenerate",
        ),
        (square().cell_groups([1]), "2 cells"),
        (square().cell_groups(1..), "2 cells"),
        (
            square().facet_group(5, [[1, 3]]),
            "[1, 3] of group 5 is not a side",
        ),
        (square().facet_group(5, [[0, 1, 2]]), "not a side"),
        (square().facet_group(0, [[0, 1]]), "number 0"),
    ] {
        failure(builder.build(), &[cause]);
    }
}
