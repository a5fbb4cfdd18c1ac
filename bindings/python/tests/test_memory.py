import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(
    sys.platform != "linux", reason="it reads the address space from /proc"
)

PRELUDE = """
import resource, numpy as np, krylov_mg
from systems import laplacian

def attempt(room, solve):
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room * 10**6, -1))
    try:
        print(solve().converged)
    except MemoryError:
        print("MemoryError")
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
"""


def outcomes(script: str, **environment: str) -> list[str]:
    run = subprocess.run(
        [sys.executable, "-c", PRELUDE + script],
        cwd=Path(__file__).parent,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout.split()


def test_a_lack_of_memory_is_an_exception():
    found = outcomes("""
A = laplacian(500, 0.01j)
b = np.ones(A.shape[0], complex)
krylov_mg.solve(laplacian(200), np.ones(200**2))
for room in [4, 8, 16, 24, 32, 48, 64, 96, 128, 1000]:
    attempt(room, lambda: krylov_mg.solve(A, b))
""")
    assert (found[0], found[-1]) == ("MemoryError", "True")


@pytest.mark.parametrize("threads", ["8", "500"])
def test_threads_leave_the_room_under_a_cap_to_the_work(threads):
    script = """
A, B = laplacian(200), np.ones((200**2, 12))
attempt(400, lambda: krylov_mg.solve(A, B, preconditioner="v"))
"""
    assert outcomes(script, RAYON_NUM_THREADS=threads) == ["True"]


def test_a_batch_that_runs_out_of_memory_goes_on_column_by_column():
    script = """
A, B = laplacian(260), np.ones((260**2, 5))
solver = krylov_mg.Solver(A, method="gmres", preconditioner="v")
solver.solve(B[:, 0])
taken = []

def take_the_room(_):
    if not taken:
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        taken.append(resource.setrlimit(resource.RLIMIT_AS, (used + 20 * 10**6, -1)))

attempt(4000, lambda: solver.solve(B, callback=take_the_room))
"""
    assert outcomes(script) == ["True"]
