"""krylov-mg and its peers, each run in a fresh process on one core, with the residual checked by SciPy."""

import hashlib
import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp
from peer import residual_of

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
TOLERANCE = 1e-8
LIMIT_SECONDS = 300
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
Result = dict[str, Any]
FAILED: Result = {"seconds": float("inf"), "bytes": 0, "iterations": 0, "residual": float("inf")}


def last_json(command: list[str], variables: dict[str, str], limit: float = LIMIT_SECONDS) -> Result:
    try:
        environment = {**os.environ, **ONE_THREAD, **variables}
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=limit)
        return dict(json.loads(done.stdout.splitlines()[-1]))
    except (subprocess.TimeoutExpired, IndexError, json.JSONDecodeError):
        return FAILED


@cache
def command() -> str:
    if "KRYLOV_MG" not in os.environ:
        subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    return os.environ.get("KRYLOV_MG", str(ROOT / "target/release/krylov-mg"))


def bench(name: str, *arguments: object) -> Result:
    """Runs a program of `cargo bench`. KRYLOV_MG_BENCHES may name a folder in which those are built already."""
    cargo = ["cargo", "bench", "--quiet", "--manifest-path", str(ROOT / "Cargo.toml"), "--bench", name, "--"]
    built = os.environ.get("KRYLOV_MG_BENCHES")
    program = [str(Path(built, name)), "--bench"] if built else cargo
    return last_json([*program, *map(str, arguments)], {"RAYON_NUM_THREADS": "1"}, limit=3600)


@dataclass(frozen=True)
class Ours:
    """`krylov-mg solve`, given all that the system's folder has."""

    name: str = "krylov-mg"
    flags: tuple[str, ...] = ()
    threads: int = 1
    takes_prolongations: bool = True

    def run(self, system: Path) -> Result:
        matrix = system / "A.npz" if system.is_dir() else system
        given = ["--matrix", str(matrix), *(["--rhs", str(system / "b.npy")] if system.is_dir() else [])]
        if "direct" not in self.flags:
            given += self.extras(system)
        with tempfile.TemporaryDirectory() as scratch:
            x_file, peak_file = Path(scratch, "x.npy"), Path(scratch, "peak")
            timed = ["/usr/bin/time", "--quiet", "-f", "%M", "-o", str(peak_file), command(), "solve", "--json"]
            given += [*self.flags, "--threads", str(self.threads), "--output", str(x_file)]
            report = last_json([*timed, *given], {})
            if not x_file.exists():
                return FAILED
            x, peak = np.load(x_file).ravel(), 1024 * int(peak_file.read_text())
        a = sp.load_npz(system / "A.npz") if system.is_dir() else sp.csr_matrix(scipy.io.mmread(system))
        b = np.load(system / "b.npy") if system.is_dir() else a @ np.ones(a.shape[0])
        return report | {
            "seconds": report["setup_seconds"] + report["solve_seconds"],
            "bytes": peak,
            # The matrix in CSR, b and x.
            "system_bytes": (x.itemsize + 4) * a.nnz + (8 + 2 * x.itemsize) * len(x),
            "residual": residual_of(a, b, x),
            "bits": hashlib.sha256(x.tobytes()).hexdigest(),
        }

    def extras(self, system: Path) -> list[str]:
        prolongations = [str(path) for path in sorted(system.glob("P*.npz")) if self.takes_prolongations]
        flags = ["--prolongation", *prolongations] if prolongations else []
        hints = {"--coordinates": "coordinates", "--gradient": "G", "--mass": "mass", "--fields": "fields"}
        for flag, name in hints.items():
            flags += [flag, str(system / f"{name}.mtx")] if (system / f"{name}.mtx").exists() else []
        return flags


@dataclass(frozen=True)
class Peer:
    """One setting of a peer; see peer.py."""

    name: str
    driver: str
    settings: dict[str, Any]
    variables: dict[str, str] = field(default_factory=dict)

    def run(self, system: Path, limit: float = LIMIT_SECONDS) -> Result:
        # Debian's petsc4py is for the system's Python, and its hypre is real.
        scalar = {"petsc": "complex", "pcmg": "complex", "hypre": "real"}.get(self.driver)
        python = "/usr/bin/python3" if scalar else sys.executable
        if scalar == "complex" and "PETSC_PYTHON" in os.environ:
            python, scalar = os.environ["PETSC_PYTHON"], None
        variables = self.variables | (petsc_variables(scalar) if scalar else {})
        arguments = [str(HERE / "peer.py"), str(system), self.driver, json.dumps(self.settings)]
        return last_json([python, *arguments], variables, limit)


