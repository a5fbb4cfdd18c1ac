//! Many columns, the adjoint, and `sweep`.

use std::f64::consts::PI;

use krylov_mg::Complex64;

use crate::support::*;

const ONE: Complex64 = Complex64::ONE;
const I: Complex64 = Complex64::I;

#[test]
fn the_output_has_as_many_columns_as_the_right_hand_side() {
    let folder = Folder::new();
    folder.write_matrix("B.mtx", "array real general", "2 3; 3; 4; 0; 0; 2; 1");
    let json = folder.json("solve --matrix A.mtx --rhs B.mtx --output X.mtx");
    assert_eq!(
        (&json["converged"], &json["columns"][1]["iterations"]),
        (&true.into(), &0.into())
    );
    assert_close(
        &folder.read_matrix("X.mtx").into_array().unwrap(),
        &[1.0, 1.0, 0.0, 0.0, 1.0, 0.0].map(Complex64::from),
    );

    folder.write_matrix("S.mtx", "array real general", "2 2; 1; 1; 1; 1");
    let json = folder
        .exits(1, "solve --matrix S.mtx --rhs B.mtx --json")
        .json();
    assert_eq!(
        [&json, &json["columns"][1]].map(|outcome| outcome["converged"] == true),
        [false, true]
    );
}

#[test]
fn the_adjoint_the_transpose_and_a_second_matrix() {
    let folder = Folder::new();
    folder.write_matrix("C.mtx", "array complex general", "2 2; 1 0; 0 0; 0 1; 1 0");
    folder.write("b.txt", "1\n0\n");
    for (option, second) in [
        ("", 0.0 * I),
        ("--transpose", -I),
        ("--adjoint", I),
        ("--adjoint --pc-matrix A.mtx", I),
    ] {
        assert_close(
            &folder.solution(&format!("--matrix C.mtx --rhs b.txt {option}")),
            &[ONE, second],
        );
    }
    assert_eq!(
        folder.json("solve --matrix C.mtx --rhs b.txt --atol 2")["iterations"],
        0
    );
}

#[test]
fn a_sweep_writes_a_column_for_each_value() {
    let folder = Folder::new();
    folder.write_matrix("I.mtx", "array real general", "2 2; 1; 0; 0; 1");
    folder.write("b.txt", "1\n0\n");
    let system = "sweep --term A.mtx=1 --term I.mtx=1i*w --rhs b.txt";
    let json = folder.json(&format!(
        "{system} --from -1 --to 2 --steps 4 --output X.mtx --plot r.svg"
    ));
    assert!(json["converged"] == true && number(&json["relative_residual"]) <= 1e-8);
    let exact = [-1.0, 0.0, 1.0, 2.0]
        .map(|w| [3.0 + I * w, -ONE].map(|value| value / ((2.0 + I * w) * (3.0 + I * w) - 1.0)));
    assert_close(
        &folder.read_matrix("X.mtx").into_array().unwrap(),
        &exact.concat(),
    );
    assert_contains(&folder.read("r.svg"), "<polyline");

    folder.refuses(
        &format!("{system} --from 0 --to 1 --steps 3 --log"),
        "positive",
    );
    folder.refuses(
        &format!("{system} --term I.mtx=x --from 0 --to 1 --steps 3"),
        "x",
    );
}

#[test]
fn a_value_that_fails_gives_no_column_and_no_response() {
    let folder = Folder::new();
    folder.write("b.txt", "3\n4\n");
    folder.write("X.mtx", "precious");
    let line = "sweep --term A.mtx=w --rhs b.txt --from -1 --to 1 --steps 3 --output X.mtx";
    let run = folder.exits(1, line);
    assert_contains(&run.stderr, "X.mtx was not written");
    assert_contains(&run.stdout, "0.000000e0             - ");
    assert_eq!(folder.read("X.mtx"), "precious");

    let run = folder.exits(1, &format!("{line} --write-unconverged --json"));
    assert_contains(&run.stderr, "no solution in 1 of its columns");
    let points = &run.json()["points"];
    assert_eq!(
        [0, 1, 2].map(|k| (
            points[k]["converged"] == true,
            points[k]["response"].is_number()
        )),
        [(true, true), (false, false), (true, true)]
    );
    let columns = folder.read_matrix("X.mtx").into_columns().unwrap();
    assert_close(&columns[2], &[ONE, ONE]);
}

/// The room of the manual, on a coarser grid.
#[test]
fn the_peaks_of_a_room_are_its_resonances() {
    let folder = Folder::new();
    let room = "export --grid 12 --dim 3 --neumann all=0";
    folder.exits(
        0,
        &format!("{room} --alpha 1,1/0.8^2,1/0.6^2 --source 0 --dir K"),
    );
    folder.exits(
        0,
        &format!("{room} --alpha 0 --reaction 1 --source exp(-100*r^2) --dir M"),
    );
    let json = folder.json("sweep --term K/A.mtx=1 --term M/A.mtx=-w^2+0.02i*w --rhs M/b.mtx --from 2.5 --to 5.6 --steps 311");
    let curve = Vec::from_iter(
        json["points"]
            .as_array()
            .unwrap()
            .iter()
            .map(|point| (number(&point["value"]), number(&point["response"]))),
    );
    let peaks = Vec::from_iter(
        curve
            .windows(3)
            .filter(|three| three[1].1 > three[0].1.max(three[2].1))
            .map(|three| three[1].0),
    );
    let known = [1.0, 1.0 / 0.8, f64::hypot(1.0, 1.0 / 0.8), 1.0 / 0.6].map(|root| PI * root);
    approx::assert_relative_eq!(peaks[..], known[..], max_relative = 0.015);
    assert!(number(&json["full_solves"]) <= 20.0);
}
