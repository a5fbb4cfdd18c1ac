//! Under a cap on the address space, and a signal.

use std::process::{Command, Stdio};

use crate::support::*;

fn capped(folder: &Folder, megabytes: usize, line: &str) -> Run {
    let script = format!(r#"ulimit -v {megabytes}000; exec "$0" {line}"#);
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_krylov-mg")]);
    shell.current_dir(folder.path(".")).output().unwrap().into()
}

#[test]
fn what_cannot_fit_is_refused_with_the_figure() {
    let folder = Folder::new();
    folder.write_matrix(
        "wide.mtx",
        "coordinate real general",
        "33000000 33000000 1; 1 1 1",
    );
    for system in ["--matrix wide.mtx", "--grid 4096 --alpha 1+i"] {
        let run = capped(&folder, 2000, &format!("solve {system} --threads 2"));
        assert_eq!(run.code, Some(2), "{}", run.stderr);
        assert_contains(&run.stderr, "GB of memory");
    }
}

#[test]
fn under_any_cap_a_grid_is_solved_or_refused() {
    let folder = Folder::new();
    let codes = [60, 90, 120, 160, 220, 300, 1000]
        .map(|cap| capped(&folder, cap, "solve --grid 512 --alpha 1+i*x --threads 2").code);
    assert!(
        codes.iter().all(|code| matches!(code, Some(0 | 2))),
        "{codes:?}"
    );
    assert_eq!((codes[0], codes[6]), (Some(2), Some(0)));
}

#[test]
fn threads_leave_the_room_under_a_cap_to_the_work() {
    let folder = Folder::new();
    for (cap, threads) in [(400, 8), (700, 8), (700, 500)] {
        let run = capped(
            &folder,
            cap,
            &format!("solve --grid 256 --threads {threads}"),
        );
        assert_eq!(run.code, Some(0), "{cap} MB, {threads}: {}", run.stderr);
    }
}

#[test]
fn a_run_that_is_killed_while_it_writes_leaves_nothing() {
    for line in [
        "solve --grid 512 --output out/u.vtu",
        "export --grid 512 --dir out",
    ] {
        let folder = Folder::new();
        std::fs::create_dir(folder.path("out")).unwrap();
        let mut child = folder.command(line).stdout(Stdio::null()).spawn().unwrap();
        let (open, out) = (
            format!("/proc/{}/fd", child.id()),
            folder.path("out").canonicalize().unwrap(),
        );
        let is_writing = || {
            let files = std::fs::read_dir(&open).into_iter().flatten().flatten();
            files
                .filter(|file| {
                    file.path()
                        .metadata()
                        .is_ok_and(|found| found.is_file() && found.len() > 0)
                })
                .any(|file| {
                    file.path()
                        .read_link()
                        .is_ok_and(|path| path.starts_with(&out))
                })
        };
        while child.try_wait().unwrap().is_none() && !is_writing() {}
        child.kill().unwrap();
        child.wait().unwrap();
        let left = folder.list("out");
        assert!(
            left.iter().all(|name| !name.starts_with('.')),
            "{line}: {left:?}"
        );
    }
}
