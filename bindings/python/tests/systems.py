"""Systems that the tests share."""

import numpy as np
import scipy.sparse as sp


def tridiagonal(n, lower=-1.0, diagonal=2.0, upper=-1.0):
    return sp.diags_array(
        [lower, diagonal, upper], offsets=[-1, 0, 1], shape=(n, n)
    ).tocsr()


def laplacian(side=31, shift=0.0):
    line = tridiagonal(side)
    return (sp.kronsum(line, line) + shift * sp.eye_array(side**2)).tocsr()


def prolongations(side=31):
    hats = tridiagonal(side, 0.5, 1.0, 0.5)[:, 1::2]
    coarser = prolongations(side // 2) if side > 7 else []
    return [sp.kron(hats, hats, format="csr"), *coarser]


def vector(A, dtype=complex):
    real, imaginary = np.random.default_rng(0).standard_normal((2, A.shape[0]))
    return real + 1j * imaginary if dtype is complex else real


def assert_solves(A, b, x, rtol=1e-8):
    assert np.linalg.norm(b - A @ x) <= 1.01 * rtol * np.linalg.norm(b)
