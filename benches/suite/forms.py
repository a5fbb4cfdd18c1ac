"""The table for one system in the forms in which different codes hand it over."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from contenders import Ours, medians
from tables import Suite, row, table

System = dict[str, Any]
NAMES = ["conductivity", "viscoelastic", "acoustics", "eddy", "maxwell"]


def read(folder: Path) -> System:
    matrices = {path.stem: sp.load_npz(path).tocsr() for path in folder.glob("*.npz")}
    return matrices | {path.stem: np.load(path) for path in folder.glob("*.npy")}


def write(folder: Path, system: System) -> None:
    folder.mkdir()
    sp.save_npz(folder / "A.npz", system["A"].tocsr().sorted_indices(), compressed=False)
    np.save(folder / "b.npy", system["b"])
    for name in system.keys() & {"coordinates", "G", "mass"}:
        scipy.io.mmwrite(folder / f"{name}.mtx", system[name], symmetry="general", precision=17)


def boundary(system: System) -> Any:
    """Whether each unknown is to be fixed: whole nodes, or all edges of a part of the mesh."""
    n, points = system["b"].size, system.get("coordinates", np.empty(0))
    if "G" in system:
        is_beyond = points[:, 0] >= points[:, 0].min() + 0.08 * np.ptp(points[:, 0])
        return abs(system["G"]) @ is_beyond == 0
    if points.size:
        return np.repeat(points[:, 1] < points[:, 1].min() + 1e-9, n // len(points))
    return np.arange(n) < n // 100


def fixed(system: System, diagonal: float, clears: str) -> System:
    """`clears` is "both", "rows" (as MatZeroRows does) or "none" (a penalty)."""
    rows = boundary(system).astype(float)
    keep, whole = sp.diags(1 - rows), sp.identity(rows.size)
    a = (whole if clears == "none" else keep) @ system["A"] @ (keep if clears == "both" else whole)
    return system | {"A": (a + diagonal * sp.diags(rows)).tocsr(), "b": system["b"] * (1 - rows)}


def scaled(system: System, left: Any, right: Any) -> System:
    matrices = {name: sp.diags(left) @ system[name] @ sp.diags(right) for name in system.keys() & {"A", "mass"}}
    gradient = {"G": sp.diags(1 / right) @ system["G"]} if "G" in system else {}
    return system | matrices | gradient | {"b": left * system["b"]}


def handed_over(system: System) -> Iterator[tuple[str, System]]:
    random, ones = np.random.default_rng(1), np.ones(system["b"].size)
    clean = fixed(system, abs(system["A"].diagonal()).mean(), "both")
    root, noisy = abs(clean["A"].diagonal()) ** -0.5, clean["A"].copy()
    noisy.data *= 1 + 1e-12 * random.standard_normal(noisy.nnz)
    yield "Clean", clean
    yield "Rows cleared", fixed(system, 1, "rows")
    yield "Penalty of 10³⁰", fixed(system, 1e30, "none")
    yield "SI units", fixed(scaled(system, 8e5 * ones, ones), 1, "both")
    yield "Rows scaled", scaled(clean, 2 ** random.uniform(-1, 1, ones.size), ones)
    yield "Rows of unit diagonal", scaled(clean, 1 / clean["A"].diagonal(), ones)
    yield "Unit diagonal", scaled(clean, root, root)
    yield "Symmetric to 10⁻¹²", clean | {"A": noisy}
    if system.keys() == {"A", "b"}:
        real, imaginary, b = clean["A"].real, clean["A"].imag, clean["b"]
        yield "Real 2 × 2 form", {"A": sp.bmat([[real, -imaginary], [imaginary, real]]), "b": np.r_[b.real, b.imag]}


def forms(suite: Suite) -> None:
    table("System", "Form", "Finished by", "Iterations", "Seconds", "Over the clean form")
    for system in suite.systems(NAMES):
        folder = system.with_name(f"{system.name}-forms")
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir()
        names = []
        for name, handed in handed_over(read(system)):
            write(folder / name, handed)
            names.append(name)
        # The forms take turns, so that a slow spell of the machine meets them all.
        runs = [[medians([Ours()], folder / name, 1)[0] for name in names] for _ in range(suite.runs)]
        seconds = np.median([[result["seconds"] for result in run] for run in runs], axis=0)
        for name, result, own in zip(names, runs[0], seconds, strict=True):
            figures = result["iterations"], f"{own:.2f}", f"{own / seconds[0]:.2f}"
            row(system.name, name, result.get("preconditioner"), *figures)
        shutil.rmtree(folder)


PARTS = [forms]
