"""The keyword options. The library parses their values and checks their ranges."""

from collections.abc import Mapping
from typing import Any, Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from . import _arrays, _native

CycleName: TypeAlias = Literal["v", "v10", "variable-v", "w", "f", "additive"]
SmootherName: TypeAlias = Literal[
    "gauss-seidel", "multicolor", "jacobi", "richardson", "normal", "ilu0", "ilu"
]

_LIBRARY_NAMES = {"rtol": "tolerance", "maxiter": "max_iterations"}


class AggregationOptions(TypedDict, total=False):
    """How to coarsen a matrix that comes without prolongations."""

    near_null: ArrayLike | None
    """Vectors that A nearly annihilates, as columns. PyAMG calls them B."""
    block_size: int | None
    """The number of consecutive unknowns that belong to one node."""
    strength: float | None
    """The share of a row's largest coupling from which a coupling is strong."""
    coarsest_unknowns: int | None
    """Coarsening stops at a level of at most this many unknowns."""


class CycleOptions(TypedDict, total=False):
    """The options of a multilevel preconditioner."""

    smoother: SmootherName | None
    sweeps: int | None
    """The sweeps on each side of the coarse correction."""
    damping: float | None
    """The smoother's damping."""
    levels: int | Literal["auto", "all"] | None
    """The finest so many levels; "auto" measures how many to use."""


class Options(AggregationOptions, CycleOptions, total=False):
    """The options of `solve`, `Solver`, `compare` and `analyze`.

    One that is given is obeyed exactly. One that is left out, or None, is chosen.
    """

    method: Literal["stationary", "gmres", "bicgstab", "cg"] | None
    preconditioner: Literal["none", "jacobi", "ilu", "direct"] | CycleName | None
    precision: Literal["double", "mixed"] | None
    """The precision inside a cycle. Residuals are always in double precision."""
    rtol: float | None
    """The relative residual to reach, by default 1e-8."""
    maxiter: int | None
    """The most iterations. For GMRES these are steps, not restart cycles."""
    restart: int | None
    """The restart length of GMRES."""
    memory_budget: int | None
    """The bytes that a factorisation or a GMRES basis may take when it is chosen."""


def settings(
    options: Mapping[str, Any], allowed: type, **fixed: object
) -> _native.Settings:
    """Translates `options`, whose names must be those of the class `allowed`."""
    for name in options:
        if name not in allowed.__annotations__:
            choices = ", ".join(allowed.__annotations__)
            raise TypeError(f"unknown option {name!r}; choose from {choices}")
    given = {
        _LIBRARY_NAMES.get(name, name): value
        for name, value in {**options, **fixed}.items()
        if value is not None
    }
    near_null = _columns(given.pop("near_null")) if "near_null" in given else []
    return _native.Settings([(name, str(given[name])) for name in given], near_null)


def _columns(near_null: ArrayLike) -> list[_arrays.Vector]:
    array = _arrays.numbers(near_null, "near_null")
    if array.ndim not in (1, 2):
        raise ValueError(f"near_null must have shape (n,) or (n, k), not {array.shape}")
    columns = [array] if array.ndim == 1 else array.T
    return [_arrays.vector(column, "near_null", len(array)) for column in columns]
