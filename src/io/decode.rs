//! Undoing compression, and turning bytes into text and numbers.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::Path;

use encoding_rs_io::DecodeReaderBytes;

use super::{foreign, io_error, malformed};
use crate::{Error, Result};

pub(super) type Stream<'a> = Box<dyn Read + Send + 'a>;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
/// Enough of a file to recognise its format.
const HEAD_BYTES: u64 = 512;

pub(super) fn open(path: &Path) -> Result<File> {
    File::open(path).map_err(|source| io_error(path, source))
}

/// The first bytes of the unpacked data, and a stream of all of it. Damaged data gives errors of
/// the kind `InvalidData`.
pub(super) fn unpacked(raw: Stream<'_>) -> io::Result<(Vec<u8>, Stream<'_>)> {
    match peek(raw)? {
        (head, raw) if head.starts_with(GZIP_MAGIC) => peek(gunzip(raw)?),
        plain => Ok(plain),
    }
}

/// The text in an [`unpacked`] stream, decoded as its byte-order mark says, if it has one.
pub(super) fn text(raw: Stream<'_>) -> io::Result<Stream<'_>> {
    let (head, text) = peek(Box::new(DecodeReaderBytes::new(raw)))?;
    match foreign::advice(&head) {
        Some(advice) => Err(invalid(advice)),
        None => Ok(text),
    }
}

/// An error in reading the stream of the file `origin`.
pub(super) fn unreadable(origin: &str, source: io::Error) -> Error {
    match source.kind() {
        ErrorKind::InvalidData => malformed(origin, None, source.to_string()),
        ErrorKind::OutOfMemory => Error::TooLarge(format!("{origin}: out of memory")),
        _ => io_error(origin, source),
    }
}

/// The unsigned number in at most eight bytes.
#[inline]
pub(super) fn bits(bytes: &[u8], is_big_endian: bool) -> u64 {
    let mut word = [0; 8];
    if is_big_endian {
        word[8 - bytes.len()..].copy_from_slice(bytes);
        u64::from_be_bytes(word)
    } else {
        word[..bytes.len()].copy_from_slice(bytes);
        u64::from_le_bytes(word)
    }
}

/// The first bytes of `stream`, and a stream that still begins with them.
fn peek(mut stream: Stream<'_>) -> io::Result<(Vec<u8>, Stream<'_>)> {
    let mut head = Vec::new();
    stream.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(io::Cursor::new(head).chain(stream))))
}

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message.into())
}

#[cfg(not(feature = "gzip"))]
fn gunzip(_: Stream<'_>) -> io::Result<Stream<'_>> {
    let advice = "this is gzip data; unpack it first, or build with the feature `gzip`";
    Err(invalid(advice))
}

#[cfg(feature = "gzip")]
fn gunzip(compressed: Stream<'_>) -> io::Result<Stream<'_>> {
    let decoder = flate2::read::MultiGzDecoder::new(compressed.take(u64::MAX));
    Ok(Box::new(Bounded {
        decoder,
        expanded: 0,
    }))
}

/// Refuses gzip data that expands far more than a matrix does.
#[cfg(feature = "gzip")]
struct Bounded<'a> {
    /// `Take` serves to count the compressed bytes.
    decoder: flate2::read::MultiGzDecoder<io::Take<Stream<'a>>>,
    expanded: u64,
}

#[cfg(feature = "gzip")]
impl Read for Bounded<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        /// Matrices shrink by a factor below 20.
        const MAX_RATIO: u64 = 100;
        /// Constant vectors shrink by more, so this many MiB are allowed at any ratio.
        const FREE_MIB: u64 = 128;
        let damaged = |error: io::Error| match error.raw_os_error() {
            Some(_) => error,
            None => invalid(format!("the gzip data is damaged or cut short ({error})")),
        };
        let count = self.decoder.read(out).map_err(damaged)?;
        self.expanded += count as u64;
        let consumed = u64::MAX - self.decoder.get_ref().limit();
        if self.expanded > (FREE_MIB << 20) + MAX_RATIO * consumed {
            return Err(invalid(format!(
                "the gzip data expands beyond {FREE_MIB} MiB plus {MAX_RATIO} times its size; if \
                 that is intended, unpack it first"
            )));
        }
        Ok(count)
    }
}
