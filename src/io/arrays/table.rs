//! Vectors as plain text or CSV: a row on each line, after any titles.

use num_complex::Complex64;

use super::titles::{self, Title};
use super::{Role, TwoColumns, by_columns, complex};
use crate::Result;
use crate::io::matrix_market::{Entries, Select, Source, quoted};
use crate::io::{MatrixMarket, malformed};
use crate::kernel::memory;

/// Earlier lines are too far from the values to name their columns.
const MOST_TITLES: usize = 16;
const DECIMAL_HINT: &str = "; if the commas are decimal, write points";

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
    /// The last lines before the values.
    titles: Vec<Title>,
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
                .take_line(line, number)
                .map_err(|cause| malformed(origin, Some(number), cause))?;
        }
    }
    table.interpret(role).map_err(|(line, cause)| {
        let causes = Vec::from_iter(table.doubt.iter().cloned().chain([cause]));
        malformed(origin, line, causes.join("; then "))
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
    fn take_line(&mut self, line: &str, number: usize) -> Result<(), String> {
        let line = line.trim_matches(|c: char| (c.is_whitespace() && c != '\t') || c == '\x1a');
        let (is_first, (data, comment)) = (self.values.is_empty(), split_comment(line)?);
        if is_first && data.trim().is_empty() {
            self.add_title(comment.trim_start(), number, true);
            return Ok(());
        } else if line.starts_with("Process [") || ["]", "];"].contains(&line) {
            // PETSc's viewers write these among the values.
            return Ok(());
        }
        let separator = if is_first {
            separator_of(data)
        } else {
            self.separator
        };
        let fields = split(data, separator);
        if fields.is_empty() {
            return Ok(());
        }
        let row: Result<Vec<_>, _> = fields.iter().map(|field| self.number(field)).collect();
        let row = match row {
            Err(_) if is_first && !looks_like_values(&fields) => {
                let is_one_word = |title: &Title| split(&title.text, None).len() == 1;
                let follows_a_title =
                    fields.len() == 1 && self.titles.last().is_some_and(is_one_word);
                self.doubt = (follows_a_title
                    || fields.iter().any(|field| looks_like_a_number(field)))
                .then(|| format!("the line {} is taken for a title", quoted(line)));
                self.marks = Default::default();
                self.add_title(line, number, false);
                return Ok(());
            }
            row => row?,
        };
        let may_be_one = |&k: &usize| {
            let [(_, is_complex), (next, next_is_complex)] = [row[k - 1], row[k]];
            !is_complex
                && next_is_complex
                && next.re == 0.0
                && fields[k].starts_with(['+', '-', '−'])
        };
        if let Some(k) = (1..row.len())
            .find(may_be_one)
            .filter(|_| separator.is_none())
        {
            return Err(format!(
                "{} and {} may be one number or two; write one without a blank, or part two by a comma",
                quoted(fields[k - 1]),
                quoted(fields[k])
            ));
        } else if !is_first && row.len() != self.columns {
            return Err(format!(
                "this row has {} values, but the first has {}{}",
                row.len(),
                self.columns,
                if separator == Some(',') {
                    DECIMAL_HINT
                } else {
                    ""
                }
            ));
        }
        (self.columns, self.separator) = (row.len(), separator);
        self.is_complex |= row.iter().any(|value| value.1);
        self.values.extend(row.iter().map(|value| value.0));
        Ok(())
    }

    fn add_title(&mut self, text: &str, line: usize, is_comment: bool) {
        if !text.is_empty() {
            self.titles.push(Title {
                text: text.to_owned(),
                line,
                is_comment,
            });
            self.titles
                .drain(..self.titles.len().saturating_sub(MOST_TITLES));
        }
    }

    fn number(&mut self, field: &str) -> Result<(Complex64, bool), String> {
        if field.is_empty() {
            return Err("a value is missing".into());
        } else if field.contains('\t') && !field.starts_with('(') {
            return Err(format!(
                "{} has a tab in it; part all columns in the same way",
                quoted(field)
            ));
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

    fn check_marks(&self) -> Result<(), String> {
        match &self.marks {
            _ if self.values.is_empty() => {
                Err("the file has no numbers, and no Matrix Market banner".into())
            }
            [Some(point), Some(comma), _] | [Some(point), _, Some(comma)] => Err(format!(
                "{point} has a decimal point and {comma} a comma; write points only, and no separators of thousands"
            )),
            [_, None, Some(comma)] => Err(format!(
                "the comma in {comma} may be decimal or part thousands; write a point or nothing"
            )),
            _ => Ok(()),
        }
    }

    /// Leaves the vectors alone, by what the titles and the `role` say of the columns. An error has the line of
    /// the title that is at fault.
    fn interpret(&mut self, role: Role) -> Result<(), (Option<usize>, String)> {
        self.check_marks().map_err(|cause| (None, cause))?;
        let may_be_decimal = self.separator == Some(',') && self.marks[0].is_none();
        let hint = if may_be_decimal { DECIMAL_HINT } else { "" };
        let titles = std::mem::take(&mut self.titles);
        let (mut fitting, mut stray) = (Vec::new(), None);
        for title in titles.iter().rev() {
            let names = split(
                &title.text,
                self.separator.or_else(|| separator_of(&title.text)),
            );
            // A comment or a caption names no columns, unless decimal commas may have multiplied them.
            let signs = [
                !title.is_comment,
                names.len() > 1,
                may_be_decimal && self.values.len() > self.columns,
            ];
            if names.len() == self.columns {
                fitting.push(names);
            } else if self.separator.is_some() && signs.iter().filter(|&&sign| sign).count() > 1 {
                stray.get_or_insert((title, names.len()));
            }
        }
        if let Some((title, count)) = stray.filter(|_| fitting.is_empty()) {
            return Err(title.fault(format!(
                "has {count} titles, but the rows have {} values; give each column one title, or remove the line{hint}",
                self.columns
            )));
        }
        if self.doubt.is_some() && self.columns > 1 && fitting.len() > 1 {
            let cause = "the columns have titles already; mend that line, or remove it";
            return Err((titles.last().map(|title| title.line), cause.into()));
        }
        // A row of units may leave any cell empty, so an empty one counts only in the top row.
        let is_index = (fitting.iter().rev().enumerate())
            .filter(|(row, names)| *row == 0 || !names[0].is_empty())
            .find_map(|(_, names)| titles::is_index(names[0]));
        let skipped = self
            .drop_index(is_index, role)
            .map_err(|cause| (None, cause))?;
        let Role::Vectors(choice) = role else {
            return Ok(());
        };
        let real_place = (fitting.iter())
            .find_map(|names| titles::real_place(&names[usize::from(skipped)..]))
            .filter(|_| !self.is_complex);
        let is_chosen = self.columns == 2 && !self.is_complex && choice.is_some();
        let are_pairs = match is_chosen {
            true => choice == Some(TwoColumns::Complex),
            false => real_place.is_some(),
        };
        if self.columns > 1
            && real_place.is_none()
            && choice != Some(TwoColumns::Real)
            && let Some(title) = titles.iter().rfind(|title| title.is_polar())
        {
            return Err(title.fault(
                "names a magnitude and a phase; write the real and the imaginary part".into(),
            ));
        } else if !are_pairs && !is_chosen {
            let is_imaginary = fitting
                .iter()
                .flatten()
                .any(|name| titles::is_imaginary(name));
            if !self.is_complex && self.columns == 2 {
                return Err((
                    None,
                    format!(
                        "its two columns may be one complex vector or two real ones; choose with --two-columns complex or --two-columns real{hint}"
                    ),
                ));
            } else if let Some(title) = titles.iter().rfind(|title| match self.is_complex {
                true => is_imaginary && self.columns > 1 && title.names_both_parts(),
                false if is_imaginary => titles::is_imaginary(&title.text),
                false => self.columns > 1 && title.names_both_parts(),
            }) {
                return Err(title.fault(format!(
                    "names an imaginary part, but the columns are not pairs of real numbers titled `re` and `im`{hint}"
                )));
            } else if !self.is_complex && self.columns > 2 && choice == Some(TwoColumns::Complex) {
                return Err((
                    None,
                    format!(
                        "--two-columns complex is given, but this has {} real columns; title them `re` and `im`, and any that counts the rows `index`, or save real vectors as .npy",
                        self.columns
                    ),
                ));
            }
        }
        let re = real_place.unwrap_or(0);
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
    /// `is_index` is what [`titles::is_index`] says of its title.
    fn drop_index(&mut self, is_index: Option<bool>, role: Role) -> Result<bool, String> {
        let first = self.values[0].re;
        let counts = (self.values.iter().step_by(self.columns).zip(0u32..))
            .all(|(value, k)| *value == (first + f64::from(k)).into());
        let counts = counts && (first == 0.0 || first == 1.0) && self.columns > 1;
        let is_titled = self.columns > 1 && is_index.is_some();
        let is_suspect = counts && !is_titled && self.values.len() > 3 * self.columns;
        if is_titled && !counts && is_index == Some(true) {
            return Err("the first column is an index, but does not count the rows in order; sort the rows by it".into());
        } else if is_suspect && role == Role::Vectors(None) {
            return Err("the first column counts the rows; remove it, or title it `index`, or if it is a vector, pass --two-columns real".into());
        } else if is_suspect && role == Role::Table && self.columns > 2 {
            return Err("the first column counts the rows; remove it, or title it `index`, or if it is meant, save the table as .npy".into());
        } else if counts && is_titled {
            let mut places = (0..self.columns).cycle();
            self.values.retain(|_| places.next() != Some(0));
            self.columns -= 1;
        }
        Ok(counts && is_titled)
    }
}

/// What comes before a comment, and the comment's text.
fn split_comment(line: &str) -> Result<(&str, &str), String> {
    if let Some(comment) = line.trim_start().strip_prefix('%') {
        return Ok(("", comment));
    }
    let Some((data, comment)) = line.split_once('#') else {
        return Ok((line, ""));
    };
    let is_end = |c: char| c.is_whitespace() || ",;|\"".contains(c);
    let [before, word] =
        [data.rsplit(is_end).next(), comment.split(is_end).next()].map(Option::unwrap_or_default);
    // Spreadsheets write `#DIV/0!`, `#N/A` or `#NV`, and older C libraries `1.#INF`.
    let is_capitals = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    let is_marked = word.contains(['!', '?', '/']);
    let is_fault = match data.contains(|c: char| c.is_ascii_digit()) {
        true => {
            is_capitals
                || is_marked
                || !(word.is_empty()
                    || before.is_empty() && data.ends_with(' ') && !word.starts_with('#'))
        }
        false => is_capitals && (is_marked || word == "NV"),
    };
    if is_fault {
        return Err(format!(
            "{} stands where a number should; put the value there, or if a comment begins here, write a blank after the #",
            quoted(&format!("{before}#{word}"))
        ));
    }
    Ok((data, comment))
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

/// The fields, without the empty ones at the end.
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
                    && !line[last.1..start].contains('\t')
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
    let field = |(start, end): (usize, usize)| line[start..end].trim().trim_matches('"').trim();
    let mut fields = Vec::from_iter(spans.into_iter().map(field));
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}
