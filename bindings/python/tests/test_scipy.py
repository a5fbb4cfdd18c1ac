"""Where `krylov_mg.scipy` has to do as SciPy does."""

import krylov_mg
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from krylov_mg import scipy as ours
from systems import assert_solves, laplacian, tridiagonal, vector


def backward_error(A, b, x):
    return np.linalg.norm(b - A @ x) / np.linalg.norm(abs(A) @ abs(x) + abs(b))


def shifted_to_an_eigenvalue(side):
    return laplacian(side, 4 * np.cos(np.pi / (side + 1)) - 4)


@pytest.mark.parametrize(
    "A",
    [
        sp.csr_array(scipy.linalg.hilbert(12)),
        sp.csr_array(scipy.linalg.hilbert(20)),
        shifted_to_an_eigenvalue(9),
        shifted_to_an_eigenvalue(80),
    ],
)
def test_a_nearly_singular_system_gets_a_backward_stable_x(A):
    b = vector(A, float)
    assert backward_error(A, b, ours.spsolve(A, b)) < 1e-14


def test_no_pivot_of_a_slender_beam_is_dropped():
    h, n = 1e-4, 10_000
    shape = np.array([1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    own = 2 * np.arange(n)[:, None] + np.arange(4)
    places = np.repeat(own, 4, 1).ravel(), np.tile(own, 4).ravel()
    A = sp.csr_array((np.tile((k * np.outer(shape, shape)).ravel() / h**3, n), places))
    tip = ours.spsolve(A[2:, 2:], np.tile([h, 0], n))[-2]
    assert tip == pytest.approx(1 / 8, rel=0.05)


def test_a_system_that_nearly_has_a_solution_has_none():
    line = tridiagonal(20).tolil()
    line[0, 0] = line[-1, -1] = 1
    A = sp.kronsum(line, line).tocsr()
    with pytest.warns(sp.linalg.MatrixRankWarning):
        assert np.isnan(ours.spsolve(A, A @ vector(A, float) + 1e-7)).all()


def test_a_sparse_inverse_is_never_dense():
    n = 100_000
    block = sp.csr_array([[2.0, 1.0], [0.0, 4.0]])
    A = sp.kron(sp.diags_array(np.logspace(-9, 9, n // 2)), block, "csc")
    X = ours.spsolve(A, sp.eye_array(n, format="csc"))
    assert X.nnz == A.count_nonzero()
    assert abs(A @ X - sp.eye_array(n)).max() < 1e-14


@pytest.mark.parametrize("dtype", [np.float32, np.complex64])
def test_single_precision_comes_back(dtype):
    A = laplacian(7).astype(dtype)
    b = np.ones(49, np.float32)
    solutions = ours.spsolve(A, b), ours.gmres(A, b)[0], ours.cg(A, b)[0]
    assert {x.dtype for x in solutions} == {np.dtype(dtype)}
    assert ours.spsolve(A, b.astype(float)).dtype == np.result_type(dtype, float)


@pytest.mark.parametrize("given", ["M", "callback"])
def test_cg_takes_boundary_rows_that_spoil_the_symmetry(given):
    A = laplacian(12).tolil()
    A[:12] = sp.eye_array(12, 144)
    A, b = A.tocsr(), np.r_[np.zeros(12), np.ones(132)]
    options = {"M": sp.diags_array(1 / A.diagonal()), "callback": lambda _: None}
    x, info = ours.cg(A, b, **{given: options[given]})
    assert info == 0
    assert_solves(A, b, x, 1e-5)


def test_an_unknown_start_is_refused():
    with pytest.raises(ValueError, match="'Mb'"):
        ours.cg(laplacian(3), np.ones(9), x0="typo")


def test_a_solver_is_the_inverse_in_a_shift_invert_eigensolve_on_a_free_body():
    line = tridiagonal(300).tolil()
    line[0, 0] = line[-1, -1] = 1
    K = 1e9 * line.tocsr()
    solver = krylov_mg.Solver(K + sp.eye_array(300))
    inverse = sp.linalg.LinearOperator(
        K.shape, lambda v: solver.solve(v).x, dtype=float
    )
    start = vector(K, float)
    modes = sp.linalg.eigsh(K, 5, sigma=-1, OPinv=inverse, v0=start)[0]
    right = 2e9 * (1 - np.cos(np.pi * np.arange(1, 5) / 300))
    np.testing.assert_allclose(np.sort(modes)[1:], right, rtol=1e-5)
