//! A file's bytes in an encoding that agrees with ASCII, and errors that point into them.

use std::borrow::Cow;
use std::cell::Cell;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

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
    pub bytes: Cow<'a, [u8]>,
    pub origin: &'a str,
    /// Set once the header says so. Binary files have no meaningful line numbers.
    pub is_binary: Cell<bool>,
}

impl<'a> Source<'a> {
    pub fn new(raw: &'a [u8], origin: &'a str) -> Result<Self> {
        let mut source = Self {
            bytes: Cow::Borrowed(raw),
            origin,
            is_binary: Cell::new(false),
        };
        source.bytes = match raw {
            [0x1f, 0x8b, ..] => {
                return Err(source.unsupported("this is gzip data; unpack it first"));
            }
            [0xef, 0xbb, 0xbf, text @ ..] => text.into(),
            [0xff, 0xfe, 0, 0, text @ ..] => from_utf32(text, u32::from_le_bytes).into(),
            [0, 0, 0xfe, 0xff, text @ ..] => from_utf32(text, u32::from_be_bytes).into(),
            [0xff, 0xfe, text @ ..] | text @ [1..=0x7f, 0, 1..=0x7f, 0, ..] => {
                from_utf16(text, u16::from_le_bytes).into()
            }
            [0xfe, 0xff, text @ ..] | text @ [0, 1..=0x7f, 0, 1..=0x7f, ..] => {
                from_utf16(text, u16::from_be_bytes).into()
            }
            _ => raw.into(),
        };
        Ok(source)
    }

    /// A fault in the file as a whole.
    pub fn malformed(&self, message: impl Display) -> Error {
        self.parse_error(None, message)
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
        self.parse_error(Some(1 + (0..offset).filter(ends_line).count()), message)
    }

    pub fn unsupported(&self, message: impl Display) -> Error {
        Error::Unsupported(format!("{}: {message}", self.origin))
    }

    fn parse_error(&self, line: Option<usize>, message: impl Display) -> Error {
        Error::Parse {
            origin: self.origin.to_owned(),
            line,
            message: message.to_string(),
        }
    }
}

fn from_utf16(text: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let units = text.as_chunks().0.iter().copied().map(unit);
    to_utf8(char::decode_utf16(units).map(Result::ok))
}

fn from_utf32(text: &[u8], unit: fn([u8; 4]) -> u32) -> Vec<u8> {
    let units = text.as_chunks().0.iter().copied().map(unit);
    to_utf8(units.map(char::from_u32))
}

fn to_utf8(characters: impl Iterator<Item = Option<char>>) -> Vec<u8> {
    String::from_iter(characters.map(|c| c.unwrap_or(char::REPLACEMENT_CHARACTER))).into_bytes()
}
