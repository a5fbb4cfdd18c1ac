"""Preconditions a complex P2 problem that scikit-fem assembles on its own meshes.

The problem is -div(alpha grad u) + c u = f on the unit square, with u = 0 on the
boundary. The levels are P2 on the finest mesh, then P1 on that mesh and on each coarser
one. The iteration counts do not grow as the mesh is refined.
"""

from typing import Any

import krylov_mg
import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import skfem
from skfem.models.poisson import laplace, mass

ALPHA = 1 + 0.5j
REACTION = 20j


def exact(x: Any) -> Any:
    return np.sin(np.pi * x[0]) * np.sin(np.pi * x[1])


def inner_nodes(basis: Any) -> Any:
    return basis.complement_dofs(basis.get_dofs())


def from_vertices(mesh: Any) -> Any:
    """Linear interpolation from the inner vertices to those and the inner midpoints.

    scikit-fem numbers P2 unknowns, and the vertices of the refined mesh, in the same
    way: the vertices first, and then one for each edge.
    """
    vertices = scipy.sparse.eye_array(mesh.nvertices, format="csr")
    midpoints = (vertices[mesh.facets[0]] + vertices[mesh.facets[1]]) / 2
    weights = scipy.sparse.vstack([vertices, midpoints], format="csr")
    rows = inner_nodes(skfem.Basis(mesh, skfem.ElementTriP2()))
    return weights[rows][:, mesh.interior_nodes()]


def run(refinements: int) -> None:
    meshes = [skfem.MeshTri().refined(2)]
    for _ in range(refinements):
        meshes.insert(0, meshes[0].refined())
    basis = skfem.Basis(meshes[0], skfem.ElementTriP2())
    inner = inner_nodes(basis)
    u = exact(basis.doflocs)
    mass_matrix = mass.assemble(basis)
    A = (ALPHA * laplace.assemble(basis) + REACTION * mass_matrix)[inner][:, inner]
    b = (2 * np.pi**2 * ALPHA + REACTION) * (mass_matrix @ u)[inner]

    hierarchy = krylov_mg.Hierarchy(A, [from_vertices(mesh) for mesh in meshes])
    M = hierarchy.v_cycle()
    result = krylov_mg.gmres(A, b, M=M, rtol=1e-10)
    x, info = scipy.sparse.linalg.gmres(A, b, M=M, rtol=1e-10)

    error = np.abs(result.x - u[inner]).max()
    print(f"{len(b):6} unknowns: {result}, error {error:.1e}")
    assert result.iterations <= 15
    assert error < 2e-3 / 8**refinements
    assert info == 0
    assert np.allclose(x, result.x, atol=1e-8)


if __name__ == "__main__":
    for refinements in (2, 3, 4):
        run(refinements)
