"""Checks that imports point down the table in docs/architecture.md, and that no files of a folder import each other."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

ROOT = Path(__file__).parent.parent
SOURCE = ROOT / "src"


def code(path: Path) -> str:
    """A file, or all files of a folder, without comments."""
    files = sorted(path.rglob("*.rs")) if path.is_dir() else [path]
    return re.sub(r"//.*", "", "".join(file.read_text() for file in files))


def upward_imports() -> list[str]:
    table = (ROOT / "docs/architecture.md").read_text().split("## Layout")[1].split("\n## ")[0]
    rows = [line.split("|")[1] for line in table.splitlines() if line.startswith("| `")]
    depth = {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}
    faults = []
    for path in sorted(SOURCE.rglob("*.rs")):
        own = path.relative_to(SOURCE).parts[0].removesuffix(".rs")
        if own not in ("lib", "bin"):
            for used in sorted(set(re.findall(r"\bcrate::([a-z_]+)::", code(path)))):
                if depth[used] < depth[own]:
                    faults.append(f"{path.relative_to(ROOT)} imports {used}, which lies above it")
    return faults


def names_after(prefix: str, text: str) -> set[str]:
    """The first name of each path that goes on from `prefix`."""
    text = re.sub(r"(?<=[{,])(\s*\w+)::\{[^{}]*\}", r"\1", text)
    tails = re.findall(rf"(?<![\w:]){prefix}::(\{{[^{{}}]*\}}|\w+)", text)
    return {name for tail in tails for name in re.findall(r"(?:^|[{,])\s*(\w+)", tail)}


def imports_within(folder: Path) -> dict[str, set[str]]:
    """For each file or subfolder, the others that it imports from, directly or through the exports of `mod.rs`."""
    members = {path.stem: path for path in folder.iterdir() if path.stem not in ("mod", "main", "lib", "bin")}
    index = "".join(code(path) for path in folder.glob("*.rs") if path.stem not in members)
    home = {name: member for member in members for name in names_after(member, index)}
    home |= {name: name for name in members}
    parts = folder.relative_to(SOURCE).parts
    absolute = "::".join(("crate", *parts[2 if parts[:1] == ("bin",) else 0 :]))
    imports: dict[str, set[str]] = {name: set() for name in members}
    for name, member in members.items():
        for file in member.rglob("*.rs") if member.is_dir() else [member] * (member.suffix == ".rs"):
            steps = len(file.relative_to(folder).parts) - (file.stem == "mod")
            used = names_after(absolute, code(file)) | names_after("::".join(["super"] * steps), code(file))
            imports[name] |= {home[item] for item in used if item in home} - {name}
    return imports


def cycles() -> list[str]:
    faults = []
    for folder in sorted({path.parent for path in SOURCE.rglob("*.rs")}):
        try:
            TopologicalSorter(imports_within(folder)).prepare()
        except CycleError as error:
            faults.append(f"{folder.relative_to(ROOT)} has the cycle {' ← '.join(error.args[1])}")
    return faults


if __name__ == "__main__":
    sys.exit("\n".join(upward_imports() + cycles()) or 0)
