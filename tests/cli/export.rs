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
    folder.exits(0, &format!("export {system} --dir . --force"));
    let files = "--matrix A.mtx --rhs b.mtx --prolongation P1.mtx P2.mtx";
    assert_eq!(folder.solution(files), folder.solution(system));
}

#[test]
fn a_file_is_replaced_only_with_force() {
    for name in ["A.mtx", "b.mtx", "P1.mtx"] {
        let (folder, path) = (Folder::new(), format!("set/{name}"));
        fs::create_dir(folder.path("set")).unwrap();
        folder.write(&path, "precious");
        let cause = format!("would replace {name}; allow that with --force");
        folder.refuses("export --grid 8 --dir set", &cause);
        assert_eq!(folder.list("set"), [name]);
        assert_eq!(folder.read(&path), "precious");
        folder.exits(0, "export --grid 8 --dir set --force");
        assert_eq!(folder.read_matrix(&path).shape().0, 49);
    }
}

#[test]
fn further_levels_are_kept_and_named() {
    let folder = Folder::new();
    fs::create_dir(folder.path("set")).unwrap();
    folder.write("set/P7.mtx", "precious");
    let run = folder.exits(0, "export --grid 16 --dir set");
    assert_contains(&run.stderr, "also holds P7.mtx, which");
    let run = folder.exits(0, "export --grid 8 --dir set --force");
    assert_contains(&run.stderr, "also holds P2.mtx, P7.mtx, which");
    assert_contains(&run.stdout, "A.mtx b.mtx P1.mtx in set");
    assert_eq!(folder.read("set/P7.mtx"), "precious");
    assert_eq!(folder.read_matrix("set/P1.mtx").shape(), (49, 9));
}

#[test]
fn a_failed_export_leaves_the_earlier_set_whole() {
    let folder = Folder::new();
    folder.exits(0, "export --grid 8 --dir set");
    let state = || (folder.list("set"), folder.read("set/A.mtx"));
    let before = state();
    folder.refuses(
        "export --grid 16 --alpha 1/(x-x) --dir set --force",
        "alpha is",
    );
    folder.refuses("export --matrix set/A.mtx --dir set --force", "is an input");
    folder.refuses(
        "export --matrix A.mtx --prolongation set/b.mtx --dir other",
        "prolongation 1 is 49 × 1",
    );
    assert_eq!(state(), before);
    assert!(!folder.path("other").exists());

    fs::create_dir(folder.path("set/P2.mtx")).unwrap();
    folder.refuses(
        "export --grid 16 --dir set --force",
        "P2.mtx: this is a directory",
    );
    assert_eq!(state().1, before.1);
}
