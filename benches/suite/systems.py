"""Systems as a real FEM code hands them over: meshed by Gmsh and assembled by NGSolve (both on PyPI).

usage: systems.py FOLDER [--scale S] [NAME...]
Writes FOLDER/NAME/{A,b,...}.mtx, and the same as .npz or .npy. --scale multiplies the number of unknowns.
Beside A and b: `coordinates` (a row per node), `near-null` (rigid body modes), `G` (the discrete gradient),
`mass`, and prolongations `P1`, `P2`, ...
"""
import argparse
from collections.abc import Callable
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any

import gmsh
import ngsolve as ng
import numpy as np
import scipy.io
import scipy.sparse as sp
from netgen import meshing
from ngsolve import dx, grad, x, y, z

System = dict[str, Any]


def csr(matrix: Any) -> sp.csr_matrix:
    values, columns, starts = (np.array(part) for part in matrix.CSR())
    return sp.csr_matrix((values, columns, starts), shape=(matrix.height, matrix.width))


def edge_ends(mesh: Any) -> np.ndarray:
    return np.array([[vertex.nr for vertex in edge.vertices] for edge in mesh.edges])


def nodal_basis(mesh: Any) -> sp.csr_matrix:
    """From values at vertices and midpoints to NGSolve's P2 coefficients, whose edge functions are -1/8 there."""
    ends = edge_ends(mesh)
    halves = np.full(ends.size, 0.5), ends.ravel(), np.arange(0, ends.size + 1, 2)
    means = sp.csr_matrix(halves, (mesh.nedge, mesh.nv))
    return sp.bmat([[sp.identity(mesh.nv), None], [8 * means, -8 * sp.identity(mesh.nedge)]], "csr")


def assemble(space: Any, form: Any, load: Any, symmetric: bool = True, basis: Any = None) -> tuple[System, np.ndarray]:
    """The system on the free unknowns, and their indices. Symmetric forms come out exactly symmetric."""
    free = np.flatnonzero(np.array(space.FreeDofs()))
    a = csr(ng.BilinearForm(form, check_unused=False).Assemble().mat)
    b = ng.LinearForm(load).Assemble().vec.FV().NumPy().copy()
    if basis is not None:
        a, b = (basis.T @ a @ basis).tocsr(), basis.T @ b
    a = a[free][:, free]
    return {"A": ((a + a.T) / 2 if symmetric else a).tocsr(), "b": b[free]}, free


def mesh_of(build: Callable[[Any], Any], h: float, dim: int, named: Callable[[np.ndarray], np.ndarray],
            size: str = "") -> Any:
    """Mesh what `build` makes with Gmsh. Its parts become `part1`, `part2`, ... from the smallest to the largest.

    Boundary facets whose centres are `named` are called `ground`, and the others `wall`.
    """
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    build(gmsh.model.occ)
    gmsh.model.occ.removeAllDuplicates()
    gmsh.model.occ.synchronize()
    for option, value in {"MeshSizeMax": h, "Algorithm": 5, "Algorithm3D": 10}.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    if size:
        field = gmsh.model.mesh.field
        field.setString(field.add("MathEval", 1), "F", size)
        field.setAsBackgroundMesh(1)
    gmsh.model.mesh.generate(dim)
    tags, places, _ = gmsh.model.mesh.getNodes()
    points = places.reshape(-1, 3)[np.argsort(tags)]

    def cells(of_dim: int, tag: int) -> Any:
        return gmsh.model.mesh.getElements(of_dim, tag)[2][0].reshape(-1, of_dim + 1).astype(np.int32) - 1

    mesh, parts = meshing.Mesh(dim=dim), sorted(gmsh.model.getEntities(dim), key=lambda e: gmsh.model.occ.getMass(*e))
    mesh.AddPoints(points)
    for number, part in enumerate(parts, 1):
        mesh.AddElements(dim=dim, index=mesh.AddRegion(f"part{number}", dim=dim), data=cells(*part), base=0)
    facets = np.concatenate([cells(*face) for face in gmsh.model.getBoundary(parts, oriented=False)])
    ground = named(points[facets].mean(axis=1).T)
    for name, chosen in (("ground", ground), ("wall", ~ground)):
        mesh.AddElements(dim=dim - 1, index=mesh.AddRegion(name, dim=dim - 1), data=facets[chosen], base=0)
    gmsh.finalize()
    return ng.Mesh(mesh)


