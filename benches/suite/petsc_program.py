"""A petsc4py program that knows nothing of krylov-mg. It solves one system, and prints one line of JSON.

    [mpirun -n N] python3 petsc_program.py FOLDER [PETSc's options]

The rows are divided evenly, in the order of the files. The clock covers set-up and solve, and the memory is the
largest rank's peak less what it held before the matrix was read.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import petsc4py
import scipy.sparse as sp
from mpi4py import MPI
from peer import TOLERANCE, block_size, memory

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402


def main() -> None:
    folder, world, idle = Path(sys.argv[1]), MPI.COMM_WORLD, memory("VmRSS")
    whole, size = sp.load_npz(folder / "A.npz"), block_size(folder)
    n = whole.shape[0]
    own = slice(*(size * (n // size * rank // world.size) for rank in (world.rank, world.rank + 1)))
    rows = whole[own].astype(complex)
    a = PETSc.Mat().createAIJ([(rows.shape[0], n)] * 2, bsize=size, csr=(rows.indptr, rows.indices, rows.data))
    a.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    x, b = a.createVecs()
    b.array[:] = np.load(folder / "b.npy")[own]
    if size > 1:
        modes = np.linalg.qr(np.load(folder / "near-null.npy"))[0].T
        vectors = [PETSc.Vec().createWithArray(mode[own].astype(complex)) for mode in modes]
        a.setNearNullSpace(PETSc.NullSpace().create(vectors=vectors))
    del whole, rows
    Path("/proc/self/clear_refs").write_text("5")

    world.barrier()
    start = time.perf_counter()
    ksp = PETSc.KSP().create()
    ksp.setOperators(a)
    ksp.setTolerances(rtol=TOLERANCE, max_it=500)
    ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    ksp.setFromOptions()
    ksp.setUp()
    setup = time.perf_counter() - start
    ksp.solve(b, x)
    seconds, peak = (world.allreduce(own, MPI.MAX) for own in (time.perf_counter() - start, memory("VmHWM") - idle))
    result = {"seconds": seconds, "setup_seconds": setup, "iterations": ksp.its, "bytes": peak}
    result["residual"] = (b - a * x).norm() / b.norm()
    if world.rank == 0:
        print(json.dumps(result))


if __name__ == "__main__":
    main()
