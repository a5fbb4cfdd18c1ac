//! Formats that are not read as text, each named with what to do about it.

const UNPACK: &str = "unpack it first";
const FOR_THE_COMMAND: &str = "the command reads it, but this is the reader for Matrix Market";
const AS_V7: &str =
    "save it with `-v7`, and convert that with scipy.io.loadmat and scipy.io.mmwrite";
const LOADMAT: &str = "convert it with scipy.io.mmwrite('A.mtx', scipy.io.loadmat('A.mat')['A'])";
const H5PY: &str = "read it with h5py, and save it with scipy.sparse.save_npz or numpy.save";
const PANDAS: &str = "read it with pandas, and save it with numpy.save";
const AS_BINARY: &str = "view it with `binary:A.bin` instead";
const AS_MESH: &str = "the command takes that as --mesh";
const UNPICKLE: &str = "load it, and save it with scipy.sparse.save_npz or numpy.save";
const HB_READ: &str = "convert it with scipy.io.mmwrite('A.mtx', scipy.io.hb_read('A.rb')), or \
                       with RBio for a complex or symmetric one";
const KNOWN: &str = "the command reads Matrix Market, .npz, .npy, PETSc's binary format, and \
                     vectors as text; save text as UTF-8";

/// The first bytes of each format, its name, and the way out.
const FORMATS: [(&[u8], &str, &str); 14] = [
    (b"\x1f\x8b", "gzip data compressed twice", UNPACK),
    (b"BZh", "bzip2 data", UNPACK),
    (b"\xfd7zXZ", "xz data", UNPACK),
    (b"\x28\xb5\x2f\xfd", "Zstandard data", UNPACK),
    (b"PK\x03\x04", "a zip archive", UNPACK),
    (b"\x93NUMPY", "a NumPy file", FOR_THE_COMMAND),
    (b"MATLAB 7.3", "a MATLAB .mat file of version 7.3", AS_V7),
    (b"MATLAB ", "a MATLAB .mat file", LOADMAT),
    (b"\x89HDF", "an HDF5 file", H5PY),
    (b"# Created by Octave", "an Octave workspace", AS_V7),
    (b"Mat Object", "PETSc's text view of a matrix", AS_BINARY),
    (b"$MeshFormat", "a Gmsh mesh", AS_MESH),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", "save it as CSV"),
    (b"PAR1", "a Parquet file", PANDAS),
];

/// What a file with these first bytes is, unless it may be text that we read.
pub(super) fn advice(head: &[u8]) -> Option<String> {
    let is_tar = matches!(head.get(257..263), Some(b"ustar\0"))
        || matches!(head.get(257..265), Some(b"ustar  \0"));
    let is_binary =
        head.iter().take(16).any(|&byte| byte == 0) && head.iter().any(|&byte| byte != 0);
    let (name, remedy) = match FORMATS.iter().find(|format| head.starts_with(format.0)) {
        Some(&(_, name, remedy)) => (name, remedy),
        None if is_tar => ("a tar archive", UNPACK),
        None if matches!(head, [0x80, 2..=5, ..]) => ("a Python pickle", UNPICKLE),
        None if is_harwell_boeing(head) => ("a Harwell–Boeing or Rutherford–Boeing file", HB_READ),
        None if is_binary => ("binary data of no known format", KNOWN),
        None => return None,
    };
    Some(format!("this is {name}; {remedy}"))
}

/// The third line begins with the type, such as `CUA`, and goes on with the sizes.
fn is_harwell_boeing(head: &[u8]) -> bool {
    let line = head.split(|&byte| byte == b'\n').nth(2).unwrap_or_default();
    let [field, symmetry, form, b' ', sizes @ ..] = &line.to_ascii_uppercase()[..] else {
        return false;
    };
    let is_in_sizes = |byte: &u8| byte.is_ascii_digit() || byte.is_ascii_whitespace();
    let is_type = b"RCPIQ".contains(field) && b"SUHZR".contains(symmetry) && b"AE".contains(form);
    is_type && sizes.iter().any(u8::is_ascii_digit) && sizes.iter().all(is_in_sizes)
}
