import subprocess
import sys

import pytest

SCRIPT = """
import resource, numpy as np, krylov_mg
from systems import laplacian

A = laplacian(500, 0.01j)
b = np.ones(A.shape[0], complex)
krylov_mg.solve(laplacian(200), np.ones(200**2))
for room in [4, 8, 16, 24, 32, 48, 64, 96, 128, 1000]:
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room * 10**6, -1))
    try:
        print(krylov_mg.solve(A, b).converged)
    except MemoryError:
        print("MemoryError")
    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
"""


@pytest.mark.skipif(
    sys.platform != "linux", reason="it reads the address space from /proc"
)
def test_a_lack_of_memory_is_an_exception(request):
    run = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        cwd=request.path.parent,
        capture_output=True,
        text=True,
        check=False,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    outcomes = run.stdout.split()
    assert (outcomes[0], outcomes[-1]) == ("MemoryError", "True")
