"""Compares krylov-mg with its peers on the same matrices, in one run, and prints Markdown tables.

    python3 benches/peers/run.py [--workloads square cube disc convection]
                                 [--parts geometric two-cores algebraic others]

It needs:
    apt-get install python3-petsc4py-complex python3-scipy time openmpi-bin libopenmpi-dev libclang-dev
    pip install numpy scipy pyamg

Every time is set-up plus solve, to a relative residual of 1e-8 that is recomputed from x. A peer's
line is its fastest configuration that gets there.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from workload import TOLERANCE, Workload

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
Result = dict[str, Any]


def output_of(command: list[str], limit: float | None = None, **variables: str) -> str:
    """The output so far if the time `limit` ends the command, which may fail if there is one."""
    environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **variables}
    try:
        done = subprocess.run(
            command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, timeout=limit, check=limit is None
        )
    except subprocess.TimeoutExpired as late:
        return (late.stdout or b"").decode()
    return done.stdout.decode()


def results_in(output: str) -> list[Result]:
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def built(*arguments: str) -> str:
    """The executable that a cargo command builds last."""
    messages = results_in(output_of(["cargo", *arguments, "--message-format=json"]))
    wanted = "bench" if "--bench" in arguments else "bin"
    return str(next(m["executable"] for m in messages if m.get("executable") and wanted in m["target"]["kind"]))


def mpirun(ranks: int) -> list[str]:
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    local = ["--mca", "btl", "self,vader", "--mca", "oob_tcp_if_include", "lo"]
    return ["mpirun", *as_root, *local, "--oversubscribe", "-n", str(ranks)]


class Bench:
    def __init__(self, name: str, folder: Path, limit: float) -> None:
        self.name, self.folder, self.limit = name, folder, limit
        self.driver = built("bench", "--bench", "workloads", "--no-run")
        output_of([self.driver, "--bench", "export", name, str(folder)])
        self.prolongations = sorted(folder.glob("P*.mtx"))
        a, b, *prolongations = (scipy.io.mmread(p) for p in [folder / "A.mtx", folder / "b.mtx", *self.prolongations])
        self.workload = Workload(a.tocsr(), b.ravel(), [p.tocsr() for p in prolongations])
        self.workload.save(folder)

    def ours(self, threads: int, *kind: str) -> list[Result]:
        return results_in(
            output_of([self.driver, "--bench", "solve", self.name, *kind], RAYON_NUM_THREADS=str(threads))
        )

    def ours_by_ranks(self, ranks: int) -> Result:
        """The command line under mpirun, with the peak memory of its largest rank."""
        program, x, peak = built("build", "--release", "--features", "mpi"), self.folder / "x.mtx", self.folder / "peak"
        system = [
            "--matrix",
            self.folder / "A.mtx",
            "--rhs",
            self.folder / "b.mtx",
            "--prolongation",
            *self.prolongations,
        ]
        measured = ["/usr/bin/time", "--append", "--output", peak, "--format", "%M"]
        command = [*mpirun(ranks), *measured, program, "solve", *system, "--threads", "1", "--json"]
        peak.unlink(missing_ok=True)
        runs = [json.loads(output_of(list(map(str, command)))) for _ in range(5)]
        megabytes = max(map(int, peak.read_text().split())) / 1024
        output_of(list(map(str, [*command, "--output", x])))
        return {
            "peer": f"krylov-mg, {ranks} MPI rank{'s' * (ranks > 1)}",
            "settings": f"peak {megabytes:.0f} MB a rank",
            "seconds": min(run["setup_seconds"] + run["solve_seconds"] for run in runs),
            "iterations": runs[0]["iterations"],
            "residual": self.workload.residual(scipy.io.mmread(x).ravel()),
        }

    def petsc(self, kind: str, ranks: int = 1) -> list[Result]:
        root = os.environ.get("PETSC_DIR") or str(max(Path("/usr/lib/petscdir").glob("petsc3*/*-complex")))
        repeats = "3" if kind == "geometric" else "1"
        command = [*mpirun(ranks), "/usr/bin/python3", str(HERE / "petsc.py"), str(self.folder), kind, repeats]
        return results_in(output_of(command, PETSC_DIR=root, PYTHONPATH=f"{root}/lib/python3/dist-packages"))

    def python_peer(self, peer: str) -> list[Result]:
        output = output_of([sys.executable, str(HERE / "python_peers.py"), str(self.folder), peer], self.limit)
        return results_in(output) or [self.gave_up(peer)]

    def rust_peers(self) -> list[Result]:
        program = built("build", "--release", "--locked", "--manifest-path", str(HERE / "rust" / "Cargo.toml"))
        matrices = [("", self.workload.a, "c128")]
        matrices += [(f"p{k}.", p, "f64") for k, p in enumerate(self.workload.prolongations)]
        for prefix, matrix, kind in matrices:
            matrix.indptr.astype("<u8").tofile(self.folder / f"{prefix}offsets.u64")
            matrix.indices.astype("<u4").tofile(self.folder / f"{prefix}columns.u32")
            matrix.data.tofile(self.folder / f"{prefix}values.{kind}")
        self.workload.b.tofile(self.folder / "b.c128")
        results = []
        for name in output_of([program, str(self.folder), "list"]).splitlines():
            found = results_in(output_of([program, str(self.folder), "run", name], self.limit))
            for result in found:
                result["residual"] = self.workload.residual(np.fromfile(self.folder / "x.c128", complex))
            results += found or [self.gave_up(name)]
        return results

    def gave_up(self, peer: str) -> Result:
        return {"peer": peer, "settings": f"no answer within {self.limit:.0f} s", "residual": float("inf")}

    def part(self, part: str) -> list[Result]:
        """Our result first. Ours run before and after the peers', as a shared machine's speed drifts."""
        threads, kind = (2 if part == "two-cores" else 1), (["algebraic"] if part == "algebraic" else [])
        before = self.ours(threads, *kind)
        if part == "geometric":
            peers = self.petsc(part)
        elif part == "algebraic":
            peers = self.petsc(part) + self.python_peer("pyamg")
        elif part == "two-cores":
            peers = [self.ours_by_ranks(2), self.ours_by_ranks(1), *self.petsc("geometric", 2)]
        else:
            peers = self.python_peer("superlu") + self.rust_peers()
        return sorted(before + self.ours(threads, *kind), key=lambda result: result["seconds"]) + peers


def print_table(title: str, results: list[Result]) -> None:
    print(f"\n{title}\n\n| Solver | Settings | Iterations | Residual | Seconds | Ratio |\n|---|---|---|---|---|---|")
    for peer in dict.fromkeys(result["peer"] for result in results):
        own = [result for result in results if result["peer"] == peer]
        solved = [result for result in own if result["residual"] <= TOLERANCE]
        if not solved:
            print(f"| {peer} | {own[0]['settings']} | | not reached | | |")
            continue
        best = min(solved, key=lambda result: result["seconds"])
        ratio = best["seconds"] / results[0]["seconds"]
        cells = f"{best['iterations']} | {best['residual']:.1e} | {best['seconds']:.3f} | {ratio:.1f}"
        print(f"| {peer} | {best['settings']} | {cells} |", flush=True)


def main() -> None:
    workloads, parts = ["square", "cube", "disc", "convection"], ["geometric", "two-cores", "algebraic", "others"]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--workloads", nargs="+", default=workloads, help="also square:N")
    parser.add_argument("--parts", nargs="+", default=parts, choices=parts)
    parser.add_argument("--limit", type=float, default=120, help="seconds for each run of a slow peer")
    arguments = parser.parse_args()
    for name in arguments.workloads:
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(name, Path(folder), arguments.limit)
            for part in arguments.parts:
                print_table(f"{name}, {part}", bench.part(part))


if __name__ == "__main__":
    main()
