"""Matrices and vectors in the layout that the compiled part takes.

An array that has that layout already is passed on without a copy.
"""

from collections.abc import Iterable
from typing import Any, TypeAlias, cast

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from . import _native

Vector: TypeAlias = NDArray[Any]
MatrixLike: TypeAlias = Any
"""A SciPy sparse matrix or array of any format, or a dense two-dimensional array."""


def scalar_type(is_complex: bool) -> np.dtype[Any]:
    return np.dtype(np.complex128 if is_complex else np.float64)


def _packed(array: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    return np.require(array, dtype, ["C_CONTIGUOUS", "ALIGNED"])


def numbers(value: ArrayLike, name: str) -> NDArray[Any]:
    array = np.asarray(
        cast(Any, value).toarray() if scipy.sparse.issparse(value) else value
    )
    if array.dtype.kind not in "biufc":
        found = f"{type(value).__name__} with dtype {array.dtype}"
        raise TypeError(f"{name} must be an array of numbers, not {found}")
    return array


def vector(
    value: ArrayLike, name: str, length: int, is_complex: bool = False
) -> Vector:
    """`value` in double precision: complex if it is, or if that is asked for."""
    array = numbers(value, name)
    if array.shape not in ((length,), (length, 1)):
        raise ValueError(
            f"{name} must have shape ({length},) or ({length}, 1), not {array.shape}"
        )
    dtype = scalar_type(is_complex or np.iscomplexobj(array))
    return _packed(array.reshape(length), dtype)


def columns(
    value: ArrayLike, name: str, length: int, is_complex: bool = False
) -> Vector:
    """As `vector`, or several of them as the columns of an array in Fortran order."""
    array = numbers(value, name)
    if array.ndim != 2 or array.shape[0] != length or array.shape[1] == 1:
        return vector(array, name, length, is_complex)
    return _packed(array.T, scalar_type(is_complex or np.iscomplexobj(array))).T


def system_vectors(
    b: ArrayLike,
    x0: ArrayLike | None,
    length: int,
    is_complex: bool,
    many: bool = False,
) -> tuple[Vector, Vector]:
    """b, and a new x of the same type and shape for the solver to overwrite."""
    read = columns if many else vector
    start = None if x0 is None else read(x0, "x0", length)
    b = read(
        b, "b", length, is_complex or (start is not None and np.iscomplexobj(start))
    )
    if start is not None and start.shape != b.shape:
        raise ValueError(f"x0 must have the shape {b.shape} of b, not {start.shape}")
    return b, np.zeros(b.shape, b.dtype, "F") if start is None else start.astype(
        b.dtype, "F"
    )


def is_opaque(value: object) -> bool:
    """Whether it is an operator without entries."""
    return not scipy.sparse.issparse(value) and (
        hasattr(value, "matvec") or callable(value)
    )


def matrix(value: MatrixLike, name: str = "A") -> _native.Matrix:
    if not scipy.sparse.issparse(value):
        if is_opaque(value):
            raise TypeError(
                f"{name} must be a matrix here; only gmres, bicgstab, cg and "
                "stationary take an operator without entries, and a solver that is "
                "given M or pc_matrix"
            )
        value = numbers(value, name)
        value = value.astype(scalar_type(np.iscomplexobj(value)), copy=False)
    if value.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, not shape {value.shape}")
    csr = (
        value.tocsr() if scipy.sparse.issparse(value) else scipy.sparse.csr_array(value)
    )

    is_narrow = csr.indptr.dtype == csr.indices.dtype == np.int32
    index_type = np.dtype(np.int32 if is_narrow else np.int64)
    # SciPy allows spare room after the last row.
    used = slice(csr.indptr[-1])
    pattern = _packed(csr.indptr, index_type), _packed(csr.indices[used], index_type)
    values = _packed(csr.data[used], scalar_type(np.iscomplexobj(csr.data)))
    try:
        return _native.Matrix(csr.shape, pattern, values)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def prolongation_list(values: Iterable[MatrixLike] | None) -> list[_native.Matrix]:
    if values is None:
        return []
    if getattr(values, "ndim", None) == 2:
        raise TypeError("prolongations must be a list of matrices; write [P] for one")
    return [matrix(p, f"prolongations[{k}]") for k, p in enumerate(values)]
