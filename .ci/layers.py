"""Checks that imports between the library's modules point down the table in docs/architecture.md."""

import re
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent


def depths() -> dict[str, int]:
    """Each module's row in the table."""
    table = (ROOT / "docs/architecture.md").read_text().split("## Layout")[1].split("\n## ")[0]
    rows = [line.split("|")[1] for line in table.splitlines() if line.startswith("| `")]
    return {name: depth for depth, row in enumerate(rows) for name in re.findall(r"`(\w+)", row)}


def main() -> None:
    depth, faults = depths(), []
    for path in sorted((ROOT / "src").rglob("*.rs")):
        own = path.relative_to(ROOT / "src").parts[0].removesuffix(".rs")
        if own in ("lib", "bin"):
            continue
        code = re.sub(r"//.*", "", path.read_text())
        for used in sorted(set(re.findall(r"\bcrate::([a-z_]+)::", code))):
            if depth[used] < depth[own]:
                faults.append(f"{path.relative_to(ROOT)} imports {used}, which lies above it")
    sys.exit("\n".join(faults) or 0)


if __name__ == "__main__":
    main()
