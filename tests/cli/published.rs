//! `reproduce` and `--exterior`.

use crate::support::{Folder, assert_close, assert_contains, number};

#[test]
fn with_no_name_all_experiments_with_cells_that_small_are_reproduced() {
    let run = Folder::new().exits(0, "reproduce --up-to 300 --json");
    assert_contains(&run.stderr, "exterior is left out");
    let result = run.json();
    assert_eq!(result["passed"], true);
    let experiments = result["experiments"].as_array().unwrap();
    let names: Vec<_> = experiments.iter().map(|one| &one["experiment"]).collect();
    assert_eq!(names, ["complex-diffusion", "normal-equations", "additive"]);
    for experiment in experiments {
        let cell = &experiment["cells"][0];
        let distance = (number(&cell["computed"]) - number(&cell["reference"])).abs();
        assert!(distance <= number(&cell["tolerance"]), "{cell}");
    }
}

#[test]
fn one_experiment_is_printed_as_its_tables() {
    let folder = Folder::new();
    let line = "reproduce complex-diffusion --up-to 300";
    let (printed, result) = (folder.exits(0, line).stdout, folder.json(line));
    assert_eq!(result["experiments"].as_array().unwrap().len(), 1);
    for cell in result["experiments"][0]["cells"].as_array().unwrap() {
        assert_contains(&printed, cell["table"].as_str().unwrap());
    }
    assert_eq!(
        folder.json("reproduce exterior --up-to 2048")["passed"],
        true
    );
    folder.refuses("reproduce --up-to 0", "no cell has at most 0");
    folder.refuses("reproduce helmholtz", "complex-diffusion");
}

#[test]
fn the_exterior_solution_tends_to_its_known_limits() {
    let folder = Folder::new();
    // The last ring is the circle r = 2, and begins on the x axis.
    let on_axis = |source: &str| folder.solution(&format!("--exterior 64 {source}"))[512 - 64].re;
    assert!((on_axis("") - 0.19514).abs() < 2e-3);
    assert!((on_axis("--source r<1.5?3*cos(theta)/r^4:0") - 2.0 / 27.0).abs() < 2e-3);
    folder.refuses("solve --exterior 64 --source i", "real");
    folder.refuses("solve --exterior 12", "multiple of 8");
}

#[test]
fn the_exterior_problem_works_with_every_command() {
    let folder = Folder::new();
    let comparison = folder.json("compare --exterior 64 --pc v");
    let cells = comparison["cells"].as_array().unwrap();
    assert_eq!(
        cells
            .iter()
            .filter(|cell| cell["converged"] == true)
            .count(),
        4
    );
    assert!(number(&folder.json("analyze --exterior 64")["convergence_factor"]) < 1.0);

    folder.exits(0, "solve --exterior 64 --output u.vtu");
    assert_contains(&folder.read("u.vtu"), r#"NumberOfPoints="576""#);

    folder.exits(0, "export --exterior 64 --dir . --force");
    let from_files = folder.solution("--matrix A.mtx --rhs b.mtx --prolongation P1.mtx");
    assert_close(&from_files, &folder.solution("--exterior 64"));
}
