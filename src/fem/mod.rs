//! P1 finite elements on triangles and tetrahedra.
