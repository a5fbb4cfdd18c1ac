"""The solver that chooses its own method."""

import threading
from collections.abc import Iterable
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import MatrixLike
from ._hierarchy import Hierarchy, given_levels
from ._options import Options, settings
from ._results import Attempt, Callback, Plan, Result, monitor


class Solver:
    """`solve` in two steps, for many right-hand sides or a sweep over matrices.

    It takes a matrix, with or without `prolongations`, or a `Hierarchy`. Calls from
    several threads take turns. A call from its own callback raises RuntimeError.
    """

    def __init__(
        self,
        A: MatrixLike | Hierarchy,
        prolongations: Iterable[MatrixLike] | None = None,
        **options: Unpack[Options],
    ) -> None:
        chosen = settings(options, Options)
        self._set_up(given_levels(A, prolongations, chosen), chosen)

    def _set_up(self, hierarchy: _native.Hierarchy, options: _native.Settings) -> None:
        self._native = _native.Solver(hierarchy, options)
        self._unknowns = hierarchy.unknowns
        self._input_seconds = hierarchy.seconds
        # Other threads wait here, where Ctrl-C reaches them. A callback's own thread
        # passes, and the compiled solver refuses it.
        self._lock = threading.RLock()

    @property
    def plan(self) -> Plan:
        """The plan that the next solve begins with."""
        with self._lock:
            return Plan(**self._native.plan())

    def refresh(self, A: MatrixLike) -> None:
        """Moves to a new matrix of the same size. The transfers and the plan stay."""
        matrix = _arrays.matrix(A)
        with self._lock:
            self._native.refresh(matrix)
            self._input_seconds = matrix.seconds

    def solve(
        self,
        b: ArrayLike,
        x0: ArrayLike | None = None,
        *,
        callback: Callback | None = None,
    ) -> Result:
        """Solves Ax = b from `x0` or zero, or raises `NotConvergedError`."""
        with self._lock:
            b, x = _arrays.system_vectors(
                b, x0, self._unknowns, self._native.is_complex
            )
            outcome = self._native.solve((b, x), monitor(callback))
            setup_seconds = self._input_seconds + outcome["setup_seconds"]
        return Result(
            **outcome["report"],
            x=x,
            setup_seconds=setup_seconds,
            solve_seconds=outcome["solve_seconds"],
            plan=Plan(**outcome["plan"]),
            attempts=[Attempt._from(attempt) for attempt in outcome["attempts"]],
        )._checked()


def solve(
    A: MatrixLike | Hierarchy,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    prolongations: Iterable[MatrixLike] | None = None,
    callback: Callback | None = None,
    **options: Unpack[Options],
) -> Result:
    """Solves Ax = b, and chooses whatever the `Options` leave open.

    A is a matrix, with or without `prolongations` (finest first), or a `Hierarchy`.
    `callback` is given the `Progress` after each iteration. If the residual does not
    reach `rtol`, `NotConvergedError` is raised, and holds the result.
    """
    chosen = settings(options, Options)
    hierarchy = given_levels(A, prolongations, chosen)
    # The vectors are checked before the costly set-up, and decide its type.
    b = _arrays.vector(b, "b", hierarchy.unknowns)
    x0 = None if x0 is None else _arrays.vector(x0, "x0", hierarchy.unknowns)
    if np.iscomplexobj(b) or (x0 is not None and np.iscomplexobj(x0)):
        hierarchy = hierarchy.to_complex()
    solver = object.__new__(Solver)
    solver._set_up(hierarchy, chosen)
    return solver.solve(b, x0, callback=callback)
