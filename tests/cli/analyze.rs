use crate::support::{Folder, assert_contains, number};

#[test]
fn a_good_cycle_contracts_on_every_level() {
    let result = Folder::new().json("analyze --grid 16");
    assert_eq!(result["symmetry"], "real-symmetric");
    let levels = result["levels"].as_array().unwrap();
    let sizes: Vec<_> = levels
        .iter()
        .map(|level| number(&level["unknowns"]))
        .collect();
    assert_eq!(sizes, [225.0, 49.0, 9.0]);
    assert_eq!(levels[0]["nonzeros"], 5 * 225 - 4 * 15);
    assert!((number(&result["grid_complexity"]) - 283.0 / 225.0).abs() < 1e-12);
    assert!((0.05..0.5).contains(&number(&result["convergence_factor"])));
}

#[test]
fn a_diverging_cycle_is_measured_and_gets_advice() {
    let folder = Folder::new();
    let line = "analyze --grid 32 --alpha layered:100 --smoother gauss-seidel";
    let (printed, result) = (folder.exits(0, line).stdout, folder.json(line));
    assert!(number(&result["convergence_factor"]) > 1.0);
    assert_contains(&printed, "complex-symmetric");
    assert_contains(&printed, result["advice"][0].as_str().unwrap());
}
