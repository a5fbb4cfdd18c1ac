//! Words and numbers on the lines of a block. Errors are causes, for the caller to locate.

pub(super) struct Cursor<'a> {
    text: &'a str,
    position: usize,
    /// How many line ends lie behind.
    pub(super) lines_passed: usize,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            text,
            position: 0,
            lines_passed: 0,
        }
    }

    pub(super) fn rest(&self) -> &'a str {
        &self.text[self.position..]
    }

    pub(super) fn is_finished(&self) -> bool {
        self.position == self.text.len()
    }

    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.position).copied()
    }

    /// Skips blanks, and tells whether the line holds more than a comment from here on.
    #[inline(always)]
    pub(super) fn has_word(&mut self) -> bool {
        loop {
            match self.peek() {
                // Form feed and Ctrl-Z are left by old editors.
                Some(b' ' | b'\t' | 0x0c | 0x1a) => self.position += 1,
                None | Some(b'\n' | b'\r' | b'%') => return false,
                Some(_) => return true,
            }
        }
    }

    /// Moves past the line's end, and returns what was left of the line.
    #[inline(always)]
    pub(super) fn finish_line(&mut self) -> &'a str {
        let start = self.position;
        while !matches!(self.peek(), None | Some(b'\n' | b'\r')) {
            self.position += 1;
        }
        let end = self.position;
        for line_end in [b'\r', b'\n'] {
            self.position += usize::from(self.peek() == Some(line_end));
        }
        self.lines_passed += usize::from(self.position > end);
        &self.text[start..end]
    }

    /// The word that `has_word` found. It is never empty, even at a control character.
    #[inline(always)]
    pub(super) fn word(&mut self) -> &'a str {
        let start = self.position;
        self.position += 1;
        while self.peek().is_some_and(is_in_word) {
            self.position += 1;
        }
        &self.text[start..self.position]
    }

    /// A whole number, called `what` in errors.
    #[inline(always)]
    pub(super) fn count(&mut self, what: &str) -> Result<usize, String> {
        if !self.has_word() {
            return Err(missing(what));
        }
        match self.accept(leading_digits(self.bytes())) {
            Some(count) => Ok(count),
            None => unusual_count(self.word(), what),
        }
    }

    /// A finite number, called `what` in errors.
    #[inline(always)]
    pub(super) fn number(&mut self, what: &str) -> Result<f64, String> {
        if !self.has_word() {
            return Err(missing(what));
        }
        let found = fast_float2::parse_partial::<f64, _>(self.bytes()).ok();
        match self.accept(found.filter(|(number, _)| number.is_finite())) {
            Some(number) => Ok(number),
            None => unusual_number(self.word(), what),
        }
    }

    #[inline(always)]
    fn bytes(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.position..]
    }

    /// Moves past a value of the given length, if that is the whole word.
    #[inline(always)]
    fn accept<T>(&mut self, found: Option<(T, usize)>) -> Option<T> {
        let (value, length) = found?;
        if is_in_word(*self.bytes().get(length)?) {
            return None;
        }
        self.position += length;
        Some(value)
    }
}

/// The whole number that `bytes` begins with, and its length. Ten digits or more, and the last bytes
/// of the text, are left to [`unusual_count`].
#[inline(always)]
fn leading_digits(bytes: &[u8]) -> Option<(usize, usize)> {
    let mut value = 0;
    for (length, byte) in bytes.first_chunk::<10>()?.iter().enumerate() {
        match byte.wrapping_sub(b'0') {
            digit @ 0..=9 => value = 10 * value + u64::from(digit),
            _ => return (length > 0).then_some((value as usize, length)),
        }
    }
    None
}

fn is_in_word(byte: u8) -> bool {
    byte > b' '
}

#[cold]
fn missing(what: &str) -> String {
    format!("the {what} is missing")
}

#[cold]
fn unusual_count(word: &str, what: &str) -> Result<usize, String> {
    // numpy.savetxt writes indices as it does values.
    let is_whole =
        |real: &f64| real.fract() == 0.0 && (0.0..1e15).contains(real) && !word.starts_with('-');
    let as_real = || word.parse().ok().filter(is_whole).map(|real| real as usize);
    word.parse().ok().or_else(as_real).ok_or_else(|| {
        let cause = if word.bytes().all(|byte| byte.is_ascii_digit()) {
            "is too large"
        } else if word.contains([',', ';']) {
            "is not a whole number; separate numbers by spaces alone"
        } else if word.starts_with('-') {
            "is negative"
        } else {
            "is not a whole number"
        };
        format!("the {what} {} {cause}", quoted(word))
    })
}

#[cold]
pub(in crate::io) fn unusual_number(word: &str, what: &str) -> Result<f64, String> {
    let parsed = word.parse::<f64>();
    let cause = match parsed.or_else(|_| without_fortran_exponent(word).parse()) {
        Ok(number) if number.is_finite() => return Ok(number),
        Ok(_) if word.contains(|c: char| c.is_ascii_digit()) => "overflows double precision",
        Ok(_) => "is not finite",
        Err(_) if word.contains(',') => {
            "has a comma; write a decimal point, and separate numbers by spaces alone"
        }
        Err(_) => "is not a number",
    };
    Err(format!("the {what} {} {cause}", quoted(word)))
}

/// Fortran writes `1.5D+03`, and leaves the letter out before three digits: `1.5-103`.
fn without_fortran_exponent(word: &str) -> String {
    if let [.., b'0'..=b'9', b'+' | b'-', b'1'..=b'9', _, _] = word.as_bytes()
        && word.contains('.')
    {
        let (mantissa, exponent) = word.split_at(word.len() - "-103".len());
        return format!("{mantissa}e{exponent}");
    }
    word.replace(['D', 'd'], "e")
}

/// The start of `text`, safe to print.
pub(in crate::io) fn quoted(text: &str) -> String {
    const SHOWN: usize = 40;
    let start: String = text.chars().take(SHOWN).collect();
    let ellipsis = if start.len() < text.len() { "…" } else { "" };
    format!("`{}{ellipsis}`", start.escape_default())
}
