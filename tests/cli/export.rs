use std::fs;

use krylov_mg::Complex64;
use krylov_mg::fem::{Mesh, Problem};

use crate::support::{Folder, assert_contains};

#[test]
fn exported_files_hold_the_assembled_system_bit_for_bit() {
    let folder = Folder::new();
    folder.exits(0, "export --grid 8 --alpha 0.1+2i --dir new/set");
    let problem = Problem::new(&Mesh::square(8).unwrap()).source(1.0);
    let system = problem.alpha(Complex64::new(0.1, 2.0)).assemble().unwrap();
    let read = |name| folder.read_matrix(&format!("new/set/{name}.mtx"));
    assert_eq!(read("A").into_csr().unwrap(), system.matrix);
    assert_eq!(read("b").into_vector::<Complex64>().unwrap(), system.rhs);
    assert!(!read("P1").is_complex());
    assert_eq!(read("P1").into_csr().unwrap(), system.prolongations[0]);
}

#[test]
fn an_exported_system_solves_as_the_original_does() {
    let folder = Folder::new();
    let system = "--grid 16 --alpha layered:5 --convection 3,y";
    folder.exits(0, &format!("export {system} --dir ."));
    let files = "--matrix A.mtx --rhs b.mtx --prolongation P1.mtx P2.mtx";
    assert_eq!(folder.solution(files), folder.solution(system));
}

#[test]
fn levels_of_an_earlier_export_do_not_survive() {
    let folder = Folder::new();
    folder.exits(0, "export --grid 32 --dir set");
    folder.write("set/P03.mtx", "not ours");
    let run = folder.exits(0, "export --grid 8 --dir set");
    assert_eq!(folder.list("set"), ["A.mtx", "P03.mtx", "P1.mtx", "b.mtx"]);
    assert_eq!(folder.read_matrix("set/P1.mtx").shape(), (49, 9));
    assert_contains(&run.stderr, "P3.mtx");
}

#[test]
fn a_failed_export_leaves_the_earlier_set_whole() {
    let folder = Folder::new();
    folder.exits(0, "export --grid 8 --dir set");
    let state = || (folder.list("set"), folder.read("set/A.mtx"));
    let before = state();
    folder.refuses("export --grid 16 --alpha 1/(x-x) --dir set", "alpha is");
    folder.refuses("export --matrix set/A.mtx --dir set", "is an input");
    folder.refuses(
        "export --matrix A.mtx --prolongation set/b.mtx --dir other",
        "prolongation 1 is 49 × 1",
    );
    assert_eq!(state(), before);
    assert!(!folder.path("other").exists());

    fs::create_dir(folder.path("set/P2.mtx")).unwrap();
    folder.refuses("export --grid 16 --dir set", "P2.mtx: this is a directory");
    assert_eq!(state().1, before.1);
}
