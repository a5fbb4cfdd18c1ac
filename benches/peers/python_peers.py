"""Times PyAMG or SciPy's SuperLU on a stored workload, and prints one JSON line for each setting.

python3 python_peers.py FOLDER pyamg|superlu
"""

import json
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyamg
import scipy
import scipy.sparse.linalg
from workload import TOLERANCE, Workload

Solution = tuple[Any, int]


def aggregation(workload: Workload, method: str) -> Solution:
    """SciPy's BiCGStab and PyAMG's flexible GMRES both stop on the unpreconditioned residual."""
    symmetric = (workload.a != workload.a.T).nnz == 0
    levels = pyamg.smoothed_aggregation_solver(
        workload.a, symmetry="symmetric" if symmetric else "nonsymmetric", max_coarse=500, coarse_solver="splu"
    )
    steps: list[None] = []
    settings = {"M": levels.aspreconditioner(), "maxiter": 100, "callback": lambda _: steps.append(None)}
    if method == "BiCGStab":
        x, _ = scipy.sparse.linalg.bicgstab(workload.a, workload.b, rtol=TOLERANCE, **settings)
    else:
        x, _ = pyamg.krylov.fgmres(workload.a, workload.b, tol=TOLERANCE, **settings)
    return x, len(steps)


def superlu(workload: Workload) -> Solution:
    """The ordering and pivoting for a symmetric pattern, which leave the least fill here."""
    factors = scipy.sparse.linalg.splu(
        workload.a.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
    )
    return factors.solve(workload.b), 1


def report(workload: Workload, peer: str, settings: str, solve: Callable[[Workload], Solution]) -> None:
    start = time.perf_counter()
    x, iterations = solve(workload)
    seconds = time.perf_counter() - start
    result = {"seconds": seconds, "iterations": iterations, "residual": workload.residual(x)}
    print(json.dumps({"peer": peer, "settings": settings, **result}), flush=True)


def main() -> None:
    workload = Workload.load(Path(sys.argv[1]))
    if sys.argv[2] == "superlu":
        report(workload, f"SciPy {scipy.__version__} SuperLU", "symmetric mode", superlu)
        return
    for method in ["BiCGStab", "FGMRES"]:
        report(workload, f"PyAMG {pyamg.__version__}", method, partial(aggregation, method=method))


if __name__ == "__main__":
    main()
