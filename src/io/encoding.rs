//! Text in UTF-16 or UTF-32, as Windows tools save it.

use std::io::{self, Cursor, ErrorKind, Read};

pub(super) type Stream<'a> = Box<dyn Read + Send + 'a>;

/// Code units that are decoded at a time.
const BATCH: usize = 1 << 14;

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Encoding {
    unit_bytes: usize,
    big_endian: bool,
}

impl Encoding {
    /// UTF-8, or any other that agrees with ASCII.
    pub const BYTES: Self = Self {
        unit_bytes: 1,
        big_endian: false,
    };

    /// The encoding of text that begins with `head`, and the length of its byte-order mark.
    pub fn of(head: &[u8]) -> (Self, usize) {
        let (mark_bytes, unit_bytes, big_endian) = match head {
            [0xef, 0xbb, 0xbf, ..] => (3, 1, false),
            [0xff, 0xfe, 0, 0, ..] => (4, 4, false),
            [0, 0, 0xfe, 0xff, ..] => (4, 4, true),
            [0xff, 0xfe, ..] => (2, 2, false),
            [0xfe, 0xff, ..] => (2, 2, true),
            [1..=0x7f, 0, 1..=0x7f, 0, ..] => (0, 2, false),
            [0, 1..=0x7f, 0, 1..=0x7f, ..] => (0, 2, true),
            _ => (0, 1, false),
        };
        (
            Self {
                unit_bytes,
                big_endian,
            },
            mark_bytes,
        )
    }

    /// The text in `units`, which has no byte-order mark. What is no character becomes U+FFFD.
    pub fn to_utf8(self, units: Stream<'_>) -> Stream<'_> {
        if self == Self::BYTES {
            return units;
        }
        Box::new(Decoder {
            encoding: self,
            units,
            decoded: Cursor::default(),
        })
    }

    fn value(self, unit: &[u8]) -> u32 {
        let append = |value: u32, &byte: &u8| value << 8 | u32::from(byte);
        if self.big_endian {
            unit.iter().fold(0, append)
        } else {
            unit.iter().rfold(0, append)
        }
    }
}

struct Decoder<'a> {
    encoding: Encoding,
    units: Stream<'a>,
    decoded: Cursor<String>,
}

impl Decoder<'_> {
    fn read_units(&mut self, count: usize) -> io::Result<Vec<u32>> {
        let (mut bytes, width) = (Vec::new(), self.encoding.unit_bytes);
        (&mut self.units)
            .take((count * width) as u64)
            .read_to_end(&mut bytes)?;
        if !bytes.len().is_multiple_of(width) {
            return Err(io::Error::new(
                ErrorKind::InvalidData,
                "the file is cut short inside a wide character",
            ));
        }
        Ok(bytes
            .chunks(width)
            .map(|unit| self.encoding.value(unit))
            .collect())
    }

    fn decode_batch(&mut self) -> io::Result<String> {
        let mut units = self.read_units(BATCH)?;
        let character = |found: Option<char>| found.unwrap_or(char::REPLACEMENT_CHARACTER);
        if self.encoding.unit_bytes == 4 {
            return Ok(units
                .into_iter()
                .map(char::from_u32)
                .map(character)
                .collect());
        }
        // The first half of a surrogate pair needs its second.
        if matches!(units.last(), Some(0xd800..0xdc00)) {
            units.extend(self.read_units(1)?);
        }
        let characters = char::decode_utf16(units.into_iter().map(|unit| unit as u16));
        Ok(characters.map(Result::ok).map(character).collect())
    }
}

impl Read for Decoder<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.decoded.position() == self.decoded.get_ref().len() as u64 {
            self.decoded = Cursor::new(self.decode_batch()?);
        }
        self.decoded.read(out)
    }
}
