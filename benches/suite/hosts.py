"""Systems exactly as other codes build them: SimPEG's, a photonics code's, and NGSolve's with its own gradient.

usage: hosts.py FOLDER [--scale S] [NAME...]
"""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import discretize
import ngsolve as ng
import numpy as np
import scipy.sparse as sp
from simpeg import maps
from simpeg.electromagnetics import frequency_domain as fd
from systems import System, assemble, box_with_balls, csr, main

MU0 = 4e-7 * np.pi


def survey(scale: float, tree: bool = False, hertz: float = 1.0, earth: float = 0.02) -> tuple[Any, np.ndarray]:
    """Four grounded wires over a conductive block, under air of 1e-8 S/m: a simulation, and its model."""
    fine = scale ** (1 / 3)
    stations = np.c_[np.linspace(-550, 950, 7), np.full(7, 100.0), np.zeros(7)]
    wires = [
        np.array([[east, north, 0], [east + 100, north, 0]])
        for east, north in ((-900, 0), (-700, 200), (-500, -200), (-900, 400))
    ]
    if tree:
        mesh = discretize.TreeMesh(
            [[(50 / fine, 256)], [(50 / fine, 256)], [(25 / fine, 512)]], "CCC", diagonal_balance=True
        )
        mesh.refine_points(np.vstack([stations, *wires]), -1, [3, 2, 2], finalize=False)
        mesh.refine_box([[-1600, -1200, -700]], [[1600, 1200, 50]], [-2])
    else:
        axes = [
            [(size / fine, pad, -growth), (size / fine, 2 * round(core * fine / 2)), (size / fine, pad, growth)]
            for size, core, pad, growth in ((100, 20, 6, 1.7), (100, 16, 8, 1.5), (50, 16, 8, 1.8))
        ]
        mesh = discretize.TensorMesh(axes, "CCC")
    east, north, up = mesh.cell_centers.T
    sigma = np.select(
        [up > 0, (abs(east - 200) < 400) & (abs(north) < 400) & (abs(up + 250) < 100)], [1e-8, 1.0], earth
    )
    receivers = [fd.receivers.PointElectricField(stations, "x", part) for part in ("real", "imag")]
    sources = fd.Survey([fd.sources.LineCurrent(receivers, hertz, wire) for wire in wires])
    return partial(fd.Simulation3DElectricField, mesh, survey=sources, sigmaMap=maps.ExpMap(mesh)), np.log(sigma)


def controlled_source(scale: float, hertz: float = 1.0, **more: Any) -> System:
    """Its unknowns are field values, so G has entries 1/length; up to five in a row beside hanging nodes."""
    make, model = survey(scale, hertz=hertz, **more)
    simulation = make()
    simulation.model = model
    return {
        "A": simulation.getA(hertz).tocsr(),
        "b": np.asarray(simulation.getRHS(hertz))[:, 0],
        "G": simulation.mesh.nodal_gradient.tocsr(),
        "coordinates": simulation.mesh.nodes,
    }


