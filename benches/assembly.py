"""Time our assembly against scikit-fem's on the same meshes, and compare the systems.

Needs scikit-fem, meshio and SciPy. Our time covers A, b, the elimination of boundary
nodes and all prolongations. scikit-fem's covers its basis, A and b, with the cheapest
quadrature that gives the same system. Each is the best of three runs. Exits with 1 if
the systems differ or ours is slower.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import meshio
import numpy as np
import scipy.io
import skfem
from skfem.helpers import dot

ROOT = Path(__file__).resolve().parent.parent
REPEATS = 3
TOLERANCE = 1e-11


class Case(NamedTuple):
    """A domain of benches/assembly.rs, at its full and its quick size."""

    domain: str
    size: int
    quick_size: int
    terms: str


CASES = [
    Case("square", 1024, 96, "diffusion"),
    Case("cube", 64, 12, "diffusion"),
    Case("disc", 6, 3, "diffusion"),
    Case("disc", 6, 3, "all"),
    Case("refined-cube", 4, 2, "all"),
]


def time_ours(case: Case, size: int, threads: int, folder: Path) -> float:
    """Run the Rust side, which leaves its mesh and system in `folder`."""
    command = ["cargo", "bench", "--quiet", "--bench", "assembly", "--"]
    output = subprocess.check_output(
        [*command, case.domain, str(size), case.terms, str(folder)],
        cwd=ROOT,
        env={**os.environ, "RAYON_NUM_THREADS": str(threads)},
    )
    return float(output)


def to_skfem(vtu: Any) -> Any:
    """The same nodes and cells as a scikit-fem mesh."""
    block = vtu.cells[0]
    dimension = block.data.shape[1] - 1
    nodes = np.ascontiguousarray(vtu.points[:, :dimension].T)
    cells = np.ascontiguousarray(block.data.T)
    return (skfem.MeshTri if dimension == 2 else skfem.MeshTet)(nodes, cells)


def assemble_peer(mesh: Any, terms: str) -> tuple[Any, Any]:
    """A and b on all nodes, by scikit-fem."""
    dimension = mesh.dim()
    if terms == "diffusion":
        weight = np.array([1 / math.factorial(dimension)])
        centroid = np.full((dimension, 1), 1 / (dimension + 1))
        basis = skfem.Basis(mesh, mesh.elem(), quadrature=(centroid, weight))
    else:
        basis = skfem.Basis(mesh, mesh.elem(), intorder=2)
    y = mesh.p[1, mesh.t].mean(axis=0)[:, np.newaxis]
    alpha = 1 + 20j * np.sin(np.pi * (y - 0.5))

    def form(u: Any, v: Any, _: Any) -> Any:
        diffusion = alpha * dot(u.grad, v.grad)
        if terms == "diffusion":
            return diffusion
        return diffusion + (10 * u.grad[0] + 5 * u.grad[1] - 60 * u) * v

    matrix = skfem.BilinearForm(form, dtype=np.complex128).assemble(basis)
    return matrix, skfem.LinearForm(lambda v, _: v).assemble(basis)


def relative_difference(ours: Any, theirs: Any) -> float:
    """The largest difference, relative to the largest entry."""
    return float(abs(ours - theirs).max() / abs(theirs).max())


def measure(case: Case, size: int, threads: int, folder: Path) -> bool:
    """Print one row of the table, and tell whether it passes."""
    ours = time_ours(case, size, threads, folder)
    vtu = meshio.read(folder / "mesh.vtu")
    theirs = math.inf
    for _ in range(REPEATS):
        # A fresh mesh, since each one caches its mapping.
        mesh = to_skfem(vtu)
        start = time.perf_counter()
        matrix, rhs = assemble_peer(mesh, case.terms)
        theirs = min(theirs, time.perf_counter() - start)

    free = mesh.interior_nodes()
    difference = max(
        relative_difference(scipy.io.mmread(folder / "A.mtx"), matrix[free][:, free]),
        relative_difference(scipy.io.mmread(folder / "b.mtx").ravel(), rhs[free]),
        relative_difference(vtu.point_data["real"][free], rhs[free]),
    )
    print(
        f"{f'{case.domain} {size}':<16}{case.terms:<10}{len(free):>9}{ours:>10.3f}"
        f"{theirs:>12.3f}{theirs / ours:>8.1f}{difference:>12.1e}",
        flush=True,
    )
    return ours < theirs and difference < TOLERANCE


def main() -> int:
    """Run every case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", type=int, default=1, help="ours (default: 1)")
    parser.add_argument("--quick", action="store_true", help="use small meshes")
    options = parser.parse_args()
    print(f"scikit-fem {skfem.__version__}; our threads: {options.threads}")
    print(
        f"{'mesh':<16}{'terms':<10}{'unknowns':>9}{'ours (s)':>10}"
        f"{'theirs (s)':>12}{'ratio':>8}{'difference':>12}"
    )
    passed = True
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            size = case.quick_size if options.quick else case.size
            passed &= measure(case, size, options.threads, Path(folder))
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
