//! The entries of the matrix, the right-hand side and the prolongations.

use std::collections::BTreeMap;
use std::ops::Range;

use krylov_mg::fem::{Boundary, Mesh, Point, Problem};
use krylov_mg::{Complex64, Csr, Error};

use crate::support::{complex, failure, skewed_box};

fn row<T: Copy>(matrix: &Csr<T>, row: usize) -> Vec<(usize, T)> {
    let row = matrix.outer_view(row).unwrap();
    row.iter().map(|(column, &value)| (column, value)).collect()
}

fn is_part<T: Copy + PartialEq>(part: &Csr<T>, whole: &Csr<T>, rows: &Range<usize>) -> bool {
    let mut pairs = rows.clone().enumerate();
    part.shape() == (rows.len(), whole.cols()) && pairs.all(|(i, j)| row(part, i) == row(whole, j))
}

fn one_of_each_kind() -> [Mesh; 4] {
    [
        Mesh::grid(2, 12, 3).unwrap(),
        Mesh::grid(3, 4, 1).unwrap(),
        skewed_box(2).refine(2).unwrap(),
        skewed_box(3).refine(1).unwrap(),
    ]
}

/// Meshes that are assembled in several blocks.
fn large_meshes() -> [Mesh; 3] {
    [
        Mesh::square(100).unwrap(),
        Mesh::cube(18).unwrap(),
        skewed_box(2).refine(6).unwrap(),
    ]
}

fn symmetric_problem(mesh: &Mesh) -> Problem<'static> {
    Problem::new(mesh)
        .alpha(|p: Point| complex(1.0 + p.x(), (7.0 * p.y()).sin()))
        .reaction(|p: Point| complex(-3.0, p.x() * p.y() + p.z()))
        .source(|p: Point| p.y().exp())
        .robin(Boundary::All, |p: Point| complex(p.x(), 2.0), 1.0)
        .dirichlet(3, |p: Point| p.x())
}

#[test]
fn the_square_has_the_five_point_stencil_exactly() {
    for n in [7, 32, 96] {
        let system = Problem::new(&Mesh::square(n).unwrap()).source(1.0);
        let system = system.assemble().unwrap();
        let (m, h) = (n - 1, 1.0 / n as f64);
        assert_eq!(system.matrix.nnz(), 5 * m * m - 4 * m);
        for (&value, (i, j)) in &system.matrix {
            assert_eq!(value, if i == j { 4.0 } else { -1.0 }.into());
            assert!([0, 1, m].contains(&(i.abs_diff(j) as usize)));
        }
        assert!(
            system
                .rhs
                .iter()
                .all(|b| (b / (h * h) - 1.0).norm() < 1e-15)
        );
    }
}

#[test]
fn variable_diffusion_stores_five_or_seven_points_a_row() {
    let alpha = |p: Point| complex(1.0, 20.0 * (p.y() + p.z()).sin());
    for (dimension, n) in [(2, 96), (3, 12), (3, 7)] {
        let mesh = Mesh::grid(dimension, n, 4).unwrap();
        let scalar = Problem::new(&mesh).alpha(alpha);
        let diagonal = Problem::new(&mesh).alpha_tensor(|p: Point| {
            let (a, zero) = (alpha(p), Complex64::ZERO);
            [[a, zero, zero], [zero, a * a, zero], [zero, zero, 1.0 / a]]
        });
        let lines = (n - 1).pow(dimension as u32 - 1);
        let expected = lines * ((2 * dimension + 1) * (n - 1) - 2 * dimension);
        assert_eq!(scalar.assemble().unwrap().matrix.nnz(), expected);
        assert_eq!(diagonal.assemble().unwrap().matrix.nnz(), expected);
    }
}

#[test]
fn constant_mass_and_convection_are_integrated_exactly() {
    let problem = Problem::new(&Mesh::square(4).unwrap()).alpha(0.0);
    // With c = 12/h² and b = (6/h, 0), the stencils are whole numbers.
    let problem = problem.reaction(complex(192.0, 0.0));
    let system = problem.convection([complex(0.0, 24.0), complex(0.0, 0.0)]);
    let found = row(&system.assemble().unwrap().matrix, 4);
    let expected = [
        (0, complex(1.0, -1.0)),
        (1, complex(1.0, 1.0)),
        (3, complex(1.0, -2.0)),
        (4, complex(6.0, 0.0)),
        (5, complex(1.0, 2.0)),
        (7, complex(1.0, -1.0)),
        (8, complex(1.0, 1.0)),
    ];
    assert_eq!(found.len(), 7);
    for (found, expected) in found.into_iter().zip(expected) {
        assert_eq!(found.0, expected.0);
        assert!((found.1 - expected.1).norm() < 1e-14, "{found:?}");
    }
}

