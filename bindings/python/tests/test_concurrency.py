import os
import signal
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import krylov_mg as kmg
import numpy as np
import pytest
import scipy.sparse as sp
from systems import assert_solves, laplacian, tridiagonal, vector

# Without a preconditioner this takes tens of thousands of iterations.
SLOW = tridiagonal(200_000)
ENDLESS = {"method": "cg", "preconditioner": "none", "maxiter": 10**9}
# Its factorisation takes a trillion operations.
CUBE = sp.kronsum(laplacian(60, 0.1j), tridiagonal(60), format="csr")


@pytest.mark.parametrize(
    "call",
    [
        lambda b: kmg.cg(SLOW, b, maxiter=10**9),
        lambda b: kmg.solve(SLOW, b, **ENDLESS),
        lambda b: kmg.compare(SLOW, b, **ENDLESS),
        lambda _: kmg.Solver(CUBE, preconditioner="direct"),
    ],
)
def test_ctrl_c_interrupts_a_solve(call):
    """The timer's thread can send the signal only if the solve releases the GIL."""
    b, start = np.ones(SLOW.shape[0]), time.monotonic()
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            call(b)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - start < 5


def test_threads_share_a_solver_and_a_preconditioner():
    A = laplacian(63, 0.1j)
    solver, M = kmg.Solver(A), kmg.Hierarchy(A).v_cycle()

    def work(scale):
        b = scale * vector(A)
        solver.refresh(A)
        M.refresh(A)
        assert_solves(A, b, solver.solve(b, callback=lambda _: time.sleep(0)).x)
        assert_solves(A, b, kmg.gmres(A, b, M=M, callback=lambda _: M.H @ b).x)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(1, 13)))


def test_a_preconditioner_may_run_a_solve_of_its_own():
    A = laplacian()
    b, M = vector(A), kmg.Hierarchy(A).v_cycle()
    result = kmg.gmres(A, b, M=lambda r: kmg.cg(A, r, M=M, rtol=1e-3).x, flexible=True)
    assert result.iterations <= 4


def test_a_solver_refuses_a_call_from_its_own_callback():
    A = laplacian()
    b, solver = vector(A), kmg.Solver(A)
    for callback in lambda _: solver.solve(b), lambda _: solver.refresh(A):
        with pytest.raises(RuntimeError, match="in use"):
            solver.solve(b, callback=callback)
    assert_solves(A, b, solver.solve(b).x)


def holds_in_a_child(claim: Callable[[], bool]) -> bool:
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if child == 0:
        status = 1
        try:
            signal.alarm(30)
            status = int(not claim())
        finally:
            os._exit(status)
    return os.waitpid(child, 0)[1] == 0


def is_refused_for_the_fork(call: Callable[[], object]) -> bool:
    try:
        call()
    except RuntimeError as error:
        return "when the process forked" in str(error)
    return False


def test_a_forked_child_does_not_wait_for_its_parents_threads():
    A = tridiagonal(200_000, diagonal=4.0)
    b = vector(A, float)
    expected = kmg.cg(A, b).x
    assert holds_in_a_child(lambda: np.array_equal(kmg.cg(A, b).x, expected))


def test_a_forked_child_is_refused_only_the_solver_that_was_in_use():
    A = laplacian()
    b, busy, idle = vector(A), kmg.Solver(A), kmg.Solver(A)
    inside, done = threading.Event(), threading.Event()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(busy.solve, b, callback=lambda _: (inside.set(), done.wait()))
        inside.wait()
        try:
            assert holds_in_a_child(lambda: idle.solve(b).converged)
            for call in lambda: busy.solve(b), lambda: busy.refresh(A):
                assert holds_in_a_child(partial(is_refused_for_the_fork, call))
        finally:
            done.set()


@pytest.mark.parametrize("is_refreshed", [False, True])
def test_a_forked_child_does_not_wait_for_a_preconditioner(is_refreshed):
    A = laplacian(150)
    b, M, done = vector(A), kmg.Hierarchy(A).v_cycle(), threading.Event()
    expected = M @ b

    def use():
        while not done.is_set():
            M.refresh(A) if is_refreshed else M @ b

    def applies_or_refuses():
        return all(
            is_refused_for_the_fork(apply) or np.allclose(apply(), expected)
            for apply in (lambda: M @ b, lambda: M.H @ b)
        )

    with ThreadPoolExecutor(1) as pool:
        pool.submit(use)
        try:
            assert all(holds_in_a_child(applies_or_refuses) for _ in range(5))
        finally:
            done.set()
