"""The keyword options. The library parses their values and checks their ranges."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import MatrixLike
from ._settings import LIBRARY_NAMES, CoarseningSettings, CycleSettings, SolveSettings
from ._settings import CycleName as CycleName
from ._settings import SmootherName as SmootherName


class AggregationOptions(CoarseningSettings, total=False):
    """How to coarsen a matrix that comes without prolongations."""

    near_null: ArrayLike | None
    """Vectors that A nearly annihilates, as columns. PyAMG calls them B."""
    coordinates: ArrayLike | None
    """A row for each node, or with a gradient each vertex, and 2 or 3 columns."""


class CycleOptions(CycleSettings, total=False):
    """The options of a multilevel preconditioner."""

    gradient: MatrixLike | None
    """For edge elements: the discrete gradient, or each edge's two vertices."""
    curl: MatrixLike | None
    """For face elements: the discrete curl. The gradient then has a row an edge."""
    mass: MatrixLike | None
    """k²M of a wave problem, for edge elements and hierarchical bases."""


class Options(AggregationOptions, CycleOptions, SolveSettings, total=False):
    """The options of `solve`, `Solver`, `compare` and `analyze`.

    One that is given is obeyed exactly. One that is left out, or None, is chosen.
    For GMRES, `maxiter` counts steps, not restart cycles.
    """

    fields: ArrayLike | None
    """A whole number for each unknown that names its physical field."""


class Settings:
    """Options that have been checked, in the parts that a pickle keeps."""

    def __init__(
        self,
        named: list[tuple[str, str]],
        near_null: list[_arrays.Vector],
        coordinates: tuple[_arrays.Vector, int] | None,
        gradient: _native.Matrix | None,
        mass: _native.Matrix | None,
        # Pickles of format 1 have neither of these.
        fields: _arrays.Vector | None = None,
        curl: _native.Matrix | None = None,
    ) -> None:
        self.parts = named, near_null, coordinates, gradient, mass, fields, curl
        self.native = _native.Settings(*self.parts)
        self.has_mass = mass is not None


def settings(options: Mapping[str, Any], allowed: type, **fixed: object) -> Settings:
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
    points = _points(given.pop("coordinates")) if "coordinates" in given else None
    gradient, curl, mass = (
        _arrays.matrix(given.pop(name), name) if name in given else None
        for name in ("gradient", "curl", "mass")
    )
    fields = _fields(given.pop("fields")) if "fields" in given else None
    named = [(name, str(given[name])) for name in given]
    return Settings(named, near_null, points, gradient, mass, fields, curl)


def _fields(fields: ArrayLike) -> _arrays.Vector:
    array = _arrays.numbers(fields, "fields")
    if array.shape not in ((array.size,), (array.size, 1)):
        raise ValueError(f"fields must have shape (n,), not {array.shape}")
    if array.dtype.kind == "c" or np.any(
        np.nan_to_num(array, nan=0.5, posinf=0.5, neginf=0.5) % 1
    ):
        raise ValueError("fields must be whole numbers")
    return array.astype(np.int64).ravel()


def _points(coordinates: ArrayLike) -> tuple[_arrays.Vector, int]:
    array = _arrays.numbers(coordinates, "coordinates")
    if array.ndim != 2 or array.shape[1] not in (2, 3) or array.dtype.kind == "c":
        raise ValueError(
            "coordinates must be real, with shape (n, 2) or (n, 3), "
            f"not {array.dtype} with shape {array.shape}"
        )
    return _arrays.vector(array.ravel(), "coordinates", array.size).copy(), array.shape[
        1
    ]


def _columns(near_null: ArrayLike) -> list[_arrays.Vector]:
    array = _arrays.numbers(near_null, "near_null")
    if array.ndim not in (1, 2):
        raise ValueError(f"near_null must have shape (n,) or (n, k), not {array.shape}")
    columns = [array] if array.ndim == 1 else array.T
    return [
        _arrays.vector(column, "near_null", len(array)).copy() for column in columns
    ]
