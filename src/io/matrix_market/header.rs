//! The banner and the size line.

use super::cursor::{Cursor, quoted};
use super::source::Source;
use super::symmetry::Symmetry;
use crate::io::malformed;
use crate::{Error, Result};

const EXAMPLE_BANNER: &str = "`%%MatrixMarket matrix coordinate real general`";
/// A dimension up to this needs no entries to justify it, so a point source on a large grid is read.
const FREE_DIMENSION: usize = 1 << 25;
const DIMENSION_PER_ENTRY: usize = 16;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Object {
    Matrix,
    Vector,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Format {
    Coordinate,
    Array,
}

/// Integers are read as reals.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Field {
    Real,
    Complex,
    Pattern,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Banner {
    pub(super) object: Object,
    pub(super) format: Format,
    pub(super) field: Field,
    pub(super) symmetry: Symmetry,
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Header {
    pub(super) banner: Banner,
    pub(super) shape: (usize, usize),
    /// How many entries must follow. Nothing is allocated until they have.
    pub(super) entries: usize,
    /// The number of the size line; 0 for another format.
    pub(super) line: usize,
}

impl Header {
    /// Leaves `source` at the line after the size line.
    pub(super) fn read(source: &mut Source<'_>) -> Result<Self> {
        let origin = source.origin;
        let mut banner = None;
        let mut block = String::new();
        let mut line = 0;
        loop {
            source.next_block(&mut block)?;
            if block.is_empty() {
                let message = match banner {
                    Some(_) => "the file ends before its size line".to_owned(),
                    None => format!("the file is empty, with no banner such as {EXAMPLE_BANNER}"),
                };
                return Err(malformed(origin, None, message));
            }
            let mut cursor = Cursor::new(&block);
            while !cursor.is_finished() {
                line += 1;
                let locate = |message| malformed(origin, Some(line), message);
                if !cursor.has_word() {
                    let comment = cursor.finish_line();
                    if banner.is_none() {
                        banner = Banner::parse(comment).map_err(locate)?;
                    }
                } else if let Some(banner) = banner {
                    let header = Self::parse_sizes(&mut cursor, banner, line).map_err(locate)?;
                    header.check_limits(origin)?;
                    source.put_back(cursor.rest());
                    return Ok(header);
                } else {
                    let found = quoted(cursor.finish_line());
                    let cause =
                        format!("expected a banner such as {EXAMPLE_BANNER}, found {found}");
                    return Err(locate(cause));
                }
            }
        }
    }

    fn parse_sizes(cursor: &mut Cursor<'_>, banner: Banner, line: usize) -> Result<Self, String> {
        let rows = cursor.count("number of rows")?;
        let columns = match banner.object {
            Object::Matrix => cursor.count("number of columns")?,
            Object::Vector => 1,
        };
        if banner.symmetry != Symmetry::General && rows != columns {
            let name = banner.symmetry.name();
            let cause = format!("a {name} matrix must be square, not {rows} × {columns}");
            return Err(cause);
        }
        let entries = match banner.format {
            // Lis gives only the length, and then lists every value.
            Format::Coordinate if banner.object == Object::Vector && !cursor.has_word() => rows,
            Format::Coordinate => cursor.count("number of entries")?,
            Format::Array => banner.symmetry.array_entries((rows, columns)),
        };
        if cursor.has_word() {
            let surplus = quoted(cursor.word());
            return Err(format!(
                "the size line has more than the banner calls for: {surplus}"
            ));
        }
        cursor.finish_line();
        Ok(Self {
            banner,
            shape: (rows, columns),
            entries,
            line,
        })
    }

    pub(super) fn check_limits(&self, origin: &str) -> Result<()> {
        let (rows, columns) = self.shape;
        let limit = self.allowance().min(u32::MAX as usize);
        if rows.max(columns) <= limit {
            return Ok(());
        }
        let place = match self.line {
            0 => origin.to_owned(),
            line => format!("{origin}, line {line}"),
        };
        Err(Error::TooLarge(format!(
            "{place}: {rows} × {columns} is too large; with {} entries, a dimension can be at \
             most {limit}",
            self.entries
        )))
    }

    /// The longest array that this many entries justify allocating.
    pub(super) fn allowance(&self) -> usize {
        FREE_DIMENSION.saturating_add(self.entries.saturating_mul(DIMENSION_PER_ENTRY))
    }

    pub(super) fn is_complex(&self) -> bool {
        self.banner.field == Field::Complex
    }
}

impl Banner {
    /// `None` if `comment` is not a banner.
    fn parse(comment: &str) -> Result<Option<Self>, String> {
        let mut words = comment.trim_start_matches('%').split_whitespace();
        let is_keyword = |word: &str| word.eq_ignore_ascii_case("MatrixMarket");
        if !words.next().is_some_and(is_keyword) {
            return Ok(None);
        }
        let objects = [("matrix", Object::Matrix), ("vector", Object::Vector)];
        let formats = [("coordinate", Format::Coordinate), ("array", Format::Array)];
        let fields = [
            ("real", Field::Real),
            ("complex", Field::Complex),
            ("integer", Field::Real),
            ("pattern", Field::Pattern),
            ("double", Field::Real),
            ("unsigned-integer", Field::Real),
        ];
        let symmetries = Symmetry::ALL.map(|symmetry| (symmetry.name(), symmetry));
        let banner = Self {
            object: choose(words.next(), "object", &objects)?,
            format: choose(words.next(), "format", &formats)?,
            field: choose(words.next(), "field", &fields)?,
            symmetry: choose(words.next(), "symmetry", &symmetries)?,
        };
        if let Some(surplus) = words.next().filter(|word| !word.starts_with('%')) {
            return Err(format!("unexpected {} in the banner", quoted(surplus)));
        }
        if (banner.format, banner.field) == (Format::Array, Field::Pattern) {
            return Err("an `array` cannot have the field `pattern`".to_owned());
        }
        Ok(Some(banner))
    }
}

fn choose<T: Copy>(word: Option<&str>, what: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let names = Vec::from_iter(choices.iter().map(|choice| choice.0)).join(", ");
    let word = word.ok_or_else(|| format!("the banner lacks its {what}, one of {names}"))?;
    let is_named = |choice: &&(&str, T)| choice.0.eq_ignore_ascii_case(word);
    let found = choices.iter().find(is_named).map(|choice| choice.1);
    found.ok_or_else(|| format!("unknown {what} {}; expected one of {names}", quoted(word)))
}
