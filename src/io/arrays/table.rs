//! Vectors as plain text or CSV: a row on each line, after any titles.

use num_complex::Complex64;

use super::{Role, TwoColumns, by_columns, complex};
use crate::Result;
use crate::io::matrix_market::{Entries, Select, Source, quoted};
use crate::io::{MatrixMarket, malformed};
use crate::kernel::memory;

/// Whether a Matrix Market banner comes before any data. It leaves the source as it was.
pub(super) fn has_banner(source: &mut Source) -> Result<bool> {
    let mut block = String::new();
    source.next_block(&mut block)?;
    source.put_back(&block);
    let mut leading = lines(&block)
        .map(str::trim)
        .take_while(|line| !line.starts_with(|c: char| c.is_ascii_digit()));
    Ok(leading.any(|line| {
        line.trim_start_matches('%')
            .trim_start()
            .get(..12)
            .is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
    }))
}

fn lines(block: &str) -> impl Iterator<Item = &str> {
    block.lines().flat_map(|line| line.split('\r'))
}

#[derive(Default)]
struct Table {
    /// Row after row.
    values: Vec<Complex64>,
    columns: usize,
    is_complex: bool,
    /// `None` for blanks. It is that of the first row.
    separator: Option<char>,
    /// The last line before the values.
    title: String,
    /// A value with a decimal point, one with a decimal comma, and one whose comma may part thousands.
    marks: [Option<String>; 3],
    /// If the last title could be a damaged row.
    doubt: Option<String>,
}

pub(super) fn read(mut source: Source, role: Role, select: Select) -> Result<MatrixMarket> {
    let (origin, mut table, mut block, mut number) =
        (source.origin, Table::default(), String::new(), 0);
    loop {
        source.next_block(&mut block)?;
        if block.is_empty() {
            break;
        } else if table.values.capacity() - table.values.len() < block.len() {
            memory::check(
                &format!("{origin}: reading it"),
                3 * size_of_val(&table.values[..]),
            )?;
        }
        for line in lines(&block) {
            number += 1;
            table
                .take_line(line)
                .map_err(|cause| malformed(origin, Some(number), cause))?;
        }
    }
    table.interpret(role).map_err(|cause| {
        let causes = Vec::from_iter(table.doubt.iter().cloned().chain([cause]));
        malformed(origin, None, causes.join("; then "))
    })?;
    let (file, shape) = (
        (origin, select),
        (table.values.len() / table.columns, table.columns),
    );
    let values = by_columns(table.values, shape);
    if table.is_complex {
        return MatrixMarket::from_values(
            file,
            shape,
            Entries {
                values,
                ..Entries::new()
            },
            Vec::from_iter(table.doubt),
        );
    }
    let values: Vec<f64> = values.iter().map(|value| value.re).collect();
    MatrixMarket::from_values(
        file,
        shape,
        Entries {
            values,
            ..Entries::new()
        },
        Vec::from_iter(table.doubt),
    )
}

impl Table {
    fn take_line(&mut self, line: &str) -> Result<(), String> {
        let line = line.trim_matches(|c: char| (c.is_whitespace() && c != '\t') || c == '\x1a');
        let is_first = self.values.is_empty();
        if let Some(comment) = line.trim_start().strip_prefix(['#', '%']) {
            self.title = if is_first {
                comment.trim_start().to_owned()
            } else {
                std::mem::take(&mut self.title)
            };
            return Ok(());
        } else if line.starts_with("Process [") || ["]", "];"].contains(&line) {
            // PETSc's viewers write these among the values.
            return Ok(());
        }
        let separator = if is_first {
            separator_of(line)
        } else {
            self.separator
        };
        let mut fields = split(line.split('#').next().unwrap_or(line), separator);
        while fields.last().is_some_and(|field| field.is_empty()) {
            fields.pop();
        }
        if fields.is_empty() {
            return Ok(());
        }
        let row: Result<Vec<_>, _> = fields.iter().map(|field| self.number(field)).collect();
        match row {
            Err(_) if is_first && !looks_like_values(&fields) => {
                let follows_a_title = !self.title.is_empty()
                    && fields.len() == 1
                    && split(&self.title, None).len() == 1;
                self.doubt = (follows_a_title
                    || fields.iter().any(|field| looks_like_a_number(field)))
                .then(|| format!("the line {} is taken for a title", quoted(line)));
                (self.title, self.marks) = (line.to_owned(), Default::default());
            }
            Ok(row) if is_first || row.len() == self.columns => {
                (self.columns, self.separator) = (row.len(), separator);
                self.is_complex |= row.iter().any(|value| value.1);
                self.values.extend(row.iter().map(|value| value.0));
            }
            Ok(row) => {
                let hint = if separator == Some(',') {
                    "; if the commas are decimal, write points"
                } else {
                    ""
                };
                return Err(format!(
                    "this row has {} values, but the first has {}{hint}",
                    row.len(),
                    self.columns
                ));
            }
            Err(cause) => return Err(cause),
        }
        Ok(())
    }

