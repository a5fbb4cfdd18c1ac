//! Reads lines and numbers, so that one parser serves both the ASCII and the binary form.

use std::fmt::Display;
use std::str::FromStr;

use super::source::Source;
use crate::io::decode::bits;
use crate::{Error, Result};

/// How a binary file stores its numbers. An `int` always has 4 bytes.
#[derive(Clone, Copy)]
pub struct Binary {
    /// The width of a count or of a node or element tag.
    pub size_bytes: usize,
    pub real_bytes: usize,
}

/// Each method that reads a number takes `what`, its name in an error.
#[derive(Clone)]
pub struct Cursor<'a> {
    pub source: &'a Source<'a>,
    pub binary: Option<Binary>,
    pub is_big_endian: bool,
    position: usize,
    /// Where the item read last begins.
    item_start: usize,
    /// Whether a line end cuts the current record short.
    in_record: bool,
}

impl<'a> Cursor<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        Self {
            source,
            binary: None,
            is_big_endian: false,
            position: 0,
            item_start: 0,
            in_record: false,
        }
    }

    /// The offset of the item read last.
    pub fn offset(&self) -> usize {
        self.item_start
    }

    /// A fault in the item read last.
    pub fn error(&self, message: impl Display) -> Error {
        self.source.malformed_at(self.item_start, message)
    }

    /// The rest of the next line that is not blank, trimmed; `None` at the end of the file.
    pub fn line(&mut self) -> Option<&'a [u8]> {
        self.take_while(|byte| byte.is_ascii_whitespace());
        let line = self.rest_of_line();
        (!line.is_empty()).then_some(line)
    }

    /// The rest of the current line, trimmed. Exactly one line end is passed, as binary data may
    /// follow.
    pub fn rest_of_line(&mut self) -> &'a [u8] {
        self.item_start = self.position;
        let line = self.take_while(|byte| !is_line_end(byte));
        self.position += match self.rest() {
            [] => 0,
            [b'\r', b'\n', ..] => 2,
            _ => 1,
        };
        line.trim_ascii()
    }

    /// Reads items that fill one line of an ASCII file.
    pub fn record<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.binary.is_some() {
            return read(self);
        }
        self.take_while(|byte| byte.is_ascii_whitespace());
        self.in_record = true;
        let items = read(self)?;
        self.in_record = false;
        // The items may have ended with the line end.
        if let [.., b'\n' | b'\r'] = self.source.bytes[..self.position] {
            return Ok(items);
        }
        match self.rest_of_line() {
            [] => Ok(items),
            surplus => Err(self.unexpected("the end of the line", surplus)),
        }
    }

    /// Reads a line that is text even in a binary file.
    pub fn text_record<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let binary = self.binary.take();
        let items = self.record(read);
        self.binary = binary;
        items
    }

    pub fn int(&mut self, what: &str) -> Result<i32> {
        match self.binary {
            Some(_) => Ok(self.bits(4, what)? as i32),
            None => self.parse(what),
        }
    }

    /// An `int` that must not be negative.
    pub fn natural(&mut self, what: &str) -> Result<u64> {
        let value = self.int(what)?;
        u64::try_from(value).map_err(|_| self.error(format_args!("expected {what}, found {value}")))
    }

    pub fn size(&mut self, what: &str) -> Result<u64> {
        match self.binary {
            Some(binary) => self.bits(binary.size_bytes, what),
            None => self.parse(what),
        }
    }

    pub fn real(&mut self, what: &str) -> Result<f64> {
        match self.binary.map(|binary| binary.real_bytes) {
            Some(4) => Ok(f32::from_bits(self.bits(4, what)? as u32).into()),
            Some(_) => Ok(f64::from_bits(self.bits(8, what)?)),
            None => self.parse(what),
        }
    }

    pub fn skip_reals(&mut self, count: u64, what: &str) -> Result<()> {
        (0..count).try_for_each(|_| self.real(what).map(drop))
    }

    pub fn skip_ints(&mut self, count: u64, what: &str) -> Result<()> {
        (0..count).try_for_each(|_| self.int(what).map(drop))
    }

    /// The dimension of an entity or a group.
    pub fn dimension(&mut self) -> Result<usize> {
        match self.int("a dimension")? {
            dimension @ 0..=3 => Ok(dimension as usize),
            other => Err(self.error(format!("expected a dimension of 0 to 3, found {other}"))),
        }
    }

    /// Three finite coordinates.
    pub fn position(&mut self) -> Result<[f64; 3]> {
        let mut position = [0.0; 3];
        for x in &mut position {
            *x = self.real("a coordinate")?;
            if !x.is_finite() {
                return Err(self.error(format_args!("a coordinate is {x}")));
            }
        }
        Ok(position)
    }

    /// The next word of text.
    pub fn word(&mut self, what: &str) -> Result<&'a [u8]> {
        let in_record = self.in_record;
        self.take_while(|byte| byte.is_ascii_whitespace() && !(in_record && is_line_end(byte)));
        self.item_start = self.position;
        match self.take_while(|byte| !byte.is_ascii_whitespace()) {
            [] => Err(self.unexpected(what, &[])),
            word => Ok(word),
        }
    }

    /// `found` is empty at the end of a line or of the file.
    pub fn unexpected(&self, what: &str, found: &[u8]) -> Error {
        let found = match found {
            [] if self.rest().is_empty() => "the end of the file".into(),
            [] => "the end of the line".into(),
            text => quote(text),
        };
        self.error(format_args!("expected {what}, found {found}"))
    }

    fn parse<T: FromStr>(&mut self, what: &str) -> Result<T> {
        let word = self.word(what)?;
        // Fortran writes exponents with a D.
        let fortran = |text: &str| text.replace(['D', 'd'], "e").parse().ok();
        let parse = |text: &str| text.parse().ok().or_else(|| fortran(text));
        (str::from_utf8(word).ok().and_then(parse)).ok_or_else(|| self.unexpected(what, word))
    }

    fn bits(&mut self, width: usize, what: &str) -> Result<u64> {
        self.item_start = self.position;
        let Some(bytes) = self.rest().get(..width) else {
            return Err(self.error(format_args!("expected {what}, found the end of the file")));
        };
        self.position += width;
        Ok(bits(bytes, self.is_big_endian))
    }

    fn take_while(&mut self, accept: impl Fn(u8) -> bool) -> &'a [u8] {
        let rest = self.rest();
        let length = rest.iter().take_while(|&&byte| accept(byte)).count();
        self.position += length;
        &rest[..length]
    }

    fn rest(&self) -> &'a [u8] {
        &self.source.bytes[self.position..]
    }
}

/// The start of `text`, in quotes and with control characters escaped.
pub fn quote(text: &[u8]) -> String {
    const SHOWN_BYTES: usize = 40;
    let ellipsis = if text.len() > SHOWN_BYTES { "…" } else { "" };
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN_BYTES)]);
    format!("{shown:?}{ellipsis}")
}

fn is_line_end(byte: u8) -> bool {
    byte == b'\n' || byte == b'\r'
}
