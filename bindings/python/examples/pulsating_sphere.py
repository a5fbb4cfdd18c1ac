"""Sound from a pulsating sphere: from a Gmsh mesh to a picture of the field.

usage: pulsating_sphere.py [PICTURE.png]
"""

import sys
from typing import Any

import gmsh
import krylov_mg
import numpy as np
import skfem
from matplotlib.figure import Figure
from skfem.models.poisson import laplace, mass

INNER, OUTER, K, CELL = 0.3, 1.0, 10.0, 0.045


def shell() -> Any:
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    cad = gmsh.model.occ
    cad.cut([(3, cad.addSphere(0, 0, 0, OUTER))], [(3, cad.addSphere(0, 0, 0, INNER))])
    cad.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", CELL)
    gmsh.model.mesh.generate(3)
    tags, points, _ = gmsh.model.mesh.getNodes()
    cells = gmsh.model.mesh.getElementsByType(4)[1].reshape(-1, 4).astype(int) - 1
    gmsh.finalize()
    points = points.reshape(-1, 3)[np.argsort(tags)]
    return skfem.MeshTet(points.T.copy(), cells.T.copy())


def exact(r: Any) -> Any:
    return np.exp(1j * K * r) / r


mesh, element = shell(), skfem.ElementTetP1()
radius = np.linalg.norm(mesh.p, axis=0)
facets = mesh.boundary_facets()
is_outer = radius[mesh.facets[0, facets]] > (INNER + OUTER) / 2
inner, outer = (
    mass.assemble(skfem.FacetBasis(mesh, element, facets=facets[chosen]))
    for chosen in (~is_outer, is_outer)
)

# An outgoing spherical wave has du/dr = (ik - 1/r)u, on both spheres.
cells = skfem.Basis(mesh, element)
A = laplace.assemble(cells) - K**2 * mass.assemble(cells) - (1j * K - 1 / OUTER) * outer
b = -(1j * K - 1 / INNER) * exact(INNER) * (inner @ np.ones(len(radius)))

result = krylov_mg.solve(A, b)
error = np.linalg.norm(result.x - exact(radius)) / np.linalg.norm(exact(radius))
print(f"{len(b)} unknowns, {result.iterations} iterations of {result.plan}")
print(f"difference from the exact field: {error:.1%}")
assert error < 0.1

if len(sys.argv) > 1:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    plane, line = figure.subplots(1, 2)
    near = abs(mesh.p[2]) < CELL / 2
    bands = np.linspace(-3.5, 3.5, 29)
    field = plane.tricontourf(
        *mesh.p[:2, near], result.x.real[near], bands, cmap="RdBu"
    )
    plane.fill(*INNER * np.array([f(np.linspace(0, 7)) for f in (np.cos, np.sin)]), "k")
    plane.set(aspect=1, title="Re u in the plane z = 0")
    figure.colorbar(field)
    r = np.linspace(INNER, OUTER)
    line.plot(radius[near], result.x.real[near], ".", label="computed")
    line.plot(r, exact(r).real, label="exact")
    line.set(xlabel="r", title="Re u")
    line.legend()
    figure.savefig(sys.argv[1], dpi=80)
