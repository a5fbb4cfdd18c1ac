"""Two complex problems from DOLFINx, through PETSc's options alone: a lossy dielectric, and eddy currents.

    [mpirun -n N] python3 with_dolfinx.py -dll_append libkrylovmg.so -pc_type krylovmg

`run` in this folder builds the plug-in and starts it with Debian's complex DOLFINx.
"""

import sys
from typing import Any

import petsc4py

petsc4py.init(sys.argv)

import numpy as np  # noqa: E402
import ufl  # noqa: E402
from dolfinx import cpp, fem, mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402

cube = mesh.create_unit_cube(MPI.COMM_WORLD, 16, 16, 16)
x = ufl.SpatialCoordinate(cube)
vertices = fem.FunctionSpace(cube, ("Lagrange", 1))
cube.topology.create_connectivity(2, 3)


def solve(name: str, space: Any, form: Any, load: Any, gradient: Any = None) -> Any:
    """With zero values, or tangential values, on the boundary."""
    fixed = fem.locate_dofs_topological(space, 2, mesh.exterior_facet_indices(cube.topology))
    conditions = [fem.dirichletbc(fem.Function(space), fixed)]
    a = fem.petsc.assemble_matrix(fem.form(form), bcs=conditions)
    a.assemble()
    b = fem.petsc.assemble_vector(fem.form(load))
    b.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    fem.petsc.set_bc(b, conditions)

    ksp, u = PETSc.KSP().create(cube.comm), fem.Function(space)
    ksp.setOperators(a)
    ksp.setTolerances(rtol=1e-8)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setFromOptions()
    if gradient is not None:
        a.compose("krylovmg_gradient", gradient)
        ksp.pc.setCoordinates(vertices.tabulate_dof_coordinates()[: vertices.dofmap.index_map.size_local])
    ksp.solve(b, u.vector)
    u.x.scatter_forward()
    residual = (b - a * u.vector).norm() / b.norm()
    PETSc.Sys.Print(f"{name}: {a.size[0]} unknowns, {ksp.pc.type}, {ksp.its} iterations, residual {residual:.1e}")
    if residual > 1.1e-8 or ksp.its > 40:
        raise SystemExit("the solve was poor")
    return u


def check(u: Any, exact: Any, allowed: float) -> None:
    squares = [fem.assemble_scalar(fem.form(ufl.inner(w, w) * ufl.dx(degree=6))) for w in (u - exact, exact)]
    error = np.sqrt(abs(cube.comm.allreduce(squares[0]) / cube.comm.allreduce(squares[1])))
    PETSc.Sys.Print(f"  relative error in L2: {error:.1e}")
    if error > allowed:
        raise SystemExit("the solution is wrong")


def dielectric() -> None:
    """−∇·ε∇u = f with quadratic elements."""
    space, permittivity = fem.FunctionSpace(cube, ("Lagrange", 2)), 1 + 5j * x[0]
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    exact = ufl.sin(np.pi * x[0]) * ufl.sin(np.pi * x[1]) * ufl.sin(np.pi * x[2])
    form = ufl.inner(permittivity * ufl.grad(u), ufl.grad(v)) * ufl.dx
    load = ufl.inner(-ufl.div(permittivity * ufl.grad(exact)), v) * ufl.dx(degree=6)
    check(solve("dielectric", space, form, load), exact, 1e-3)


def eddy_currents() -> None:
    """curl curl A + iωσA = J with edge elements."""
    space, conductivity = fem.FunctionSpace(cube, ("N1curl", 1)), 10j
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    exact = ufl.as_vector([ufl.sin(np.pi * x[(k + 1) % 3]) * ufl.sin(np.pi * x[(k + 2) % 3]) for k in range(3)])
    form = (ufl.inner(ufl.curl(u), ufl.curl(v)) + ufl.inner(conductivity * u, v)) * ufl.dx
    load = ufl.inner((2 * np.pi**2 + conductivity) * exact, v) * ufl.dx(degree=4)
    gradient = cpp.fem.petsc.discrete_gradient(vertices._cpp_object, space._cpp_object)
    gradient.assemble()
    check(solve("eddy currents", space, form, load, gradient), exact, 0.1)


dielectric()
eddy_currents()
