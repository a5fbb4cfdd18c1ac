//! Output that replaces a file whole or not at all.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::io_error;
use crate::Result;
use crate::kernel::files::Unnamed;

const BUFFER_BYTES: usize = 1 << 16;
/// Linux takes a longer chain of symbolic links for a loop.
const MAX_LINKS: usize = 40;

/// Creates or replaces the file at `path` with what `write` produces.
///
/// The bytes go through a buffer to a temporary file in the same folder, which takes the place of
/// `path` once it is complete; on Linux it has no name until then, so a killed process leaves nothing.
/// If `write` fails or panics, an existing file is left as it was. A
/// replaced file keeps its permissions, a read-only one is refused, and a symbolic link keeps
/// pointing at the new contents. Devices, pipes and open descriptors such as `/dev/stdout` cannot
/// be replaced, and are written directly.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("history.csv");
/// krylov_mg::io::write_atomically(&path, |out| writeln!(out, "iteration,residual"))?;
/// assert_eq!(std::fs::read_to_string(&path)?, "iteration,residual\n");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let path = path.as_ref();
    let write = |file: &File| {
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, file);
        write(&mut out)?;
        out.flush()
    };
    let written = replaceable_target(path).and_then(|target| match target {
        Some(target) => replace(&target, write),
        // Appending keeps what the process has already sent to a redirected standard output.
        None => write(&OpenOptions::new().append(true).open(path)?),
    });
    written.map_err(|source| io_error(path, source))
}

/// The regular file, existing or not, at the end of `path`'s links; `None` for anything else.
fn replaceable_target(path: &Path) -> io::Result<Option<PathBuf>> {
    let mut target = path.to_owned();
    for _ in 0..MAX_LINKS {
        if names_a_descriptor(&target) {
            return Ok(None);
        }
        match fs::symlink_metadata(&target) {
            Ok(found) if found.is_symlink() => {
                target = folder_of(&target).join(fs::read_link(&target)?);
            }
            Ok(found) => return Ok(found.is_file().then_some(target)),
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Some(target)),
            Err(error) => return Err(error),
        }
    }
    Err(io::Error::other("too many levels of symbolic links"))
}

/// `/dev/stdout` may lead to a regular file, but renaming over that would cut off its descriptor.
fn names_a_descriptor(path: &Path) -> bool {
    fs::canonicalize(folder_of(path))
        .is_ok_and(|folder| folder.starts_with("/proc") || folder == Path::new("/dev/fd"))
}

fn folder_of(path: &Path) -> &Path {
    match path.parent() {
        Some(folder) if !folder.as_os_str().is_empty() => folder,
        _ => Path::new("."),
    }
}

fn replace(target: &Path, write: impl FnOnce(&File) -> io::Result<()>) -> io::Result<()> {
    let permissions = fs::metadata(target).ok().map(|old| old.permissions());
    if permissions.as_ref().is_some_and(fs::Permissions::readonly) {
        let cause = "the file is read-only";
        return Err(io::Error::new(ErrorKind::PermissionDenied, cause));
    }
    let folder = folder_of(target);
    let fill = |file: &File| {
        if let Some(permissions) = permissions {
            file.set_permissions(permissions)?;
        }
        write(file)?;
        // Some file systems report a full disk only here.
        file.sync_data()
    };
    let mut names = tempfile::Builder::new();
    names.prefix(".krylov-mg-");
    if let Some(unnamed) = Unnamed::create_in(folder) {
        fill(&unnamed.file)?;
        let draft = names.make_in(folder, |path| unnamed.name(path))?;
        return Ok(draft.persist(target)?);
    }
    let draft = names.make_in(folder, |path| File::create_new(path))?;
    fill(draft.as_file())?;
    Ok(draft.into_temp_path().persist(target)?)
}
