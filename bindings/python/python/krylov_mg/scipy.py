"""`gmres`, `bicgstab`, `cg` and `spsolve` with the signatures and results of SciPy's.

Given a matrix and no `M`, each takes the method that `krylov_mg.solve` would choose,
which is multigrid unless a direct solve is cheaper. With `M`, or with an operator that
has no entries, it is the Krylov method of its name. `info` is 0 only if the residual,
recomputed from x, meets the tolerance.
"""

import warnings
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.sparse.linalg import MatrixRankWarning

from . import _arrays, _operators
from ._arrays import MatrixLike, Vector
from ._operators import OperatorLike
from ._options import Options, settings
from ._results import Monitor, Result
from ._solver import Solver, _kept, for_vectors

__all__ = ["bicgstab", "cg", "gmres", "spsolve"]

_Solution: TypeAlias = tuple[Vector, int]
_Start: TypeAlias = ArrayLike | Literal["Mb"] | None
_Callback: TypeAlias = Callable[[Any], object] | None

_BREAKDOWN = -10
_RESTART = 20
# The residual that `spsolve` aims for, and the largest that it takes for a solution.
_ROUNDING = 1e-14
_SOLVED = 1e-6


def gmres(
    A: OperatorLike,
    b: ArrayLike,
    x0: _Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    restart: int | None = None,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: _Callback = None,
    callback_type: Literal["x", "pr_norm", "legacy"] | None = None,
) -> _Solution:
    """As SciPy's. `maxiter` counts restart cycles, or with a legacy callback, steps.

    A callback gets the relative residual after each step, or for `callback_type="x"`,
    x after each cycle.
    """
    if callback_type not in (None, "x", "pr_norm", "legacy"):
        raise ValueError(f"Unknown callback_type: {callback_type!r}")
    b = _arrays.numbers(b, "b")
    cycle = min(_RESTART if restart is None else int(restart), max(b.size, 1))
    cycles = 10 * b.size if maxiter is None else int(maxiter)
    is_legacy = callback is not None and callback_type in (None, "legacy")
    wants_x = callback is not None and callback_type == "x"
    steps = cycle if wants_x else cycles if is_legacy else cycles * cycle
    is_plain = M is not None or _arrays.is_opaque(A)
    own: Options = {"restart": cycle} if is_plain or restart is not None else {}
    solver, x0 = _set_up(
        "gmres", (A, M), (b, x0), {"rtol": rtol, "atol": atol, "maxiter": steps, **own}
    )
    if callback is None or not wants_x:
        watch: Monitor | None = callback and (
            lambda _, residual, *__: callback(residual)
        )
        return _solution(solver._run("one", b, x0, watch), 1 if is_legacy else cycle)
    for done in range(1, max(cycles, 1) + 1):
        result = solver._run("one", b, x0, None)
        x0 = result.x
        if result.iterations:
            callback(x0)
        if result.stop_reason != "max-iterations" or done >= cycles:
            break
    return result.x, 0 if result.converged else done


def bicgstab(
    A: OperatorLike,
    b: ArrayLike,
    x0: _Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: _Callback = None,
) -> _Solution:
    """As SciPy's. A callback gets x after each iteration."""
    return _short_recurrence(
        "bicgstab",
        (A, M),
        (b, x0),
        {"rtol": rtol, "atol": atol, "maxiter": maxiter},
        callback,
    )


def cg(
    A: OperatorLike,
    b: ArrayLike,
    x0: _Start = None,
    *,
    rtol: float = 1e-5,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: _Callback = None,
) -> _Solution:
    """As SciPy's. A complex symmetric matrix is fine too."""
    return _short_recurrence(
        "cg",
        (A, M),
        (b, x0),
        {"rtol": rtol, "atol": atol, "maxiter": maxiter},
        callback,
    )


def spsolve(
    A: MatrixLike,
    b: MatrixLike,
    permc_spec: str | None = None,
    use_umfpack: bool = True,
) -> Any:
    """As SciPy's, down to the residual that rounding leaves. The options are ignored.

    Where there is no solution it warns and returns NaNs, as SciPy does.
    """
    dense = _arrays.numbers(b, "b")
    if not scipy.sparse.issparse(A):
        A = _arrays.numbers(A, "A")
    result = for_vectors(
        A, None, settings({"rtol": _ROUNDING}, Options), (dense, None)
    )._run("one", dense, None, None)
    x = result.x
    if not (result.relative_residual <= _SOLVED or result.attainable_tolerance):
        warnings.warn("Matrix is exactly singular", MatrixRankWarning, stacklevel=2)
        x = np.full_like(x, np.nan)
    if scipy.sparse.issparse(b) and x.ndim == 2:
        return (
            scipy.sparse.csc_matrix
            if scipy.sparse.isspmatrix(A)
            else scipy.sparse.csc_array
        )(x)
    return x


def _short_recurrence(
    method: Literal["bicgstab", "cg"],
    operators: tuple[OperatorLike, OperatorLike | None],
    vectors: tuple[ArrayLike, _Start],
    options: Options,
    callback: _Callback,
) -> _Solution:
    b = _arrays.numbers(vectors[0], "b")
    if options["maxiter"] is None:
        options["maxiter"] = 10 * b.size
    if callback is None:
        solver, x0 = _set_up(method, operators, (b, vectors[1]), options)
        return _solution(solver._run("one", b, x0, None), 1)
    # The solver might choose GMRES, which forms no x on the way.
    solver, x0 = _set_up(
        method, operators, (b, vectors[1]), {**options, "method": method}
    )
    return _solution(solver._run("observed", b, x0, lambda *step: callback(step[3])), 1)


def _set_up(
    method: Literal["gmres", "bicgstab", "cg"],
    operators: tuple[OperatorLike, OperatorLike | None],
    vectors: tuple[Vector, _Start],
    options: Options,
) -> tuple[Solver, ArrayLike | None]:
    (A, M), (b, x0) = operators, vectors
    b = _arrays.vector(b, "b", A.shape[0] if hasattr(A, "shape") else b.size)
    if isinstance(x0, str):
        x0 = b if M is None else _operators.function(M, "M", len(b))(b)
    if not options["rtol"] and not options["atol"]:
        # SciPy runs to its limit then.
        options["rtol"] = 1e-300
    if M is None and not _arrays.is_opaque(A):
        return for_vectors(A, None, settings(options, Options), (b, x0)), x0
    solver, chosen = (
        object.__new__(Solver),
        settings({**options, "method": method}, Options),
    )
    solver._precondition(_kept(A), M, chosen, is_hermitian=method == "cg")
    return solver, x0


def _solution(result: Result, steps_per_count: int) -> _Solution:
    if result.converged:
        return result.x, 0
    count = max(-(-result.iterations // steps_per_count), 1)
    return result.x, _BREAKDOWN if result.stop_reason == "breakdown" else count
