use krylov_mg::Complex64;
use serde_json::json;

use crate::support::{Folder, assert_close, assert_contains, number};

#[test]
fn every_setting_has_a_flag() {
    let folder = Folder::new();
    let help = folder.exits(0, "solve --help").stdout;
    for setting in krylov_mg::settings::SETTINGS {
        assert_contains(&help, &format!("--{} <", setting.flag));
    }
    let result = folder.json("solve --grid 32 --smoother chebyshev");
    assert!(result["converged"] == true && result["smoother"] == "chebyshev");

    folder.exits(0, "export --grid 64 --dir system");
    let sizes = |flags: &str| {
        folder.json(&format!(
            "solve --matrix system/A.mtx --pc v --levels all {flags}"
        ))["level_unknowns"]
            .clone()
    };
    let (default, deeper) = (sizes(""), sizes("--coarsest-unknowns 5"));
    assert!(deeper.as_array().unwrap().len() > default.as_array().unwrap().len());
    assert_ne!(sizes("--strength 1"), default);
    folder.refuses("solve --matrix system/A.mtx --strength 2", "from 0 to 1");
    folder.refuses(
        "solve --grid 8 --strength 0.1",
        "--strength goes with --matrix or --mesh",
    );
}

#[test]
fn json_reports_the_method_that_was_asked_for() {
    let result = Folder::new().json(
        "solve --grid 32 --alpha layered:1 --solver gmres --restart 20 --pc w --smoother jacobi \
         --damping 0.7 --sweeps 3 --levels 3 --precision double --threads 3 --memory-budget 1GiB",
    );
    let expected = json!({
        "converged": true, "stop_reason": "converged", "unknowns": 961, "scalar": "complex",
        "solver": "gmres", "restart": 20, "preconditioner": "w", "smoother": "jacobi",
        "damping": 0.7, "sweeps": 3, "levels": 3, "level_unknowns": [961, 225, 49],
        "coarsest_unknowns": 49, "algebraic": false, "precision": "double", "ranks": 1,
        "threads": 3, "rhs": "given",
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&result[key], value, "{key}");
    }
    let iterations = number(&result["iterations"]);
    assert!((3.0..12.0).contains(&iterations));
    assert_eq!(
        result["history"].as_array().unwrap().len(),
        iterations as usize + 1
    );
    assert!(number(&result["operator_applications"]) > iterations);
    assert!(number(&result["preconditioner_applications"]) >= iterations);
    assert!(number(&result["relative_residual"]) <= 1e-8);
    assert!((1.2..1.5).contains(&number(&result["operator_complexity"])));
    assert!(number(&result["setup_seconds"]) > 0.0 && number(&result["solve_seconds"]) > 0.0);
    assert_eq!(result["attempts"].as_array().unwrap().len(), 1);
}

#[test]
fn without_a_right_hand_side_the_solution_is_ones_and_the_output_says_so() {
    let folder = Folder::new();
    assert_contains(&folder.exits(0, "solve --matrix A.mtx").stdout, "b = A·1");
    assert_eq!(folder.json("solve --matrix A.mtx")["rhs"], "A·1");
    assert_close(&folder.solution("--matrix A.mtx"), &[Complex64::ONE; 2]);
    assert!(!folder.read_matrix("x.mtx").is_complex());
}

#[test]
fn any_complex_part_makes_a_real_matrix_complex() {
    let folder = Folder::new();
    folder.write_matrix("z.mtx", "array complex general", "2 1; 2 1; 1 -2");
    let expected = [Complex64::new(1.0, 1.0), -Complex64::I];
    assert_close(&folder.solution("--matrix A.mtx --rhs z.mtx"), &expected);
    for option in ["--prolongation", "--near-null"] {
        let x = folder.solution(&format!("--matrix A.mtx {option} z.mtx"));
        assert_close(&x, &[Complex64::ONE; 2]);
        assert!(folder.read_matrix("x.mtx").is_complex(), "{option}");
    }
}

#[test]
fn an_assembled_system_is_real_if_all_its_entries_are() {
    let folder = Folder::new();
    for (options, scalar) in [
        ("--alpha i*i", "real"),
        ("--source i", "complex"),
        ("--reaction i", "complex"),
    ] {
        assert_eq!(
            folder.json(&format!("solve --grid 8 {options}"))["scalar"],
            scalar
        );
    }
}

