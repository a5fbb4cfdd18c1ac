//! A stream cut into blocks of whole lines.

use std::io::Read;

use crate::Result;
use crate::io::decode::{self, Stream, unreadable};
use crate::io::malformed;

/// Small enough to stay in a core's cache while it is parsed.
const BLOCK_BYTES: usize = 1 << 18;
const MAX_LINE_BYTES: usize = 1 << 20;

pub(in crate::io) struct Source<'a> {
    pub origin: &'a str,
    stream: Stream<'a>,
    /// Read from the stream, but not yet handed out.
    pending: Vec<u8>,
    at_end: bool,
}

impl<'a> Source<'a> {
    pub fn new(unpacked: Stream<'a>, origin: &'a str) -> Result<Self> {
        Ok(Self {
            origin,
            stream: decode::text(unpacked).map_err(|error| unreadable(origin, error))?,
            pending: Vec::new(),
            at_end: false,
        })
    }

    /// Replaces `block` with the next lines, reusing its memory. It is empty at the end.
    pub fn next_block(&mut self, block: &mut String) -> Result<()> {
        let mut bytes = std::mem::take(block).into_bytes();
        bytes.clear();
        bytes.append(&mut self.pending);
        while !self.at_end {
            bytes.reserve(BLOCK_BYTES);
            let count = (&mut self.stream)
                .take(BLOCK_BYTES as u64)
                .read_to_end(&mut bytes)
                .map_err(|error| unreadable(self.origin, error))?;
            self.at_end = count < BLOCK_BYTES;
            if self.at_end {
                break;
            }
            // A final CR may be half of a CRLF, which must not count as two lines.
            let settled = bytes.strip_suffix(b"\r").unwrap_or(&bytes);
            if let Some(last) = settled.iter().rposition(|byte| b"\r\n".contains(byte)) {
                self.pending.extend(bytes.drain(last + 1..));
                break;
            }
            if bytes.len() > MAX_LINE_BYTES + 1 {
                let message = "a line is longer than 1 MiB, so this is not Matrix Market text";
                return Err(malformed(self.origin, None, message));
            }
        }
        // Comments come in any code page.
        *block = String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
        Ok(())
    }

    /// Makes `lines` the start of the next block.
    pub fn put_back(&mut self, lines: &str) {
        self.pending.splice(..0, lines.bytes());
    }
}
