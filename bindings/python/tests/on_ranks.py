"""Tests for a build with MPI, which `mpirun -n N python -m pytest FILE` runs."""

import pickle

import krylov_mg
import numpy as np
import pytest
import scipy.sparse as sp
from mpi4py import MPI

WORLD = MPI.COMM_WORLD
IS_LAST = WORLD.rank == WORLD.size - 1
LINE = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (63, 63))
A = sp.csr_array(sp.kronsum(LINE, LINE))
B = np.random.default_rng(0).normal(size=63**2)


def own(whole):
    """This rank's rows. The first of three has none."""
    cuts = [0, 0, 0.4, 1] if WORLD.size == 3 else np.linspace(0, 1, WORLD.size + 1)
    first, end = (int(whole.shape[0] * cut) for cut in cuts[WORLD.rank :][:2])
    return whole[first:end]


def residual(a, b, x):
    return np.linalg.norm(b - a @ np.concatenate(WORLD.allgather(x))) / np.linalg.norm(
        b
    )


def test_the_matrix_alone_takes_the_serial_count():
    options = {"smoother": "multicolor"}
    result = krylov_mg.solve(own(A), own(B), comm=WORLD, **options)
    assert residual(A, B, result.x) <= 1e-8
    assert result.iterations <= 1.3 * krylov_mg.solve(A, B, **options).iterations


def test_prolongations_are_divided_too():
    line = sp.csr_array(sp.diags([0.5, 1, 0.5], [-1, 0, 1], (63, 63)))[:, 1::2]
    p = sp.csr_array(sp.kron(line, line))
    solver = krylov_mg.Solver(own(A), [own(p)], comm=WORLD, levels=2)
    assert not solver.plan.algebraic
    assert residual(A, B, solver.solve(own(B)).x) <= 1e-8


def test_what_is_complex_on_one_rank_is_on_all():
    solver = krylov_mg.Solver(own(A), comm=WORLD)
    b = own(B) * 1j if IS_LAST else own(B)
    assert residual(A, np.concatenate(WORLD.allgather(b)), solver.solve(b).x) <= 1e-8
    rows = own(A) * (1 + 0.01j) if IS_LAST else own(A)
    solver.refresh(rows)
    a, many = sp.vstack(WORLD.allgather(rows)), np.column_stack([B, B**2])
    assert residual(a.conj().T, many, solver.solve(own(many), adjoint=True).x) <= 1e-8


def test_an_error_on_one_rank_is_raised_on_all():
    with pytest.raises(ValueError, match="NaN"):
        krylov_mg.Solver(own(A) * (np.nan if IS_LAST else 1), comm=WORLD)
    solver = krylov_mg.Solver(own(A), comm=WORLD, preconditioner="v")
    with pytest.raises(ValueError, match="b must have shape"):
        solver.solve(own(B)[IS_LAST:])
    with pytest.raises(TypeError, match="array of numbers"):
        solver.refresh("A" if IS_LAST else own(A))

    def stop(_):
        if IS_LAST:
            raise KeyError

    with pytest.raises(KeyError if IS_LAST else krylov_mg.NotConvergedError):
        solver.solve(own(B), callback=stop)
    assert residual(A, B, solver.solve(own(B)).x) <= 1e-8


@pytest.mark.skipif(WORLD.size == 1, reason="one rank is one machine")
def test_what_is_not_distributed_is_refused():
    with pytest.raises(TypeError, match="not distributed"):
        krylov_mg.Solver(own(A), pc_matrix=own(A), comm=WORLD)
    with pytest.raises(TypeError, match="cannot be pickled"):
        pickle.dumps(krylov_mg.Solver(own(A), comm=WORLD))