@cache
def box_with_balls(h: float, radius: float = 0.2) -> Any:
    """Parts: a small ball, a large one, and the unit cube around them."""
    return mesh_of(lambda cad: (cad.addBox(0, 0, 0, 1, 1, 1), cad.addSphere(0.3, 0.35, 0.4, radius),
                                cad.addSphere(0.7, 0.7, 0.65, 0.15)), h, 3, lambda p: p[2] < 1e-9)


def conductivity(scale: float, order: int = 1, contrast: float = 1e3, radius: float = 0.2) -> System:
    """Complex conductivity with a conducting and a capacitive inclusion. P2 is nodal, P3 hierarchical."""
    mesh = box_with_balls(0.017 * order**1.08 / scale ** (1 / 3), radius)
    space = ng.H1(mesh, order=order, complex=True, dirichlet="ground")
    u, v = space.TnT()
    sigma = mesh.MaterialCF({"part1": 0.01 + 0.5j, "part2": contrast * (1 + 0.1j), "part3": 1 + 0.05j})
    basis = nodal_basis(mesh) if order == 2 else None
    return assemble(space, sigma * grad(u) * grad(v) * dx, (1 + x * y) * v * dx, basis=basis)[0]


def viscoelastic(scale: float, order: int = 1, poisson: float = 0.3, length: float = 4.0) -> System:
    """A damped, clamped bar with a hole, driven near its first resonances. Nodal basis, three unknowns a node."""
    def bar(cad: Any) -> None:
        cad.cut([(3, cad.addBox(0, 0, 0, length, 1, 1))], [(3, cad.addCylinder(length / 2, 0.5, -1, 0, 0, 3, 0.25))])

    mesh = mesh_of(bar, 0.04 * order**1.05 / scale ** (1 / 3), 3, lambda p: p[0] < 1e-9)
    space = ng.H1(mesh, order=order, complex=True, dirichlet="ground") ** 3
    u, v = space.TnT()
    mu, lame = 1 / (2 + 2 * poisson), poisson / ((1 + poisson) * (1 - 2 * poisson))
    strain_u, strain_v = ng.Sym(ng.Grad(u)), ng.Sym(ng.Grad(v))
    stiffness = 2 * mu * ng.InnerProduct(strain_u, strain_v) + lame * ng.Trace(strain_u) * ng.Trace(strain_v)
    form = ((1 + 0.05j) * stiffness - 0.01 * u * v) * dx
    basis = sp.block_diag([nodal_basis(mesh)] * 3, "csr") if order == 2 else None
    system, free = assemble(space, form, ng.CF((0, 0.3, 1)) * v * dx, basis=basis)
    by_node = np.arange(free.size).reshape(3, -1).T.ravel()
    points = np.array(mesh.ngmesh.Coordinates())
    if order == 2:
        points = np.r_[points, points[edge_ends(mesh)].mean(axis=1)]
    points = points[free[: free.size // 3]]
    modes = [np.tile(e, len(points)) for e in np.eye(3)] + [np.cross(e, points).ravel() for e in np.eye(3)]
    return {"A": system["A"][by_node][:, by_node], "b": system["b"][by_node], "coordinates": points,
            "near-null": np.array(modes).T}


@cache
def plane(scale: float, graded: bool = False) -> Any:
    h = 0.0042 / scale**0.5
    size = f"1e-7 + {3.5 * h} * Sqrt((x-1)^2 + (y-1)^2)" * graded
    return mesh_of(lambda cad: cad.cut([(2, cad.addRectangle(0, 0, 0, 2, 2))], [(2, cad.addRectangle(1, 1, 0, 1, 1))]),
                   h * (1 + 3 * graded), 2, lambda p: p[1] < 1e-9, size)


def graded(scale: float) -> System:
    """An L-shape, graded towards its corner."""
    space = ng.H1(plane(scale, True), complex=True, dirichlet="ground|wall")
    u, v = space.TnT()
    return assemble(space, ((2 + x + 3j * ng.sin(2 * y)) * grad(u) * grad(v) + 10j * u * v) * dx, v * dx)[0]


def anisotropic(scale: float, ratio: float = 1e-3, angle: float = 0.5) -> System:
    """Conduction along fibres that follow no mesh line."""
    space = ng.H1(plane(scale), complex=True, dirichlet="ground|wall")
    u, v = space.TnT()
    fibre = ng.CF((np.cos(angle), np.sin(angle)))
    form = (1 + 0.3j) * (fibre * grad(u)) * (fibre * grad(v)) + ratio * grad(u) * grad(v)
    return assemble(space, form * dx, v * dx)[0]


def layers(scale: float, thinnest: float = 1e-3) -> System:
    """Hexahedra that are stretched towards the surface and the sides, as in geophysics."""
    from ngsolve.meshes import MakeStructured3DMesh

    def padded(t: float) -> float:
        return float(np.sinh(6 * (t - 0.5)) / np.sinh(3))

    n = round(52 * scale ** (1 / 3))
    mesh = MakeStructured3DMesh(nx=n, ny=n, nz=n, mapping=lambda a, b, c: (
        padded(a), padded(b), (thinnest ** (1 - c) - thinnest) / (1 - thinnest)))
    space = ng.H1(mesh, complex=True, dirichlet="top")
    u, v = space.TnT()
    sigma = ng.IfPos(z - 0.05, 0.01 + 0.001j, 1 + 0.2j)
    system, free = assemble(space, sigma * grad(u) * grad(v) * dx, ng.exp(-50 * (x * x + y * y + z * z)) * v * dx)
    return system | {"coordinates": np.array(mesh.ngmesh.Coordinates())[free]}


def convection(scale: float, diffusion: float = 1e-4) -> System:
    """Time-harmonic transport in a recirculating flow, stabilised by SUPG."""
    space = ng.H1(plane(scale), complex=True, dirichlet="ground|wall")
    u, v = space.TnT()
    wind = ng.CF((ng.sin(np.pi * x) * ng.cos(np.pi * y), -ng.cos(np.pi * x) * ng.sin(np.pi * y)))
    test = v + 0.5 * ng.specialcf.mesh_size * wind * grad(v)
    form = diffusion * grad(u) * grad(v) + (wind * grad(u) + 1j * u) * test
    return assemble(space, form * dx, test * dx, symmetric=False)[0]


def acoustics(scale: float, order: int = 1, per_wavelength: float = 12, radius: float = 0.2) -> System:
    """Sound in a box with absorbing walls and two slower inclusions. The frequency grows with the mesh."""
    h = 0.017 * order**1.08 / scale ** (1 / 3)
    mesh, k = box_with_balls(h, radius), 2 * np.pi * order / (per_wavelength * h * 1.3)
    space = ng.H1(mesh, order=order, complex=True)
    u, v = space.TnT()
    slowness = mesh.MaterialCF({"part1": 1.15, "part2": 1.3, "part3": 1})
    source = ng.exp(-400 * ((x - 0.7) ** 2 + (y - 0.3) ** 2 + (z - 0.3) ** 2))
    form = (grad(u) * grad(v) - (k * slowness) ** 2 * u * v) * dx - 1j * k * u * v * ng.ds("wall|ground")
    return assemble(space, form, source * v * dx, basis=nodal_basis(mesh) if order == 2 else None)[0]


def scattering(scale: float, order: int = 1, per_wavelength: float = 15) -> System:
    """A sound-hard obstacle in the plane, inside a radial perfectly matched layer."""
    h = 0.0058 * order / scale**0.5

    def discs(cad: Any) -> None:
        cad.cut([(2, cad.addDisk(0, 0, 0, r, r)) for r in (1, 1.25)], [(2, cad.addRectangle(0.2, -0.3, 0, 0.1, 0.6))])

    mesh, k = mesh_of(discs, h, 2, lambda p: np.hypot(p[0], p[1]) < 1), 2 * np.pi * order / (per_wavelength * h)
    mesh.SetPML(ng.pml.Radial(rad=1, alpha=1j, origin=(0, 0)), "part1")
    space = ng.H1(mesh, order=order, complex=True)
    u, v = space.TnT()
    source = ng.exp(-2000 * ((x + 0.4) ** 2 + y * y))
    return assemble(space, (grad(u) * grad(v) - k * k * u * v) * dx, source * v * dx)[0]


def edge_system(space: Any, form: Any, load: Any) -> tuple[System, np.ndarray]:
    """With G: a row for each unknown, a column for every vertex, -1 at an edge's tail and +1 at its head."""
    system, free = assemble(space, form, load)
    ends = np.sort(edge_ends(space.mesh))
    entries = np.tile([-1.0, 1.0], len(ends)), (np.repeat(np.arange(len(ends)), 2), ends.ravel())
    gradient = sp.csr_matrix(entries, (space.ndof, space.mesh.nv))[free]
    return system | {"G": gradient, "coordinates": np.array(space.mesh.ngmesh.Coordinates())}, free


def eddy(scale: float, air: float = 1e-6, order: int = 1, permeability: float = 100, radius: float = 0.25,
         omega_sigma: float = 2) -> System:
    """Eddy currents in an iron ring, by Nedelec elements. With air = 0 the system is singular and consistent."""
    mesh = mesh_of(lambda cad: (cad.addBox(0, 0, 0, 1, 1, 1), cad.addTorus(0.5, 0.5, 0.45, radius, 0.09)),
                   0.033 * order**0.85 / scale ** (1 / 3), 3, lambda p: p[2] < 1e-9)
    degree = {"order": order, "type1": True} if order > 1 else {"order": 0}
    space = ng.HCurl(mesh, complex=True, dirichlet="ground|wall", **degree)
    u, v = space.TnT()
    reluctivity = mesh.MaterialCF({"part1": 1 / permeability}, 1)
    sigma = omega_sigma * mesh.MaterialCF({"part1": 1}, air)
    magnet = ng.exp(-50 * ((x - 0.4) ** 2 + (y - 0.5) ** 2 + (z - 0.75) ** 2))
    form = (reluctivity * ng.curl(u) * ng.curl(v) + 1j * sigma * u * v) * dx
    return edge_system(space, form, magnet * ng.curl(v)[2] * dx)[0]


def maxwell(scale: float, wavelengths: float = 2.0, radius: float = 0.2) -> System:
    """An antenna beside two dielectric balls, inside absorbing walls. `mass` is k^2 M."""
    mesh, k = box_with_balls(0.036 / scale ** (1 / 3), radius), 2 * np.pi * wavelengths * scale ** (1 / 3)
    space = ng.HCurl(mesh, order=0, complex=True)
    u, v = space.TnT()
    mass = k * k * mesh.MaterialCF({"part1": 1.5, "part2": 2 + 0.1j}, 1) * u * v * dx
    form = ng.curl(u) * ng.curl(v) * dx - mass - 1j * k * u.Trace() * v.Trace() * ng.ds("ground|wall")
    load = ng.exp(-100 * ((x - 0.7) ** 2 + (y - 0.3) ** 2 + (z - 0.3) ** 2)) * v[2] * dx
    return edge_system(space, form, load)[0] | {"mass": assemble(space, mass, load)[0]["A"]}


def seismic(scale: float, per_wavelength: float = 10, dip: float = 6) -> System:
    """Seven points on a grid with three dipping layers and absorbing faces. Trilinear prolongations."""
    def kron(factors: list[Any]) -> sp.csr_matrix:
        return reduce(lambda left, right: sp.kron(left, right, "csr"), factors)

    def along_axes(term: Any) -> sp.csr_matrix:
        return sum(kron([term if axis == other else widths for other in range(3)]) for axis in range(3))

    n = 16 * max(1, round(4 * scale ** (1 / 3)))
    ends, step = np.r_[1.0, np.zeros(n - 1), 1.0], sp.diags([-1.0, 1.0], [0, 1], shape=(n, n + 1))
    widths = sp.diags(1 - ends / 2)
    across, _, depth = (axis.ravel() for axis in np.meshgrid(*[np.linspace(0, 1, n + 1)] * 3, indexing="ij"))
    slowness = np.where(depth < 0.4 + across / dip, 0.75, np.where(depth < 0.8 - across / 5, 1, 0.5))
    k = sp.diags(2 * np.pi / per_wavelength * slowness)
    a = along_axes(step.T @ step) - k @ k @ kron([widths] * 3) - 1j * k @ along_axes(sp.diags(ends))
    system = {"A": a.tocsr(),
              "b": np.eye(1, (n + 1) ** 3, (n // 3 * (n + 1) + n // 2) * (n + 1) + n // 2, complex)[0]}
    for level in range(3):
        size = (n >> level) + 1
        system[f"P{level + 1}"] = kron([sp.diags([0.5, 1, 0.5], [-1, 0, 1], shape=(size, size)).tocsr()[:, ::2]] * 3)
    return system


def room(scale: float) -> System:
    """K - w^2 M + i w C for sound in a room of 1 x 0.8 x 0.6, whose floor absorbs a little."""
    mesh = mesh_of(lambda cad: cad.addBox(0, 0, 0, 1, 0.8, 0.6), 0.0133 / scale ** (1 / 3), 3, lambda p: p[2] < 1e-9)
    space = ng.H1(mesh)
    u, v = space.TnT()
    load = ng.exp(-400 * ((x - 0.13) ** 2 + (y - 0.11) ** 2 + (z - 0.09) ** 2)) * v * dx
    forms = {"K": grad(u) * grad(v) * dx, "M": u * v * dx, "C": 0.02 * u * v * ng.ds("ground")}
    terms = {name: assemble(space, form, load)[0] for name, form in forms.items()}
    return {name: term["A"] for name, term in terms.items()} | {"b": terms["K"]["b"]}


def eddy_terms(scale: float) -> System:
    """`eddy` as K + i w C."""
    system = eddy(scale, omega_sigma=1)
    a = system.pop("A")
    return system | {"K": a.real, "C": a.imag}


SUITE: dict[str, Callable[..., System]] = {
    "conductivity": conductivity,
    "conductivity-p2": partial(conductivity, order=2),
    "conductivity-p3": partial(conductivity, order=3),
    "viscoelastic": viscoelastic,
    "viscoelastic-p2": partial(viscoelastic, order=2),
    "graded": graded,
    "anisotropic": anisotropic,
    "layers": layers,
    "convection": convection,
    "acoustics": acoustics,
    "acoustics-p2": partial(acoustics, order=2),
    "scattering": scattering,
    "scattering-p3": partial(scattering, order=3, per_wavelength=10),
    "seismic": seismic,
    "eddy": eddy,
    "eddy-insulating": partial(eddy, air=0),
    "eddy-p2": partial(eddy, order=2),
    "maxwell": maxwell,
}
MATERIALS: dict[str, Callable[..., System]] = {
    f"eddy-{mu}-{omega_sigma}": partial(eddy, permeability=float(mu), omega_sigma=float(omega_sigma))
    for mu in ("1", "1e2", "1e4")
    for omega_sigma in ("1e-2", "1", "1e2", "1e4")
}
SWEEPS: dict[str, Callable[..., System]] = {"room": room, "eddy-terms": eddy_terms}


def write(folder: Path, system: System) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in system.items():
        if sp.issparse(value):
            sp.save_npz(folder / f"{name}.npz", value.tocsr().sorted_indices(), compressed=False)
        else:
            np.save(folder / f"{name}.npy", value)
            value = value.reshape(len(value), -1)
        scipy.io.mmwrite(folder / f"{name}.mtx", value, symmetry="general", precision=17)


def main(suite: dict[str, Callable[..., System]], further: dict[str, Callable[..., System]]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=list(suite))
    parser.add_argument("--scale", type=float, default=1.0)
    arguments = parser.parse_intermixed_args()
    for name in arguments.names:
        system = (suite | further)[name](arguments.scale)
        write(arguments.folder / name, system)
        a = system["A" if "A" in system else "K"]
        print(f"{name}: {a.shape[0]} unknowns, {a.nnz} entries", flush=True)


if __name__ == "__main__":
    main(SUITE, MATERIALS | SWEEPS)
