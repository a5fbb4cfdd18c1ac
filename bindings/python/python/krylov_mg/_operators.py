"""The caller's operators and preconditioners, in a form that the library can call."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU, aslinearoperator

from . import _arrays, _native
from ._arrays import Vector
from ._hierarchy import Multigrid

OperatorLike: TypeAlias = Any
"""A matrix, a `LinearOperator`, or a function from a vector to a vector."""
Function: TypeAlias = Callable[[Vector], Vector]


def declares_complex(operator: OperatorLike) -> bool:
    owner = getattr(operator, "__self__", operator)
    if isinstance(owner, SuperLU):
        # It shows its type only in what it returns.
        return bool(np.iscomplexobj(owner.solve(np.zeros(owner.shape[0], np.int8))))
    dtype = getattr(operator, "dtype", None)
    return dtype is not None and np.dtype(dtype).kind == "c"


def function(operator: OperatorLike, name: str, unknowns: int) -> Function:
    """Applies `operator`, and checks that the image fits the vector given."""
    if scipy.sparse.issparse(operator) or isinstance(operator, np.ndarray):
        operator = aslinearoperator(operator)
    apply = getattr(operator, "matvec", None) or getattr(operator, "solve", operator)
    if not callable(apply):
        raise TypeError(
            f"{name} must be a matrix, a LinearOperator or a function, "
            f"not {type(operator).__name__}"
        )
    shape = tuple(getattr(operator, "shape", (unknowns, unknowns)))
    if shape != (unknowns, unknowns):
        raise ValueError(f"{name} must have shape {unknowns, unknowns}, not {shape}")
    is_factored = isinstance(getattr(operator, "__self__", operator), SuperLU)
    has_dtype = is_factored or getattr(operator, "dtype", None) is not None
    is_real = has_dtype and not declares_complex(operator)

    def image(x: Vector, is_complex: bool) -> Vector:
        return _arrays.vector(apply(x), f"the result of {name}", unknowns, is_complex)

    def checked(x: Vector) -> Vector:
        is_complex = np.iscomplexobj(x)
        if is_complex and is_real:
            # A real operator may refuse a complex vector, or drop half of it. The copy
            # is for one that returns the same buffer each time.
            y = image(x.real.copy(), True).copy()
            y += 1j * image(x.imag.copy(), False)
            return y
        y = image(x, is_complex)
        if np.iscomplexobj(y) and not is_complex:
            raise TypeError(
                f"{name} returned a complex vector in a real solve; "
                "pass a complex b to solve in complex arithmetic"
            )
        return y

    return checked


def preconditioner(
    M: OperatorLike, name: str, unknowns: int
) -> _native.Multigrid | Function:
    """Our own preconditioners are handed over as they are, and run without Python."""
    checked = function(M, name, unknowns)
    return M._native if isinstance(M, Multigrid) else checked


def system(A: OperatorLike, unknowns: int) -> _native.Matrix | tuple[int, Function]:
    """A as a matrix, or as a function. One without a shape has so many `unknowns`."""
    if not _arrays.is_opaque(A):
        return _arrays.matrix(A)
    unknowns = A.shape[0] if hasattr(A, "shape") else unknowns
    return unknowns, function(A, "A", unknowns)
