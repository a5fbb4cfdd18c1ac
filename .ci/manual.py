"""Prints one Rust program with every Rust block of the README and the docs in a folder, and a small system for each.

usage: manual.py FOLDER
The program runs all blocks in the current folder, where it writes their files. One that reads a mesh is only compiled.
"""

import re
import sys
from pathlib import Path

HEAD = """#![allow(unused, missing_docs)]
use krylov_mg::distributed::{LocalRows, mpi};
use krylov_mg::{io::MatrixMarket, *};
"""

# The names that the blocks take for granted.
GIVEN = """
let system = fem::Problem::new(&fem::Mesh::square(16)?).source(1.0).assemble()?;
let shifted = fem::Problem::new(&fem::Mesh::square(16)?).reaction(Complex64::I).assemble()?;
let (a, new_a, b) = (system.matrix.clone(), shifted.matrix.clone(), system.rhs.clone());
let (prolongations, mut x) = (system.prolongations.clone(), vec![Complex64::ZERO; b.len()]);
let (sources, mut columns, mut fields) = (b.repeat(2), b.repeat(2), x.repeat(2));
let (misfit, mut gradient) = (b.clone(), x.clone());
let mut hierarchy = Hierarchy::galerkin(&a, &prolongations)?;
let [mut v_cycle, mut preconditioner] = [Multigrid::v_cycle(&hierarchy)?, Multigrid::v10(&hierarchy)?];
"""
FILES = """
for path in ["A.mtx", "A.mtx.gz"] { io::write_matrix(path, &a.map(|value| value.re))?; }
io::write_vector("b.mtx", &b)?;
"""
RANKS = """
let universe = mpi::initialize().expect("MPI starts once");
let (communicator, total_unknowns, own_b, mut own_x) = (universe.world(), b.len(), b, x);
let (offsets, global_columns, values) = a.into_raw_storage();
let prolongations = Vec::from_iter(prolongations.iter().map(LocalRows::from));
"""


def function(name: str, block: str) -> str:
    given = GIVEN + FILES * (".mtx" in block) + RANKS * ("Ranks" in block)
    call = "main()?;" * ("fn main" in block)
    return f"fn {name}() -> Result<()> {{{given}{{\n{block}{call}}}\nOk(())\n}}\n"


def main() -> None:
    folder, calls = Path(sys.argv[1]), []
    print(HEAD)
    for page in [folder / "README.md", *sorted((folder / "docs").rglob("*.md"))]:
        for k, block in enumerate(re.findall(r"^```rust\n(.*?)^```", page.read_text(), re.S | re.M)):
            name = f"{page.stem.lower().replace('-', '_')}_{k}"
            print(function(name, block))
            calls += [f'{name}().expect("{name}");'] * (".msh" not in block)
    print("fn main() {", *calls, "}", sep="\n")


if __name__ == "__main__":
    main()
