import pickle
import tracemalloc

import krylov_mg as kmg
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from systems import assert_solves, laplacian, prolongations, tridiagonal, vector


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia", "lil", "dok"])
def test_every_format_is_read_and_left_unchanged(layout, kind):
    reference = tridiagonal(60, -1, 2 + 2j, -0.5)
    A, b = getattr(sp, f"{layout}_{kind}")(reference), vector(reference)
    before = pickle.dumps(A)
    assert_solves(reference, b, kmg.solve(A, b).x)
    assert pickle.dumps(A) == before


@pytest.mark.parametrize("offset_type", [np.int32, np.int64])
@pytest.mark.parametrize("column_type", [np.int32, np.int64])
def test_read_only_unsorted_repeated_and_spare_entries(offset_type, column_type):
    A = sp.csr_array((2, 2))
    A.indptr = np.array([0, 3, 4], offset_type)
    A.indices = np.array([1, 0, 0, 1, 7], column_type)
    A.data = np.repeat([1, 1.5, 0.5, 3, np.nan], 2)[::2]
    b, x0 = np.array([1, 1j]), np.ones(2, complex)
    for array in A.indptr, A.indices, A.data, b, x0:
        array.flags.writeable = False
    np.testing.assert_allclose(kmg.solve(A, b, x0).x, [1 / 2 - 1j / 6, 1j / 3])


@pytest.mark.parametrize(
    "dtype",
    [bool, np.uint8, int, np.float32, np.longdouble, np.complex64, np.clongdouble],
)
@pytest.mark.parametrize("convert", [sp.csr_array, np.asarray])
def test_other_dtypes(dtype, convert):
    A = convert(np.array([[1, 1], [0, 1]], dtype))
    x = kmg.solve(A, np.ones(2, dtype)).x
    assert x.dtype == (complex if np.dtype(dtype).kind == "c" else float)
    np.testing.assert_allclose(x, [0, 1], atol=1e-12)


@pytest.mark.parametrize(
    "convert",
    [
        list,
        lambda b: b[:, None],
        lambda b: np.repeat(b, 2)[::2],
        lambda b: b[::-1].copy()[::-1],
        lambda b: b.astype(">c16"),
        lambda b: np.frombuffer(b"." + b.tobytes(), complex, offset=1),
    ],
)
def test_vector_layouts(convert):
    A = tridiagonal(40)
    b = vector(A)
    assert_solves(A, b, kmg.solve(A, convert(b), convert(b)).x)
    assert_solves(A, b, kmg.cg(A, convert(b)).x)


def test_csr_arrays_are_not_copied_in_python():
    A = laplacian(100, 1j)
    tracemalloc.start()
    kmg.Hierarchy(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.indptr.nbytes


def test_tiny_systems():
    assert kmg.solve(sp.csr_array((0, 0)), []).x.shape == (0,)
    np.testing.assert_allclose(kmg.solve([[2j]], [4]).x, [-2j])


A, B = laplacian(7), np.ones(49)
ZERO_DIAGONAL = tridiagonal(50, 1.0, 0.0, 1.0)


@pytest.mark.parametrize(
    ("call", "error", "cause"),
    [
        (lambda: kmg.solve(A[:5], B), ValueError, "not square"),
        (lambda: kmg.gmres(A[:5], B[:5]), ValueError, "not square"),
        (lambda: kmg.solve(B, B), ValueError, "two dimensions"),
        (lambda: kmg.solve("A", B), TypeError, "A must be an array of numbers"),
        (lambda: kmg.solve(aslinearoperator(A), B), TypeError, "only gmres"),
        (lambda: kmg.solve(A * np.nan, B), ValueError, "NaN in row 0"),
        (lambda: kmg.solve(A, B[1:]), ValueError, r"b must have shape \(49,\)"),
        (lambda: kmg.solve(A, B.reshape(7, 7)), ValueError, "b must have shape"),
        (lambda: kmg.solve(A, B * np.inf), ValueError, "infinity"),
        (lambda: kmg.solve(A, B, B[1:]), ValueError, "x0 must have shape"),
        (lambda: kmg.solve(A, B, tol=1), TypeError, "unknown option 'tol'.*rtol"),
        (lambda: kmg.solve(A, B, smoother="sor"), ValueError, "gauss-seidel"),
        (lambda: kmg.solve(A, B, sweeps=1.5), ValueError, "sweeps must be an integer"),
        (lambda: kmg.solve(A, B, rtol=0), ValueError, "tolerance"),
        (lambda: kmg.solve(A, B, callback=1), TypeError, "callback"),
        (lambda: kmg.gmres(A, B, maxiter=-1), ValueError, "maxiter"),
        (lambda: kmg.gmres(A, B, restart=0), ValueError, "restart"),
        (lambda: kmg.gmres(A, B, M="v"), TypeError, "M must be"),
        (lambda: kmg.gmres(A, B, M=A[1:, 1:]), ValueError, "M must have shape"),
        (lambda: kmg.gmres(A, B, M=lambda r: r[1:]), ValueError, "result of M"),
        (lambda: kmg.gmres(A, B, M=lambda r: None), TypeError, "result of M"),
        (lambda: kmg.gmres(A, B, M=lambda r: r * np.nan), ValueError, "NaN"),
        (lambda: kmg.gmres(A, B, M=lambda r: 1j * r), TypeError, "pass a complex b"),
        (lambda: kmg.cg(sp.triu(A), B), ValueError, "symmetric"),
        (lambda: kmg.cg(aslinearoperator(1j * A), B), ValueError, "pass symmetry="),
        (lambda: kmg.cg(A, B, symmetry="yes"), ValueError, "unknown symmetry"),
        (lambda: kmg.Hierarchy(A, prolongations(7)[0]), TypeError, r"write \[P\]"),
        (lambda: kmg.Hierarchy(A, prolongations(15)[:1]), ValueError, "225"),
        (
            lambda: kmg.Hierarchy(A, prolongations(7), block_size=7),
            ValueError,
            "without",
        ),
        (lambda: kmg.Hierarchy(A, near_null=B[1:]), ValueError, "length 48"),
        (lambda: kmg.Hierarchy(A).cycle("ilu"), ValueError, "ilu"),
        (lambda: kmg.Solver(kmg.Hierarchy(A), []), TypeError, "prolongations"),
        (lambda: kmg.Solver(A).refresh(A[1:, 1:]), ValueError, "48"),
        (lambda: kmg.compare(A, B, M=A), TypeError, "map names"),
        (
            lambda: kmg.Solver(ZERO_DIAGONAL, preconditioner="jacobi"),
            np.linalg.LinAlgError,
            "row 0",
        ),
    ],
)
def test_bad_input_names_its_cause(call, error, cause):
    with pytest.raises(error, match=cause):
        call()