#[test]
fn alpha_is_taken_at_the_centroid() {
    let problem = Problem::new(&Mesh::square(1).unwrap()).neumann(Boundary::All, 0.0);
    let system = problem.alpha(|p: Point| p.x().powi(2)).assemble().unwrap();
    // Nodes 1 and 2 are the right angles of the triangles with centroids at x = 2/3 and 1/3.
    assert!((system.matrix.get(1, 1).unwrap() - 4.0 / 9.0).norm() < 1e-15);
    assert!((system.matrix.get(2, 2).unwrap() - 1.0 / 9.0).norm() < 1e-15);
}

#[test]
fn the_squares_prolongation_reaches_along_the_rising_diagonal() {
    let system = Problem::new(&Mesh::square(8).unwrap()).assemble().unwrap();
    let restriction = system.prolongations[0].transpose_view().to_csr();
    // Coarse unknown (1, 0) is fine unknown (3, 1), on lines of seven.
    let expected = [2, 3, 9, 10, 11, 17, 18].map(|i| (i, if i == 10 { 1.0 } else { 0.5 }));
    assert_eq!(row(&restriction, 1), expected);
}

#[test]
fn prolongation_rows_are_one_or_two_halves() {
    for mesh in one_of_each_kind() {
        let system = Problem::new(&mesh).neumann(1, 0.0).assemble().unwrap();
        assert_eq!(system.prolongations.len(), mesh.level_count() - 1);
        for row in system.prolongations.iter().flat_map(Csr::outer_iterator) {
            assert!(row.data() == [1.0] || row.data() == [0.5, 0.5]);
        }
    }
}

#[test]
fn the_galerkin_product_is_the_coarse_assembly() {
    let assemble = |mesh: &Mesh| {
        Problem::new(mesh)
            .alpha_tensor([[2.0, 0.3, 0.1], [-0.2, 1.0, 0.4], [0.0, 0.5, 3.0]])
            .convection([complex(1.0, 2.0), complex(-3.0, 0.0), complex(0.5, 0.5)])
            .reaction(complex(-5.0, 1.0))
            .robin(2, complex(0.0, 4.0), 0.0)
            .dirichlet(3, 0.0)
            .assemble()
            .unwrap()
    };
    for dimension in [2, 3] {
        let grid = |n| Mesh::grid(dimension, n, 3).unwrap();
        let skewed = skewed_box(dimension);
        for (coarse, fine) in [
            (grid(3), grid(6)),
            (grid(3), grid(3).refine(1).unwrap()),
            (skewed.refine(1).unwrap(), skewed.refine(2).unwrap()),
        ] {
            let (coarse, fine) = (assemble(&coarse), assemble(&fine));
            let mut difference = BTreeMap::new();
            for (&a, (i, j)) in &coarse.matrix {
                difference.insert((i as usize, j as usize), a);
            }
            for (&a, (i, j)) in &fine.matrix {
                for (k, left) in row(&fine.prolongations[0], i as usize) {
                    for (l, right) in row(&fine.prolongations[0], j as usize) {
                        *difference.entry((k, l)).or_default() -= left * a * right;
                    }
                }
            }
            assert!(difference.values().all(|d| d.norm() < 1e-13));
        }
    }
}

#[test]
fn levels_without_unknowns_are_left_out() {
    let problem = Problem::new(&Mesh::grid(2, 4, 1).unwrap());
    assert_eq!(problem.unknowns_per_level().unwrap(), [9, 1]);
    assert_eq!(problem.assemble().unwrap().prolongations.len(), 1);

    let problem = Problem::new(&Mesh::cube(1).unwrap()).dirichlet(Boundary::All, 2.0);
    let system = problem.assemble().unwrap();
    assert_eq!(system.matrix.shape(), (0, 0));
    assert_eq!(system.expand(&[]).unwrap(), [complex(2.0, 0.0); 8]);
}

#[test]
fn without_convection_the_matrix_is_symmetric_to_the_bit() {
    let tensor = |p: Point| {
        let (a, b) = (complex(p.x(), 0.3), complex(0.1, p.y()));
        [[a + 2.0, b, a], [b, b + 3.0, a * b], [a, a * b, a + 1.0]]
    };
    for mesh in one_of_each_kind().into_iter().chain(large_meshes()) {
        for problem in [
            symmetric_problem(&mesh),
            symmetric_problem(&mesh).alpha_tensor(tensor),
        ] {
            let matrix = problem.assemble().unwrap().matrix;
            assert!(matrix == matrix.transpose_view().to_csr());
        }
    }
}

