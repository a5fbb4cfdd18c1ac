//! Files that have no name until they are complete, and so leave nothing behind if the process is killed.

use std::fs::File;
use std::io;
use std::path::Path;

/// `None` where the system or the file system has no such files.
#[cfg(target_os = "linux")]
pub(crate) fn create_unnamed(folder: &Path) -> Option<File> {
    use std::os::unix::fs::OpenOptionsExt;
    let file = File::options()
        .write(true)
        .custom_flags(libc::O_TMPFILE)
        .open(folder)
        .ok()?;
    Path::new(&descriptor(&file)).exists().then_some(file)
}

#[cfg(target_os = "linux")]
pub(crate) fn name(file: &File, path: &Path) -> io::Result<()> {
    use std::ffi::CString;
    let (from, to) = (
        CString::new(descriptor(file))?,
        CString::new(path.as_os_str().as_encoded_bytes())?,
    );
    // SAFETY: both are terminated strings that outlive the call.
    match unsafe {
        libc::linkat(
            libc::AT_FDCWD,
            from.as_ptr(),
            libc::AT_FDCWD,
            to.as_ptr(),
            libc::AT_SYMLINK_FOLLOW,
        )
    } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(target_os = "linux")]
fn descriptor(file: &File) -> String {
    format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(file))
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn create_unnamed(_: &Path) -> Option<File> {
    None
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn name(_: &File, _: &Path) -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}
