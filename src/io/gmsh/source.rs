//! A file's bytes in an encoding that agrees with ASCII, and errors that point into them.

use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytes;

use crate::io::malformed;
use crate::{Error, Result};

/// The bytes of a file or a pipe. One that does not begin like a mesh is not read to its end, which
/// a device may not have.
pub fn load(path: &Path) -> io::Result<Vec<u8>> {
    const HEAD_BYTES: u64 = 1 << 20;
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    (&mut file).take(HEAD_BYTES).read_to_end(&mut bytes)?;
    let letters: Vec<_> = bytes.iter().copied().filter(|&byte| byte != 0).collect();
    if (letters.windows(11)).any(|word| word.eq_ignore_ascii_case(b"$MeshFormat")) {
        file.read_to_end(&mut bytes)?;
    }
    Ok(bytes)
}

pub struct Source<'a> {
    pub bytes: Vec<u8>,
    pub origin: &'a str,
    /// Set once the header says so. Binary files have no meaningful line numbers.
    pub is_binary: Cell<bool>,
}

impl<'a> Source<'a> {
    pub fn new(raw: &[u8], origin: &'a str) -> Result<Self> {
        let mut source = Self {
            bytes: Vec::with_capacity(raw.len()),
            origin,
            is_binary: Cell::new(false),
        };
        if raw.starts_with(&[0x1f, 0x8b]) {
            return Err(source.unsupported("this is gzip data; unpack it first"));
        }
        let outcome = DecodeReaderBytes::new(raw).read_to_end(&mut source.bytes);
        outcome.map_err(|cause| source.malformed(cause))?;
        Ok(source)
    }

    /// A fault in the file as a whole.
    pub fn malformed(&self, message: impl Display) -> Error {
        malformed(self.origin, None, message.to_string())
    }

    /// A fault at the byte `offset`.
    pub fn malformed_at(&self, offset: usize, message: impl Display) -> Error {
        if self.is_binary.get() {
            return self.malformed(format_args!("at byte {offset}: {message}"));
        }
        let ends_line = |&i: &usize| match self.bytes[i] {
            b'\r' => self.bytes.get(i + 1) != Some(&b'\n'),
            byte => byte == b'\n',
        };
        let line = 1 + (0..offset).filter(ends_line).count();
        malformed(self.origin, Some(line), message.to_string())
    }

    pub fn unsupported(&self, message: impl Display) -> Error {
        Error::Unsupported(format!("{}: {message}", self.origin))
    }
}
