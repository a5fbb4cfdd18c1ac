"""Measures krylov-mg beside its peers, and prints the Markdown tables of docs/performance.md.

    python3 benches/suite/run.py FOLDER [--parts NAME...] [--systems NAME...] [--runs N]

It writes the systems into FOLDER, unless they are there. It needs:

    apt-get install python3-petsc4py-complex python3-petsc4py-real python3-scipy libopenblas0-serial time gcc \\
        libglu1-mesa libgl1 libxcursor1 libxinerama1 libxft2
    pip install numpy scipy mkl pyamg ngsolve gmsh simpeg

MUMPS is Debian's, unless PETSC_PYTHON names a Python with another complex petsc4py, such as that of
`micromamba create -c conda-forge 'petsc=*=complex*' petsc4py scipy`, whose MUMPS has METIS.

A time is set-up plus solve to a true relative residual of 1e-8, in a fresh process: the median of
`--runs` runs. A peer runs with the fastest of its settings, and all that were tried are listed on the standard
error. KRYLOV_MG may name the command to measure, and KRYLOV_MG_SIMD=avx2 keeps it from AVX-512.
"""

import argparse
from pathlib import Path

import forms
import linear
import many
import ranks
import tables


def main() -> None:
    parts = {part.__name__: part for part in [*tables.PARTS, *forms.PARTS, *linear.PARTS, *many.PARTS, *ranks.PARTS]}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    systems = [*tables.PLANE, *tables.SPACE, *tables.COUPLED, *tables.HARD, *tables.HOSTS, *linear.MESHES, *many.SWEEPS]
    parser.add_argument("--systems", nargs="+", choices=systems)
    parser.add_argument("--scales", nargs="*", default=["0.03", "0.3", "1"], help="for the part `plan`")
    parser.add_argument("--matrices", type=Path, help="a folder of further Matrix Market files, for the part `plan`")
    parser.add_argument("--orderings", nargs="+", default=["SCOTCH", "PORD"], help="those that MUMPS tries in 3D")
    parser.add_argument("--sweep-scale", default="0.3", help="for the part `sweeps`")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    for name in arguments.parts:
        parts[name](tables.Suite(arguments))


if __name__ == "__main__":
    main()