    fn number(&mut self, field: &str) -> Result<(Complex64, bool), String> {
        if field.is_empty() {
            return Err("a value is missing".into());
        }
        // Any other comma has parted the fields, or the two numbers in brackets.
        let has_comma = field.contains(',') && !field.starts_with('(');
        let is_grouped = |(whole, rest): (&str, &str)| {
            let whole = whole.trim_start_matches(['+', '-']);
            (1..=3).contains(&whole.len())
                && !whole.starts_with('0')
                && rest.len() == 3
                && rest.bytes().all(|byte| byte.is_ascii_digit())
        };
        if has_comma || field.contains('.') {
            let mark = if has_comma {
                1 + usize::from(field.split_once(',').is_some_and(is_grouped))
            } else {
                0
            };
            self.marks[mark].get_or_insert_with(|| quoted(field));
        }
        if has_comma
            && !field.contains('.')
            && let Ok(value) = complex::parse(&field.replace(',', "."))
        {
            return Ok(value);
        }
        complex::parse(field)
    }

    /// Leaves the vectors alone, by what the titles and the `role` say of the columns.
    fn interpret(&mut self, role: Role) -> Result<(), String> {
        match &self.marks {
            _ if self.values.is_empty() => {
                return Err("the file has no numbers, and no Matrix Market banner".into());
            }
            [Some(point), Some(comma), _] | [Some(point), _, Some(comma)] => {
                return Err(format!(
                    "{point} has a decimal point and {comma} a comma; write points only, and no separators of thousands"
                ));
            }
            [_, None, Some(comma)] => {
                return Err(format!(
                    "the comma in {comma} may be decimal or part thousands; write a point or nothing"
                ));
            }
            _ => {}
        }
        let title = self.title.to_lowercase();
        let mut titles = split(&title, self.separator.or_else(|| separator_of(&title)));
        titles.truncate(
            titles
                .iter()
                .rposition(|title| !title.is_empty())
                .map_or(0, |last| last + 1),
        );
        let titles = if titles.len() == self.columns {
            &titles[..]
        } else {
            &[]
        };
        let has_index = self.drop_index(titles.first().copied(), role)?;
        let titles = titles.get(usize::from(has_index)..).unwrap_or_default();
        let Role::Vectors(choice) = role else {
            return Ok(());
        };
        let names = |title: &str, words: &[&str]| {
            title
                .split(|c: char| !c.is_alphabetic())
                .any(|word| words.contains(&word))
        };
        let is_pair = |re: &str, im: &str| {
            names(re, &["re", "real"]) && names(im, &["im", "imag", "imaginary"])
        };
        let are_titled = |re: usize| {
            !titles.is_empty()
                && titles
                    .chunks(2)
                    .all(|pair| pair.len() == 2 && is_pair(pair[re], pair[1 - re]))
        };
        // The place of the real part in a pair.
        let re = usize::from(are_titled(1));
        let are_pairs = match choice {
            _ if self.is_complex => false,
            Some(choice) if self.columns == 2 => choice == TwoColumns::Complex,
            _ if are_titled(re) => true,
            _ if self.columns == 2 => {
                let hint = if self.separator == Some(',') && self.marks[0].is_none() {
                    "; if the commas are decimal, write points"
                } else {
                    ""
                };
                return Err(format!(
                    "its two columns may be one complex vector or two real ones; choose with --two-columns complex or --two-columns real{hint}"
                ));
            }
            _ if titles
                .iter()
                .any(|title| names(title, &["im", "imag", "imaginary"])) =>
            {
                return Err("a column is titled as an imaginary part, but the columns are not pairs of a real and an imaginary one".into());
            }
            _ => false,
        };
        if are_pairs {
            self.values = self
                .values
                .chunks(2)
                .map(|pair| Complex64::new(pair[re].re, pair[1 - re].re))
                .collect();
            (self.columns, self.is_complex) = (self.columns / 2, true);
        }
        Ok(())
    }

