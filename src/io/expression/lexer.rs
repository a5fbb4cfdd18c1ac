//! From text to tokens.

use num_complex::Complex64;

use super::{Fault, quoted};

/// Longer symbols come before their prefixes.
const SYMBOLS: [&str; 20] = [
    "**", "<=", ">=", "==", "!=", "&&", "||", "+", "-", "*", "/", "^", "<", ">", "!", "?", ":",
    "(", ")", ",",
];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Number(Complex64),
    Name,
    Symbol,
    End,
}

#[derive(Clone, Copy)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
    pub(super) offset: usize,
}

/// The tokens of `text`, the last of which is `End`.
pub(super) fn tokens(text: &str) -> Result<Vec<Token<'_>>, Fault> {
    let mut tokens = Vec::new();
    let mut rest = text;
    loop {
        rest = rest.trim_start();
        let offset = text.len() - rest.len();
        let (kind, length) = first_token(rest).map_err(|cause| Fault::at(offset, cause))?;
        let text;
        (text, rest) = rest.split_at(length);
        tokens.push(Token { kind, text, offset });
        if kind == Kind::End {
            return Ok(tokens);
        }
    }
}

fn first_token(text: &str) -> Result<(Kind, usize), String> {
    let Some(first) = text.chars().next() else {
        return Ok((Kind::End, 0));
    };
    if first.is_ascii_digit() || first == '.' {
        return number(text);
    }
    if is_in_name(first) {
        return Ok((Kind::Name, prefix_length(text, is_in_name)));
    }
    if let Some(symbol) = SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
        return Ok((Kind::Symbol, symbol.len()));
    }
    let advice = match first {
        '=' => "; to compare, write `==`",
        '&' => "; for \"and\", write `&&`",
        '|' => "; write `||` for \"or\", or `abs(…)`",
        '%' => "; write `mod(a, b)`",
        '[' | ']' | '{' | '}' => "; use round brackets",
        '−' | '–' => "; write `-`",
        '×' | '·' => "; write `*`",
        'π' => "; write `pi`",
        'θ' => "; write `theta`",
        '²' | '³' => "; write a power with `^`",
        _ => "",
    };
    Err(format!("unexpected character {first:?}{advice}"))
}

fn number(text: &str) -> Result<(Kind, usize), String> {
    let mut length = prefix_length(text, |c| c.is_ascii_digit() || c == '.');
    if let Some(exponent) = text[length..].strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        let digits = prefix_length(unsigned, |c| c.is_ascii_digit());
        if digits > 0 {
            length = text.len() - unsigned.len() + digits;
        }
    }
    let (literal, rest) = text.split_at(length);
    let size = match literal.parse::<f64>() {
        Ok(size) if size.is_finite() => size,
        Ok(_) => return Err(format!("{} overflows double precision", quoted(literal))),
        Err(_) => return Err(format!("{} is not a number", quoted(literal))),
    };
    Ok(match &rest[..prefix_length(rest, is_in_name)] {
        "i" | "j" => (Kind::Number(Complex64::new(0.0, size)), length + 1),
        _ => (Kind::Number(size.into()), length),
    })
}

fn is_in_name(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn prefix_length(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len())
}
