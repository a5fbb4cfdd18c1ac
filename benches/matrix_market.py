"""Compare reading a large Matrix Market file with scipy.io.mmread.

Needs cargo, NumPy and SciPy 1.12 or later, whose reader is threaded. Our time ends
with a sorted CSR matrix; SciPy's ends with unsorted triplets. Exits with 1 if ours
is the longer on any file.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy

ROOT = Path(__file__).resolve().parent.parent
BYTES_PER_LINE = 55


class Timing(NamedTuple):
    """One read, with a sum that depends on every value and its position."""

    seconds: float
    checksum: float
    peak_bytes: int = 0


def build_driver() -> str:
    """Compile our side, and return the path of the executable."""
    command = ["cargo", "bench", "--bench", "read_matrix_market", "--no-run"]
    command += ["--message-format=json"]
    messages = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    executables = [json.loads(message).get("executable") for message in messages]
    return str(next(p for p in executables if p and "read_matrix_market" in p))


def five_point_matrix(megabytes: int, symmetry: str, order: str) -> Any:
    """Return the triplets to write: a five-point pattern with full-length values."""
    lines_per_row = 5 if symmetry == "general" else 3
    side = math.isqrt(megabytes * 10**6 // (BYTES_PER_LINE * lines_per_row))
    line = scipy.sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(side, side))
    pattern = scipy.sparse.kronsum(line, line)
    if symmetry != "general":
        pattern = scipy.sparse.tril(pattern)
    matrix = (pattern.tocsr() if order == "rows" else pattern.tocsc()).tocoo()
    matrix.data = np.random.default_rng(1).normal(size=2 * matrix.nnz).view(complex)
    return matrix


def time_ours(driver: str, path: Path) -> Timing:
    """Read the file in a new process."""
    environment = {**os.environ, "KRYLOV_MG_MATRIX": str(path)}
    output = subprocess.check_output([driver], env=environment, text=True)
    seconds, checksum, peak_kibibytes = output.split()
    return Timing(float(seconds), float(checksum), 1024 * int(peak_kibibytes))


def time_scipy(path: Path) -> Timing:
    """Read the file with SciPy."""
    start = time.perf_counter()
    matrix = scipy.io.mmread(path)
    seconds = time.perf_counter() - start
    sizes = abs(matrix.data.real) + abs(matrix.data.imag)
    return Timing(seconds, (sizes * (1 + matrix.row % 7 + matrix.col % 11)).sum())


def compare(driver: str, path: Path, repeats: int) -> tuple[Timing, Timing]:
    """Return the best time of each reader. They take turns, to share any noise."""
    runs = [(time_ours(driver, path), time_scipy(path)) for _ in range(repeats)]
    ours, theirs = min(run[0] for run in runs), min(run[1] for run in runs)
    if not math.isclose(ours.checksum, theirs.checksum, rel_tol=1e-10):
        sys.exit(f"the readers disagree: {ours.checksum} and {theirs.checksum}")
    return ours, theirs


def main() -> int:
    """Print a row for each kind of file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=300, help="size of each file")
    parser.add_argument("--repeats", type=int, default=5, help="reads of each file")
    arguments = parser.parse_args()
    driver = build_driver()

    print(f"SciPy {scipy.__version__}, {os.cpu_count()} cores")
    print("symmetry   order      MB  ours/s  SciPy/s  speed-up  peak bytes/unknown")
    is_slower = False
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx")
        for symmetry in ("general", "symmetric"):
            for order in ("rows", "columns"):
                matrix = five_point_matrix(arguments.megabytes, symmetry, order)
                scipy.io.mmwrite(path, matrix, symmetry=symmetry)
                ours, theirs = compare(driver, path, arguments.repeats)
                is_slower |= ours.seconds > theirs.seconds
                print(
                    f"{symmetry:10} {order:8} {path.stat().st_size / 1e6:4.0f} "
                    f"{ours.seconds:7.3f} {theirs.seconds:8.3f} "
                    f"{theirs.seconds / ours.seconds:9.2f} "
                    f"{ours.peak_bytes / matrix.shape[0]:19.0f}"
                )
    return int(is_slower)


if __name__ == "__main__":
    sys.exit(main())
