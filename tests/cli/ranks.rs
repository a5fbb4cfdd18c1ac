//! The command under `mpirun`.

use std::process::Command;

use serde_json::Value;

use crate::support::{Folder, MESH, Run, assert_close, assert_contains, number};

const FILES: &str = "--matrix e/A.mtx --prolongation e/P1.mtx e/P2.mtx";

/// Runs `line` on `size` ranks, of which every one has to exit with `code`. `$RANK` is a rank's number.
#[track_caller]
fn on_ranks(folder: &Folder, size: usize, code: i32, line: &str) -> Run {
    let script = format!("set -f; RANK=$OMPI_COMM_WORLD_RANK; \"$0\" {line}; echo $? >code$RANK");
    let output = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/mpi/mpirun"))
        .args([
            "-n",
            &size.to_string(),
            "sh",
            "-c",
            &script,
            env!("CARGO_BIN_EXE_krylov-mg"),
        ])
        .current_dir(folder.path(""))
        .output();
    let run = Run::from(output.unwrap());
    assert_eq!(run.code, Some(0), "{line}\n{}", run.stderr);
    for rank in 0..size {
        let found = folder.read(&format!("code{rank}"));
        assert_eq!(found, format!("{code}\n"), "{line}\n{}", run.stderr);
    }
    run
}

#[track_caller]
fn refused(folder: &Folder, line: &str, cause: &str) {
    let run = on_ranks(folder, 3, 2, line);
    assert_contains(&run.stderr, cause);
    assert_eq!(run.stderr.matches("error:").count(), 1, "{}", run.stderr);
    assert_eq!(run.stdout, "", "{line}");
}

#[track_caller]
fn check_serial_result(folder: &Folder, size: usize, system: &str) -> Value {
    let line = format!("solve {system} --smoother jacobi --tol 1e-12");
    let serial = folder.json(&format!("{line} --output x.mtx"));
    let divided = on_ranks(folder, size, 0, &format!("{line} --output y.mtx --json")).json();
    let [x, y] = ["x.mtx", "y.mtx"].map(|name| folder.read_matrix(name).into_vector().unwrap());
    assert_close(&y, &x);
    for key in ["unknowns", "level_unknowns", "scalar", "plan"] {
        assert_eq!(divided[key], serial[key], "{key} of {system}");
    }
    assert!((number(&divided["iterations"]) - number(&serial["iterations"])).abs() <= 1.0);
    assert_eq!(divided["ranks"], size);
    divided
}

fn with_export() -> Folder {
    let folder = Folder::new();
    folder.exits(0, "export --grid 16 --alpha 1+y*i --convection 3,1 --dir e");
    folder
}

#[test]
fn grids_and_files_give_the_serial_result() {
    let folder = with_export();
    for size in 1..=4 {
        check_serial_result(&folder, size, &format!("{FILES} --rhs e/b.mtx"));
        // A smaller grid would get a second solve, for the error estimate.
        let result = check_serial_result(&folder, size, "--grid 128");
        if size == 1 {
            assert!(result["traffic"].is_null());
        } else {
            assert_eq!(result["threads"], 1);
            // The nested start also makes a cycle on each level between the finest and the coarsest.
            assert_eq!(
                number(&result["traffic"]["gathers"]),
                number(&result["preconditioner_applications"]) + number(&result["levels"]) - 2.0
            );
            assert!(number(&result["traffic"]["bytes"]) > number(&result["traffic"]["messages"]));
        }
    }
    check_serial_result(&folder, 3, FILES);
    check_serial_result(&folder, 2, "--grid 8 --dim 3 --threads 2");
}

#[test]
fn a_matrix_alone_and_its_adjoint_are_solved() {
    let folder = with_export();
    for system in ["--matrix e/A.mtx --rhs e/b.mtx --adjoint", "--grid 63"] {
        let line = format!("solve {system} --tol 1e-12");
        folder.exits(0, &format!("{line} --output x.mtx"));
        let result = on_ranks(&folder, 3, 0, &format!("{line} --output y.mtx --json")).json();
        assert!(number(&result["levels"]) > 1.0);
        let [x, y] = ["x.mtx", "y.mtx"].map(|name| folder.read_matrix(name).into_vector().unwrap());
        assert_close(&y, &x);
    }
}

#[test]
fn one_complex_part_makes_all_ranks_complex() {
    let result = check_serial_result(&Folder::new(), 3, "--grid 16 --reaction i*y^4000");
    assert_eq!(result["scalar"], "complex");
}

