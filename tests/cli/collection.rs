//! Public files, from the folder that `KRYLOV_MG_DATA` names.

use std::fs;
use std::path::{Path, PathBuf};

use crate::support::{Folder, Run, assert_contains, number};

/// The meshes that are not of simplices, and the word that refuses each.
const REFUSED: [(&str, &str); 4] = [
    ("hybrid_3d_cube.msh", "prism"),
    ("square_quad.msh", "quadrilateral"),
    ("mixedtriquad.msh", "quadrilateral"),
    ("quadratic_quad.msh", "quadrilateral"),
];

fn data(relative: &str) -> Vec<PathBuf> {
    let folder = std::env::var_os("KRYLOV_MG_DATA").expect("KRYLOV_MG_DATA is not set");
    files_in(&fs::canonicalize(folder).unwrap().join(relative))
}

fn files_in(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| files_in(&entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path.to_owned()],
    }
}

fn solve(options: &str, file: &Path) -> Run {
    let folder = Folder::new();
    let mut command = folder.command(&format!("solve --json {options}"));
    command.arg(file).output().unwrap().into()
}

#[track_caller]
fn assert_solved(run: &Run, file: &Path) {
    assert_eq!(
        run.code,
        Some(0),
        "{}: {}{}",
        file.display(),
        run.stderr,
        run.stdout
    );
    assert!(number(&run.json()["relative_residual"]) <= 1e-8);
}

#[test]
#[ignore = "needs KRYLOV_MG_DATA"]
fn every_matrix_is_solved_with_no_options() {
    let files = data("matrices");
    assert_eq!(files.len(), 10);
    for file in files {
        assert_solved(&solve("--matrix", &file), &file);
    }
}

#[test]
#[ignore = "needs KRYLOV_MG_DATA"]
fn every_mesh_is_solved_or_refused_by_name() {
    let files = data("meshes");
    assert_eq!(files.len(), 29);
    for file in files {
        let run = solve("--alpha 1+i*x --refine 2 --output u.vtu --mesh", &file);
        match REFUSED.iter().find(|(name, _)| file.ends_with(name)) {
            Some((_, cause)) => {
                assert_eq!(run.code, Some(2), "{}", file.display());
                assert_contains(&run.stderr, cause);
            }
            None => assert_solved(&run, &file),
        }
    }
}
