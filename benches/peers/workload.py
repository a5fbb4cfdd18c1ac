"""A linear system with its prolongations, stored so that any peer loads it quickly."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

TOLERANCE = 1e-8


@dataclass
class Workload:
    """Ax = b, and prolongations listed finest first."""

    a: Any
    b: Any
    prolongations: list[Any]

    def save(self, folder: Path) -> None:
        np.save(folder / "b.npy", self.b)
        for level, matrix in enumerate([self.a, *self.prolongations]):
            scipy.sparse.save_npz(folder / f"matrix{level:02}.npz", scipy.sparse.csr_matrix(matrix), compressed=False)

    @staticmethod
    def load(folder: Path) -> "Workload":
        a, *prolongations = (scipy.sparse.load_npz(path) for path in sorted(folder.glob("matrix*.npz")))
        return Workload(a, np.load(folder / "b.npy"), prolongations)

    def residual(self, x: Any) -> float:
        """The true relative residual, by SciPy's arithmetic."""
        return float(np.linalg.norm(self.b - self.a @ x) / np.linalg.norm(self.b))
