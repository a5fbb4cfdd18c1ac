//! A line of a table, cut into its fields and its comment.

use std::ops::Range;

use super::complex;
use crate::io::matrix_market::quoted;

/// What comes before a comment, and the comment's text.
pub(super) fn split_comment(line: &str) -> Result<(&str, &str), String> {
    if let Some(comment) = line.trim_start().strip_prefix('%') {
        return Ok(("", comment));
    }
    let Some((data, comment)) = line.split_once('#') else {
        return Ok((line, ""));
    };
    let is_end = |c: char| c.is_whitespace() || ",;|\"".contains(c);
    let before = data.rsplit(is_end).next().unwrap_or_default();
    let word = comment.split(is_end).next().unwrap_or_default();
    // Spreadsheets write `#DIV/0!`, `#N/A` or `#NV`, and older C libraries `1.#INF`.
    let is_capitals = word.contains(char::is_uppercase) && !word.contains(char::is_lowercase);
    let is_marked = word.contains(['!', '?', '/']);
    let is_set_apart = before.is_empty() && data.ends_with(' ') && !word.starts_with('#');
    let is_fault = match data.contains(|c: char| c.is_ascii_digit()) {
        true => is_capitals || is_marked || !(word.is_empty() || is_set_apart),
        false => is_capitals && (is_marked || word == "NV"),
    };
    if is_fault {
        return Err(format!(
            "{} stands where a number should; put the value there, or if a comment begins here, \
             write a blank after the #",
            quoted(&format!("{before}#{word}"))
        ));
    }
    Ok((data, comment))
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

/// What parts the columns of `line`; `None` for blanks.
pub(super) fn separator_of(line: &str) -> Option<char> {
    let has = |separator: char| outside(line).any(|(_, c)| c == separator);
    match [';', '|', ','].into_iter().find(|&c| has(c)) {
        // Tabs count as blanks, unless the values between them have decimal commas.
        Some(',') if has('\t') && !line.contains(",\t") => Some('\t'),
        separator => separator,
    }
}

/// The fields, without the empty ones at the end. Blanks do not part a number such as `1 + 2 i`.
pub(super) fn split(line: &str, separator: Option<char>) -> Vec<&str> {
    let is_separator = |c: char| separator.map_or(c.is_whitespace(), |separator| c == separator);
    let ends = outside(line).filter(|&(_, c)| is_separator(c));
    let continues = |last: &Range<usize>, word: Range<usize>| {
        let before = &line[last.clone()];
        !line[last.end..word.start].contains('\t')
            && before.contains(|c: char| c.is_ascii_digit() || c == '-' || c == '+')
            && complex::continues(before, &line[word])
    };
    let mut spans = Vec::new();
    let mut start = 0;
    for (end, c) in ends.chain([(line.len(), ' ')]) {
        match spans.last_mut() {
            _ if separator.is_none() && start == end => {}
            Some(last) if separator.is_none() && continues(last, start..end) => last.end = end,
            _ => spans.push(start..end),
        }
        start = end + c.len_utf8();
    }
    let field = |span: Range<usize>| line[span].trim().trim_matches('"').trim();
    let mut fields = Vec::from_iter(spans.into_iter().map(field));
    while fields.pop_if(|field| field.is_empty()).is_some() {}
    fields
}
