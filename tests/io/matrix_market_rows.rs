use std::ops::Range;

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Result};

use crate::support::{assert_fails, file, parse};

fn read_rows(text: &str, rows: Range<usize>) -> Result<MatrixMarket> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("A.mtx");
    std::fs::write(&path, text).unwrap();
    MatrixMarket::read_rows(path, |_| rows)
}

#[track_caller]
fn check_rows(text: &str, rows: Range<usize>) {
    let whole = parse(text).unwrap().into_csr::<Complex64>().unwrap();
    let part = read_rows(text, rows.clone()).unwrap();
    assert_eq!(part.shape(), whole.shape());
    let (part, expected) = (part.into_csr().unwrap(), whole.slice_outer(rows.clone()));
    assert_eq!(part.shape(), expected.shape());
    assert!(
        part.iter().eq(expected.iter()),
        "rows {rows:?} of {text:.200}"
    );
}

#[test]
fn any_range_holds_those_rows_of_the_whole() {
    for (kind, body) in [
        (
            "coordinate real general",
            "3 4 5; 3 4 1; 1 1 2; 2 3 0; 3 4 4; 3 1 5",
        ),
        (
            "coordinate real symmetric",
            "3 3 4; 1 1 1; 3 1 2; 3 2 3; 3 1 4",
        ),
        (
            "coordinate real symmetric",
            "3 3 5; 1 3 2; 3 1 2; 2 2 1; 2 3 4; 3 2 4",
        ),
        (
            "coordinate complex hermitian",
            "3 3 3; 1 2 1 2; 1 3 3 4; 3 3 5 0",
        ),
        ("coordinate pattern skew-symmetric", "3 3 2; 2 1; 2 3"),
        ("array real general", "3 2; 1; 0; 3; 4; 5; 6"),
        (
            "array complex hermitian",
            "3 3; 1 0; 2 1; 3 1; 4 0; 5 1; 6 0",
        ),
        ("array real skew-symmetric", "3 3; 1; 2; 3"),
    ] {
        for start in 0..=3 {
            (start..=3).for_each(|end| check_rows(&file(kind, body), start..end));
        }
    }
}

#[test]
fn an_array_keeps_its_place_from_block_to_block() {
    let values: String = (0..400 * 401 / 2).map(|k| format!("; {k}")).collect();
    check_rows(
        &file("array real symmetric", &format!("400 400{values}")),
        150..390,
    );
}

#[test]
fn a_part_of_a_vector_is_dense() {
    let part = |text, rows| read_rows(text, rows).unwrap().into_vector::<f64>().unwrap();
    let text = file("array real general", "4 1; 1; 0; 3; 4");
    assert_eq!(part(&text, 1..3), [0.0, 3.0]);
    assert_eq!(part(&text, 2..2), [0.0; 0]);
}

#[test]
fn faults_are_those_of_the_whole_file() {
    for (kind, body, cause) in [
        (
            "coordinate real general",
            "3 3 2; 1 4 1; 3 3 1",
            "line 3: the column index 4",
        ),
        (
            "coordinate real general",
            "3 3 3; 1 1 1; 3 3 1",
            "the file ends after 2",
        ),
        (
            "coordinate real general",
            "3 3 1; 1 1 1; 1 2 1",
            "line 4: too many entries",
        ),
        (
            "coordinate real general",
            "3 3 2; 3 2 1e308; 3 2 1e308",
            "entries (3, 2) overflows",
        ),
        (
            "coordinate real symmetric",
            "3 3 2; 1 3 1; 3 1 2",
            "(1, 3) is 1.0 and (3, 1) is 2.0",
        ),
        (
            "coordinate complex general",
            "3 3 1; 3 1 0 1",
            "entry (3, 1) has an imaginary part",
        ),
        (
            "array real general",
            "2 1; 1; 2",
            "the rows 2..3 were asked for, but there are 2",
        ),
    ] {
        assert_fails(
            read_rows(&file(kind, body), 2..3).and_then(MatrixMarket::into_csr::<f64>),
            cause,
        );
    }
    let part = read_rows(
        &file("coordinate real skew-symmetric", "3 3 1; 3 3 1"),
        2..3,
    )
    .unwrap();
    assert!(part.warnings()[0].contains("diagonal entry (3, 3)"));
}
