"""Krylov solvers with multigrid preconditioners for real and complex sparse systems.

`solve` chooses a method, and `Solver` keeps it for more systems. `Hierarchy` makes
preconditioners for `gmres`, `bicgstab`, `cg` and `stationary`, and for SciPy's solvers.
`sweep` solves for many frequencies, and `krylov_mg.scipy` stands in for SciPy's own.
`compare` and `analyze` show which method suits a matrix, and why.
"""

from importlib.metadata import version as _version

from ._analysis import analyze, compare
from ._hierarchy import Hierarchy, Level, Multigrid, auxiliary_space
from ._krylov import bicgstab, cg, gmres, stationary
from ._options import AggregationOptions, CycleOptions, Options
from ._results import (
    Analysis,
    Attempt,
    Comparison,
    ComparisonCell,
    ComparisonRow,
    LevelAnalysis,
    NotConvergedError,
    Plan,
    Progress,
    Report,
    Result,
)
from ._solver import Solver, solve
from ._sweep import SweepResult, sweep

__version__ = _version("krylov-mg")

__all__ = [
    "AggregationOptions",
    "Analysis",
    "Attempt",
    "Comparison",
    "ComparisonCell",
    "ComparisonRow",
    "CycleOptions",
    "Hierarchy",
    "Level",
    "LevelAnalysis",
    "Multigrid",
    "NotConvergedError",
    "Options",
    "Plan",
    "Progress",
    "Report",
    "Result",
    "Solver",
    "SweepResult",
    "analyze",
    "auxiliary_space",
    "bicgstab",
    "cg",
    "compare",
    "gmres",
    "solve",
    "stationary",
    "sweep",
]
