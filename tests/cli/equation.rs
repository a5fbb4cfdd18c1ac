//! The coefficient and boundary options, against solutions that P1 elements represent exactly.

use krylov_mg::Complex64;

use crate::support::{Folder, MESH, assert_close, assert_contains};

/// `u` at the nodes (i/4, j/4) of the grid of 4, with x running fastest.
fn nodal(columns: &[u8], rows: &[u8], u: impl Fn(f64, f64) -> Complex64) -> Vec<Complex64> {
    let nodes = rows
        .iter()
        .flat_map(|&j| columns.iter().map(move |&i| (i, j)));
    nodes
        .map(|(i, j)| u(f64::from(i) / 4.0, f64::from(j) / 4.0))
        .collect()
}

const INNER: &[u8] = &[1, 2, 3];
const EVERY: &[u8] = &[0, 1, 2, 3, 4];

#[test]
fn the_default_is_a_unit_source_and_zero_on_the_boundary() {
    let folder = Folder::new();
    assert_close(&folder.solution("--grid 2"), &[(1.0 / 16.0).into()]);
    assert_close(&folder.solution("--grid 2 --dim 3"), &[(1.0 / 24.0).into()]);
}

#[test]
fn values_may_begin_with_a_minus() {
    // For u = −x + iy, b·∇u + cu = (1 + 2i) − 65u.
    let x = Folder::new().solution(
        "--grid 4 --alpha -2 --convection -1,2 --reaction -65 --source -65*(-x+i*y)+1+2i \
         --dirichlet all=-x+i*y",
    );
    assert_close(&x, &nodal(INNER, INNER, |x, y| Complex64::new(-x, y)));
}

#[test]
fn a_tensor_is_listed_by_rows_or_as_its_diagonal() {
    // For u = x the flux α∇u is the first column.
    let folder = Folder::new();
    for (alpha, upward) in [("2,1,0.5,3", 0.5), ("2,3", 0.0)] {
        let x = folder.solution(&format!(
            "--grid 4 --alpha {alpha} --source 0 --dirichlet left=0 --neumann right=2 \
             --neumann top={upward} --neumann bottom=-{upward}"
        ));
        assert_close(&x, &nodal(&EVERY[1..], EVERY, |x, _| x.into()));
    }
}

#[test]
fn a_later_boundary_option_overrides_an_earlier_one() {
    let folder = Folder::new();
    let x = folder.solution("--grid 4 --source 0 --dirichlet all=x --robin 2=3i,1+3i");
    assert_close(&x, &nodal(&EVERY[1..], INNER, |x, _| x.into()));
    let x = folder.solution("--grid 4 --source 0 --robin 2=3i,7 --dirichlet all=x");
    assert_close(&x, &nodal(INNER, INNER, |x, _| x.into()));
}

#[test]
fn named_coefficients_equal_their_formulas() {
    let folder = Folder::new();
    let solve = |alpha| folder.solution(&format!("--grid 8 --alpha {alpha}"));
    assert_close(&solve("layered:20"), &solve("1+20i*sin(pi*(2*y-1)/2)"));
    assert_close(&solve("winding"), &solve("(1-r)^2+r^4*exp(4i*theta)"));
}

#[test]
fn a_mesh_is_refined_and_its_groups_are_known_by_name_and_number() {
    let folder = Folder::new();
    folder.write("M.msh", MESH);
    let system = "--mesh M.msh --alpha group --source 0 --dirichlet inlet=0 --neumann 2=9";
    assert_close(
        &folder.solution(system),
        &[1.0, 1.0, 0.5].map(Complex64::from),
    );
    let result = folder.json(&format!("solve {system} --refine 2 --levels all"));
    assert_eq!(result["level_unknowns"], serde_json::json!([36, 10, 3]));
}

#[test]
fn warnings_of_readers_and_of_assembly_are_printed() {
    let folder = Folder::new();
    folder.write("M.msh", MESH);
    folder.write_matrix(
        "S.mtx",
        "coordinate real symmetric",
        "2 2 4; 1 1 2; 1 2 1; 2 1 1; 2 2 3",
    );
    for (system, warning) in [
        ("--mesh M.msh", "warning: M.msh: left out 1 node"),
        ("--matrix S.mtx", "warning: S.mtx: "),
        ("--grid 8 --neumann all=0 --source x-0.501", "warning: "),
    ] {
        assert_contains(&folder.exits(0, &format!("solve {system}")).stderr, warning);
    }
}
