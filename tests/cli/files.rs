//! Systems as SciPy, NumPy and PETSc write them.

use krylov_mg::Complex64;

use crate::support::*;

#[test]
fn every_format_gives_the_same_solution() {
    let folder = Folder::with_samples();
    let x = folder.solution("--matrix A-complex.mtx --rhs b-complex.txt");
    assert_close(&x[1..2], &[(-2.0 / 3.0).into()]);
    // The content decides, not the name.
    std::fs::rename(folder.path("A-csc-complex.npz"), folder.path("renamed.mtx")).unwrap();
    for (a, b) in [
        ("renamed.mtx", "b-complex.npy"),
        ("Ab-64-complex.petsc", "Ab-64-complex.petsc"),
        ("A-rows-complex.npy", "b-complex.csv"),
    ] {
        assert_close(&folder.solution(&format!("--matrix {a} --rhs {b}")), &x);
    }
    folder.exits(
        0,
        "solve --matrix A-complex.mtx --rhs b-complex.npy --output x.npy",
    );
    folder.write_matrix(
        "I.mtx",
        "coordinate pattern general",
        "3 3 3; 1 1; 2 2; 3 3",
    );
    assert_close(&folder.solution("--matrix I.mtx --rhs x.npy"), &x);
    folder.refuses("solve --matrix foreign.mat", "MATLAB");
}

#[test]
fn two_real_columns_need_a_choice() {
    let folder = Folder::new();
    folder.write("b.txt", "3 2\n4 1\n");
    folder.refuses("solve --matrix A.mtx --rhs b.txt", "--two-columns");
    assert_close(
        &folder.solution("--matrix A.mtx --rhs b.txt --two-columns complex"),
        &[Complex64::new(1.0, 1.0), 1.0.into()],
    );
    assert_eq!(
        folder.json("solve --matrix A.mtx --rhs b.txt --two-columns real")["columns"]
            .as_array()
            .unwrap()
            .len(),
        2
    );
}

#[cfg(unix)]
#[test]
fn a_control_character_in_a_name_does_not_reach_the_plot() {
    let folder = Folder::new();
    folder.write("A\x01.mtx", &folder.read("A.mtx"));
    folder.exits(0, "compare --matrix A\x01.mtx --plot p.svg");
    assert!(!folder.read("p.svg").contains('\x01'));
}