def petsc_variables(scalar: str) -> dict[str, str]:
    folder = next(Path("/usr/lib/petscdir").glob(f"petsc*/*-{scalar}"))
    packages = str(folder / "lib/python3/dist-packages")
    return {"PETSC_DIR": str(folder), "PYTHONPATH": packages, "OMPI_MCA_ess_singleton_isolated": "1"}


@cache
def any_vendor() -> str:
    """A library under which MKL takes its fastest kernels on processors that are not Intel's."""
    library = Path(tempfile.mkdtemp(), "any_vendor.so")
    source = b"int mkl_serv_intel_cpu_true(void) { return 1; }"
    subprocess.run(["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", str(library)], input=source, check=True)
    return str(library)


def pardiso() -> list[Peer]:
    orderings = {"METIS": 2, "minimum degree": 0}
    variables = {"LD_PRELOAD": any_vendor()}
    return [Peer(f"PARDISO, {name}", "pardiso", {"1": code}, variables) for name, code in orderings.items()]


def mumps(orderings: tuple[str, ...] = ("SCOTCH", "PORD", "AMF")) -> list[Peer]:
    codes = {"AMF": 2, "SCOTCH": 3, "PORD": 4, "METIS": 5}
    common = {"ksp_type": "preonly", "pc_type": "factor", "pc_factor_mat_solver_type": "mumps"}
    return [Peer(f"MUMPS, {name}", "petsc", common | {"mat_mumps_icntl_7": codes[name]}) for name in orderings]


def aggregation() -> list[Peer]:
    gamg = {"pc_type": "gamg", "ksp_type": "cg", "ksp_cg_type": "symmetric", "ksp_norm_type": "unpreconditioned"}
    gmres = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_gmres_restart": 100}
    sor = {"mg_levels_ksp_type": "richardson", "mg_levels_pc_type": "sor", "mg_levels_ksp_max_it": 1}
    return [
        Peer("GAMG, SOR", "petsc", gamg | sor),
        Peer("GAMG, default", "petsc", gamg),
        # CG gives up on an indefinite matrix.
        Peer("GAMG, SOR, GMRES", "petsc", gamg | sor | gmres),
        Peer("GAMG, default, GMRES", "petsc", gamg | gmres),
        Peer("PyAMG, BiCGStab", "pyamg", {"accel": "bicgstab"}),
    ]


def hypre() -> list[Peer]:
    amg = {f"amg_{space}_{key}": value for space in ("alpha", "beta")
           for key, value in {"theta": 0.25, "options": "10,0,8,6,4"}.items()}
    ams = {"cycle_type": 11, "tol": 0, "max_iter": 1, "print_level": 0, "relax_type": 2} | amg
    return [Peer("hypre, AMS", "hypre", {f"pc_hypre_ams_{key}": value for key, value in ams.items()})]


def is_solved(result: Result) -> bool:
    # SciPy rounds the residual in another way than the solver did.
    return bool(result["residual"] <= 1.01 * TOLERANCE)


def ranked(peers: list[Peer], system: Path) -> list[Peer]:
    """The settings from the fastest on, by one run of each. Each outcome is listed on the standard error."""
    seconds, limit = {}, float(LIMIT_SECONDS)
    for peer in peers if len(peers) > 1 else []:
        start = time.perf_counter()
        result = peer.run(system, limit)
        elapsed = time.perf_counter() - start
        if is_solved(result):
            seconds[peer.name], limit = result["seconds"], min(limit, 1.5 * elapsed + 1)
        failure = "stopped as slower" if elapsed >= limit else f"FAILS, at a residual of {result['residual']:.1e}"
        outcome = f"{result['seconds']:.2f} s" if is_solved(result) else failure
        print(f"  {system.name}: {peer.name}: {outcome}", file=sys.stderr)
    return sorted(peers, key=lambda peer: seconds.get(peer.name, float("inf")))


def fastest(peers: list[Peer], system: Path) -> Peer:
    return ranked(peers, system)[0]


def medians(contenders: list[Ours | Peer], system: Path, runs: int) -> list[Result]:
    """Each one's run of the median time. They take turns, so that a slow minute falls on all."""
    rounds = [[contender.run(system) for contender in contenders] for _ in range(runs)]
    checked = [[result if is_solved(result) else FAILED for result in own] for own in zip(*rounds, strict=True)]
    return [sorted(own, key=lambda result: result["seconds"])[runs // 2] for own in checked]
