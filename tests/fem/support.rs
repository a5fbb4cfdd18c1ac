//! Meshes, a solver and checks that several modules share.

use std::fmt::Debug;

use krylov_mg::fem::{Mesh, MeshBuilder, Problem};
use krylov_mg::{Complex64, Direct, Error, Stationary};

pub const fn complex(re: f64, im: f64) -> Complex64 {
    Complex64::new(re, im)
}

/// The solution at all nodes, by sparse LU. The matrix may be singular.
pub fn solve(problem: &Problem) -> Vec<Complex64> {
    let system = problem.assemble().unwrap();
    let mut x = vec![Complex64::ZERO; system.rhs.len()];
    let mut direct = Direct::new(&system.matrix).unwrap();
    let mut refinement = Stationary::new().tolerance(1e-10);
    refinement
        .solve(&system.matrix, &mut direct, &system.rhs, &mut x)
        .unwrap();
    system.expand(&x).unwrap()
}

/// The error of a call that must fail with all of `phrases` in its message.
#[track_caller]
pub fn failure<T: Debug>(result: Result<T, Error>, phrases: &[&str]) -> Error {
    let error = result.unwrap_err();
    for phrase in phrases {
        assert!(
            error.to_string().contains(phrase),
            "no {phrase:?} in: {error}"
        );
    }
    error
}

/// The area or volume of a mesh.
pub fn measure(mesh: &Mesh) -> f64 {
    let zero = vec![Complex64::ZERO; mesh.node_count()];
    mesh.l2_error(&zero, 1.0).unwrap().powi(2)
}

/// The length or area of a facet group.
pub fn facet_measure(mesh: &Mesh, group: i32) -> f64 {
    let problem = Problem::new(mesh).reaction(1.0);
    let problem = problem.neumann(krylov_mg::fem::Boundary::All, 0.0);
    let rhs = problem.neumann(group, 1.0).assemble().unwrap().rhs;
    rhs.iter().map(|b| b.re).sum()
}

/// The unit square or cube with two cells a side and its centre moved, as a stored mesh. Its sides
/// are numbered like a grid's, and its cells are in group 1 for x < ½ and 2 beyond.
pub fn skewed_box(dimension: usize) -> Mesh {
    let grid = Mesh::grid(dimension, 2, 2).unwrap();
    let mut nodes: Vec<_> = grid.nodes().collect();
    let cells: Vec<_> = grid.cells().map(|cell| cell.nodes().to_vec()).collect();
    let groups: Vec<_> = (cells.iter())
        .map(|cell| 1 + i32::from(cell.iter().any(|&node| nodes[node][0] > 0.5)))
        .collect();
    let centre = nodes.len() / 2;
    nodes[centre] = [0.5, 0.57, 0.46];
    let mut builder = if dimension == 2 {
        let nodes: Vec<_> = nodes.iter().map(|&[x, y, _]| [x, y]).collect();
        MeshBuilder::triangles(&nodes, cells.concat().as_chunks().0)
    } else {
        MeshBuilder::tetrahedra(&nodes, cells.concat().as_chunks().0)
    };
    let facets_at = |axis: usize, value: f64| {
        let on_plane = |cell: &Vec<usize>| {
            let corners = cell.iter().copied();
            Vec::from_iter(corners.filter(|&node| nodes[node][axis] == value))
        };
        let facets = cells.iter().map(on_plane);
        Vec::from_iter(facets.filter(|facet| facet.len() == dimension))
    };
    for side in 0..2 * dimension {
        builder = builder.facet_group(side as i32 + 1, facets_at(side / 2, (side % 2) as f64));
    }
    (builder.cell_groups(groups))
        .facet_group(9, facets_at(0, 0.5))
        .name_facet_group(9, "interface")
        .build()
        .unwrap()
}