def photonics(scale: float, layer: int = 6, permittivity: float = 12.0, phase: float | None = None) -> System:
    """A silicon strip on a Yee grid with stretched derivatives, so A is unsymmetric and G complex.

    With a phase, the strip is a Bloch-periodic one, and has no layer at its ends.
    """
    shape, h, k = [round(n * scale ** (1 / 3)) for n in (40, 32, 28)], 50e-9, 2 * np.pi / 1.55e-6

    def derivative(axis: int, forward: bool) -> sp.csr_matrix:
        n, is_periodic = shape[axis], axis == 0 and phase is not None
        step = sp.diags([-1.0, 1.0], [0, 1], shape=(n, n)) + is_periodic * np.exp(1j * (phase or 0)) * sp.eye(
            n, k=1 - n
        )
        depth = np.maximum(abs(np.arange(n) + 0.5 * forward - n / 2) - (n / 2 - layer), 0) / layer
        line = sp.diags(1 / (1 + 8j * depth**3 * (not is_periodic))) @ (step if forward else -step.conj().T) / h
        return reduce(sp.kron, [line if other == axis else sp.identity(shape[other]) for other in range(3)]).tocsr()

    def curl(forward: bool) -> sp.csr_matrix:
        dx, dy, dz = (derivative(axis, forward) for axis in range(3))
        return sp.bmat([[None, -dz, dy], [dz, None, -dx], [-dy, dx, None]], "csr")

    index = np.indices(shape).reshape(3, -1).T
    strip = (abs(index[:, 1] - shape[1] / 2) < 5) & (abs(index[:, 2] - shape[2] / 2) < 2)
    mass = sp.diags(np.tile(k * k * np.where(strip, permittivity, 2.1), 3)).tocsr()
    source = len(index) + np.ravel_multi_index((layer + 2, shape[1] // 2, shape[2] // 2), shape)
    return {
        "A": (curl(False) @ curl(True) - mass).tocsr(),
        "b": np.eye(1, mass.shape[0], source, complex)[0],
        "mass": mass,
        "G": sp.vstack([derivative(axis, True) for axis in range(3)], "csr"),
        "coordinates": h * index,
    }


def third_order(scale: float, order: int = 3, sigma: float = 50.0) -> System:
    """Eddy currents with the gradient from NGSolve's `CreateGradient`. Its first columns are the vertices."""
    mesh = box_with_balls(0.034 * order / scale ** (1 / 3))
    space = ng.HCurl(mesh, order=order, complex=True, dirichlet="ground|wall")
    u, v = space.TnT()
    form = ng.curl(u) * ng.curl(v) + 1j * mesh.MaterialCF({"part3": 1e-4}, sigma) * u * v
    system, free = assemble(space, form * ng.dx, ng.exp(-20 * (ng.x**2 + (ng.y - 0.5) ** 2)) * ng.curl(v)[2] * ng.dx)
    gradient = csr(space.CreateGradient()[0])[free].real
    gradient.eliminate_zeros()
    return system | {"G": gradient, "coordinates": np.array(mesh.ngmesh.Coordinates())}


def marine(scale: float, hertz: float = 0.5, air: float = 1e-8, stretch: float = 1.35) -> System:
    """A dipole above a resistive layer under the sea, on a staggered grid whose padding cells grow. SI units."""

    def kron(factors: list[Any]) -> sp.csr_matrix:
        return reduce(lambda left, right: sp.kron(left, right, "csr"), factors)

    def along(axis: int, this: list[Any], others: list[Any]) -> sp.csr_matrix:
        return kron([this[k] if k == axis else others[k] for k in range(3)])

    core = round(36 * scale ** (1 / 3)) - 18
    pad = stretch ** np.arange(1, 10)
    widths = [size * np.r_[pad[::-1], np.ones(core), pad] * 18 / core for size in (300, 200, 100)]
    lines = [np.r_[0, np.cumsum(w)] - w.sum() / 2 for w in widths]
    n = core + 18
    step, cells, nodes = sp.diags([-1.0, 1.0], [0, 1], shape=(n, n + 1)), sp.identity(n), sp.identity(n + 1)
    east, north, up = np.meshgrid(*[(line[1:] + line[:-1]) / 2 for line in lines], indexing="ij")
    sigma = np.select(
        [up > 800, up > 0, (abs(up + 500) < 100) & (abs(east) < 1500) & (abs(north) < 1000)], [air, 3.3, 0.01], 1.0
    )
    lengths, halves = [sp.diags(w) for w in widths], [abs(step).T @ sp.diags(w / 2) for w in widths]
    inverse, duals = [sp.diags(1 / w) for w in widths], [sp.diags(half @ np.ones(n)) for half in halves]
    gradient = sp.vstack([along(axis, [step] * 3, [nodes] * 3) for axis in range(3)]).tocsr()
    mass = np.concatenate(
        [
            along(axis, [i @ i @ w for i, w in zip(inverse, lengths, strict=True)], halves) @ sigma.ravel()
            for axis in range(3)
        ]
    )
    blocks: list[list[Any]] = [[None] * 3 for _ in range(3)]
    for face in range(3):
        for edge, sign in (((face + 1) % 3, -1), ((face + 2) % 3, 1)):
            blocks[face][edge] = sign * kron([nodes if k == face else cells if k == edge else step for k in range(3)])
    rotation = sp.bmat(blocks, "csr")
    a = rotation.T @ sp.block_diag([along(face, duals, inverse) for face in range(3)]) @ rotation / MU0
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1).reshape(-1, 3)
    middles = abs(gradient) @ points / 2
    free = np.flatnonzero((abs(middles) < 0.999999 * points.max(axis=0)).all(axis=1))
    source = np.linalg.norm(middles[free[free < len(middles) // 3]] - [-1500, 0, 100], axis=1).argmin()
    return {
        "A": (a + 2j * np.pi * hertz * sp.diags(mass)).tocsr()[free][:, free],
        "G": gradient[free],
        "coordinates": points,
        "b": -2j * np.pi * hertz * np.eye(1, free.size, source)[0],
    }


SUITE: dict[str, Callable[..., System]] = {
    "land": controlled_source,
    "marine": marine,
    "octree": partial(controlled_source, tree=True),
    "photonics": photonics,
    "bloch": partial(photonics, phase=1.0),
    "eddy-p3": third_order,
}

if __name__ == "__main__":
    main(SUITE, {})
