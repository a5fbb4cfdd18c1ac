import pickle

import krylov_mg as kmg
import numpy as np
import pytest
from scipy.sparse import block_array
from scipy.sparse.linalg import LinearOperator, aslinearoperator, splu
from systems import assert_solves, laplacian, prolongations, vector

METHODS = [kmg.gmres, kmg.bicgstab, kmg.cg, kmg.stationary]


@pytest.mark.parametrize("shift", [0, 0.1j])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("transfers", [None, prolongations()])
def test_every_mix_of_real_and_complex(shift, dtype, transfers):
    A = laplacian(shift=shift)
    b, hierarchy = vector(A, dtype), kmg.Hierarchy(A, transfers)
    for result in [
        kmg.solve(A, b, prolongations=transfers),
        kmg.solve(hierarchy, b),
        kmg.Solver(A, transfers).solve(b),
        kmg.gmres(hierarchy, b, M=hierarchy.v10()),
        *(method(A, b, M=hierarchy.v_cycle()) for method in METHODS),
    ]:
        assert_solves(A, b, result.x)
        assert result.x.dtype == np.result_type(A.dtype, dtype)
        assert result.iterations < 40


def test_anything_complex_makes_the_solve_complex():
    A = laplacian()
    b = vector(A, float)
    for result in [
        kmg.solve(A, b, 1j * b),
        kmg.solve(A, b, prolongations=[1j * p for p in prolongations()]),
        kmg.solve(A, b, near_null=np.full((len(b), 1), 1j)),
        kmg.gmres(A, b, M=kmg.Hierarchy(laplacian(shift=0.01j)).v_cycle()),
    ]:
        assert result.x.dtype == complex
        assert_solves(A, b, result.x)


def test_options_are_obeyed():
    A = laplacian(shift=0.1j)
    options = {
        "method": "gmres",
        "restart": 7,
        "preconditioner": "w",
        "smoother": "jacobi",
        "damping": 0.7,
        "sweeps": 3,
        "levels": 2,
        "precision": "double",
    }
    result = kmg.solve(
        A, vector(A), prolongations=prolongations(), rtol=1e-12, **options
    )
    assert {name: getattr(result.plan, name) for name in options} == options
    assert str(result.plan).startswith("gmres(7) with W(3,3)")
    assert result.relative_residual <= 1e-12
    assert result.attempts[-1].report.iterations == len(result.history) - 1


@pytest.mark.parametrize("method", [kmg.solve, kmg.gmres])
def test_not_converging_raises_with_the_best_iterate(method):
    A = laplacian()
    b = vector(A)
    with pytest.raises(kmg.NotConvergedError, match="max-iterations after 2") as raised:
        method(A, b, maxiter=2)
    result = pickle.loads(pickle.dumps(raised.value)).result
    residual = np.linalg.norm(b - A @ result.x) / np.linalg.norm(b)
    assert not result.converged
    assert result.relative_residual == pytest.approx(residual)
    assert residual < 1


@pytest.mark.parametrize("method", [kmg.solve, kmg.cg])
def test_callback_and_initial_guess(method):
    A, seen = laplacian(), []
    result = method(A, vector(A), callback=seen.append)
    assert [step.iteration for step in seen] == list(range(1, result.iterations + 1))
    assert method(A, vector(A), result.x).iterations == 0


def test_a_sweep_may_start_from_a_real_matrix():
    solver = kmg.Solver(laplacian(), prolongations())
    for shift in 0, 0.5, 0.1j, 1j, 0.2:
        A = laplacian(shift=shift)
        solver.refresh(A)
        for b in vector(A), vector(A, float):
            assert_solves(A, b, solver.solve(b).x)
        assert solver.plan.preconditioner == "v"


def test_operators_and_functions():
    A = laplacian(shift=0.1j)
    b, factors = vector(A), splu(A.tocsc())
    for M in factors.solve, LinearOperator(A.shape, factors.solve, dtype=complex):
        for operator in A, aslinearoperator(A), lambda x: A @ x:
            assert kmg.gmres(operator, b, M=M).iterations == 1
    result = kmg.cg(
        aslinearoperator(A), b, M=A.conj(), symmetry="complex-symmetric", rtol=0.1
    )
    assert_solves(A, b, result.x, 0.1)


