"""Runs the suite beside its peers, and prints Markdown tables.

    python3 benches/suite/run.py FOLDER [--parts direct threads plan] [--systems NAME...] [--matrices FOLDER]

It writes the systems into FOLDER, unless they are there. It needs:

    apt-get install python3-petsc4py-complex python3-scipy libopenblas0-serial time gcc \\
        libglu1-mesa libgl1 libxcursor1 libxinerama1 libxft2
    pip install numpy scipy mkl pyamg ngsolve gmsh

A time is set-up plus solve to a true relative residual of 1e-8, in a fresh process: the median of
`--runs` runs. A peer runs with the fastest of its settings. KRYLOV_MG may name the command to measure.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from contenders import HERE, Ours, Result, fastest, medians, mumps, pardiso

PLANE = ["graded", "anisotropic", "convection", "scattering", "scattering-p3"]
SPACE = [
    *["conductivity", "conductivity-p2", "conductivity-p3", "viscoelastic", "viscoelastic-p2", "layers"],
    *["acoustics", "acoustics-p2", "seismic", "eddy", "eddy-insulating", "eddy-p2", "maxwell"],
]
DIRECT = Ours("direct", ("--pc", "direct"))


class Suite:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments, self.runs = arguments, int(arguments.runs)

    def systems(self, names: list[str], scale: str = "1") -> Iterator[Path]:
        """Those of `names` that were asked for."""
        folder = self.arguments.folder / scale
        for name in names:
            if name in (self.arguments.systems or names):
                if not (folder / name / "b.mtx").exists():
                    write = [sys.executable, str(HERE / "systems.py"), str(folder), name, "--scale", scale]
                    subprocess.run(write, check=True, stdout=sys.stderr)
                yield folder / name


def table(*heads: str) -> None:
    print()
    row(*heads)
    print("|---" * len(heads) + "|")


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def cost(result: Result) -> str:
    return f"{result['seconds']:.3g} s, {result['bytes'] / 1e6:.0f} MB" if result["bytes"] else "no answer"


def direct(suite: Suite) -> None:
    table("System", "`--pc direct`", "Predicted over peak", "No options", "PARDISO", "MUMPS")
    for system in suite.systems([*PLANE, "acoustics", "maxwell"]):
        is_plane = system.name in PLANE
        settings = [pardiso(), mumps()] if is_plane else [pardiso()[:1], mumps(("SCOTCH", "PORD"))]
        peers = [fastest(own, system) for own in settings]
        ours, automatic, *theirs = medians([DIRECT, Ours(), *peers], system, suite.runs)
        predicted = (ours["predicted_bytes"] + ours["system_bytes"]) / ours["bytes"]
        cells = [f"{cost(result)} ({peer.name.split(', ')[1]})" for peer, result in zip(peers, theirs, strict=True)]
        row(system.name, f"{cost(ours)} ({ours['precision']})", f"{predicted:.2f}", cost(automatic), *cells)


def threads(suite: Suite) -> None:
    table("System", "One thread", "Two threads", "Ratio", "The same bits")
    for system in suite.systems(["acoustics", "maxwell"]):
        one, two = medians([DIRECT, Ours("direct", DIRECT.flags, threads=2)], system, suite.runs)
        row(system.name, cost(one), cost(two), f"{one['seconds'] / two['seconds']:.2f}", one["bits"] == two["bits"])


def plan(suite: Suite) -> None:
    table("System", "Scale", "No options", "Attempts", "Finished by", "`--pc direct`", "Over 1.5 × direct + 20 ms")
    systems = [(path, scale) for scale in suite.arguments.scales for path in suite.systems(PLANE + SPACE, scale)]
    if suite.arguments.matrices:
        systems += [(path, "") for path in sorted(suite.arguments.matrices.glob("*.mtx"))]
    for system, scale in systems:
        ours, factored = medians([Ours(), DIRECT], system, suite.runs)
        attempts = " + ".join(str(attempt["iterations"]) for attempt in ours.get("attempts", []))
        share = ours["seconds"] / (1.5 * factored["seconds"] + 0.02)
        seconds = [f"{result['seconds']:.3g} s" for result in (ours, factored)]
        row(system.stem, scale, seconds[0], attempts, ours.get("preconditioner"), seconds[1], f"{share:.2f}")


def main() -> None:
    parts = {part.__name__: part for part in (direct, threads, plan)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--systems", nargs="+", choices=PLANE + SPACE)
    parser.add_argument("--scales", nargs="*", default=["0.03", "0.3", "1"], help="for the part `plan`")
    parser.add_argument("--matrices", type=Path, help="a folder of further Matrix Market files, for the part `plan`")
    parser.add_argument("--runs", type=int, default=3)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](Suite(arguments))


if __name__ == "__main__":
    main()
