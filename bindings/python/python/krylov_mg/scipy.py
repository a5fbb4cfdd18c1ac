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
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import MatrixRankWarning

from . import _arrays, _operators
from ._arrays import MatrixLike, Vector
from ._operators import OperatorLike
from ._options import Options, Settings, settings
from ._results import Monitor, Result
from ._solver import Solver, _kept, for_vectors

__all__ = ["bicgstab", "cg", "gmres", "spsolve"]

_Solution: TypeAlias = tuple[Vector, int]
_Start: TypeAlias = ArrayLike | Literal["Mb"] | None
_Callback: TypeAlias = Callable[[Any], object] | None

_BREAKDOWN = -10
_RESTART = 20
# The residual from which `spsolve` refines x.
_ROUNDING = 1e-14
# The most entries of a sparse b that are made dense at a time.
_DENSE_ENTRIES = 1 << 22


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
        result = solver._run("one", b, x0, watch)
        return _solution(result, 1 if is_legacy else cycle, (A, b))
    for done in range(1, max(cycles, 1) + 1):
        result = solver._run("one", b, x0, None)
        x0 = result.x
        if result.iterations:
            callback(x0)
        if result.stop_reason != "max-iterations" or done >= cycles:
            break
    return _as_given(result.x, (A, b)), 0 if result.converged else done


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
    """As SciPy's: x is backward stable. The options are ignored.

    Where the matrix is singular and there is no solution, it warns and returns NaNs.

    Raises:
        NotConvergedError: No method that fits the memory has found x.
    """
    if not scipy.sparse.issparse(A):
        A = _arrays.numbers(A, "A")
    if scipy.sparse.issparse(b) and b.ndim == 2 and b.shape[1] != 1:
        x = _as_given(_solve_sparse(A, scipy.sparse.coo_array(b)), (A, b))
        return scipy.sparse.csc_matrix(x) if scipy.sparse.isspmatrix(A) else x
    b = _arrays.numbers(b, "b")
    return _as_given(_solve_dense(_stable_solver(A, b), b), (A, b))


def _stable_solver(A: MatrixLike, b: Vector) -> Solver:
    return for_vectors(A, None, _settings({"rtol": _ROUNDING}, True), (b, None))


def _solve_dense(solver: Solver, b: Vector) -> Vector:
    result = solver._run("one", b, None, None)
    tried = (a.plan.preconditioner for a in result.attempts if a.report is not None)
    if result.converged or "direct" not in tried:
        return result._checked().x
    warnings.warn("Matrix is exactly singular", MatrixRankWarning, stacklevel=3)
    return np.full_like(result.x, np.nan)


def _solve_sparse(A: MatrixLike, b: Any) -> Any:
    """Columns in unconnected pieces of A are solved as one, and a few at a time."""
    solver = _stable_solver(A, np.zeros(b.shape[0], b.dtype))
    n, columns = b.shape
    _, piece = connected_components(scipy.sparse.csr_array(A) != 0, directed=False)
    # A part is what one column has in one piece. Those of a piece take turns.
    parts, part = np.unique(
        piece[b.row].astype(np.int64) * columns + b.col, return_inverse=True
    )
    firsts = np.searchsorted(parts, np.arange(n + 1) * columns)
    turns = np.arange(len(parts)) - firsts[parts // max(columns, 1)]
    units = np.full(len(parts), np.finfo(float).tiny)
    np.maximum.at(units, part, abs(b.data))
    packed = scipy.sparse.csc_array(
        (b.data / units[part], (b.row, turns[part])), (n, turns.max(initial=0) + 1)
    )
    width = max(_DENSE_ENTRIES // max(n, 1), 16)
    blocks = (packed[:, k : k + width] for k in range(0, packed.shape[1], width))
    x = scipy.sparse.hstack(
        [
            scipy.sparse.coo_array(
                _solve_dense(solver, block.toarray()).reshape(block.shape)
            )
            for block in blocks
        ],
        "coo",
    )
    # After a warning, there are NaNs in turns that a piece does not have.
    kept = x.col < np.diff(firsts)[piece[x.row]]
    rows, part = x.row[kept], firsts[piece[x.row[kept]]] + x.col[kept]
    entries = x.data[kept] * units[part], (rows, parts[part] % max(columns, 1))
    return scipy.sparse.csc_array(entries, b.shape)


def _as_given(x: Any, system: tuple[Any, Any]) -> Any:
    """x, in single precision if A and b are."""
    given = np.result_type(*(getattr(part, "dtype", float) for part in system))
    if given not in (np.float32, np.complex64):
        return x
    return x.astype(np.complex64 if x.dtype.kind == "c" else np.float32)


def _settings(options: Options, is_direct: bool = False) -> Settings:
    chosen = settings(options, Options)
    chosen.native = chosen.native.as_in_scipy(is_direct)
    return chosen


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
        result = solver._run("one", b, x0, None)
    else:
        # The solver might choose GMRES, which forms no x on the way.
        options["method"] = method
        solver, x0 = _set_up(method, operators, (b, vectors[1]), options)
        result = solver._run("observed", b, x0, lambda *step: callback(step[3]))
    return _solution(result, 1, (operators[0], b))


def _set_up(
    method: Literal["gmres", "bicgstab", "cg"],
    operators: tuple[OperatorLike, OperatorLike | None],
    vectors: tuple[Vector, _Start],
    options: Options,
) -> tuple[Solver, ArrayLike | None]:
    (A, M), (b, x0) = operators, vectors
    b = _arrays.vector(b, "b", A.shape[0] if hasattr(A, "shape") else b.size)
    if isinstance(x0, str):
        if x0 != "Mb":
            raise ValueError(f"x0 must be an array or 'Mb', not {x0!r}")
        x0 = b if M is None else _operators.function(M, "M", len(b))(b)
    if not options["rtol"] and not options["atol"]:
        # SciPy runs to its limit then.
        options["rtol"] = 1e-300
    if M is None and not _arrays.is_opaque(A):
        return for_vectors(A, None, _settings(options), (b, x0)), x0
    solver, chosen = object.__new__(Solver), _settings({**options, "method": method})
    solver._precondition(_kept(A), M, chosen, is_hermitian=method == "cg")
    return solver, x0


def _solution(
    result: Result, steps_per_count: int, system: tuple[Any, Any]
) -> _Solution:
    x, count = _as_given(result.x, system), -(-result.iterations // steps_per_count)
    if result.converged:
        return x, 0
    return x, _BREAKDOWN if result.stop_reason == "breakdown" else max(count, 1)