#[test]
fn a_cycle_on_one_level_is_reported_as_direct() {
    let run = Folder::new().exits(0, "solve --grid 8 --pc v --levels 1 --sweeps 2 --json");
    assert_eq!(run.json()["preconditioner"], "direct");
    assert_eq!(run.json()["smoother"], json!(null));
    assert_contains(&run.stderr, "--sweeps has no effect on one level");
}

#[test]
fn a_matrix_alone_is_coarsened_as_the_options_say() {
    let folder = Folder::new();
    folder.exits(0, "export --grid 17 --dir . --force");
    let columns: String = (0..512)
        .map(|k| format!("; {}", if k < 256 { 1 } else { k % 7 }))
        .collect();
    folder.write_matrix("B.mtx", "array real general", &format!("256 2{columns}"));
    let coarse = |options| {
        let result = folder.json(&format!("solve --matrix A.mtx --pc v --levels 2 {options}"));
        assert_eq!(result["algebraic"], true);
        number(&result["coarsest_unknowns"])
    };
    let plain = coarse("");
    assert!(coarse("--near-null B.mtx") > 1.5 * plain);
    assert_eq!(coarse("--block-size 16") % 16.0, 0.0);
    assert!(coarse("--block-size 16") > plain);
}

#[test]
fn not_converging_exits_with_1() {
    let run = Folder::new().exits(1, "solve --grid 16 --pc none --max-iter 3 --json");
    let result = run.json();
    assert_eq!(result["converged"], false);
    assert_eq!(result["stop_reason"], "max-iterations");
    assert_eq!(result["iterations"], 3);
}

#[test]
fn the_plan_is_a_tree_in_text_and_in_json() {
    let (folder, line) = (Folder::new(), "solve --grid 32 --pc v --levels 2");
    let (printed, result) = (folder.exits(0, line).stdout, folder.json(line));
    let tree = &result["plan_tree"];
    assert_eq!(tree["name"], result["preconditioner"]);
    assert_eq!(tree["description"], result["plan"]);
    assert_eq!(tree["parts"][0]["name"], "direct");
    assert_contains(
        &printed,
        "\n          - level 1 of 225 unknowns: a direct solve\n",
    );
}

#[test]
fn every_attempt_is_printed_with_its_reason() {
    let folder = Folder::new();
    let line = "solve --grid 32 --alpha layered:1000 --smoother gauss-seidel --levels all";
    let (printed, result) = (folder.exits(0, line).stdout, folder.json(line));
    let attempts = result["attempts"].as_array().unwrap();
    assert!(attempts.len() > 1);
    for attempt in attempts {
        for key in ["plan", "reason", "stop_reason"] {
            assert_contains(&printed, attempt[key].as_str().unwrap());
        }
    }
}

#[test]
fn options_without_effect_get_a_note() {
    let folder = Folder::new();
    for (line, note) in [
        (
            "solve --grid 8 --pc ilu --smoother jacobi",
            "--smoother has no effect with --pc ilu",
        ),
        (
            "solve --grid 8 --pc jacobi --damping 0.5",
            "--damping has no effect",
        ),
        (
            "solve --grid 8 --solver cg --restart 5",
            "--restart has no effect with --solver cg",
        ),
        (
            "solve --matrix A.mtx --pc direct --block-size 2",
            "--block-size has no effect",
        ),
        (
            "analyze --grid 8 --tol 1e-3",
            "--tol has no effect on analyze",
        ),
    ] {
        assert_contains(&folder.exits(0, line).stderr, note);
    }
    let damped = "solve --grid 4 --solver stationary --pc jacobi --damping 0.9";
    assert_eq!(folder.exits(0, damped).stderr, "");
}

#[test]
fn the_solution_is_the_same_for_any_number_of_threads() {
    let folder = Folder::new();
    let solve =
        |threads| folder.solution(&format!("--grid 64 --alpha winding --threads {threads}"));
    assert_eq!(solve(1), solve(4));
}

#[test]
fn fields_are_read_as_whole_numbers() {
    let folder = Folder::new();
    folder.write("F.csv", "field\n-4\n7.0\n");
    let report = folder.json("solve --matrix A.mtx --fields F.csv");
    assert!(number(&report["error_estimate"]) < 1e-14 && number(&report["backward_error"]) < 1e-15);
    for (text, cause) in [
        ("0\n0.5\n", "0.5 is not one"),
        ("0\n1\n1\n", "3 numbers"),
        ("3 4\n8 5\n", "one column"),
    ] {
        folder.write("F.txt", text);
        folder.refuses("solve --matrix A.mtx --fields F.txt", cause);
    }
}
