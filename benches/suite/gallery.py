"""GMRES iterations on PyAMG's gallery, with its default solver and with `--pc v`. It prints a Markdown table.

PyAMG makes a symmetric Gauss–Seidel sweep on each side of the correction, which is the work of two of ours.
Both get the example's near-null vectors and the same random b, coarsen down to ten unknowns, and count steps of
unrestarted GMRES, preconditioned on the right, to a true residual of 1e-8.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyamg
import scipy.io
import scipy.sparse as sp
from contenders import command, last_json

EXAMPLES = ["airfoil", "bar", "helmholtz_2D", "knot", "local_disc_galerkin_diffusion", "recirc_flow", "unit_cube",
            "unit_square"]


def theirs(a: Any, b: Any, modes: Any) -> int:
    history: list[float] = []
    cycle = pyamg.smoothed_aggregation_solver(a, B=modes).aspreconditioner()
    pyamg.krylov.fgmres(a, b, tol=1e-8, maxiter=min(300, len(b)), M=cycle, residuals=history)
    return len(history) - 1


def ours(a: Any, b: Any, modes: Any, smoothing: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        flags = f"--pc v --solver gmres --restart 300 --levels all --coarsest-unknowns 10 {smoothing}".split()
        for flag, value in {"matrix": sp.coo_matrix(a), "rhs": b[:, None], "near-null": modes}.items():
            if value is not None:
                scipy.io.mmwrite(Path(folder, f"{flag}.mtx"), value, symmetry="general", precision=17)
                flags += [f"--{flag}", str(Path(folder, f"{flag}.mtx"))]
        report = last_json([command(), "solve", "--json", *flags], {})
    return f"{report['iterations']} ({report['smoother']})" if report.get("converged") else "no answer"


if __name__ == "__main__":
    print("| Example | Unknowns | PyAMG | Two Gauss–Seidel sweeps | One sweep of our choice |\n|---|---|---|---|---|")
    for name in EXAMPLES:
        example = pyamg.gallery.load_example(name)
        a, modes = example["A"].tocsr(), example.get("B")
        b = a @ np.random.default_rng(0).standard_normal(a.shape[0])
        counts = [ours(a, b, modes, smoothing) for smoothing in ("--smoother multicolor --sweeps 2", "")]
        print(f"| {name} | {len(b)} | {theirs(a, b, modes)} | {' | '.join(counts)} |")
