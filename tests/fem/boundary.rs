//! Which condition holds where, and the pure Neumann case.

use krylov_mg::fem::{Boundary, Mesh, MeshBuilder, Point, Problem};
use krylov_mg::{Complex64, Error};

use crate::support::{complex, failure, skewed_box, solve};

#[track_caller]
fn assert_solution(mesh: &Mesh, problem: &Problem, exact: impl Fn([f64; 3]) -> f64) {
    for (u, position) in solve(problem).into_iter().zip(mesh.nodes()) {
        assert!((u - exact(position)).norm() < 1e-12, "{u} at {position:?}");
    }
}

#[test]
fn sides_have_names_and_numbers_and_the_rest_is_natural() {
    let names = [["left", "right"], ["bottom", "top"], ["front", "back"]];
    for dimension in [2, 3] {
        let mesh = Mesh::grid(dimension, 3, 3).unwrap();
        for (axis, [low, high]) in names.into_iter().enumerate().take(dimension) {
            let by_name = Problem::new(&mesh).dirichlet(low, 1.0).dirichlet(high, 3.0);
            assert_solution(&mesh, &by_name, |p| 1.0 + 2.0 * p[axis]);
            let number = 2 * axis as i32 + 1;
            let by_number = Problem::new(&mesh).dirichlet(number, 1.0);
            let by_number = by_number.neumann((number + 1).to_string(), 2.0);
            assert_solution(&mesh, &by_number, |p| 1.0 + 2.0 * p[axis]);
        }
    }
}

#[test]
fn later_conditions_override_earlier_ones() {
    for mesh in [Mesh::square(2).unwrap(), skewed_box(2)] {
        let by_group = |p: Point| f64::from(p.group);
        let problem = Problem::new(&mesh).dirichlet(Boundary::All, 7.0);
        let problem = problem.dirichlet(3, by_group).dirichlet(1, by_group);
        let system = problem.neumann(2, 0.0).assemble().unwrap();
        let u = system.expand(&[Complex64::ZERO; 2]).unwrap();
        let expected = [1.0, 3.0, 3.0, 1.0, 0.0, 0.0, 1.0, 7.0, 7.0];
        assert_eq!(u, expected.map(Complex64::from));
    }
}

#[test]
fn interior_facets_take_conditions_only_by_their_group() {
    for dimension in [2, 3] {
        let mesh = skewed_box(dimension).refine(1).unwrap();
        let ends = || Problem::new(&mesh).dirichlet(1, 0.0).dirichlet(2, 0.0);
        let tent = |p: [f64; 3]| 1.0 - (2.0 * p[0] - 1.0).abs();
        assert_solution(&mesh, &ends().dirichlet("interface", 1.0), tent);
        assert_solution(&mesh, &ends().neumann("interface", 4.0), tent);
        let unknowns = Problem::new(&mesh).unknowns_per_level().unwrap();
        assert_eq!(unknowns, [3usize.pow(dimension as u32), 1]);
    }
}

#[test]
fn coefficients_see_the_cells_group() {
    let alpha = [f64::NAN, 1.0, 3.0];
    for dimension in [2, 3] {
        let mesh = skewed_box(dimension).refine(1).unwrap();
        let problem = Problem::new(&mesh).alpha(|p: Point| alpha[p.group as usize]);
        let problem = problem.dirichlet(1, 0.0).dirichlet(2, 2.0);
        assert_solution(&mesh, &problem, |p| (3.0 * p[0]).min(1.0 + p[0]));
    }
}

#[test]
fn an_unknown_group_is_an_error_that_lists_the_known_ones() {
    let square = Mesh::square(2).unwrap();
    let listed = r#"1 "left", 2 "right", 3 "bottom", 4 "top""#;
    let problem = Problem::new(&square).dirichlet("front", 0.0);
    failure(problem.assemble(), &[r#"no facet group "front""#, listed]);
    failure(
        Problem::new(&square).neumann(5, 0.0).assemble(),
        &["group 5", listed],
    );
}

#[test]
fn a_pure_neumann_solution_has_zero_mean() {
    for mesh in [Mesh::cube(3).unwrap(), skewed_box(2).refine(2).unwrap()] {
        let problem = Problem::new(&mesh).neumann(1, -1.0).neumann(2, 1.0);
        // Terms that are zero by value do not anchor the solution.
        let problem = problem.reaction(|_: Point| 0.0).robin(3, 0.0, 0.0);
        let system = problem.assemble().unwrap();
        assert!(system.is_pure_neumann() && system.warnings.is_empty());
        assert_solution(&mesh, &problem, |p| p[0] - 0.5);

        let in_one_corner = |p: Point| f64::from(p.x() > 0.8 && p.y() > 0.8);
        assert!(
            !problem
                .reaction(in_one_corner)
                .assemble()
                .unwrap()
                .is_pure_neumann()
        );
    }
}

#[test]
fn a_slight_imbalance_is_removed_and_a_gross_one_is_refused() {
    let mesh = Mesh::square(16).unwrap();
    let problem = |f| {
        Problem::new(&mesh)
            .neumann(Boundary::All, complex(0.0, 1.0))
            .source(f)
    };
    let system = problem(complex(0.0, -4.01)).assemble().unwrap();
    assert!(system.rhs.iter().sum::<Complex64>().norm() < 1e-14);
    assert!(system.warnings[0].contains("-1.000e-2i was subtracted"));

    let error = failure(
        problem(complex(1.0, 0.0)).assemble(),
        &["pure Neumann", "no solution"],
    );
    assert!(matches!(error, Error::Singular(_)));
}

#[test]
fn with_convection_pure_neumann_data_are_left_as_they_are() {
    // u = x − ½ solves this problem, though ∫f + ∫g = 3.
    let mesh = Mesh::square(6).unwrap();
    let problem = Problem::new(&mesh).neumann(1, -1.0).neumann(2, 1.0);
    let problem = problem.convection([3.0, 1.0]).source(3.0);
    assert!(problem.assemble().unwrap().warnings[0].contains("has convection"));
    assert_solution(&mesh, &problem, |p| p[0] - 0.5);
}

#[test]
fn a_detached_piece_floats_on_its_own() {
    let nodes = [[0., 0.], [1., 0.], [0., 1.], [5., 0.], [6., 0.], [5., 1.]];
    let builder = MeshBuilder::triangles(&nodes, &[[0, 1, 2], [3, 4, 5]]);
    let mesh = builder.facet_group(1, [[0, 1]]).build().unwrap();
    let mesh = mesh.refine(1).unwrap();
    let problem = Problem::new(&mesh).dirichlet(1, 2.0);
    let system = problem.assemble().unwrap();
    let u = system.expand(&[complex(2.0, 0.0); 9]).unwrap();
    for (u, [x, ..]) in u.into_iter().zip(mesh.nodes()) {
        assert!((u - if x < 2.0 { 2.0 } else { 0.0 }).norm() < 1e-15);
    }
    failure(problem.source(1.0).assemble(), &["piece", "node at (5."]);
}
