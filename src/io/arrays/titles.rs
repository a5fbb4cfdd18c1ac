//! What the lines above a table say of its columns.

use crate::io::matrix_market::quoted;

pub(super) struct Title {
    pub text: String,
    pub line: usize,
    pub is_comment: bool,
}

impl Title {
    pub fn fault(&self, cause: String) -> (Option<usize>, String) {
        (Some(self.line), format!("{} {cause}", quoted(&self.text)))
    }

    pub fn names_both_parts(&self) -> bool {
        is_real(&self.text) && is_imaginary(&self.text)
    }

    pub fn is_polar(&self) -> bool {
        names(
            &self.text,
            &["abs", "amplitude", "db", "mag", "magnitude", "modulus"],
        ) && names(&self.text, &["ang", "angle", "arg", "phase"])
    }
}

fn names(title: &str, words: &[&str]) -> bool {
    title
        .split(|c: char| !c.is_alphabetic())
        .any(|found| words.iter().any(|word| found.eq_ignore_ascii_case(word)))
}

fn is_real(title: &str) -> bool {
    names(title, &["re", "real"])
}

pub(super) fn is_imaginary(title: &str) -> bool {
    names(title, &["im", "imag", "imaginary"])
}

/// If the title can be that of an index, whether it has to be. `i` may also be a current.
pub(super) fn is_index(title: &str) -> Option<bool> {
    match &*title.to_lowercase() {
        "" | "index" | "idx" | "id" | "row" | "node" | "dof" => Some(true),
        "i" => Some(false),
        _ => None,
    }
}

/// If the columns are titled as pairs of a real and an imaginary part, the place of the real one in a pair.
pub(super) fn real_place(titles: &[&str]) -> Option<usize> {
    let (pairs, rest) = titles.as_chunks::<2>();
    let is_place =
        |&re: &usize| (pairs.iter()).all(|pair| is_real(pair[re]) && is_imaginary(pair[1 - re]));
    [0, 1]
        .into_iter()
        .find(is_place)
        .filter(|_| rest.is_empty())
}
