import copy
import pickle
from pathlib import Path

import krylov_mg
import numpy as np
import pytest
from systems import assert_solves, laplacian, prolongations, vector

A = laplacian(15, 0.01j)
b = vector(A)


def things():
    hierarchy = krylov_mg.Hierarchy(A, prolongations(15))
    solver = krylov_mg.Solver(
        A / 2,
        preconditioner="v",
        rtol=1e-11,
        coarsest_unknowns=20,
        near_null=np.ones(len(b)),
    )
    solver.refresh(A)
    return hierarchy, hierarchy.v_cycle(sweeps=2), solver


def assert_are_the_same(copies):
    hierarchy, cycle, solver = things()
    assert str(copies[0]) == str(hierarchy)
    np.testing.assert_allclose(copies[1] @ b, cycle @ b)
    assert_solves(A, b, copies[2].solve(b).x, 1e-11)
    assert copies[2].plan == solver.plan


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_works_like_its_original(duplicate):
    assert_are_the_same(duplicate(things()))
    solver = duplicate(krylov_mg.Solver(A, M=things()[1]))
    assert_solves(A, b, solver.solve(b).x)


def test_a_pickle_of_format_1_opens():
    stored = (Path(__file__).parent / "format-1.pickle").read_bytes()
    assert_are_the_same(pickle.loads(stored))


def test_a_later_format_is_refused_by_name():
    restore, (record,) = things()[0].__reduce__()
    with pytest.raises(ValueError, match="from a later krylov_mg"):
        restore({**record, "version": record["version"] + 1})
