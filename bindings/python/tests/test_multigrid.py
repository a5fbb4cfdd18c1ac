from typing import get_args

import krylov_mg as kmg
import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from krylov_mg._options import CycleName, SmootherName
from systems import assert_solves, laplacian, prolongations, vector


@pytest.mark.parametrize("method", [spla.gmres, spla.bicgstab, spla.bicg])
@pytest.mark.parametrize("cycle", ["v_cycle", "v10", "additive"])
@pytest.mark.parametrize("shift", [0, 0.1j])
def test_scipy_takes_our_preconditioners(method, cycle, shift):
    A, steps = laplacian(shift=shift), []
    b, M = vector(A), getattr(kmg.Hierarchy(A, prolongations()), cycle)()
    extra = {"callback_type": "pr_norm"} if method is spla.gmres else {}
    x, info = method(A, b, M=M, rtol=1e-8, callback=steps.append, **extra)
    assert info == 0
    assert len(steps) < 50
    assert_solves(A, b, x, 1e-7)


@pytest.mark.parametrize("name", get_args(CycleName))
@pytest.mark.parametrize("shift", [0, 0.1j])
def test_a_cycle_is_a_fixed_linear_operator_with_an_adjoint(name, shift):
    A = laplacian(shift=shift)
    M, u = kmg.Hierarchy(A, prolongations()).cycle(name), vector(A)
    np.testing.assert_allclose(M @ u, M @ u.real + 1j * (M @ u.imag), atol=1e-12)
    np.testing.assert_array_equal((M @ np.column_stack([u, u]))[:, 1], M @ u)
    assert np.vdot(u[::-1], M @ u) == pytest.approx(np.vdot(M.H @ u[::-1], u))


@pytest.mark.parametrize("smoother", sorted(set(get_args(SmootherName)) - {"hiptmair"}))
def test_every_smoother_in_either_precision(smoother):
    A = laplacian(shift=0.1j)
    b, hierarchy = vector(A), kmg.Hierarchy(A, prolongations())
    for precision in "double", "mixed":
        M = hierarchy.cycle("v", smoother=smoother, sweeps=2, precision=precision)
        assert_solves(A, b, kmg.gmres(A, b, M=M, rtol=1e-11, maxiter=60).x, 1e-11)


def test_our_solvers_do_not_call_our_preconditioner_through_python(monkeypatch):
    A = laplacian()
    M = kmg.Hierarchy(A).v_cycle()
    monkeypatch.setattr(
        kmg.Multigrid, "_matvec", lambda *_: pytest.fail("a round trip")
    )
    assert kmg.gmres(A, vector(A), M=M).preconditioner_applications > 0


@pytest.mark.parametrize("shift", [0.5, 0.5j])
def test_a_refresh_gives_what_a_new_set_up_gives(shift):
    A, hierarchy = laplacian(shift=shift), kmg.Hierarchy(laplacian(), prolongations())
    u, M = vector(A), hierarchy.v10(levels=3)
    M.rmatvec(u)
    M.refresh(A)
    for fresh in kmg.Hierarchy(A, prolongations()), hierarchy.refreshed(A):
        expected = fresh.v10(levels=3)
        assert M.dtype == fresh.dtype == A.dtype
        np.testing.assert_allclose(M @ u, expected @ u, atol=1e-12)
        np.testing.assert_allclose(M.H @ u, expected.H @ u, atol=1e-12)


def test_a_hierarchy_describes_itself():
    A = laplacian()
    hierarchy = kmg.Hierarchy(A, (sp.coo_matrix(p) for p in prolongations()))
    assert hierarchy.levels[0] == (961, A.nnz)
    assert hierarchy.grid_complexity == pytest.approx((961 + 225 + 49 + 9) / 961)
    assert 1 < hierarchy.operator_complexity < 2
    assert len(str(hierarchy).splitlines()) == 5
    assert kmg.Hierarchy(A, coarsest_unknowns=20).levels[-1].unknowns <= 20


@pytest.mark.parametrize("name", ["shifted", "wave"])
def test_a_cycle_for_waves_follows_a_refresh(name):
    old, new = laplacian(shift=-0.2 - 0.01j), laplacian(shift=-0.4 - 0.02j)
    refreshed, fresh = (
        kmg.Hierarchy(A, prolongations()).cycle(name, levels=3) for A in (old, new)
    )
    refreshed.refresh(new)
    b = vector(new)
    assert np.array_equal(refreshed @ b, fresh @ b)
    assert_solves(new, b, kmg.gmres(new, b, M=refreshed).x)
