//! Undoing compression, and turning bytes into text.

use std::io::{self, ErrorKind, Read};

use encoding_rs_io::DecodeReaderBytes;

use super::{foreign, malformed};
use crate::Error;

pub(super) type Stream<'a> = Box<dyn Read + Send + 'a>;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";
const HEAD_BYTES: u64 = 512;

/// The stream without its compression, and its first bytes. Faults in the data, now and on later reads, have
/// the kind `InvalidData`.
pub(super) fn unpacked<'a>(mut raw: Stream<'a>) -> io::Result<(Vec<u8>, Stream<'a>)> {
    let mut head = read_head(&mut raw)?;
    if head.starts_with(GZIP_MAGIC) {
        raw = gzip::decompress(rejoin(head, raw))?;
        head = read_head(&mut raw)?;
    }
    Ok((head.clone(), rejoin(head, raw)))
}

/// The text in an [`unpacked`] stream, decoded as its byte-order mark says, if it has one.
pub(super) fn text(raw: Stream<'_>) -> io::Result<Stream<'_>> {
    let mut text: Stream = Box::new(DecodeReaderBytes::new(raw));
    let head = read_head(&mut text)?;
    match foreign::advice(&head) {
        Some(advice) => Err(invalid(advice)),
        None => Ok(rejoin(head, text)),
    }
}

/// An error in reading the stream of the file `origin`.
pub(super) fn unreadable(origin: &str, source: io::Error) -> Error {
    match source.kind() {
        ErrorKind::InvalidData => malformed(origin, None, source.to_string()),
        ErrorKind::OutOfMemory => Error::TooLarge(format!("{origin}: out of memory")),
        _ => Error::Io {
            path: origin.into(),
            source,
        },
    }
}

fn read_head(stream: &mut Stream<'_>) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    stream.take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok(head)
}

fn rejoin(head: Vec<u8>, rest: Stream<'_>) -> Stream<'_> {
    Box::new(io::Cursor::new(head).chain(rest))
}

fn invalid(message: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, message.into())
}

#[cfg(not(feature = "gzip"))]
mod gzip {
    use super::{Stream, invalid};

    pub(super) fn decompress(_: Stream<'_>) -> std::io::Result<Stream<'_>> {
        Err(invalid(
            "this is gzip data; unpack it first, or build with the feature `gzip`",
        ))
    }
}

#[cfg(feature = "gzip")]
mod gzip {
    use std::io::{self, Read, Take};

    use flate2::read::MultiGzDecoder;

    use super::{Stream, invalid};

    /// Matrices shrink by a factor below 20. The free part is for constant vectors.
    const FREE_BYTES: u64 = 128 << 20;
    const MAX_RATIO: u64 = 100;

    pub(super) fn decompress(compressed: Stream<'_>) -> io::Result<Stream<'_>> {
        Ok(Box::new(Bounded {
            decoder: MultiGzDecoder::new(compressed.take(u64::MAX)),
            expanded: 0,
        }))
    }

    struct Bounded<'a> {
        /// `Take` serves to count the compressed bytes.
        decoder: MultiGzDecoder<Take<Stream<'a>>>,
        expanded: u64,
    }

    impl Read for Bounded<'_> {
        fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
            let count = self.decoder.read(out).map_err(|error| {
                if error.raw_os_error().is_some() {
                    return error;
                }
                invalid(format!("the gzip data is damaged or cut short ({error})"))
            })?;
            self.expanded += count as u64;
            let consumed = u64::MAX - self.decoder.get_ref().limit();
            if self.expanded > FREE_BYTES + MAX_RATIO * consumed {
                return Err(invalid(format!(
                    "the gzip data expands beyond {} MiB plus {MAX_RATIO} times its size; if that \
                     is intended, unpack it first",
                    FREE_BYTES >> 20
                )));
            }
            Ok(count)
        }
    }
}
