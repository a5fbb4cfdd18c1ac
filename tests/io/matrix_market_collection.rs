//! Public files, from the folder that `KRYLOV_MG_DATA` names.

use std::path::{Path, PathBuf};

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Csr};

use crate::support::assert_fails;

const REFUSED: [(&str, &str); 3] = [
    (
        "lagraph_comments_west0067.mtx",
        "line 6: the value `nan` is not finite",
    ),
    ("spqr_c2.mtx", "line 9: the row index is 0"),
    (
        "young1c_symmetric_header_both_triangles.mtx",
        "they disagree",
    ),
];

fn data(relative: &str) -> PathBuf {
    let folder = std::env::var_os("KRYLOV_MG_DATA").expect("KRYLOV_MG_DATA is not set");
    Path::new(&folder).join(relative)
}

fn files_under(path: PathBuf) -> Vec<PathBuf> {
    if path.is_file() {
        return vec![path];
    }
    let entries = path.read_dir().unwrap();
    entries
        .flat_map(|entry| files_under(entry.unwrap().path()))
        .collect()
}

fn read(path: &Path) -> Csr<Complex64> {
    MatrixMarket::read(path).unwrap().into_csr().unwrap()
}

#[test]
#[ignore = "needs KRYLOV_MG_DATA"]
fn every_file_is_read_or_refused_for_its_known_fault() {
    let paths = [data("matrix-market"), data("matrices")]
        .map(files_under)
        .concat();
    assert!(paths.len() >= 90, "only {} files", paths.len());
    for path in paths {
        let outcome = MatrixMarket::read(&path);
        match REFUSED.iter().find(|(name, _)| path.ends_with(name)) {
            Some((_, cause)) => assert_fails(outcome, cause),
            None if !cfg!(feature = "gzip") && path.extension().unwrap() == "gz" => {
                assert_fails(outcome, "gzip");
            }
            None => assert_eq!(outcome.unwrap().shape(), read(&path).shape()),
        }
    }
}

#[test]
#[ignore = "needs KRYLOV_MG_DATA"]
fn mirrored_files_equal_their_general_twins() {
    let mut compared = 0;
    for general in files_under(data("matrix-market/fmm")) {
        let Some(stem) = general.to_str().unwrap().strip_suffix("_general.mtx") else {
            continue;
        };
        let mirrored = PathBuf::from(format!("{stem}.mtx"));
        if mirrored.exists() {
            assert_eq!(
                read(&mirrored).to_dense(),
                read(&general).to_dense(),
                "{stem}"
            );
            compared += 1;
        }
    }
    assert_eq!(compared, 8);
}

#[test]
#[ignore = "needs KRYLOV_MG_DATA"]
fn a_jumbled_file_equals_its_original() {
    assert_eq!(
        read(&data(
            "matrix-market/suitesparse/lagraph_west0067_jumbled.mtx"
        )),
        read(&data("matrix-market/suitesparse/lagraph_west0067.mtx"))
    );
}
