"""One peer's solve of one system of the suite, in this process. It prints one line of JSON.

    peer.py FOLDER PEER SETTINGS

SETTINGS is a JSON object. The clock starts once the matrix is in the peer's own format, which favours it.
The memory is the peak less what the interpreter and the libraries hold before the matrix is read.
"""

import ctypes
import json
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

TOLERANCE = 1e-8
Settings = dict[str, Any]
# It solves, and returns x and the iterations.
Solve = Callable[[], tuple[Any, int]]


def memory(field: str) -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(field))


def is_symmetric(a: Any) -> bool:
    return bool(abs(a - a.T).max() <= 1e-14 * abs(a).max())


def residual_of(a: Any, b: Any, x: Any) -> float:
    """The relative residual, or 0 if each row's is within the rounding that a direct solve leaves in its terms."""
    r = abs(b - a @ x)
    is_rounding = np.all(r <= 1e-11 * (abs(a) @ abs(x) + abs(b))) and np.linalg.norm(r) > TOLERANCE * np.linalg.norm(b)
    return 0.0 if is_rounding else float(np.linalg.norm(r) / np.linalg.norm(b))


def pardiso(library: Any, folder: Path, a: Any, b: Any, settings: Settings) -> Solve:
    """MKL's PARDISO, with its defaults but for the entries of `iparm` that the settings give, from 0."""
    kind = 6 if is_symmetric(a) else 13
    a = sp.triu(a, format="csr") if kind == 6 else a
    handle, iparm, x = np.zeros(64, np.int64), np.zeros(64, np.int32), np.zeros_like(b)

    def call(function: Any, *arguments: Any) -> None:
        arrays = [np.array([value], np.int32) if isinstance(value, int) else value for value in arguments]
        function(*[ctypes.c_void_p(array.ctypes.data) for array in arrays])

    call(library.pardisoinit, handle, kind, iparm)
    for index, value in {"34": 1, **settings}.items():
        iparm[int(index)] = value

    def solve() -> tuple[Any, int]:
        error = np.zeros(1, np.int32)
        call(library.pardiso, handle, 1, 1, kind, 13, len(b), a.data, a.indptr, a.indices, 0, 1, iparm, 0, b, x, error)
        return x, 1

    return solve


def petsc_matrix(library: Any, matrix: Any) -> Any:
    rows = sp.csr_matrix(matrix).sorted_indices()
    return library.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data))


def petsc(library: Any, folder: Path, a: Any, b: Any, settings: Settings) -> Solve:
    """MUMPS or GAMG. `pc_type` "factor" stands for Cholesky if A = Aᵀ, and otherwise for LU."""
    matrix = library.Mat().createAIJ(a.shape, bsize=block_size(folder), csr=(a.indptr, a.indices, a.data))
    symmetric = is_symmetric(a)
    matrix.setOption(library.Mat.Option.SYMMETRIC, symmetric)
    if (folder / "near-null.npy").exists():
        modes = np.linalg.qr(np.load(folder / "near-null.npy"))[0].T
        vectors = [library.Vec().createWithArray(mode.astype(complex)) for mode in modes]
        matrix.setNearNullSpace(library.NullSpace().create(vectors=vectors))
    x, rhs = matrix.createVecs()
    rhs.array[:] = b
    for name, value in settings.items():
        library.Options()[name] = ("cholesky" if symmetric else "lu") if value == "factor" else value

    def solve() -> tuple[Any, int]:
        ksp = library.KSP().create()
        ksp.setOperators(matrix)
        ksp.setTolerances(rtol=TOLERANCE, max_it=500)
        ksp.setFromOptions()
        ksp.solve(rhs, x)
        return np.array(x.array), ksp.its

    return solve


def pcmg(library: Any, folder: Path, a: Any, b: Any, settings: Settings) -> Solve:
    """PETSc's geometric multigrid with Galerkin operators, on the finest `levels` levels."""
    settings = {"pc_mg_galerkin": "both"} | settings
    prolongations = [sp.load_npz(folder / f"P{k}.npz") for k in range(1, settings.pop("levels"))]
    matrix, *prolongations = (petsc_matrix(library, rows.astype(complex)) for rows in [a, *prolongations])
    x, rhs = matrix.createVecs()
    x.set(0)
    rhs.array[:] = b
    for name, value in settings.items():
        library.Options()[name] = value

    def solve() -> tuple[Any, int]:
        ksp = library.KSP().create()
        ksp.setOperators(matrix)
        ksp.setTolerances(rtol=TOLERANCE, max_it=200)
        ksp.pc.setType("mg")
        ksp.pc.setMGLevels(len(prolongations) + 1)
        for level, prolongation in enumerate(reversed(prolongations), start=1):
            ksp.pc.setMGInterpolation(level, prolongation)
        ksp.setFromOptions()
        ksp.solve(rhs, x)
        return x.array, ksp.its

    return solve