#[test]
fn a_symmetric_file_and_a_row_vector_are_divided_among_more_ranks_than_rows() {
    let folder = Folder::new();
    folder.write_matrix(
        "S.mtx",
        "coordinate real symmetric",
        "3 3 5; 1 1 2; 2 1 -1; 2 2 2; 3 2 -1; 3 3 2",
    );
    folder.write_matrix("P.mtx", "array real general", "3 1; 0.5; 1; 0.5");
    folder.write_matrix("b.mtx", "array complex general", "1 3; 1 0; 2 1; 3 0");
    check_serial_result(
        &folder,
        4,
        "--matrix S.mtx --prolongation P.mtx --rhs b.mtx",
    );
}

#[test]
fn a_mesh_is_solved_and_drawn() {
    let folder = Folder::new();
    folder.write("m.msh", MESH);
    let system = "--mesh m.msh --refine 3 --dirichlet inlet=1";
    check_serial_result(&folder, 3, system);
    let run = on_ranks(&folder, 2, 0, &format!("solve {system} --output u.vtu"));
    assert_eq!(run.stdout.matches("ranks:    2").count(), 1);
    assert_eq!(run.stderr.matches("wrote u.vtu").count(), 1);
    assert_contains(&folder.read("u.vtu"), "NumberOfPoints=\"145\"");
}

#[test]
fn compare_prints_one_table() {
    let folder = Folder::new();
    let result = on_ranks(
        &folder,
        2,
        0,
        "compare --grid 16 --max-iter 30 --plot h.svg --json",
    )
    .json();
    assert_eq!(result["level_unknowns"], serde_json::json!([225, 49, 9]));
    for cell in result["cells"].as_array().unwrap() {
        match cell["preconditioner"].as_str().unwrap() {
            "ilu" | "direct" => assert_contains(cell["error"].as_str().unwrap(), "not distributed"),
            "v" | "w" => assert_eq!(cell["converged"], true),
            _ => assert!(cell["error"].is_null()),
        }
    }
    assert_contains(&folder.read("h.svg"), "gmres");
}

#[test]
fn all_ranks_report_a_solve_that_did_not_converge() {
    let folder = Folder::new();
    let run = on_ranks(
        &folder,
        3,
        1,
        "solve --grid 16 --max-iter 1 --output x.mtx --json",
    );
    assert_eq!(run.json()["stop_reason"], "max-iterations");
    assert!(!folder.path("x.mtx").exists());
}

#[test]
fn a_fault_on_any_rank_is_reported_once() {
    let folder = with_export();
    for rank in 0..2 {
        std::fs::copy(folder.path("e/b.mtx"), folder.path(&format!("b{rank}.mtx"))).unwrap();
    }
    folder.write_matrix(
        "T.mtx",
        "coordinate real symmetric",
        "3 3 3; 1 1 1; 3 2 1; 2 3 2",
    );
    for (line, cause) in [
        (
            &*format!("solve {FILES} --rhs b$RANK.mtx"),
            "rank 2: b2.mtx",
        ),
        ("solve --matrix T.mtx --pc none", "they disagree"),
        ("solve --matrix /dev/null --pc none", "regular file"),
        (
            "solve --matrix e/A.mtx --prolongation e/P2.mtx",
            "prolongation 1 is 49 × 9",
        ),
        (
            "solve --grid 16 --source 1e300^y*1e100",
            "rank 2: the source",
        ),
        ("solve --grid 16 --output absent/x.mtx", "no directory"),
        ("solve --grid 16 --tol -1", "tolerance"),
        ("solve --grid", "a value is required"),
    ] {
        refused(&folder, line, cause);
    }
}

#[test]
fn what_is_not_distributed_is_refused_by_name() {
    let folder = Folder::new();
    for (line, name) in [
        ("solve --grid 16 --pc ilu", "--pc ilu is not distributed"),
        (
            "compare --grid 16 --pc direct",
            "--pc direct is not distributed",
        ),
        (
            "solve --grid 16 --smoother ilu0",
            "--smoother ilu0 is not distributed",
        ),
        ("solve --grid 16 --levels 1", "--levels 1"),
        ("solve --exterior 16", "--exterior is not distributed"),
        ("analyze --grid 16", "analyze is not distributed"),
        ("export --grid 16 --dir e", "export is not distributed"),
        ("reproduce", "reproduce is not distributed"),
    ] {
        refused(&folder, line, name);
    }
}
