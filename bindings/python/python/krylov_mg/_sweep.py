"""A sum of terms, solved for many values of a parameter."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeAlias, Unpack

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import MatrixLike, Vector
from ._options import Options, settings
from ._results import Report, Result, without_iterations

Coefficient: TypeAlias = complex | Callable[[float], complex]


@dataclass(frozen=True, kw_only=True)
class SweepResult(Result):
    """A `Result` with a column for each value. `x` has no rows unless it was kept."""

    outputs: Vector = field(repr=False, compare=False)
    """A row for each probe, and a column for each value."""
    projected: Vector = field(repr=False, compare=False)
    """For each value, whether projection alone gave x."""


def sweep(
    terms: Iterable[tuple[MatrixLike, Coefficient]],
    b: ArrayLike | list[tuple[ArrayLike, Coefficient]],
    values: ArrayLike,
    *,
    probes: MatrixLike | None = None,
    callback: Callable[[int, Vector, Report], object] | None = None,
    prolongations: Iterable[MatrixLike] | None = None,
    **options: Unpack[Options],
) -> SweepResult:
    """Solves Σ f(w) A x = b(w) for each w in `values`, most of them by projection.

    Args:
        terms: Pairs of a matrix and its coefficient, a number or a function of w.
        b: A vector, or a list of such pairs with vectors.
        probes: Columns c, for the outputs cᵀx.
        callback: Is given the index of each value, x and its report, in any order.

    x is kept only if there are neither probes nor a callback.

    Raises:
        NotConvergedError: A value has failed. Its result holds all the others.
    """
    start, points = time.perf_counter(), _arrays.numbers(values, "values")
    if points.ndim != 1 or np.iscomplexobj(points):
        raise ValueError("values must be a sequence of real numbers")
    points = _arrays.vector(points, "values", len(points))

    def table(f: Coefficient) -> Vector:
        each = [f(w) if callable(f) else f for w in points]
        return _arrays.vector(np.array(each), "a coefficient", len(points))

    matrices = [
        (_arrays.matrix(A, f"terms[{k}]"), table(f)) for k, (A, f) in enumerate(terms)
    ]
    if not matrices:
        raise ValueError("a sweep needs at least one term")
    n = matrices[0][0].shape[0]
    pairs: Any = (
        b
        if isinstance(b, list) and all(isinstance(pair, tuple) for pair in b)
        else [(b, 1.0)]
    )
    sources = [(_arrays.vector(vector, "b", n), table(g)) for vector, g in pairs]
    rows = _probes(probes, n)

    kept_rows = n if probes is None and callback is None else 0
    # The solutions and the outputs, whose type the first x shows.
    arrays = [np.zeros((kept_rows, 0)), np.zeros((rows.shape[0], 0))]
    records, projected = (
        [without_iterations()] * len(points),
        np.zeros(len(points), bool),
    )
    setup_seconds: list[float] = []

    def visit(
        index: int,
        x: Vector,
        report: dict[str, Any] | None,
        error: str | None,
        is_projected: bool,
        seconds: float,
    ) -> None:
        for k, column in enumerate([x[:kept_rows], rows @ x]):
            if not setup_seconds:
                arrays[k] = np.zeros((len(column), len(points)), column.dtype, "F")
            arrays[k][:, index] = column
        records[index], projected[index] = (
            report or without_iterations(error),
            is_projected,
        )
        setup_seconds.append(seconds)
        if callback is not None:
            callback(index, x, Report(**records[index]))

    chosen = settings(options, Options)
    _native.sweep(
        points,
        matrices,
        sources,
        _arrays.prolongation_list(prolongations),
        chosen.native,
        visit,
    )
    worst = max(
        records,
        key=lambda r: (not r["converged"], r["relative_residual"]),
        default=without_iterations(),
    )
    largest = {
        name: max((r[name] for r in records if r.get(name) is not None), default=0)
        for name in ("iterations", "error_estimate", "backward_error")
    }
    return SweepResult(
        **{**worst, **largest},
        x=arrays[0],
        outputs=arrays[1],
        projected=projected,
        columns=[Report(**record) for record in records],
        setup_seconds=sum(setup_seconds),
        solve_seconds=time.perf_counter() - start - sum(setup_seconds),
    )._checked()


def _probes(probes: MatrixLike | None, n: int) -> Any:
    """The probes as the rows of a sparse matrix."""
    if probes is None:
        return scipy.sparse.csr_array((0, n))
    if not scipy.sparse.issparse(probes) or probes.ndim == 1:
        probes = _arrays.columns(probes, "probes", n).reshape(n, -1)
    if probes.shape[0] != n:
        raise ValueError(f"probes must have {n} rows, not shape {probes.shape}")
    return scipy.sparse.csr_array(probes.T)
