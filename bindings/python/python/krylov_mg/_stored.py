"""Pickles.

One holds the matrices and the options, as plain values and NumPy arrays,
and loading it sets up again. So it opens on any machine and in any later version.
Pickles name `restore`, which therefore stays where it is.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from . import _native
from ._options import Settings
from ._recipe import Recipe

VERSION = 2

Record: TypeAlias = dict[str, Any]
Reduced: TypeAlias = tuple[Callable[[Record], object], tuple[Record]]

RESTORERS: dict[str, Callable[..., object]] = {}
"""By the name of the class. Each takes the parts that were given to `reduce`."""


def reduce(kind: str, **parts: object) -> Reduced:
    return restore, (
        {
            "version": VERSION,
            "kind": kind,
            "parts": {name: _packed(part) for name, part in parts.items()},
        },
    )


def restore(record: Record) -> object:
    if record["version"] > VERSION:
        raise ValueError(
            f"this pickle has format {record['version']}, from a later krylov_mg; "
            f"this one reads formats up to {VERSION}"
        )
    return RESTORERS[record["kind"]](
        **{name: _unpacked(part) for name, part in record["parts"].items()}
    )


def _packed(part: object) -> tuple[str, Any]:
    if isinstance(part, _native.Matrix):
        return "matrix", (part.shape, *part.arrays())
    if isinstance(part, Settings):
        return "settings", [_packed(item) for item in part.parts]
    if isinstance(part, Recipe):
        matrices = [_packed(item) for item in part.prolongations]
        return "recipe", (
            _packed(part.first),
            matrices,
            _packed(part.options),
            part.coarsens,
            _packed(part.latest),
        )
    return "value", part


def _unpacked(part: tuple[str, Any]) -> Any:
    kind, value = part
    if kind == "matrix":
        shape, offsets, columns, values = value
        pattern = offsets.astype(np.int64), columns.astype(np.int64)
        return _native.Matrix(
            shape, pattern, values.astype(values.dtype.newbyteorder("="), copy=False)
        )
    if kind == "settings":
        return Settings(*map(_unpacked, value))
    if kind == "recipe":
        first, matrices, options, coarsens, latest = value
        return Recipe(
            _unpacked(first),
            [_unpacked(item) for item in matrices],
            _unpacked(options),
            coarsens,
            _unpacked(latest),
        )
    return value
