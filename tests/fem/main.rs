//! Finite elements, and the mesh and solution files that go with them.

mod assembly;
mod boundary;
mod convergence;
mod mesh;
mod support;
