"""The library's settings as keywords, for type checkers and editors."""

from typing import Literal, TypeAlias, TypedDict

# BEGIN generated from the table of settings
CycleName: TypeAlias = Literal[
    "v",
    "v10",
    "variable-v",
    "w",
    "f",
    "additive",
]
MethodName: TypeAlias = Literal[
    "stationary",
    "gmres",
    "bicgstab",
    "cg",
]
PreconditionerName: TypeAlias = Literal[
    "none",
    "jacobi",
    "ilu",
    "direct",
    "v",
    "v10",
    "variable-v",
    "w",
    "f",
    "additive",
    "shifted",
    "wave",
    "auxiliary-space",
    "schwarz",
    "block",
]
SmootherName: TypeAlias = Literal[
    "gauss-seidel",
    "multicolor",
    "jacobi",
    "richardson",
    "normal",
    "ilu0",
    "ilu",
    "chebyshev",
    "schwarz",
    "upwind",
    "gmres",
    "hiptmair",
]
LevelsName: TypeAlias = Literal[
    "auto",
    "all",
]
PrecisionName: TypeAlias = Literal[
    "double",
    "mixed",
]
FactorisationName: TypeAlias = Literal[
    "diagonal",
    "triangular",
    "full",
]
SchurName: TypeAlias = Literal[
    "block",
    "diagonal",
    "assembled",
    "cahouet-chabard",
    "commutator",
    "augmented",
    "columns",
]
CoarseningName: TypeAlias = Literal["aggregation"]

LIBRARY_NAMES = {
    "rtol": "tolerance",
    "maxiter": "max_iterations",
}


class CoarseningSettings(TypedDict, total=False):
    coarsening: CoarseningName | None
    """The way to coarsen a matrix that comes without prolongations."""
    strength: float | None
    """The share of a row's largest coupling from which one is strong [default: 0.2 to
    0.4]."""
    block_size: int | None
    """The consecutive unknowns that belong to one node [default: 1]."""
    coarsest_unknowns: int | None
    """Coarsening stops at a level of at most this many unknowns [default: 500]."""


class CycleSettings(TypedDict, total=False):
    smoother: SmootherName | None
    """The smoother of a multilevel preconditioner."""
    damping: float | None
    """The damping of the smoother or, without one, of the stationary iteration."""
    sweeps: int | None
    """The sweeps on each side of the coarse correction."""
    levels: int | LevelsName | None
    """The levels to use, from the finest [default: auto for a solve, otherwise all]."""


class SolveSettings(TypedDict, total=False):
    method: MethodName | None
    """The iterative method."""
    preconditioner: PreconditionerName | None
    """The preconditioner; v is V(1,1) and v10 is V(1,0)."""
    precision: PrecisionName | None
    """The precision inside a preconditioner; residuals are always in double
    precision."""
    factorisation: FactorisationName | None
    """The form of the block preconditioner [default: triangular]."""
    schur: SchurName | None
    """What stands for the Schur complement in the block preconditioner."""
    rtol: float | None
    """The relative residual to reach [default: 1e-8, or the rounding floor of a
    solve]."""
    atol: float | None
    """A residual norm that will do, whatever the right-hand side [default: 0]."""
    maxiter: int | None
    """The most iterations [default: 1000, and 300 for each cell of a comparison]."""
    restart: int | None
    """The restart length of GMRES."""
    memory_budget: float | str | None
    """The memory for a factorisation or a GMRES basis that is chosen, not asked for,
    such as 500MB or 2GiB [default: half of what the process may use]."""


# END generated
