//! Atomic output.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use krylov_mg::io::write_atomically;
use tempfile::TempDir;

use crate::support::assert_fails;

fn old_file() -> (TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("x.mtx");
    fs::write(&path, "old").unwrap();
    (folder, path)
}

fn write_new(path: impl AsRef<Path>) -> krylov_mg::Result<()> {
    write_atomically(path, |out| out.write_all(b"new"))
}

#[track_caller]
fn assert_alone_with(path: &Path, contents: &str) {
    assert_eq!(fs::read_to_string(path).unwrap(), contents);
    assert_eq!(path.parent().unwrap().read_dir().unwrap().count(), 1);
}

#[test]
fn success_replaces_the_file() {
    let (_folder, path) = old_file();
    write_new(&path).unwrap();
    assert_alone_with(&path, "new");
}

#[test]
fn an_error_or_a_panic_leaves_the_old_file() {
    let (_folder, path) = old_file();
    let outcome = write_atomically(&path, |out| {
        out.write_all(&[0; 1 << 20])?;
        Err(io::Error::other("disk full"))
    });
    assert_fails(outcome, "x.mtx: disk full");
    assert_alone_with(&path, "old");

    assert!(std::panic::catch_unwind(|| write_atomically(&path, |_| panic!("bug"))).is_err());
    assert_alone_with(&path, "old");
}

#[test]
fn a_target_that_cannot_be_written_is_named() {
    let (folder, path) = old_file();
    assert_fails(
        write_new(folder.path().join("missing/y.mtx")),
        "missing/y.mtx: ",
    );
    assert!(write_new(&folder).is_err());

    let mut permissions = fs::metadata(&path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    assert_fails(write_new(&path), "read-only");
    assert_alone_with(&path, "old");
}

#[cfg(unix)]
mod unix {
    use std::io::Write;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{FileTypeExt, PermissionsExt, symlink};

    use super::*;

    #[test]
    fn permissions_are_kept() {
        let (_folder, path) = old_file();
        fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
        write_new(&path).unwrap();
        assert_eq!(
            fs::metadata(&path).unwrap().permissions().mode() & 0o777,
            0o640
        );
    }

    #[test]
    fn links_are_followed_even_if_they_dangle() {
        let (folder, _) = old_file();
        for target in ["x.mtx", "absent.mtx"] {
            let link = folder.path().join(format!("to-{target}"));
            symlink(target, &link).unwrap();
            write_new(&link).unwrap();
            assert!(link.is_symlink());
            assert_eq!(fs::read(folder.path().join(target)).unwrap(), b"new");
        }
        let cycle = folder.path().join("cycle");
        symlink("cycle", &cycle).unwrap();
        assert_fails(write_new(cycle), "symbolic links");
    }

    #[test]
    fn a_named_pipe_is_written_through() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("pipe");
        assert!(
            std::process::Command::new("mkfifo")
                .arg(&path)
                .status()
                .unwrap()
                .success()
        );
        std::thread::scope(|scope| {
            scope.spawn(|| write_new(&path).unwrap());
            assert_eq!(fs::read(&path).unwrap(), b"new");
        });
        assert!(fs::metadata(&path).unwrap().file_type().is_fifo());
    }

    #[test]
    fn a_descriptor_that_leads_to_a_file_keeps_that_file() {
        let (_folder, path) = old_file();
        let mut redirected = fs::File::options().append(true).open(&path).unwrap();
        write_new(format!("/dev/fd/{}", redirected.as_raw_fd())).unwrap();
        redirected.write_all(b"er").unwrap();
        assert_alone_with(&path, "oldnewer");
    }
}
