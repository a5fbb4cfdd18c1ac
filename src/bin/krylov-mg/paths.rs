//! Errors about files, and the checks on an output file that are made before the work.

use std::fmt::Display;
use std::path::Path;
use std::{fs, io};

use krylov_mg::io::write_atomically;
use krylov_mg::{Error, Result};

use crate::job::Job;

/// Whether the file's name ends in `ending`, in any letter case.
pub fn ends_in(path: &Path, ending: &str) -> bool {
    let name = path.to_string_lossy().to_ascii_lowercase();
    name.ends_with(ending)
}

/// An error about the file at `path`.
pub fn refusal(path: &Path, cause: impl Display) -> Error {
    Error::Invalid(format!("{}: {cause}", path.display()))
}

/// Fails if several ranks would each read a part of one pipe, or wait on it for ever.
pub fn check_shareable(path: &Path, job: &Job) -> Result<()> {
    if job.size() > 1 && fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        let cause = "every rank reads this, so it has to be a regular file";
        return Err(refusal(path, cause));
    }
    Ok(())
}

/// Fails unless the `path` given for `flag` has one of the `endings`, and passes [`check_destination`].
pub fn check_output(flag: &str, path: &Path, endings: &[&str], inputs: &[&Path]) -> Result<()> {
    if !endings.iter().any(|end| ends_in(path, end)) {
        let cause = format!("{flag} needs a name that ends in {}", endings.join(" or "));
        return Err(refusal(path, cause));
    }
    check_destination(path, inputs)
}

/// Fails if `path` is one of the `inputs` or cannot be written. It changes nothing.
pub fn check_destination(path: &Path, inputs: &[&Path]) -> Result<()> {
    if let Ok(target) = fs::canonicalize(path) {
        let is_target = |input: &&Path| fs::canonicalize(input).is_ok_and(|input| input == target);
        if inputs.iter().any(is_target) {
            return Err(refusal(path, "this is an input, and would be overwritten"));
        } else if target.is_dir() {
            return Err(refusal(path, "this is a directory, not a file"));
        } else if !target.is_file() {
            // Opening a pipe to try it would end its reader's input.
            return Ok(());
        }
    }
    let folder = path.parent().filter(|folder| *folder != Path::new(""));
    if let Some(folder) = folder.filter(|folder| !folder.is_dir()) {
        let cause = format!("there is no directory {}", folder.display());
        return Err(refusal(path, cause));
    }
    // A write that is abandoned meets every obstacle of a real one, and leaves no trace.
    let mut is_writable = false;
    let trial = write_atomically(path, |_| {
        is_writable = true;
        Err(io::Error::other("only a trial"))
    });
    if is_writable { Ok(()) } else { trial }
}
