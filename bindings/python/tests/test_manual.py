import re
from pathlib import Path

import krylov_mg
import numpy as np
import pytest
from systems import assert_solves


def examples(page):
    manual = (Path(__file__).parents[3] / "docs" / page).read_text("utf-8")
    return re.findall(r"```python\n(.*?)```", manual, re.DOTALL)


def test_the_examples_in_the_manual_run():
    names = {}
    for example in examples("python.md"):
        exec(example, names)
    assert_solves(names["A"], names["b"], names["result"].x)


def test_the_sweep_in_the_manual():
    names = {}
    exec(examples("many-solves.md")[0], names)
    A = names["K"] + (-0.04 + 0.0002j) * names["M"]
    x = krylov_mg.solve(A, names["source"]).x
    assert names["pressure"][-1] == pytest.approx(names["microphone"] @ x, rel=1e-5)


def test_the_gradient_from_ngsolve():
    names = {}
    exec(examples("maxwell.md")[0], names)
    A, b, G, result = (names[name] for name in ("A", "b", "G", "result"))
    assert_solves(A, b, result.x)
    assert result.plan.preconditioner == "auxiliary-space"
    assert result.iterations < 30

    with pytest.raises(ValueError, match="does not fit"):
        krylov_mg.solve(A, b, gradient=G[::-1])
    with pytest.raises(ValueError, match="coordinates"):
        krylov_mg.solve(A, b, gradient=G, coordinates=names["points"].T)


def test_the_edges_from_scikit_fem():
    names = {}
    exec(examples("maxwell.md")[1], names)
    A, b, M = (names[name] for name in ("A", "b", "M"))
    assert names["info"] == 0
    assert_solves(A, b, names["x"])

    u, v = np.random.default_rng(0).standard_normal((2, len(b)))
    assert np.vdot(u, M @ v) == pytest.approx(np.vdot(M.H @ u, v), rel=1e-5)
    before = M @ b
    M.refresh(2 * A)
    assert np.linalg.norm(2 * (M @ b) - before) < 1e-5 * np.linalg.norm(before)