def test_a_real_operator_never_sees_a_complex_vector():
    A = laplacian()
    factors, buffer = splu(A.tocsc()), np.empty(A.shape[0])

    def solve_into_buffer(r):
        buffer[:] = factors.solve(r)
        return buffer

    M = LinearOperator(A.shape, solve_into_buffer, dtype=float)
    assert kmg.gmres(A, vector(A), M=M).iterations == 1


def test_a_flexible_preconditioner_may_change_its_argument():
    A, random = laplacian(15), np.random.default_rng(0)

    def varying(r):
        r *= random.uniform(0.9, 1.1, len(r))
        return r

    b = vector(A)
    assert_solves(A, b, kmg.gmres(A, b, M=varying, flexible=True).x)


def test_exceptions_come_through_as_themselves():
    A, error = laplacian(7), ZeroDivisionError("mine")
    b = vector(A)

    def fail(_):
        raise error

    for call in [
        lambda: kmg.gmres(fail, b),
        lambda: kmg.bicgstab(A, b, M=fail),
        lambda: kmg.cg(A, b, M=LinearOperator(A.shape, fail, dtype=complex)),
        lambda: kmg.gmres(A, b, callback=fail),
        lambda: kmg.solve(A, b, callback=fail),
        lambda: kmg.compare(A, b, M={"mine": fail}),
    ]:
        with pytest.raises(ZeroDivisionError) as raised:
            call()
        assert raised.value is error


def test_compare():
    A = laplacian()
    b, hierarchy = vector(A), kmg.Hierarchy(A, prolongations())
    M = hierarchy.v_cycle()
    table = kmg.compare(hierarchy, b, M={"native": M, "function": lambda r: M @ r})
    counts = {
        table.report(name, "gmres").iterations for name in ("v", "native", "function")
    }
    assert counts == {kmg.gmres(A, b, M=M).iterations}
    assert not table.report("none", "stationary").converged
    assert table.level_unknowns == [961, 225, 49, 9]
    assert "native" in str(table)
    assert "stop reason" in table.details


def test_analyze():
    analysis = kmg.analyze(
        laplacian(shift=0.01j), prolongations=prolongations(), levels=3
    )
    assert analysis.symmetry == "complex-symmetric"
    assert [level.unknowns for level in analysis.levels] == [961, 225, 49]
    assert 0 < analysis.convergence_factor < 0.4
    assert analysis.advice[0] in str(analysis)


def test_fields_are_taken_kept_in_a_pickle_and_checked():
    # The solution decays by 15 digits, and only the fields tell its far end apart.
    A = laplacian(shift=2.0)
    fields = np.arange(A.shape[0]) >= 31 * 28
    b = np.eye(1, A.shape[0])[0]
    solver = pickle.loads(
        pickle.dumps(kmg.Solver(A, fields=fields, preconditioner="v"))
    )
    result, right = solver.solve(b), splu(A.tocsc()).solve(b)[fields]
    assert np.linalg.norm(result.x[fields] - right) < 1e-5 * np.linalg.norm(right)
    assert 0 < result.backward_error <= result.error_estimate <= 1e-5
    for bad, cause in (fields[1:], "960 numbers"), (fields / 2, "whole numbers"):
        with pytest.raises(ValueError, match=cause):
            kmg.solve(A, b, fields=bad)


def test_the_real_form_of_a_complex_system_shows_in_the_tree():
    A = laplacian(shift=0.1j)
    real = block_array([[A.real, -A.imag], [A.imag, A.real]])
    solver, b = kmg.Solver(real), vector(real, float)
    assert_solves(real, b, solver.solve(b).x)
    first, *_, last = solver.plan_tree.splitlines()
    assert first == str(solver.plan)
    assert last.startswith("- real form:")
