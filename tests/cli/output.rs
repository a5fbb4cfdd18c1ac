//! Output files and streams.

use std::fs;

use crate::support::{Folder, assert_close, assert_contains};

#[test]
fn a_solution_is_written_as_vtu_or_compressed() {
    let folder = Folder::new();
    folder.exits(0, "solve --grid 4 --output u.VTU");
    assert_contains(
        &folder.read("u.VTU"),
        r#"NumberOfPoints="25" NumberOfCells="32""#,
    );
    folder.exits(0, "solve --matrix A.mtx --output x.mtx.gz");
    let x = folder.read_matrix("x.mtx.gz").into_vector().unwrap();
    assert_close(&x, &[1.0.into(); 2]);
}

#[test]
fn a_failed_or_unconverged_run_leaves_an_existing_file_alone() {
    let folder = Folder::new();
    folder.write("x.mtx", "precious");
    let run = folder.exits(1, "solve --grid 16 --pc none --max-iter 2 --output x.mtx");
    assert_contains(&run.stderr, "x.mtx was not written");
    folder.refuses("solve --matrix missing.mtx --output x.mtx", "missing.mtx");
    assert_eq!(folder.read("x.mtx"), "precious");
    assert_eq!(folder.list("."), ["A.mtx", "x.mtx"]);
}

#[test]
fn a_destination_is_checked_before_any_input_is_read() {
    let folder = Folder::new();
    fs::create_dir(folder.path("folder.mtx")).unwrap();
    folder.write("locked.mtx", "");
    let mut permissions = fs::metadata(folder.path("locked.mtx"))
        .unwrap()
        .permissions();
    permissions.set_readonly(true);
    fs::set_permissions(folder.path("locked.mtx"), permissions).unwrap();
    for (command, cause) in [
        ("solve --output x.txt", "ends in .mtx"),
        ("solve --output u.vtu", "needs a mesh"),
        ("solve --output nowhere/x.mtx", "no directory nowhere"),
        ("solve --output folder.mtx", "is a directory"),
        ("solve --output locked.mtx", "read-only"),
        (
            "solve --rhs A.mtx --output folder.mtx/../A.mtx",
            "is an input",
        ),
        ("compare --plot h.png", "ends in .svg"),
        ("compare --plot nowhere/h.svg", "no directory nowhere"),
        ("export --dir A.mtx/set", "not a directory"),
    ] {
        folder.refuses(&format!("{command} --matrix missing.mtx"), cause);
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let folder = Folder::new();
    for line in ["--help", "solve --grid 8 --output x.mtx"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(line);
        command.stdout(writer.try_clone().unwrap()).stderr(writer);
        assert_eq!(command.status().unwrap().code(), Some(0));
    }
    assert_eq!(folder.read_matrix("x.mtx").shape(), (49, 1));
}

#[cfg(unix)]
#[test]
fn a_result_that_cannot_be_stored_is_an_error() {
    let folder = Folder::new();
    // Through a shell, so that a limit of zero blocks applies to the command alone.
    let script = r#"trap '' XFSZ; ulimit -f 0; exec "$0" solve --grid 8 > result.txt"#;
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script, env!("CARGO_BIN_EXE_krylov-mg")]);
    let output = shell.current_dir(folder.path(".")).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_contains(
        &String::from_utf8_lossy(&output.stderr),
        "standard output cannot be written",
    );
}

#[test]
fn where_rounding_is_the_limit_the_best_iterate_is_written_on_request() {
    let folder = Folder::new();
    let line = "solve --grid 64 --alpha 1+1e9*(abs(x-0.5)<0.2)*(abs(y-0.5)<0.2) --output x.mtx";
    let asked = format!("{line} --tol 1e-8");
    assert_contains(&folder.exits(1, &asked).stdout, "rounding is the limit");
    assert_eq!(folder.list("."), ["A.mtx"]);
    let run = folder.exits(1, &format!("{asked} --write-unconverged --json"));
    assert_contains(&run.stderr, "x.mtx, which has not converged");
    assert_eq!(folder.read_matrix("x.mtx").shape(), (3969, 1));
    folder.exits(
        0,
        &format!("{line} --tol {}", run.json()["attainable_tolerance"]),
    );
    let by_default = folder.exits(0, &format!("{line} --json")).json();
    let figure = |key: &str| by_default[key].as_f64().unwrap();
    assert!(figure("relative_residual") > 1e-8 && figure("backward_error") < 1e-15);
    assert!(figure("error_estimate") < 1e-4);
}
