import krylov_mg
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator, spilu, spsolve
from systems import assert_solves, laplacian, tridiagonal, vector

A = laplacian(shift=0.01j) + 0.2 * sp.kron(
    tridiagonal(31, -1.0, 0.0, 1.0), sp.eye_array(31)
)
b = vector(A)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("matrix", [A, A.real])
def test_many_columns_and_the_adjoint(matrix, order):
    B = np.array(np.c_[b, 0 * b, 1e30 * b.real], order=order)
    solver = krylov_mg.Solver(matrix)
    for option, solved in [
        ({}, matrix),
        ({"adjoint": True}, matrix.conj().T),
        ({"transpose": True}, matrix.T),
    ]:
        result = solver.solve(B, **option)
        assert [column.converged for column in result.columns] == [True] * 3
        for k in range(3):
            assert_solves(solved, B[:, k], result.x[:, k])
        assert_solves(solved, b, solver.solve(b, **option).x)
    assert solver.solve(B[:, :0]).x.shape == (len(b), 0)


def test_the_habits_of_scipy_users():
    assert krylov_mg.solve(A, b, atol=1e9).iterations == 0
    assert krylov_mg.gmres(A, b, atol=1e9).iterations == 0
    for result in [
        krylov_mg.solve(A, b, maxiter=1e3, memory_budget=1e9),
        krylov_mg.solve(A, b, M=spilu(A.tocsc())),
        krylov_mg.solve(aslinearoperator(A), b, pc_matrix=laplacian()),
        krylov_mg.solve(A, sp.csc_array(b[:, None])),
        krylov_mg.gmres(A, b, M=spilu(A.tocsc()), maxiter=1e3),
        krylov_mg.bicgstab(A, b, M=spilu(A.real.tocsc()).solve),
    ]:
        assert_solves(A, b, result.x)
    with pytest.raises(ValueError, match="must be an integer"):
        krylov_mg.solve(A, b, maxiter=2.5)
    M = krylov_mg.Hierarchy(A).v_cycle()
    assert (M @ np.zeros((len(b), 0))).shape == (len(b), 0)


def test_a_sweep_gives_solutions_or_outputs():
    K, identity, values = laplacian(), sp.eye_array(len(b)), np.linspace(0, 0.3, 60)
    terms = [(K, 1), (identity, lambda w: -w * w + 0.01j * w)]
    result = krylov_mg.sweep(terms, b, values)
    assert result.projected.sum() > 35
    for w, x in zip(values, result.x.T, strict=True):
        assert_solves(K + (-w * w + 0.01j * w) * identity, b, x)

    seen, probes = [], np.c_[b.real, b.imag]
    probed = krylov_mg.sweep(
        terms,
        [(b, lambda w: w)],
        values,
        probes=probes,
        callback=lambda k, x, report: seen.append(k),
    )
    assert sorted(seen) == list(range(60))
    assert probed.x.size == 0
    np.testing.assert_allclose(probed.outputs, probes.T @ result.x * values, rtol=1e-5)


def test_a_failed_value_keeps_the_others():
    with pytest.raises(krylov_mg.NotConvergedError) as caught:
        krylov_mg.sweep([(A, lambda w: w)], b, [1, 0, 2])
    assert [column.converged for column in caught.value.result.columns] == [
        True,
        False,
        True,
    ]
    assert_solves(2 * A, b, caught.value.result.x[:, 2])
    with pytest.raises(ZeroDivisionError):
        krylov_mg.sweep([(A, 1)], b, [1, 2], callback=lambda *_: 1 / 0)


@pytest.mark.parametrize("name", ["gmres", "bicgstab", "cg"])
def test_a_scipy_script_changes_only_its_import(name):
    from krylov_mg import scipy as ours

    solve, K, calls = getattr(ours, name), laplacian(63), []
    f = vector(K, float)
    x, info = solve(K, f, rtol=1e-9, callback=calls.append)
    assert info == 0
    assert 0 < len(calls) < 25
    assert_solves(K, f, x, 1e-9)
    x, info = solve(
        aslinearoperator(K), f[:, None], M=aslinearoperator(sp.eye_array(len(f)))
    )
    assert info == 0
    assert x.shape == f.shape
    assert_solves(K, f, x, 1e-5)
    assert solve(aslinearoperator(K), f, maxiter=2)[1] == 2


def test_spsolve_is_as_accurate_as_scipys():
    from krylov_mg import scipy as ours

    np.testing.assert_allclose(ours.spsolve(A, b), spsolve(A.tocsc(), b), rtol=1e-10)
    B = sp.eye_array(len(b), 3, format="csc")
    X = ours.spsolve(A, B)
    assert sp.issparse(X)
    assert abs(A @ X - B).max() < 1e-12
    with pytest.warns(sp.linalg.MatrixRankWarning):
        assert np.isnan(ours.spsolve(sp.csr_array(np.ones((2, 2))), [1, 0])).all()
