//! Vectors as plain text or CSV: a row on each line, after any titles.

use num_complex::Complex64;

use super::fields::{separator_of, split, split_comment};
use super::titles::{self, Title};
use super::{Role, TwoColumns, by_columns, complex};
use crate::io::matrix_market::{Import, Source, quoted};
use crate::io::{MatrixMarket, malformed};
use crate::{Error, Result};

/// Earlier lines are too far from the values to name their columns.
const MOST_TITLES: usize = 16;
const DECIMAL_HINT: &str = "; if the commas are decimal, write points";

/// Whether a Matrix Market banner comes before any data. It leaves the source as it was.
pub(super) fn has_banner(source: &mut Source) -> Result<bool> {
    let mut block = String::new();
    source.next_block(&mut block)?;
    source.put_back(&block);
    let is_before_data = |line: &&str| !line.starts_with(|c: char| c.is_ascii_digit());
    let mut leading = lines(&block).map(str::trim).take_while(is_before_data);
    Ok(leading.any(|line| {
        let word = line.trim_start_matches('%').trim_start().get(..12);
        word.is_some_and(|word| word.eq_ignore_ascii_case("MatrixMarket"))
    }))
}

fn lines(block: &str) -> impl Iterator<Item = &str> {
    block.lines().flat_map(|line| line.split('\r'))
}

#[derive(Default)]
struct Table<'a> {
    origin: &'a str,
    /// Row after row.
    values: Vec<Complex64>,
    columns: usize,
    is_complex: bool,
    /// What parts the columns of the first row; `None` for blanks.
    separator: Option<char>,
    /// The last lines before the values.
    titles: Vec<Title>,
    /// The first value with a decimal point, for error messages.
    with_point: Option<String>,
    /// The first with a decimal comma.
    with_comma: Option<String>,
    /// The first whose comma may also part thousands.
    with_unclear_comma: Option<String>,
    /// A warning, if the last title could be a damaged row.
    doubt: Option<String>,
}

pub(super) fn read(mut source: Source, role: Role, file: Import) -> Result<MatrixMarket> {
    let mut table = Table {
        origin: file.origin,
        ..Table::default()
    };
    let (mut block, mut number) = (String::new(), 0);
    source.next_block(&mut block)?;
    while !block.is_empty() {
        if table.values.capacity() - table.values.len() < block.len() {
            file.check_memory("reading it", 3 * size_of_val(&table.values[..]))?;
        }
        for line in lines(&block) {
            number += 1;
            let locate = |cause| malformed(file.origin, Some(number), cause);
            table.take_line(line, number).map_err(locate)?;
        }
        source.next_block(&mut block)?;
    }
    table.check_numbers()?;
    table.interpret(role)?;
    let shape = (table.values.len() / table.columns, table.columns);
    let values = by_columns(table.values, shape);
    let contents = match table.is_complex {
        true => file.dense(shape, values)?,
        false => file.dense(shape, values.iter().map(|value| value.re).collect())?,
    };
    Ok(contents.with_warnings(table.doubt))
}

