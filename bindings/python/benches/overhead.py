"""Times calls from Python against the library's own clock for the same calls.

The system is a complex five-point problem with bilinear prolongations. Each line is the
run with the median overhead of five. Exits with 1 if an overhead reaches the limit.
"""

import argparse
import sys
import time
from collections.abc import Callable
from typing import Any

import krylov_mg
import numpy as np
import scipy.sparse


def system(side: int) -> tuple[Any, list[Any]]:
    line = scipy.sparse.diags_array(
        [-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)
    )
    shift = 10j / (side + 1) ** 2 * scipy.sparse.eye_array(side**2)
    A = (scipy.sparse.kronsum(line, line) + shift).tocsr()
    prolongations = []
    while side > 3:
        hats = scipy.sparse.diags_array(
            [0.5, 1.0, 0.5], offsets=[-1, 0, 1], shape=(side, side), format="csr"
        )[:, 1::2]
        prolongations.append(scipy.sparse.kron(hats, hats, format="csr"))
        side //= 2
    return A, prolongations


def measure(call: Callable[[], krylov_mg.Result], sets_up: bool) -> tuple[float, float]:
    """The seconds seen from Python, and those seen inside the library."""
    start = time.perf_counter()
    result = call()
    outside = time.perf_counter() - start
    return outside, result.solve_seconds + sets_up * result.setup_seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--side", type=int, default=1023, help="nodes on a side, 2^k - 1"
    )
    parser.add_argument("--limit", type=float, default=10, help="in per cent")
    arguments = parser.parse_args()

    A, prolongations = system(arguments.side)
    b = A @ np.ones(A.shape[0])
    hierarchy = krylov_mg.Hierarchy(A, prolongations)
    solver, M = krylov_mg.Solver(hierarchy), hierarchy.v_cycle()
    calls: list[tuple[str, Callable[[], krylov_mg.Result], bool]] = [
        ("solve", lambda: krylov_mg.solve(A, b, prolongations=prolongations), True),
        ("Solver.solve", lambda: solver.solve(b), False),
        ("gmres", lambda: krylov_mg.gmres(A, b, M=M), True),
    ]

    print(f"{len(b)} unknowns\n{'call':12} {'Python s':>9} {'library s':>9} overhead")
    overheads = []
    for name, call, sets_up in calls:
        runs = [measure(call, sets_up) for _ in range(5)]
        outside, inside = sorted(runs, key=lambda run: run[0] / run[1])[2]
        overheads.append(100 * (outside / inside - 1))
        print(f"{name:12} {outside:9.3f} {inside:9.3f} {overheads[-1]:7.1f}%")
    return int(max(overheads) >= arguments.limit)


if __name__ == "__main__":
    sys.exit(main())
