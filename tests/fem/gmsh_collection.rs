//! Public meshes from PETSc and scikit-fem, in the folder that `KRYLOV_MG_DATA` names.

use std::path::PathBuf;

use krylov_mg::fem::{Boundary, Point, Problem};
use krylov_mg::io::Gmsh;
use krylov_mg::{Error, Result};

use crate::support::{complex, failure, measure, solve};

/// (file, nodes, cells, area or volume), from meshio wherever it can read the file.
const READ: &[(&str, usize, usize, f64)] = &[
    ("petsc/gmsh-3d-ascii-64", 131, 364, 1.0),
    ("petsc/gmsh-3d-binary-32", 131, 364, 1.0),
    ("petsc/gmsh-3d-binary-64", 131, 364, 1.0),
    ("petsc/mesh-3d-box-innersphere", 150, 577, 1.0),
    ("petsc/mesh-3d-box-innersphere_bin", 150, 577, 1.0),
    ("petsc/square", 30, 42, 1.0),
    ("petsc/square_bin", 30, 42, 1.0),
    ("petsc/square_bin_physnames", 142, 242, 1.0),
    ("petsc/square_periodic", 109, 180, 100.0),
    ("skfem/annulus", 60, 98, 0.7352671039),
    ("skfem/beams", 289, 851, 0.12),
    ("skfem/box", 358, 1105, 1.0),
    ("skfem/cuubat", 419, 1391, 2.0),
    ("skfem/cylinder_stokes", 171, 293, 48.45047094),
    ("skfem/ex28", 642, 1178, 30.0),
    ("skfem/interface", 102, 170, 1.0),
    ("skfem/internal", 158, 274, 1.0),
    ("skfem/oriented_squares", 154, 266, 1.0),
    ("skfem/quadratic_sphere_tet", 214, 722, 0.5053970589),
    ("skfem/quadratic_tri", 72, 119, 0.7756657171),
    ("skfem/square", 109, 184, 1.0),
    ("skfem/tagged_gmsh4", 55, 80, 0.55),
    ("small/orphan_sparse_22", 3, 1, 0.5),
    ("small/parametric_22", 3, 1, 0.5),
    ("small/saveall_41", 3, 1, 0.5),
];

const REFUSED: &[(&str, &str)] = &[
    ("petsc/hybrid_3d_cube", "prisms (60)"),
    ("petsc/square_quad", "quadrilaterals (196)"),
    ("skfem/mixedtriquad", "quadrilaterals (36)"),
    ("skfem/quadratic_quad", "quadrilaterals (237)"),
];

fn read(name: &str) -> Result<Gmsh> {
    let folder = std::env::var_os("KRYLOV_MG_DATA").expect("KRYLOV_MG_DATA names the data folder");
    Gmsh::read(PathBuf::from(folder).join(format!("meshes/{name}.msh")))
}

#[test]
#[ignore = "needs the meshes in KRYLOV_MG_DATA"]
fn simplex_meshes_are_read_and_reproduce_a_linear_solution() {
    let exact = |p: Point| complex(1.0 + p.x() - 2.0 * p.z(), p.y());
    for &(name, nodes, cells, size) in READ {
        let mesh = read(name).unwrap().into_mesh();
        assert_eq!(
            (mesh.node_count(), mesh.cell_count()),
            (nodes, cells),
            "{name}"
        );
        assert!((measure(&mesh) / size - 1.0).abs() < 1e-9, "{name}");

        let mesh = mesh.refine(1).unwrap();
        let mut problem = Problem::new(&mesh).dirichlet(Boundary::All, exact);
        for group in mesh.facet_groups() {
            let name = group.name.clone().unwrap_or(group.number.to_string());
            problem = problem.dirichlet(name, exact);
        }
        assert!(
            mesh.l2_error(&solve(&problem), exact).unwrap() < 1e-11,
            "{name}"
        );
    }
}

#[test]
#[ignore = "needs the meshes in KRYLOV_MG_DATA"]
fn other_meshes_are_refused_by_name() {
    for &(name, shape) in REFUSED {
        assert!(matches!(
            failure(read(name), &[name, shape]),
            Error::Unsupported(_)
        ));
    }
}
