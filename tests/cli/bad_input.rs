//! Each kind of bad input exits with 2, names its cause, and prints no result.

use crate::support::Folder;

#[track_caller]
fn solve_refuses(folder: &Folder, cases: &[(&str, &str)]) {
    for (options, cause) in cases {
        folder.refuses(&format!("solve {options}"), cause);
    }
}

#[test]
fn options_that_do_not_go_together() {
    let folder = Folder::new();
    solve_refuses(
        &folder,
        &[
            ("", "a system is needed"),
            (
                "--matrix A.mtx --grid 8",
                "--matrix and --grid do not go together",
            ),
            (
                "--grid 8 --rhs A.mtx",
                "--rhs goes with --matrix, not with --grid",
            ),
            ("--grid 8 --refine 1", "--refine goes with --mesh"),
            ("--mesh M.msh --dim 3", "--dim goes with --grid"),
            ("--matrix A.mtx --source 1", "--source goes with"),
            (
                "--exterior 32 --dirichlet all=1",
                "--dirichlet goes with --grid or --mesh",
            ),
            (
                "--matrix A.mtx --prolongation A.mtx --block-size 2",
                "do not go together",
            ),
            ("--grid 8 --grid 16", "multiple times"),
        ],
    );
    folder.refuses("compare --alpha 2", "--alpha needs --grid or --mesh");
    folder.refuses("analyze --grid 8 --pc ilu", "multilevel");
    folder.refuses(
        "export --matrix A.mtx --block-size 2 --dir set",
        "does not go with export",
    );
}

#[test]
fn values_out_of_range() {
    solve_refuses(
        &Folder::new(),
        &[
            ("--grid 0", "at least 1 cell"),
            ("--grid -4", "--grid"),
            ("--grid 99999999", "limit"),
            ("--grid 8 --dim 4", "2 or 3 dimensions"),
            ("--grid 8 --pc amg", "variable-v"),
            ("--grid 8 --tol -1e-8", "tolerance must be positive"),
            ("--grid 8 --tol nan", "tolerance must be positive"),
            ("--grid 8 --damping 0", "damping"),
            ("--grid 8 --sweeps 0", "sweeps"),
            ("--grid 8 --restart 0", "restart length"),
            ("--grid 8 --levels 0", "auto, all or a number"),
            ("--grid 8 --levels 3", "from 1 to 2"),
            ("--grid 8 --threads 0", "--threads"),
            ("--grid 8 --threads 50000", "--threads"),
            ("--grid 8 --memory-budget 4PB", "number of bytes"),
            ("--grid 8 --memory-budget -1", "number of bytes"),
            ("--matrix A.mtx --block-size 3", "block size"),
        ],
    );
}

#[test]
fn faulty_equations() {
    solve_refuses(
        &Folder::new(),
        &[
            ("--grid 8 --alpha 2x", "column 2"),
            ("--grid 8 --alpha layered", "as in layered:20"),
            ("--grid 8 --alpha layered:inf", "finite real number"),
            ("--grid 8 --alpha 1,2,3", "a diagonal of 2 or all 4 entries"),
            ("--grid 8 --convection 1,2,3", "2 components in 2D"),
            ("--grid 8 --source 1/(x-x)", "the source is"),
            ("--grid 8 --dirichlet 0", "form GROUP=G"),
            ("--grid 8 --robin all=1", "form GROUP=BETA,G"),
            ("--grid 8 --neumann north=0", "\"top\""),
            ("--grid 8 --neumann all=0", "Neumann"),
        ],
    );
}

#[test]
fn faulty_files() {
    let folder = Folder::new();
    folder.write_matrix("long.mtx", "array real general", "3 1; 1; 2; 3");
    folder.write_matrix("zero.mtx", "coordinate real general", "2 2 1; 0 1 1");
    folder.write_matrix("huge.mtx", "array real general", "2 2; 1e308; 0; 1e308; 1");
    solve_refuses(
        &folder,
        &[
            ("--matrix missing.mtx", "missing.mtx"),
            ("--matrix zero.mtx", "zero.mtx, line 3"),
            ("--matrix long.mtx", "long.mtx: the matrix is 3 × 1"),
            ("--matrix huge.mtx", "b = A·1 overflows"),
            (
                "--matrix A.mtx --rhs long.mtx",
                "one right-hand side of 2 values",
            ),
            ("--matrix A.mtx --near-null long.mtx", "columns of 2 values"),
            (
                "--matrix A.mtx --prolongation long.mtx",
                "prolongation 1 is 3 × 1",
            ),
            ("--mesh A.mtx", "A.mtx"),
        ],
    );
}
