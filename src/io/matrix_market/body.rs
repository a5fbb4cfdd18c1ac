//! The entries after the header, parsed in parallel and gathered in the file's order.

use std::ops::Range;

use num_complex::Complex64;
use rayon::prelude::*;

use super::cursor::{Cursor, quoted};
use super::entries::Entries;
use super::header::{Field, Format, Header, Object};
use super::selection::Selection;
use super::source::Source;
use crate::io::malformed;
use crate::kernel::memory;
use crate::{Error, Result, Scalar};

/// It is fixed, so that which of two faults is reported does not depend on the number of threads.
const BLOCKS_PER_BATCH: usize = 16;
/// A file that has shown so many entries is believed about the rest, and their memory is checked.
const TRUSTED_FROM: usize = 1 << 20;

/// Reads exactly the entries that `header` announces, and returns those needed for the `rows`.
pub(super) fn read<T: Scalar>(
    source: &mut Source<'_>,
    header: &Header,
    rows: &Range<usize>,
    warnings: &mut Vec<String>,
) -> Result<Entries<T>> {
    let origin = source.origin;
    let mut body = Body {
        origin,
        header,
        selection: Selection::new(header, rows),
        entries: Entries::default(),
        found: 0,
        lines: header.line,
        ends_in_entry: false,
    };
    // While one batch is parsed, the other is gathered and refilled.
    let (mut parsed, mut unparsed) = (Vec::new(), Vec::<Block<T>>::new());
    refill(&mut unparsed, source)?;
    while !(parsed.is_empty() && unparsed.is_empty()) {
        let gather = || {
            parsed.iter_mut().try_for_each(|block| body.gather(block))?;
            refill(&mut parsed, source)
        };
        let blocks = unparsed.par_iter_mut().with_max_len(1);
        let parse = || blocks.for_each(|block| block.parse(header, header.entries));
        rayon::join(gather, parse).0?;
        std::mem::swap(&mut parsed, &mut unparsed);
    }

    let (found, expected) = (body.found, header.entries);
    if found < expected {
        let message = format!(
            "too few entries: the size line calls for {expected}, but the file ends after {found}"
        );
        return Err(malformed(origin, Some(header.line), message));
    }
    if body.ends_in_entry {
        warnings.push("the last entry has no line end, so it may have been cut short".to_owned());
    }
    Ok(body.entries)
}

fn refill<T: Scalar>(batch: &mut Vec<Block<T>>, source: &mut Source<'_>) -> Result<()> {
    batch.resize_with(BLOCKS_PER_BATCH, Block::default);
    for block in batch.iter_mut() {
        source.next_block(&mut block.text)?;
    }
    batch.retain(|block| !block.text.is_empty());
    Ok(())
}

/// What has been gathered so far.
struct Body<'a, T> {
    origin: &'a str,
    header: &'a Header,
    selection: Option<Selection>,
    entries: Entries<T>,
    /// The entries read, kept or not.
    found: usize,
    lines: usize,
    ends_in_entry: bool,
}

impl<T: Scalar> Body<'_, T> {
    fn gather(&mut self, block: &mut Block<T>) -> Result<()> {
        let room = self.header.entries - self.found;
        if block.entries.values.len() > room {
            // Only now is it known which line is the first too many.
            block.parse(self.header, room);
        }
        self.lines += block.lines;
        if let Some(cause) = block.fault.take() {
            return Err(malformed(self.origin, Some(self.lines + 1), cause));
        }
        self.ends_in_entry = block.ends_in_entry;
        self.found += block.entries.values.len();
        if let Some(selection) = &mut self.selection {
            selection.filter(&mut block.entries);
        }
        let Self { origin, lines, .. } = *self;
        let before = self.entries.values.len();
        let kept = before + block.entries.values.len();
        if before < TRUSTED_FROM && kept >= TRUSTED_FROM {
            let expected = self.header.entries / self.found.div_ceil(kept);
            let has_indices = self.header.banner.format == Format::Coordinate;
            let entry_bytes = size_of::<T>() + if has_indices { 8 } else { 0 };
            let subject = format!("{origin}: reading {expected} entries");
            memory::check(&subject, expected.saturating_mul(entry_bytes))?;
        }
        let refused = |_| Error::TooLarge(format!("{origin}, line {lines}: out of memory"));
        self.entries.extend(&block.entries).map_err(refused)
    }
}

#[derive(Default)]
struct Block<T> {
    text: String,
    entries: Entries<T>,
    /// The lines before the fault, or all of them.
    lines: usize,
    fault: Option<String>,
    /// Whether the text stops at the very end of a number.
    ends_in_entry: bool,
}

impl<T: Scalar> Block<T> {
    /// Parses the text, which may hold at most `room` entries.
    fn parse(&mut self, header: &Header, room: usize) {
        // Neighbouring blocks share cache lines, so the lengths are updated in a local.
        let mut entries = std::mem::take(&mut self.entries);
        entries.truncate(0);
        let mut cursor = Cursor::new(&self.text);
        let parsed = parse_lines(&mut cursor, header, room, &mut entries);
        self.ends_in_entry = parsed == Ok(true);
        self.fault = parsed.err();
        self.lines = cursor.lines_passed;
        self.entries = entries;
    }
}

/// Tells whether the text stops at the very end of a number.
#[inline(always)]
fn parse_lines<T: Scalar>(
    cursor: &mut Cursor<'_>,
    header: &Header,
    room: usize,
    entries: &mut Entries<T>,
) -> Result<bool, String> {
    while !cursor.is_finished() {
        if cursor.has_word() {
            parse_entry(cursor, header, entries)?;
            if entries.values.len() > room {
                let count = header.entries;
                return Err(format!("too many entries: the size line calls for {count}"));
            }
            if cursor.is_finished() {
                return Ok(true);
            }
            if cursor.has_word() {
                return Err(format!(
                    "unexpected {} after a whole entry; check the banner's format and field",
                    quoted(cursor.word())
                ));
            }
        }
        cursor.finish_line();
    }
    Ok(false)
}

#[inline(always)]
fn parse_entry<T: Scalar>(
    cursor: &mut Cursor<'_>,
    header: &Header,
    entries: &mut Entries<T>,
) -> Result<(), String> {
    let (rows, columns) = header.shape;
    if header.banner.format == Format::Coordinate {
        entries.rows.push(parse_index(cursor, "row index", rows)?);
        entries.columns.push(match header.banner.object {
            Object::Matrix => parse_index(cursor, "column index", columns)?,
            Object::Vector => 0,
        });
    }
    let value = match header.banner.field {
        Field::Real => cursor.number("value")?.into(),
        Field::Complex => {
            let re = cursor.number("real part")?;
            Complex64::new(re, cursor.number("imaginary part")?)
        }
        Field::Pattern => Complex64::ONE,
    };
    entries.values.push(T::from_complex(value));
    Ok(())
}

#[inline(always)]
fn parse_index(cursor: &mut Cursor<'_>, what: &str, dimension: usize) -> Result<u32, String> {
    match cursor.count(what)? {
        0 => Err(format!("the {what} is 0, but indices count from 1")),
        index if index <= dimension => Ok((index - 1) as u32),
        index => Err(format!(
            "the {what} {index} is out of range 1 to {dimension}"
        )),
    }
}