#[test]
fn the_thread_count_changes_nothing() {
    for mesh in large_meshes() {
        let problem = symmetric_problem(&mesh).convection(|p: Point| p.position);
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            pool.unwrap().install(|| problem.assemble().unwrap())
        });
        assert!(one.matrix == three.matrix && one.rhs == three.rhs);
    }
}

#[test]
fn ranges_of_rows_are_rows_of_the_whole() {
    for mesh in one_of_each_kind().into_iter().chain(large_meshes()) {
        let floating = Problem::new(&mesh).neumann(1, 1.0).source(-0.99);
        for problem in [symmetric_problem(&mesh), floating] {
            let whole = problem.assemble().unwrap();
            let counts = problem.unknowns_per_level().unwrap();
            for [from, to] in [[0, 2], [2, 2], [2, 3], [3, 7]] {
                let ranges: Vec<_> = counts.iter().map(|n| n * from / 7..n * to / 7).collect();
                let part = problem.assemble_rows(&ranges).unwrap();
                assert!(is_part(&part.matrix, &whole.matrix, &ranges[0]));
                assert_eq!(part.rhs, whole.rhs[ranges[0].clone()]);
                assert_eq!(part.prolongations.len(), whole.prolongations.len());
                for (level, p) in part.prolongations.iter().enumerate() {
                    assert!(is_part(p, &whole.prolongations[level], &ranges[level]));
                }
            }
            assert_eq!(
                problem.expand(&whole.rhs).unwrap(),
                whole.expand(&whole.rhs).unwrap()
            );
        }
    }
}

#[test]
fn a_few_rows_of_a_billion_unknowns_are_cheap() {
    let problem = Problem::new(&Mesh::square(32768).unwrap());
    let counts = problem.unknowns_per_level().unwrap();
    assert_eq!(counts[0], 32767 * 32767);
    let ranges: Vec<_> = counts.iter().map(|n| n / 2..n / 2 + 1).collect();
    let part = problem.assemble_rows(&ranges).unwrap();
    let centre = counts[0] / 2;
    let columns = [
        centre - 32767,
        centre - 1,
        centre,
        centre + 1,
        centre + 32767,
    ];
    assert_eq!(part.matrix.indices(), columns.map(|column| column as u32));
    assert_eq!(row(&part.prolongations[0], 0), [(counts[1] / 2, 1.0)]);
}

#[test]
fn sizes_that_do_not_fit_are_errors() {
    let mesh = Mesh::cube(8).unwrap();
    let problem = Problem::new(&mesh);
    failure(
        problem.assemble_rows(&[0..344, 0..1]),
        &["[343, 27] unknowns"],
    );
    failure(problem.assemble_rows(&[]), &["[343, 27] unknowns"]);
    failure(problem.expand(&[]), &["0 values", "343 unknowns"]);
    failure(mesh.l2_error(&[], 0.0), &["0 values", "729 nodes"]);
    let planar = problem.convection([1.0, 0.0]).assemble();
    failure(planar, &["the convection is given in 2D", "3D"]);
}

#[test]
fn a_coefficient_that_is_not_finite_is_named_and_located() {
    let mesh = skewed_box(2);
    let problem = || Problem::new(&mesh);
    let in_group_2 = |p: Point| if p.group == 2 { f64::NAN } else { 1.0 };
    let cases = [
        (
            problem().alpha(in_group_2),
            "alpha is NaN at (0.6666667, 0.3566667), in group 2",
        ),
        (
            problem().source(f64::INFINITY),
            "the source is infinite at (",
        ),
        (problem().reaction(in_group_2), "the reaction is NaN"),
        (
            problem().convection([0.0, f64::NAN]),
            "the convection is NaN",
        ),
        (
            problem().dirichlet(1, |p: Point| 1.0 / p.y()),
            "the Dirichlet value on group 1 is infinite at (0.0, 0.0)",
        ),
        (
            problem().robin(Boundary::All, in_group_2, 0.0),
            "the Robin coefficient on the whole boundary is NaN at (1.0, ",
        ),
        (problem().alpha(1e308), "node at (0.5, 0.57) overflows"),
    ];
    for (problem, message) in cases {
        let error = failure(problem.assemble(), &[message]);
        assert!(matches!(error, Error::NonFinite(_)));
    }
}
