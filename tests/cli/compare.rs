use serde_json::Value;

use crate::support::{Folder, assert_contains, number};

fn cell<'a>(result: &'a Value, preconditioner: &str, solver: &str) -> &'a Value {
    let mut cells = result["cells"].as_array().unwrap().iter();
    let found =
        cells.find(|cell| cell["preconditioner"] == preconditioner && cell["solver"] == solver);
    found.unwrap()
}

#[test]
fn the_demonstration_diverges_alone_and_converges_under_krylov_solvers() {
    let folder = Folder::new();
    let run = folder.exits(0, "compare --pc v --plot history.svg");
    assert_contains(
        &run.stderr,
        "--grid 128 --alpha layered:100 --smoother gauss-seidel",
    );
    assert_contains(&run.stdout, "16129, 3969, 961, 225, 49, 9");
    assert_contains(&run.stdout, "Alone, the V-cycle diverges.");
    assert_eq!(run.stdout.matches("converges in").count(), 2);
    assert_contains(&folder.read("history.svg"), "v: diverged");
}

#[test]
fn the_demonstration_says_what_was_computed() {
    let run = Folder::new().exits(0, "compare --pc v --levels 1");
    assert_contains(&run.stdout, "Alone, the V-cycle converges");
}

#[test]
fn every_preconditioner_meets_every_solver() {
    let folder = Folder::new();
    let result = folder.json("compare --grid 16 --max-iter 60");
    assert_eq!(result["cells"].as_array().unwrap().len(), 44);
    assert_eq!(result["level_unknowns"], serde_json::json!([225, 49, 9]));
    assert_eq!(result["restart"], 100);
    assert_eq!(cell(&result, "direct", "gmres")["iterations"], 1);
    assert_eq!(
        cell(&result, "jacobi", "stationary")["stop_reason"],
        "max-iterations"
    );
    let count =
        |preconditioner, solver| number(&cell(&result, preconditioner, solver)["iterations"]);
    assert!(count("v", "gmres") < count("v", "stationary"));
    assert!(count("v", "gmres") < count("additive", "gmres"));

    let tables = folder
        .exits(0, "compare --grid 16 --max-iter 60 --plot h.svg")
        .stdout;
    assert_contains(&tables, "stop reason");
    assert_contains(&tables, "gmres restarts after 100 iterations");
    let last_row = tables.lines().rfind(|line| line.starts_with("v ")).unwrap();
    let printed: Vec<f64> = last_row.split_whitespace().flat_map(str::parse).collect();
    let solvers = ["stationary", "gmres", "bicgstab", "cg"];
    assert_eq!(printed, solvers.map(|solver| count("v", solver)));
    for solver in solvers {
        assert_contains(&folder.read("h.svg"), &format!("v: {}", count("v", solver)));
    }
}

#[test]
fn a_preconditioner_that_cannot_be_set_up_is_a_cell_of_the_table() {
    let folder = Folder::new();
    folder.write_matrix("swap.mtx", "array real general", "2 2; 0; 1; 1; 0");
    let result = folder.json("compare --matrix swap.mtx --plot h.svg");
    let failed = cell(&result, "jacobi", "gmres");
    assert_eq!(failed["stop_reason"], "failed");
    assert_contains(failed["error"].as_str().unwrap(), "diagonal");
    assert_eq!(cell(&result, "none", "gmres")["converged"], true);
}

#[test]
fn a_plot_needs_no_iterations() {
    let folder = Folder::new();
    folder.exits(0, "compare --grid 8 --source 0 --solver gmres --plot h.svg");
    assert_contains(&folder.read("h.svg"), "v: 0");
}
