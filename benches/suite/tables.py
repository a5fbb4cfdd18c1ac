"""The tables for the eighteen systems of the suite, and for the coupled and the hard ones."""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from contenders import HERE, Ours, Peer, Result, aggregation, fastest, hypre, medians, mumps, pardiso

PLANE = ["graded", "anisotropic", "convection", "scattering", "scattering-p3"]
SPACE = [
    *["conductivity", "conductivity-p2", "conductivity-p3", "viscoelastic", "viscoelastic-p2", "layers"],
    *["acoustics", "acoustics-p2", "seismic", "eddy", "eddy-insulating", "eddy-p2", "maxwell"],
]
COUPLED = ["piezoelectric", "vibroacoustic"]
HARD = [
    *["acoustics-pml", "acoustics-pml-p4", "elastic-wave", "discontinuous", "rubber"],
    *["maxwell-pml", "maxwell-pml-p2"],
]
HOSTS = ["octree", "land", "marine", "eddy-p3", "photonics", "bloch"]
SCRIPTS = {"coupled.py": COUPLED, "hard.py": HARD, "hosts.py": HOSTS}
ELLIPTIC = ["conductivity", "conductivity-p2", "conductivity-p3", "graded", "viscoelastic", "viscoelastic-p2"]
DIRECT = Ours("direct", ("--pc", "direct"))


class Suite:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments, self.runs = arguments, int(arguments.runs)

    def mumps(self) -> list[Peer]:
        return mumps(tuple(self.arguments.orderings))

    def systems(self, names: list[str], scale: str = "1") -> Iterator[Path]:
        """Those of `names` that were asked for."""
        folder = self.arguments.folder / scale
        for name in names:
            if name in (self.arguments.systems or names):
                if not (folder / name / "b.mtx").exists():
                    script = next((script for script, own in SCRIPTS.items() if name in own), "systems.py")
                    write = [sys.executable, str(HERE / script), str(folder), name, "--scale", scale]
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
        settings = [pardiso(), mumps()] if is_plane else [pardiso()[:1], suite.mumps()]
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


def against(suite: Suite, rivals: dict[str, list[Peer]]) -> None:
    table("System", "krylov-mg", "Iterations", "Finished by", "Peer", "Its cost", "Time ratio", "Memory ratio")
    for system in suite.systems(list(rivals)):
        peer = fastest(rivals[system.name], system)
        ours, theirs = medians([Ours(), peer], system, suite.runs)
        ratios = [f"{theirs[key] / max(ours[key], 1e-9):.3g}" for key in ("seconds", "bytes")]
        row(system.name, cost(ours), ours["iterations"], ours.get("preconditioner"), peer.name, cost(theirs), *ratios)


def algebraic(suite: Suite) -> None:
    against(suite, dict.fromkeys(ELLIPTIC, aggregation()))


def large(suite: Suite) -> None:
    """Where a direct solver is the peer."""
    against(suite, dict.fromkeys(["layers", "seismic", "acoustics", "acoustics-p2", "maxwell"], suite.mumps()))


def coupled(suite: Suite) -> None:
    against(suite, dict.fromkeys(COUPLED, suite.mumps()))


def hard(suite: Suite) -> None:
    against(suite, dict.fromkeys(HARD, [*pardiso()[:1], *suite.mumps()]))


def hosts(suite: Suite) -> None:
    against(suite, dict.fromkeys(HOSTS, [*pardiso()[:1], *suite.mumps()]))


def eddy(suite: Suite) -> None:
    against(suite, dict.fromkeys(["eddy", "eddy-insulating"], hypre()))


def by_scale(suite: Suite, names: list[str], scales: list[str]) -> None:
    table("System", "Unknowns", "Iterations", "Finished by", "Cost", "µs for each unknown", "Bytes for each")
    for system in (path for name in names for scale in scales for path in suite.systems([name], scale)):
        [ours] = medians([Ours()], system, suite.runs)
        n = ours.get("unknowns", 1)
        each = f"{1e6 * ours['seconds'] / n:.1f}", f"{ours['bytes'] / n:.0f}"
        row(system.name, n, ours["iterations"], ours.get("preconditioner"), cost(ours), *each)


def growth(suite: Suite) -> None:
    by_scale(suite, ELLIPTIC, ["0.3", "3"])
    by_scale(suite, ["eddy", "eddy-insulating"], ["0.1", "6"])


def hard_growth(suite: Suite) -> None:
    by_scale(suite, ["acoustics-pml", "rubber"], ["1", "8"])


def hosts_growth(suite: Suite) -> None:
    by_scale(suite, ["octree", "photonics"], ["1", "8"])


def frequency(suite: Suite) -> None:
    """Grids of 48, 96 and 192 cells a side."""
    by_scale(suite, ["seismic"], ["0.42", "3.4", "27"])


def materials(suite: Suite) -> None:
    conductivities = ["1e-2", "1", "1e2", "1e4"]
    table("Permeability", *[f"ωσ = {value}" for value in conductivities])
    for mu in ("1", "1e2", "1e4"):
        systems = suite.systems([f"eddy-{mu}-{value}" for value in conductivities], "0.3")
        results = [medians([Ours("ams", ("--pc", "auxiliary-space"))], system, 1)[0] for system in systems]
        row(mu, *[result["iterations"] or "no answer" for result in results])


PARTS = [
    *[algebraic, large, coupled, hard, hosts, eddy, direct, threads, plan],
    *[growth, hard_growth, hosts_growth, frequency, materials],
]
