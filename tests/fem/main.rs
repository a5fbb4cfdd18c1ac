//! Finite elements, and the mesh and solution files that go with them.

mod assembly;
mod boundary;
mod convergence;
mod gmsh;
mod gmsh_collection;
mod gmsh_errors;
mod gmsh_fixtures;
mod mesh;
mod multigrid;
mod support;
mod vtu;