    /// Removes a first column that only numbers the rows, as pandas writes one, and says whether there was one.
    fn drop_index(&mut self, title: Option<&str>, role: Role) -> Result<bool, String> {
        let first = self.values[0].re;
        let counts = (self.values.iter().step_by(self.columns).zip(0u32..))
            .all(|(value, k)| *value == (first + f64::from(k)).into());
        let counts = counts && (first == 0.0 || first == 1.0) && self.columns > 1;
        let is_titled = self.columns > 1
            && title.is_some_and(|title| {
                ["", "index", "idx", "id", "i", "row", "node", "dof"].contains(&title)
            });
        if is_titled && !counts && title != Some("i") {
            return Err("the first column is an index, but does not count the rows in order; sort the rows by it".into());
        } else if counts
            && !is_titled
            && self.values.len() > 3 * self.columns
            && role == Role::Vectors(None)
        {
            return Err("the first column counts the rows; remove it, or title it `index`, or if it is a vector, pass --two-columns real".into());
        } else if counts && is_titled {
            let mut places = (0..self.columns).cycle();
            self.values.retain(|_| places.next() != Some(0));
            self.columns -= 1;
        }
        Ok(counts && is_titled)
    }
}

fn looks_like_values(fields: &[&str]) -> bool {
    looks_like_a_number(fields[0])
        && fields
            .iter()
            .all(|field| field.is_empty() || looks_like_a_number(field))
}

fn looks_like_a_number(field: &str) -> bool {
    let bare = field.trim_start_matches(['+', '-', '(', '.']);
    bare.starts_with(|c: char| c.is_ascii_digit())
        || ["nan", "inf", "infinity"]
            .iter()
            .any(|word| bare.eq_ignore_ascii_case(word))
}

/// The places of the characters that are outside quotes and brackets.
fn outside(line: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut is_quoted, mut is_bracketed) = (false, false);
    line.char_indices().filter(move |&(_, c)| {
        is_quoted ^= c == '"';
        is_bracketed = c == '(' || (is_bracketed && c != ')');
        !(is_quoted || is_bracketed)
    })
}

fn separator_of(line: &str) -> Option<char> {
    let has = |separator: char| outside(line).any(|(_, c)| c == separator);
    // A tab is a blank, unless commas are decimal beside it.
    [';', '|'].into_iter().find(|&c| has(c)).or_else(|| {
        has(',').then(|| {
            if has('\t') && !line.contains(",\t") {
                '\t'
            } else {
                ','
            }
        })
    })
}

fn split(line: &str, separator: Option<char>) -> Vec<&str> {
    let (mut spans, mut start) = (Vec::<(usize, usize)>::new(), 0);
    let ends = outside(line)
        .filter(|&(_, c)| separator.map_or(c.is_whitespace(), |separator| c == separator));
    for (end, width) in ends
        .map(|(end, c)| (end, c.len_utf8()))
        .chain([(line.len(), 0)])
    {
        match spans.last_mut() {
            _ if separator.is_none() && start == end => {}
            Some(last)
                if separator.is_none()
                    && line[last.0..last.1]
                        .contains(|c: char| c.is_ascii_digit() || c == '-' || c == '+')
                    && complex::continues(&line[last.0..last.1], &line[start..end]) =>
            {
                last.1 = end
            }
            _ => spans.push((start, end)),
        }
        start = end + width;
    }
    spans
        .into_iter()
        .map(|(start, end)| line[start..end].trim().trim_matches('"').trim())
        .collect()
}
