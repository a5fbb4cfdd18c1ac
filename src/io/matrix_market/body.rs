//! The entries after the header, parsed in parallel and gathered in the file's order.

use std::collections::TryReserveError;

use num_complex::Complex64;
use rayon::prelude::*;

use super::cursor::{Cursor, quoted};
use super::header::{Field, Format, Header, Object};
use super::malformed;
use super::selection::Selection;
use super::source::Source;
use crate::kernel::memory;
use crate::{Error, Result, Scalar};

/// Not tied to the number of threads, so that which of two faults is reported is not either.
const BLOCKS_PER_BATCH: usize = 16;

const TRUSTED_FROM: usize = 1 << 20;

/// Entries in the file's order, counted from 0. Those of an array have values only.
#[derive(Clone)]
pub(in crate::io) struct Entries<T> {
    pub rows: Vec<u32>,
    pub columns: Vec<u32>,
    pub values: Vec<T>,
}

impl<T: Scalar> Entries<T> {
    pub fn new() -> Self {
        Self {
            rows: Vec::new(),
            columns: Vec::new(),
            values: Vec::new(),
        }
    }

    pub fn push(&mut self, row: u32, column: u32, value: T) {
        self.rows.push(row);
        self.columns.push(column);
        self.values.push(value);
    }

    pub(super) fn positions(&self) -> impl Iterator<Item = (u32, u32)> {
        std::iter::zip(&self.rows, &self.columns).map(|(&row, &column)| (row, column))
    }

    pub(super) fn retain(&mut self, keep: impl Fn(u32, u32, T) -> bool) {
        let mut kept = 0;
        for k in 0..self.values.len() {
            let (row, column, value) = (self.rows[k], self.columns[k], self.values[k]);
            if keep(row, column, value) {
                (self.rows[kept], self.columns[kept], self.values[kept]) = (row, column, value);
                kept += 1;
            }
        }
        self.truncate(kept);
    }

    fn truncate(&mut self, len: usize) {
        self.rows.truncate(len);
        self.columns.truncate(len);
        self.values.truncate(len);
    }

    fn extend(&mut self, more: &Self) -> Result<(), TryReserveError> {
        self.rows.try_reserve(more.rows.len())?;
        self.columns.try_reserve(more.columns.len())?;
        self.values.try_reserve(more.values.len())?;
        self.rows.extend_from_slice(&more.rows);
        self.columns.extend_from_slice(&more.columns);
        self.values.extend_from_slice(&more.values);
        Ok(())
    }
}

/// Reads exactly the entries that `header` announces, and returns those that `selection` keeps.
pub(super) fn read<T: Scalar>(
    source: &mut Source<'_>,
    header: &Header,
    selection: Option<&mut Selection>,
    warnings: &mut Vec<String>,
) -> Result<Entries<T>> {
    let origin = source.origin;
    let mut body = Body {
        origin,
        header,
        selection,
        entries: Entries::new(),
        found: 0,
        lines: header.line,
        ends_in_entry: false,
    };
    // While one batch is parsed, the other is gathered and refilled.
    let (mut parsed, mut unparsed) = (Vec::new(), Vec::new());
    refill(&mut unparsed, source)?;
    while !(parsed.is_empty() && unparsed.is_empty()) {
        let (refilled, ()) = rayon::join(
            || {
                parsed.iter_mut().try_for_each(|block| body.gather(block))?;
                refill(&mut parsed, source)
            },
            || {
                let blocks = unparsed.par_iter_mut().with_max_len(1);
                blocks.for_each(|block: &mut Block<T>| block.parse(header, header.entries));
            },
        );
        refilled?;
        std::mem::swap(&mut parsed, &mut unparsed);
    }

    let found = body.found;
    if found < header.entries {
        let message = format!(
            "too few entries: the size line calls for {}, but the file ends after {found}",
            header.entries
        );
        return Err(malformed(origin, Some(header.line), message));
    }
    if body.ends_in_entry {
        warnings.push("the last entry has no line end, so it may have been cut short".to_owned());
    }
    Ok(body.entries)
}

fn refill<T: Scalar>(batch: &mut Vec<Block<T>>, source: &mut Source<'_>) -> Result<()> {
    batch.resize_with(BLOCKS_PER_BATCH, Block::new);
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
    selection: Option<&'a mut Selection>,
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
        // Once a file has shown so many entries, its word is taken for the rest.
        let (kept, more) = (self.entries.values.len(), block.entries.values.len());
        if (kept + 1..=kept + more).contains(&TRUSTED_FROM) {
            let share = self.found.div_ceil(kept + more).max(1);
            let subject = format!(
                "{}: reading {} entries",
                self.origin,
                self.header.entries / share
            );
            let bytes = size_of::<T>()
                + if self.header.banner.format == Format::Coordinate {
                    8
                } else {
                    0
                };
            memory::check(
                &subject,
                (self.header.entries / share).saturating_mul(bytes),
            )?;
        }
        self.entries.extend(&block.entries).map_err(|_| {
            let Self { origin, lines, .. } = self;
            Error::TooLarge(format!("{origin}, line {lines}: out of memory"))
        })
    }
}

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
    fn new() -> Self {
        Self {
            text: String::new(),
            entries: Entries::new(),
            lines: 0,
            fault: None,
            ends_in_entry: false,
        }
    }

    /// Parses the text, which may hold at most `room` entries.
    fn parse(&mut self, header: &Header, room: usize) {
        // Neighbouring blocks share cache lines, so the lengths are updated in a local.
        let mut entries = std::mem::replace(&mut self.entries, Entries::new());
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
                let expected = header.entries;
                return Err(format!(
                    "too many entries: the size line calls for {expected}"
                ));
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
    entries
        .values
        .push(T::from_complex(match header.banner.field {
            Field::Real => cursor.number("value")?.into(),
            Field::Complex => Complex64::new(
                cursor.number("real part")?,
                cursor.number("imaginary part")?,
            ),
            Field::Pattern => Complex64::ONE,
        }));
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
