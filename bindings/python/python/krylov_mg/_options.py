"""The keyword options. The library parses their values and checks their ranges."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _arrays, _native
from ._settings import LIBRARY_NAMES, CoarseningSettings, CycleSettings, SolveSettings
from ._settings import CycleName as CycleName
from ._settings import SmootherName as SmootherName


class AggregationOptions(CoarseningSettings, total=False):
    """How to coarsen a matrix that comes without prolongations."""

    near_null: ArrayLike | None
    """Vectors that A nearly annihilates, as columns. PyAMG calls them B."""


class CycleOptions(CycleSettings, total=False):
    """The options of a multilevel preconditioner."""


class Options(AggregationOptions, CycleOptions, SolveSettings, total=False):
    """The options of `solve`, `Solver`, `compare` and `analyze`.

    One that is given is obeyed exactly. One that is left out, or None, is chosen.
    For GMRES, `maxiter` counts steps, not restart cycles.
    """


def settings(
    options: Mapping[str, Any], allowed: type, **fixed: object
) -> _native.Settings:
    """Translates `options`, whose names must be those of the class `allowed`."""
    for name in options:
        if name not in allowed.__annotations__:
            choices = ", ".join(allowed.__annotations__)
            raise TypeError(f"unknown option {name!r}; choose from {choices}")
    given = {
        LIBRARY_NAMES.get(name, name): value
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
