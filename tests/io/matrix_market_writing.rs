//! Written files.

use std::fs;

use krylov_mg::io::{MatrixMarket, write_matrix, write_vector};
use krylov_mg::{Complex64, Csr, Scalar};
use proptest::num::f64::{NEGATIVE, NORMAL, POSITIVE, SUBNORMAL, ZERO};
use proptest::prelude::*;

use crate::support::{assert_fails, c, file, seeded};

const NAMES: &[&str] = &[
    "A.mtx",
    #[cfg(feature = "gzip")]
    "A.mtx.gz",
];

fn finite() -> impl Strategy<Value = Complex64> {
    let part = || POSITIVE | NEGATIVE | NORMAL | SUBNORMAL | ZERO;
    (part(), part()).prop_map(|(re, im)| c(re, im))
}

fn bits<T: Scalar>(values: &[T]) -> &[u8] {
    bytemuck::cast_slice(values)
}

fn assert_matrix_returns<T: Scalar>(matrix: &Csr<T>) {
    let folder = tempfile::tempdir().unwrap();
    for name in NAMES {
        let path = folder.path().join(name);
        write_matrix(&path, matrix).unwrap();
        let read = MatrixMarket::read(&path).unwrap().into_csr::<T>().unwrap();
        assert_eq!(read.structure_view(), matrix.structure_view());
        assert_eq!(bits(read.data()), bits(matrix.data()));
        assert_eq!(fs::read(&path).unwrap()[0] == 0x1f, name.ends_with(".gz"));
    }
}

fn assert_vector_returns<T: Scalar>(vector: &[T]) {
    let folder = tempfile::tempdir().unwrap();
    for name in NAMES {
        let path = folder.path().join(name);
        write_vector(&path, vector).unwrap();
        let read = MatrixMarket::read(&path)
            .unwrap()
            .into_vector::<T>()
            .unwrap();
        assert_eq!(bits(&read), bits(vector));
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn matrices_return_bit_for_bit(
        rows in prop::collection::vec(prop::collection::btree_map(0..9_u32, finite(), 0..5), 0..8),
    ) {
        let mut offsets = vec![0];
        for row in &rows {
            offsets.push(offsets[offsets.len() - 1] + row.len());
        }
        let (columns, values) = rows.iter().flatten().unzip();
        let matrix = Csr::<Complex64>::new((rows.len(), 9), offsets, columns, values);
        assert_matrix_returns(&matrix);
        assert_matrix_returns(&matrix.map(|z| z.re));
    }

    #[test]
    fn vectors_return_bit_for_bit(vector in prop::collection::vec(finite(), 0..20)) {
        assert_vector_returns(&vector);
        assert_vector_returns(&Vec::from_iter(vector.iter().map(|z| z.re)));
    }
}

#[test]
fn extreme_values_and_long_files_return() {
    assert_vector_returns(&[
        -0.0,
        5e-324,
        f64::MIN_POSITIVE,
        f64::MAX,
        f64::MIN,
        0.1 + 0.2,
    ]);
    assert_vector_returns(&Vec::from_iter((0..140_000).map(f64::from)));
    assert_matrix_returns(&Csr::<f64>::eye(140_000));
}

#[test]
fn the_text_is_plain_matrix_market() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("A.mtx");
    let by_columns = Csr::new_csc((3, 2), vec![0, 0, 2], vec![0, 2], vec![0.5, -1e-20]);
    write_matrix(&path, &by_columns).unwrap();
    let expected = file("coordinate real general", "3 2 2; 1 2 0.5; 3 2 -1e-20");
    assert_eq!(fs::read_to_string(&path).unwrap(), expected);

    write_vector(&path, &[c(1.0, -2.5)]).unwrap();
    let expected = file("array complex general", "1 1; 1.0 -2.5");
    assert_eq!(fs::read_to_string(&path).unwrap(), expected);
}

#[test]
fn what_could_not_be_read_back_is_not_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.mtx");
    assert_fails(
        write_vector(&path, &[1.0, f64::NAN]),
        "row 1, column 0 is not finite",
    );
    let matrix = Csr::new((2, 3), vec![0, 0, 1], vec![2], vec![c(0.0, f64::INFINITY)]);
    assert_fails(
        write_matrix(&path, &matrix),
        "row 1, column 2 is not finite",
    );
    #[cfg(not(feature = "gzip"))]
    assert_fails(
        write_vector(path.with_extension("gz"), &[1.0]),
        "the feature `gzip`",
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
}