impl Table<'_> {
    fn take_line(&mut self, line: &str, number: usize) -> Result<(), String> {
        let line = line.trim_matches(|c: char| (c.is_whitespace() && c != '\t') || c == '\x1a');
        let (data, comment) = split_comment(line)?;
        let is_first = self.values.is_empty();
        if is_first && data.trim().is_empty() {
            self.add_title(comment.trim_start(), number, true);
            return Ok(());
        } else if line.starts_with("Process [") || ["]", "];"].contains(&line) {
            // PETSc's viewers write these among the values.
            return Ok(());
        } else if is_first {
            self.separator = separator_of(data);
        }
        let fields = split(data, self.separator);
        let row: Result<Vec<_>, _> = fields.iter().map(|field| self.number(field)).collect();
        match row {
            Ok(row) if row.is_empty() => {}
            Err(_) if is_first && !looks_like_values(&fields) => {
                let is_one_word = |title: &Title| split(&title.text, None).len() == 1;
                let is_doubtful = (fields.len() == 1
                    && self.titles.last().is_some_and(is_one_word))
                    || fields.iter().any(|field| looks_like_a_number(field));
                let doubt = format!("the line {} is taken for a title", quoted(line));
                self.doubt = is_doubtful.then_some(doubt);
                (self.with_point, self.with_comma, self.with_unclear_comma) = (None, None, None);
                self.add_title(line, number, false);
            }
            row => self.add_row(&row?, &fields)?,
        }
        Ok(())
    }

    /// `row` has the value of each of the `fields`, and whether it is written as a complex one.
    fn add_row(&mut self, row: &[(Complex64, bool)], fields: &[&str]) -> Result<(), String> {
        let may_be_one = |&k: &usize| {
            let [(_, is_complex), (next, next_is_complex)] = [row[k - 1], row[k]];
            let is_signed = fields[k].starts_with(['+', '-', '−']);
            !is_complex && next_is_complex && next.re == 0.0 && is_signed
        };
        let (count, first) = (row.len(), self.columns);
        if self.separator.is_none()
            && let Some(k) = (1..count).find(may_be_one)
        {
            let (re, im) = (quoted(fields[k - 1]), quoted(fields[k]));
            return Err(format!(
                "{re} and {im} may be one number or two; write one without a blank, or part two \
                 by a comma"
            ));
        } else if first > 0 && count != first {
            let has_commas = self.separator == Some(',');
            let hint = if has_commas { DECIMAL_HINT } else { "" };
            let cause = format!("this row has {count} values, but the first has {first}{hint}");
            return Err(cause);
        }
        self.columns = count;
        self.is_complex |= row.iter().any(|value| value.1);
        self.values.extend(row.iter().map(|value| value.0));
        Ok(())
    }

    fn add_title(&mut self, text: &str, line: usize, is_comment: bool) {
        if !text.is_empty() {
            let text = text.to_owned();
            self.titles.push(Title {
                text,
                line,
                is_comment,
            });
        }
        if self.titles.len() > MOST_TITLES {
            self.titles.remove(0);
        }
    }

    fn number(&mut self, field: &str) -> Result<(Complex64, bool), String> {
        let is_bracketed = field.starts_with('(');
        if field.is_empty() {
            return Err("a value is missing".into());
        } else if field.contains('\t') && !is_bracketed {
            let advice = "part all columns in the same way";
            return Err(format!("{} has a tab in it; {advice}", quoted(field)));
        }
        // A comma in brackets parts the real from the imaginary part.
        let has_comma = field.contains(',') && !is_bracketed;
        let has_point = field.contains('.');
        if has_comma && may_part_thousands(field) {
            self.with_unclear_comma.get_or_insert_with(|| quoted(field));
        } else if has_comma {
            self.with_comma.get_or_insert_with(|| quoted(field));
        } else if has_point {
            self.with_point.get_or_insert_with(|| quoted(field));
        }
        if has_comma && !has_point {
            return complex::parse(&field.replace(',', ".")).or_else(|_| complex::parse(field));
        }
        complex::parse(field)
    }

    /// An error in the table as a whole, or in one `title`. A doubtful title comes first, as the likely cause.
    fn fault(&self, title: Option<&Title>, cause: &str) -> Error {
        let mut message = match title {
            Some(title) => format!("{} {cause}", quoted(&title.text)),
            None => cause.to_owned(),
        };
        if let Some(doubt) = &self.doubt {
            message = format!("{doubt}; then {message}");
        }
        malformed(self.origin, title.map(|title| title.line), message)
    }

    /// Fails unless there are numbers, and their decimal marks can be read in only one way.
    fn check_numbers(&self) -> Result<()> {
        let cause = match (&self.with_point, &self.with_comma, &self.with_unclear_comma) {
            _ if self.values.is_empty() => "the file has no numbers, and no Matrix Market banner",
            (Some(point), Some(comma), _) | (Some(point), _, Some(comma)) => &format!(
                "{point} has a decimal point and {comma} a comma; write points only, and no \
                 separators of thousands"
            ),
            (_, None, Some(comma)) => &format!(
                "the comma in {comma} may be decimal or part thousands; write a point or nothing"
            ),
            _ => return Ok(()),
        };
        Err(self.fault(None, cause))
    }

    /// Advice for a table whose columns may have come from splitting at decimal commas, and else nothing.
    fn decimal_hint(&self) -> &'static str {
        let may_be_decimal = self.separator == Some(',') && self.with_point.is_none();
        if may_be_decimal { DECIMAL_HINT } else { "" }
    }

    /// Drops an index and joins real and imaginary parts, as the titles and the `role` call for.
    fn interpret(&mut self, role: Role) -> Result<()> {
        let titles = std::mem::take(&mut self.titles);
        let names = self.column_names(&titles)?;
        // A row of units may leave any cell empty, so an empty one counts only in the top row.
        let is_index = (names.iter().rev().enumerate())
            .filter(|(row, names)| *row == 0 || !names[0].is_empty())
            .find_map(|(_, names)| titles::is_index(names[0]));
        let first = usize::from(self.drop_index(is_index, role)?);
        let Role::Vectors(choice) = role else {
            return Ok(());
        };
        let real_place = (names.iter())
            .find_map(|names| titles::real_place(&names[first..]))
            .filter(|_| !self.is_complex);
        if self.columns > 1
            && real_place.is_none()
            && choice != Some(TwoColumns::Real)
            && let Some(title) = titles.iter().rfind(|title| title.is_polar())
        {
            let cause = "names a magnitude and a phase; write the real and the imaginary part";
            return Err(self.fault(Some(title), cause));
        }
        let has_two_reals = self.columns == 2 && !self.is_complex;
        let re = match (choice.filter(|_| has_two_reals), real_place) {
            (Some(TwoColumns::Real), _) => return Ok(()),
            (_, Some(place)) => place,
            (Some(TwoColumns::Complex), None) => 0,
            (None, None) => return self.check_unpaired(&titles, &names.concat(), choice),
        };
        let join = |pair: &[Complex64]| Complex64::new(pair[re].re, pair[1 - re].re);
        self.values = self.values.chunks(2).map(join).collect();
        self.columns /= 2;
        self.is_complex = true;
        Ok(())
    }

    /// The fields of those `titles` that have one for each column, the last line first.
    fn column_names<'t>(&self, titles: &'t [Title]) -> Result<Vec<Vec<&'t str>>> {
        let (columns, hint) = (self.columns, self.decimal_hint());
        let may_be_split = !hint.is_empty() && self.values.len() > columns;
        let (mut fitting, mut stray) = (Vec::new(), None);
        for title in titles.iter().rev() {
            let separator = self.separator.or_else(|| separator_of(&title.text));
            let names = split(&title.text, separator);
            // A comment or a caption names no columns, so a misfit counts only with two of these signs.
            let signs = [!title.is_comment, names.len() > 1, may_be_split];
            if names.len() == columns {
                fitting.push(names);
            } else if self.separator.is_some() && signs.iter().filter(|&&sign| sign).count() > 1 {
                stray.get_or_insert((title, names.len()));
            }
        }
        if let Some((title, count)) = stray.filter(|_| fitting.is_empty()) {
            let cause = format!(
                "has {count} titles, but the rows have {columns} values; give each column one \
                 title, or remove the line{hint}"
            );
            return Err(self.fault(Some(title), &cause));
        } else if let (Some(doubt), 2.., 2..) = (&self.doubt, columns, fitting.len()) {
            let cause = "the columns have titles already; mend that line, or remove it";
            let line = titles.last().map(|title| title.line);
            let message = format!("{doubt}; then {cause}");
            return Err(malformed(self.origin, line, message));
        }
        Ok(fitting)
    }

    /// Fails if columns that are about to be read one by one may be parts of complex vectors.
    fn check_unpaired(
        &self,
        titles: &[Title],
        names: &[&str],
        choice: Option<TwoColumns>,
    ) -> Result<()> {
        let (columns, hint) = (self.columns, self.decimal_hint());
        let has_imaginary = names.iter().any(|name| titles::is_imaginary(name));
        let culprit = titles.iter().rfind(|title| match self.is_complex {
            true => has_imaginary && columns > 1 && title.names_both_parts(),
            false if has_imaginary => titles::is_imaginary(&title.text),
            false => columns > 1 && title.names_both_parts(),
        });
        if !self.is_complex && columns == 2 {
            let cause = format!(
                "its two columns may be one complex vector or two real ones; choose with \
                 --two-columns complex or --two-columns real{hint}"
            );
            return Err(self.fault(None, &cause));
        } else if culprit.is_some() {
            let cause = format!(
                "names an imaginary part, but the columns are not pairs of real numbers titled \
                 `re` and `im`{hint}"
            );
            return Err(self.fault(culprit, &cause));
        } else if !self.is_complex && columns > 2 && choice == Some(TwoColumns::Complex) {
            let cause = format!(
                "--two-columns complex is given, but this has {columns} real columns; title them \
                 `re` and `im`, and any that counts the rows `index`, or save real vectors as .npy"
            );
            return Err(self.fault(None, &cause));
        }
        Ok(())
    }

    /// Removes a first column that only numbers the rows, as pandas writes one, and says whether there was one.
    /// `is_index` is what [`titles::is_index`] says of its title.
    fn drop_index(&mut self, is_index: Option<bool>, role: Role) -> Result<bool> {
        const COUNTS: &str = "the first column counts the rows; remove it, or title it `index`";
        let first = self.values[0].re;
        let mut column = self.values.iter().step_by(self.columns).zip(0u32..);
        let counts = (first == 0.0 || first == 1.0)
            && column.all(|(value, k)| *value == (first + f64::from(k)).into());
        let is_long = self.values.len() > 3 * self.columns;
        let cause = match (counts, is_index) {
            _ if self.columns == 1 => return Ok(false),
            (true, Some(_)) => {
                let mut places = (0..self.columns).cycle();
                self.values.retain(|_| places.next() != Some(0));
                self.columns -= 1;
                return Ok(true);
            }
            (false, Some(true)) => {
                "the first column is an index, but does not count the rows in order; sort the \
                 rows by it"
            }
            (true, None) if is_long && role == Role::Vectors(None) => {
                &format!("{COUNTS}, or if it is a vector, pass --two-columns real")
            }
            (true, None) if is_long && role == Role::Table && self.columns > 2 => {
                &format!("{COUNTS}, or if it is meant, save the table as .npy")
            }
            _ => return Ok(false),
        };
        Err(self.fault(None, cause))
    }
}

/// Whether `field` is like `1,234`.
fn may_part_thousands(field: &str) -> bool {
    let (whole, rest) = field.split_once(',').unwrap_or_default();
    let whole = whole.trim_start_matches(['+', '-']);
    let is_group = rest.len() == 3 && rest.bytes().all(|byte| byte.is_ascii_digit());
    is_group && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
}

fn looks_like_values(fields: &[&str]) -> bool {
    let fits = |field: &&str| field.is_empty() || looks_like_a_number(field);
    looks_like_a_number(fields[0]) && fields.iter().all(fits)
}

fn looks_like_a_number(field: &str) -> bool {
    let bare = field.trim_start_matches(['+', '-', '(', '.']);
    let is_word = |word: &&str| bare.eq_ignore_ascii_case(word);
    bare.starts_with(|c: char| c.is_ascii_digit()) || ["nan", "inf", "infinity"].iter().any(is_word)
}
