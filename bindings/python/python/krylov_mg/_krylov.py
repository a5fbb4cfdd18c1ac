"""The iterative methods, with the caller's own preconditioner."""

import operator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, _operators
from ._hierarchy import Hierarchy
from ._operators import OperatorLike
from ._results import Callback, Result, monitor

_RTOL = 1e-8


def _count(value: float | None, name: str) -> int | None:
    if value is None:
        return None
    whole: Any = (
        int(value) if isinstance(value, float) and value.is_integer() else value
    )
    count = operator.index(whole)
    if count < 0:
        raise ValueError(f"{name} must not be negative, but is {count}")
    return count


@dataclass
class _Iteration:
    method: str
    tolerance: float
    atol: float
    max_iterations: int | None
    restart: int | None = None
    flexible: bool = False
    symmetry: str | None = None
    damping: float = 1.0

    def __post_init__(self) -> None:
        self.max_iterations = _count(self.max_iterations, "maxiter")
        self.restart = _count(self.restart, "restart")

    def run(
        self,
        A: OperatorLike | Hierarchy,
        b: ArrayLike,
        x0: ArrayLike | None,
        M: OperatorLike | None,
        callback: Callback | None,
    ) -> Result:
        b = _arrays.numbers(b, "b")
        a = (
            A._native.finest()
            if isinstance(A, Hierarchy)
            else _operators.system(A, b.size)
        )
        if isinstance(a, tuple):
            unknowns, is_complex, setup_seconds = (
                a[0],
                _operators.declares_complex(A),
                0.0,
            )
        else:
            unknowns, is_complex, setup_seconds = a.shape[0], a.is_complex, a.seconds
        inverse = None if M is None else _operators.preconditioner(M, "M", unknowns)
        is_complex = is_complex or _operators.declares_complex(M)
        b, x = _arrays.system_vectors(b, x0, unknowns, is_complex)

        is_opaque = isinstance(a, tuple) and np.iscomplexobj(b)
        if self.method == "cg" and self.symmetry is None and is_opaque:
            raise ValueError(
                "cg cannot see the symmetry of a complex operator; "
                'pass symmetry="hermitian" or symmetry="complex-symmetric"'
            )
        report, seconds = _native.iterate(self, a, inverse, (b, x), monitor(callback))
        return Result(
            **report, x=x, setup_seconds=setup_seconds, solve_seconds=seconds
        )._checked()


def gmres(
    A: OperatorLike | Hierarchy,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = _RTOL,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: Callback | None = None,
    restart: int | None = None,
    flexible: bool = False,
) -> Result:
    """Solves Ax = b by GMRES, preconditioned on the right.

    Args:
        A: A matrix, a `LinearOperator`, a function, or a `Hierarchy` for its matrix.
        b: The right-hand side, of shape (n,) or (n, 1).
        x0: The initial guess; zero by default.
        rtol: The value of |b - Ax| / |b| to reach.
        atol: A value of |b - Ax| that will do, whatever b is.
        maxiter: The most iterations (not restart cycles); 1000 by default.
        M: An approximate inverse of A: a `Multigrid`, a `LinearOperator`, a matrix or
            a function.
        callback: Is given the `Progress` after each iteration.
        restart: The restart length; 100 by default.
        flexible: Allows an M that changes from call to call.

    Raises:
        NotConvergedError: `rtol` was not reached. It holds the best iterate.
    """
    iteration = _Iteration(
        "gmres", rtol, atol, maxiter, restart=restart, flexible=flexible
    )
    return iteration.run(A, b, x0, M, callback)


def bicgstab(
    A: OperatorLike | Hierarchy,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = _RTOL,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: Callback | None = None,
) -> Result:
    """Solves Ax = b by BiCGStab. The arguments are those of `gmres`."""
    return _Iteration("bicgstab", rtol, atol, maxiter).run(A, b, x0, M, callback)


def cg(
    A: OperatorLike | Hierarchy,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = _RTOL,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: Callback | None = None,
    symmetry: Literal["hermitian", "complex-symmetric"] | None = None,
) -> Result:
    """Solves a Hermitian or complex symmetric system by conjugate gradients.

    The symmetry of a matrix is detected; that of a complex operator has to be given
    as `symmetry`. The other arguments are those of `gmres`.
    """
    return _Iteration("cg", rtol, atol, maxiter, symmetry=symmetry).run(
        A, b, x0, M, callback
    )


def stationary(
    A: OperatorLike | Hierarchy,
    b: ArrayLike,
    x0: ArrayLike | None = None,
    *,
    rtol: float = _RTOL,
    atol: float = 0.0,
    maxiter: int | None = None,
    M: OperatorLike | None = None,
    callback: Callback | None = None,
    damping: float = 1.0,
) -> Result:
    """Repeats x += damping * M(b - Ax). The other arguments are those of `gmres`."""
    iteration = _Iteration("stationary", rtol, atol, maxiter, damping=damping)
    return iteration.run(A, b, x0, M, callback)
