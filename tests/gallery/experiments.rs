//! The small cells of each experiment. All cells: `cargo test --release --test gallery -- --ignored`.

use std::path::Path;
use std::sync::Mutex;

use krylov_mg::gallery::{Cell, Experiment, Reproduction};

use crate::support::failure;

/// Checks that all of `cells` cells pass, and how many published figures they leave unreproduced.
#[track_caller]
fn check(
    experiment: Experiment,
    unknowns: usize,
    cells: usize,
    unreproduced: usize,
) -> Reproduction {
    let reproduction = experiment.reproduce_up_to(unknowns, |_, _| {}).unwrap();
    println!("{reproduction}");
    assert!(reproduction.passed());
    assert_eq!(reproduction.cells.len(), cells);
    let explained = reproduction
        .cells
        .iter()
        .filter(|cell| cell.discrepancy.is_some());
    assert_eq!(explained.count(), unreproduced);
    reproduction
}

#[test]
fn small_cells_of_complex_diffusion() {
    let text = check(Experiment::ComplexDiffusion, 63 * 63, 27 + 72, 2).to_string();
    let words = Vec::from_iter(text.split_whitespace()).join(" ");
    for phrase in [
        "Table 1: gauss-seidel, coarse 4 fine 8 fine 16 fine 32 fine 64 layered:0 7 (7)",
        "layered:20 20 (20) 15 (15) 13 (13) 12 (12) layered:100 * (*)",
        "red-black, coarse 4 19 (19) 15 (19) a 15 (20) a a Not reproduced. The talk",
        "25 of 27 published figures are reproduced",
        "Passed: 99 of 99 cells",
    ] {
        assert!(words.contains(phrase), "no {phrase:?} in:\n{text}");
    }
}

#[test]
fn small_cells_of_normal_equations() {
    check(Experiment::NormalEquations, 31 * 31, 21, 3);
}

#[test]
fn small_cells_of_additive() {
    check(Experiment::Additive, 31 * 31, 12 * 6 + 20 * 4, 0);
}

#[test]
fn small_cells_of_exterior() {
    check(Experiment::Exterior, 256 * 32, 5 * 3 + 2, 8);
}

#[test]
#[ignore = "needs a release build"]
fn all_of_complex_diffusion() {
    check(Experiment::ComplexDiffusion, usize::MAX, 78 + 48 * 3, 3);
}

#[test]
#[ignore = "needs a release build"]
fn all_of_normal_equations() {
    check(Experiment::NormalEquations, usize::MAX, 60, 8);
}

#[test]
#[ignore = "needs a release build"]
fn all_of_additive() {
    check(Experiment::Additive, usize::MAX, 48 * 6 + 20 * 4, 0);
}

#[test]
#[ignore = "needs a release build"]
fn all_of_exterior() {
    check(Experiment::Exterior, usize::MAX, 14 * 3 + 3, 24);
}

#[test]
fn progress_counts_every_case_in_order() {
    let calls = Mutex::new(Vec::new());
    let record = |done, total| calls.lock().unwrap().push((done, total));
    let reproduction = Experiment::ComplexDiffusion
        .reproduce_up_to(15 * 15, record)
        .unwrap();
    let total = reproduction.cells.len();
    assert_eq!(total, 10);
    assert_eq!(
        calls.into_inner().unwrap(),
        Vec::from_iter((0..=total).map(|done| (done, total)))
    );
}

#[test]
fn cells_do_not_depend_on_the_threads() {
    let cells = |threads| -> Vec<Cell> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        let run = || Experiment::NormalEquations.reproduce_up_to(15 * 15, |_, _| {});
        pool.install(run).unwrap().cells
    };
    assert_eq!(cells(1), cells(3));
}

#[test]
fn an_empty_selection_is_no_pass() {
    failure(
        Experiment::Exterior.reproduce_up_to(100, |_, _| {}),
        "the smallest has 2048",
    );
}

#[test]
#[ignore = "needs KRYLOV_MG_EXPECTED to name a folder with the original CSV files"]
fn the_figures_equal_their_originals() {
    let folder = std::env::var_os("KRYLOV_MG_EXPECTED").expect("KRYLOV_MG_EXPECTED is not set");
    let copies = Path::new(env!("CARGO_MANIFEST_DIR")).join("src/gallery/figures");
    for name in [
        "accelerated",
        "additive-constants",
        "additive-counts",
        "complex-diffusion",
        "exterior",
        "normal-equations",
    ] {
        let read =
            |folder: &Path| std::fs::read_to_string(folder.join(format!("{name}.csv"))).unwrap();
        assert!(
            read(&copies).lines().eq(read(folder.as_ref()).lines()),
            "{name} differs"
        );
    }
}
