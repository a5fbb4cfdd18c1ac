//! Formats that are not read as text, each named with what to do about it.

const UNPACK: &str = "unpack it first";
const FOR_THE_COMMAND: &str = "the command reads it, but this is the reader for Matrix Market";
const FROM_HDF5: &str = "read it with h5py, and save it with scipy.sparse.save_npz or numpy.save";

/// The offset of the magic bytes, the bytes, the name, and the way out.
#[rustfmt::skip]
const MAGIC: [(usize, &[u8], &str, &str); 16] = [
    (0, b"\x1f\x8b", "gzip data compressed twice", UNPACK),
    (0, b"BZh", "bzip2 data", UNPACK),
    (0, b"\xfd7zXZ", "xz data", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "Zstandard data", UNPACK),
    (0, b"PK\x03\x04", "a zip archive", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
    (257, b"ustar  \0", "a tar archive", UNPACK),
    (0, b"\x93NUMPY", "a NumPy file", FOR_THE_COMMAND),
    (0, b"MATLAB 7.3", "a MATLAB .mat file of version 7.3", "save it with `-v7`, and convert that with scipy.io.loadmat and scipy.io.mmwrite"),
    (0, b"MATLAB ", "a MATLAB .mat file", "convert it with scipy.io.mmwrite('A.mtx', scipy.io.loadmat('A.mat')['A'])"),
    (0, b"\x89HDF", "an HDF5 file", FROM_HDF5),
    (0, b"# Created by Octave", "an Octave workspace", "save it with `-v7`, and convert that with scipy.io.loadmat and scipy.io.mmwrite"),
    (0, b"Mat Object", "PETSc's text view of a matrix", "view it with `binary:A.bin` instead"),
    (0, b"$MeshFormat", "a Gmsh mesh", "the command takes that as --mesh"),
    (0, b"\xd0\xcf\x11\xe0", "an Excel workbook", "save it as CSV"),
    (0, b"PAR1", "a Parquet file", "read it with pandas, and save it with numpy.save"),
];

/// What a file with these first bytes is, unless it may be text that we read.
pub(super) fn advice(head: &[u8]) -> Option<String> {
    let is_at =
        |offset: usize, magic: &[u8]| head.get(offset..).is_some_and(|at| at.starts_with(magic));
    let (name, remedy) = match MAGIC
        .iter()
        .find(|(offset, magic, ..)| is_at(*offset, magic))
    {
        Some(&(_, _, name, remedy)) => (name, remedy),
        None if matches!(head, [0x80, 2..=5, ..]) => (
            "a Python pickle",
            "load it, and save it with scipy.sparse.save_npz or numpy.save",
        ),
        None if is_harwell_boeing(head) => (
            "a Harwell–Boeing or Rutherford–Boeing file",
            "convert it with scipy.io.mmwrite('A.mtx', scipy.io.hb_read('A.rb')), or with RBio for a complex or symmetric one",
        ),
        None if head.iter().take(16).any(|&byte| byte == 0)
            && head.iter().any(|&byte| byte != 0) =>
        {
            (
                "binary data of no known format",
                "the command reads Matrix Market, .npz, .npy, PETSc's binary format, and vectors as text; save text as UTF-8",
            )
        }
        None => return None,
    };
    Some(format!("this is {name}; {remedy}"))
}

/// The third line begins with the type, such as `CUA`, and goes on with the sizes.
fn is_harwell_boeing(head: &[u8]) -> bool {
    let line = head
        .split(|&byte| byte == b'\n')
        .nth(2)
        .unwrap_or_default()
        .to_ascii_uppercase();
    matches!(&line[..], [b'R' | b'C' | b'P' | b'I' | b'Q', b'S' | b'U' | b'H' | b'Z' | b'R', b'A' | b'E', b' ', sizes @ ..]
        if sizes.iter().any(u8::is_ascii_digit) && sizes.iter().all(|byte| byte.is_ascii_digit() || byte.is_ascii_whitespace()))
}
