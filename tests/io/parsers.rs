//! Each parser as a function of bytes, for the fuzzer in `fuzz/` and the seeded run beside this file.
//! It may refuse them, but must not panic, and what it accepts has to be whole.

use krylov_mg::io::arrays::{self, Role, TwoColumns};
use krylov_mg::io::{Expression, Gmsh, MatrixMarket};
use krylov_mg::{Complex64, Csr};

/// A few bytes can state any size, and making the rows of such a matrix only costs time.
const MOST_ROWS: usize = 1 << 12;

fn entries(file: MatrixMarket) -> Option<Csr<Complex64>> {
    let (rows, columns) = file.shape();
    let matrix: Csr<Complex64> =
        (rows.max(columns) <= MOST_ROWS).then(|| file.into_csr().ok())??;
    assert!(matrix.check_compressed_structure().is_ok() && matrix.cols() == columns);
    Some(matrix)
}

fn array(bytes: &[u8], roles: &[Role]) {
    for &role in roles {
        let read = || arrays::parse(bytes, "input", role).ok();
        if let Some(matrix) = read()
            .and_then(entries)
            .filter(|matrix| matrix.cols() * matrix.rows() <= MOST_ROWS)
        {
            let dense = read().unwrap().into_array::<Complex64>().unwrap();
            assert_eq!(dense.len(), matrix.rows() * matrix.cols());
        }
    }
}

pub fn matrix_market(bytes: &[u8]) {
    MatrixMarket::parse(bytes, "input").ok().and_then(entries);
}

/// Some rows have to be those of the whole.
pub fn rows(bytes: &[u8]) {
    let path = std::env::temp_dir().join(format!("krylov-mg-rows-{}.mtx", std::process::id()));
    std::fs::write(&path, bytes).unwrap();
    let part = MatrixMarket::read_rows(&path, |(rows, _)| rows / 3..rows - rows / 4);
    std::fs::remove_file(path).unwrap();
    if let Some(whole) = MatrixMarket::parse(bytes, "input").ok().and_then(entries) {
        let (part, rows) = (entries(part.unwrap()).unwrap(), whole.rows());
        let expected = whole.slice_outer(rows / 3..rows - rows / 4).to_owned();
        assert_eq!(
            (part.shape(), part.indices()),
            (expected.shape(), expected.indices())
        );
    }
}

/// `.npy`, `.npz` or PETSc's format, whichever the first bytes name.
pub fn binary(bytes: &[u8]) {
    array(bytes, &[Role::Matrix, Role::Vectors(None)]);
}

pub fn table(bytes: &[u8]) {
    array(
        bytes,
        &[
            Role::Vectors(None),
            Role::Vectors(Some(TwoColumns::Complex)),
            Role::Table,
        ],
    );
}

pub fn gmsh(bytes: &[u8]) {
    if let Ok(file) = Gmsh::parse(bytes, "input") {
        let _ = file.into_mesh().refine(1);
    }
}

pub fn expression(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let list = Expression::parse_list(&text).unwrap_or_default();
    for expression in list.into_iter().chain(Expression::parse_for_sweep(&text)) {
        let value = expression.eval([0.3, -2.0, 1e9], 7);
        assert!(
            expression
                .constant()
                .is_none_or(|constant| constant == value || value.is_nan())
        );
    }
}
