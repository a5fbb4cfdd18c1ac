//! What the lines above a table say of its columns.

pub(super) struct Title {
    pub text: String,
    pub line: usize,
    pub is_comment: bool,
}

impl Title {
    pub fn names_both_parts(&self) -> bool {
        is_real(&self.text) && is_imaginary(&self.text)
    }

    pub fn is_polar(&self) -> bool {
        let magnitudes = ["abs", "amplitude", "db", "mag", "magnitude", "modulus"];
        names(&self.text, &magnitudes) && names(&self.text, &["ang", "angle", "arg", "phase"])
    }
}

fn names(title: &str, words: &[&str]) -> bool {
    let mut found = title.split(|c: char| !c.is_alphabetic());
    found.any(|found| words.iter().any(|word| found.eq_ignore_ascii_case(word)))
}

fn is_real(title: &str) -> bool {
    names(title, &["re", "real"])
}

pub(super) fn is_imaginary(title: &str) -> bool {
    names(title, &["im", "imag", "imaginary"])
}

/// `Some(true)` if the title names an index, and `Some(false)` if it only may: `i` is also a current.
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
    (0..2).find(is_place).filter(|_| rest.is_empty())
}
