"""Times PETSc's multigrid configurations on a stored workload, and prints one JSON line for each.

It needs the Python that has petsc4py with complex scalars, and runs under mpirun too:

    python3 petsc.py FOLDER geometric|algebraic REPEATS
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from petsc4py import PETSc
from workload import TOLERANCE, Workload

Settings = dict[str, object]
WORLD = PETSc.COMM_WORLD


def configurations(kind: str, symmetric: bool) -> dict[str, Settings]:
    """Each smoother under each Krylov method, all stopping on the unpreconditioned residual."""
    richardson = {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 1}
    ilu = {"mg_levels_pc_type": "ilu"} if WORLD.size == 1 else {"mg_levels_pc_type": "bjacobi"}
    smoothers: dict[str, Settings] = {"SOR": {**richardson, "mg_levels_pc_type": "sor"}}
    if kind == "geometric":
        smoothers["ILU(0)"] = {**richardson, **ilu}
    else:
        smoothers["SOR, threshold 0.02"] = {**smoothers["SOR"], "pc_gamg_threshold": 0.02}
        smoothers["SOR, plain aggregation"] = {**smoothers["SOR"], "pc_gamg_agg_nsmooths": 0}
    methods: dict[str, Settings] = {
        "GMRES": {"ksp_type": "gmres", "ksp_pc_side": "right"},
        "BiCGStab": {"ksp_type": "bcgs", "ksp_pc_side": "right"},
    }
    if symmetric:
        methods["COCG"] = {"ksp_type": "cg", "ksp_cg_type": "symmetric", "ksp_norm_type": "unpreconditioned"}
    return {
        f"{method}, {smoother}": {**outer, **inner}
        for method, outer in methods.items()
        for smoother, inner in smoothers.items()
    }


def share(count: int) -> slice:
    return slice(count * WORLD.rank // WORLD.size, count * (WORLD.rank + 1) // WORLD.size)


def to_petsc(matrix: Any) -> Any:
    rows, columns = matrix[share(matrix.shape[0])], share(matrix.shape[1])
    size = ((rows.shape[0], matrix.shape[0]), (columns.stop - columns.start, matrix.shape[1]))
    return PETSc.Mat().createAIJ(size, csr=(rows.indptr, rows.indices, rows.data.astype(complex)))


def solve(workload: Workload, kind: str, settings: Settings) -> dict[str, Any]:
    """The clock starts once the matrices are in PETSc's own format, which favours it."""
    a = to_petsc(workload.a)
    prolongations = [to_petsc(p) for p in workload.prolongations] if kind == "geometric" else []
    x, b = a.createVecs()
    b.array[:] = workload.b[share(len(workload.b))]
    x.set(0)
    options = PETSc.Options()
    settings = {**settings, "pc_mg_galerkin": "both"} if prolongations else settings
    for name, value in settings.items():
        options[name] = value

    WORLD.barrier()
    start = time.perf_counter()
    ksp = PETSc.KSP().create()
    ksp.setOperators(a)
    ksp.setTolerances(rtol=TOLERANCE, max_it=100)
    ksp.pc.setType("mg" if prolongations else "gamg")
    if prolongations:
        ksp.pc.setMGLevels(len(prolongations) + 1)
        for level, prolongation in enumerate(reversed(prolongations), start=1):
            ksp.pc.setMGInterpolation(level, prolongation)
    ksp.setFromOptions()
    ksp.solve(b, x)
    WORLD.barrier()
    seconds = time.perf_counter() - start

    gather, whole = PETSc.Scatter.toAll(x)
    gather.scatter(x, whole)
    result = {"seconds": seconds, "iterations": ksp.its, "residual": workload.residual(np.array(whole.array))}
    for name in settings:
        del options[name]
    for handle in [ksp, a, *prolongations]:
        handle.destroy()
    return result


def main() -> None:
    folder, kind, repeats = Path(sys.argv[1]), sys.argv[2], int(sys.argv[3])
    workload = Workload.load(folder)
    candidates = configurations(kind, symmetric=(workload.a != workload.a.T).nnz == 0)
    version = ".".join(map(str, PETSc.Sys.getVersion()))
    costs = {}

    def run(name: str) -> None:
        result = solve(workload, kind, candidates[name])
        # All ranks have to rank the configurations alike.
        cost = PETSc.Vec().createMPI((1, WORLD.size))
        cost.array[0] = result["seconds"] if result["residual"] <= TOLERANCE else 1e9
        costs[name] = cost.sum().real
        PETSc.Sys.Print(json.dumps({"peer": f"PETSc {version}", "settings": name, **result}))

    for name in candidates:
        run(name)
    for name in sorted(costs, key=costs.__getitem__)[:2] * (repeats - 1):
        run(name)


if __name__ == "__main__":
    main()