def hypre(library: Any, folder: Path, a: Any, b: Any, settings: Settings) -> Solve:
    """GMRES on the real form [K −S; S K], with the PRESB preconditioner: two cycles of AMS on K + S a step."""
    k, s = a.real.copy(), a.imag.copy()
    # Without the shift, AMS fails where σ = 0.
    definite = petsc_matrix(library, k + s + 1e-13 * sp.diags((k + s).diagonal()))
    real_form = petsc_matrix(library, sp.bmat([[k, -s], [s, k]]))
    for name, value in settings.items():
        library.Options()[name] = value
    ams = library.PC().create()
    ams.setOperators(definite)
    ams.setType("hypre")
    ams.setHYPREType("ams")
    ams.setFromOptions()
    ams.setHYPREDiscreteGradient(petsc_matrix(library, sp.load_npz(folder / "G.npz")))
    ams.setCoordinates(np.load(folder / "coordinates.npy"))
    given, image = definite.createVecs()

    def cycle(r: Any) -> Any:
        given.array[:] = r
        ams.apply(given, image)
        return np.array(image.array)

    class Presb:
        def apply(self, _: Any, r: Any, z: Any) -> None:
            top, bottom = r.array_r[: len(b)], r.array_r[len(b) :]
            total = cycle(top + bottom)
            z.array[len(b) :] = second = cycle(bottom - s @ total)
            z.array[: len(b)] = total - second

    def solve() -> tuple[Any, int]:
        ams.setUp()
        ksp, (x, rhs) = library.KSP().create(), real_form.createVecs()
        rhs.array[:] = np.concatenate([b.real, b.imag])
        ksp.setOperators(real_form)
        ksp.setPCSide(library.PC.Side.RIGHT)
        ksp.setTolerances(rtol=TOLERANCE, max_it=300)
        ksp.getPC().setType("python")
        ksp.getPC().setPythonContext(Presb())
        ksp.solve(rhs, x)
        return x.array[: len(b)] + 1j * x.array[len(b) :], ksp.its

    return solve


def pyamg(library: Any, folder: Path, a: Any, b: Any, settings: Settings) -> Solve:
    """Smoothed aggregation under the Krylov method that the settings name."""
    size, symmetry = block_size(folder), "symmetric" if is_symmetric(a) else "nonsymmetric"
    modes = np.load(folder / "near-null.npy").astype(complex) if size > 1 else None
    matrix = a.tobsr((size, size)) if size > 1 else a

    def solve() -> tuple[Any, int]:
        history: list[float] = []
        levels = library.smoothed_aggregation_solver(matrix, B=modes, symmetry=symmetry)
        return levels.solve(b, tol=TOLERANCE, maxiter=300, residuals=history, **settings), len(history) - 1

    return solve


def block_size(folder: Path) -> int:
    return 3 if (folder / "near-null.npy").exists() else 1


def load(peer: str) -> Any:
    if peer == "pardiso":
        return ctypes.CDLL(str(next(Path(sys.prefix).glob("lib/libmkl_rt.so*"))))
    elif peer == "pyamg":
        return __import__("pyamg")
    return __import__("petsc4py.PETSc").PETSc


def main() -> None:
    folder, peer, settings = Path(sys.argv[1]), sys.argv[2], json.loads(sys.argv[3])
    library = load(peer)
    idle = memory("VmRSS")
    a, b = sp.load_npz(folder / "A.npz").astype(complex), np.load(folder / "b.npy").astype(complex)
    drivers = {driver.__name__: driver for driver in (pardiso, petsc, pcmg, hypre, pyamg)}
    solve = drivers[peer](library, folder, a, b, settings)
    # Only the peer's own copy of the matrix stays, and the peak so far is forgotten.
    del a
    Path("/proc/self/clear_refs").write_text("5")
    start = time.perf_counter()
    x, iterations = solve()
    seconds, peak = time.perf_counter() - start, memory("VmHWM")
    residual = residual_of(sp.load_npz(folder / "A.npz"), b, x)
    print(json.dumps({"seconds": seconds, "iterations": iterations, "bytes": peak - idle, "residual": residual}))


if __name__ == "__main__":
    main()
