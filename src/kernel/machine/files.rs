//! Files that have no name until they are complete, and so leave nothing behind if the process is killed.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// A file that vanishes unless it is given a name.
#[derive(Debug)]
pub struct Unnamed {
    /// Open for writing.
    pub file: File,
    /// Where it can be opened again meanwhile.
    pub path: PathBuf,
}

#[cfg(target_os = "linux")]
impl Unnamed {
    /// `None` where the file system has no such files.
    pub fn create_in(folder: &Path) -> Option<Self> {
        use std::os::{fd::AsRawFd, unix::fs::OpenOptionsExt};
        let mut options = File::options();
        options.write(true).custom_flags(libc::O_TMPFILE);
        let file = options.open(folder).ok()?;
        let path = PathBuf::from(format!("/proc/self/fd/{}", file.as_raw_fd()));
        path.exists().then_some(Self { file, path })
    }

    /// Links it to a `path` that is new.
    pub fn name(&self, path: &Path) -> io::Result<()> {
        let text = |path: &Path| std::ffi::CString::new(path.as_os_str().as_encoded_bytes());
        let (from, to) = (text(&self.path)?, text(path)?);
        let (here, flags) = (libc::AT_FDCWD, libc::AT_SYMLINK_FOLLOW);
        // SAFETY: both are terminated strings that outlive the call.
        match unsafe { libc::linkat(here, from.as_ptr(), here, to.as_ptr(), flags) } {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

#[cfg(not(target_os = "linux"))]
impl Unnamed {
    /// This system has no such files.
    pub fn create_in(_: &Path) -> Option<Self> {
        None
    }

    /// Never called here.
    pub fn name(&self, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
