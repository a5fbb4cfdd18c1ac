//! A number as NumPy, MATLAB, Julia, Mathematica, C++, Fortran or PETSc print it.

use num_complex::Complex64;

use crate::io::matrix_market::{quoted, unusual_number};

const UNITS: [&str; 6] = ["im", "i", "j", "I", "J", "ⅈ"];

/// The value, and whether it is written as a complex one.
pub(super) fn parse(field: &str) -> Result<(Complex64, bool), String> {
    if let Ok(real @ f64::MIN..=f64::MAX) = field.parse() {
        return Ok((real.into(), false));
    }
    let text = field.replace('−', "-");
    let bare = text.strip_prefix('(').and_then(|t| t.strip_suffix(')'));
    if let Some((re, im)) = bare.and_then(|pair| pair.split_once(',')) {
        return Ok((Complex64::new(real(re.trim())?, real(im.trim())?), true));
    }
    let text = bare.unwrap_or(&text).trim();
    let Some(rest) = UNITS.iter().find_map(|unit| text.strip_suffix(unit)) else {
        // Engineers put the unit first: 1+j2.
        let mut prefixes = ["+j", "-j", "+i", "-i", "+ j", "- j"].iter();
        return match prefixes.find_map(|unit| Some((text.split_once(unit)?, unit))) {
            Some(((re, im), unit)) if im.starts_with(is_in_mantissa) => {
                parse(&format!("{re}{}{im}j", &unit[..1]))
            }
            _ if bare.is_some() => Err(format!(
                "the brackets in {} may mean a negative number; write a minus or leave them out",
                quoted(field)
            )),
            _ => Ok((real(text)?.into(), false)),
        };
    };
    let rest = rest.trim_end().trim_end_matches('*').trim_end();
    // The sign between the parts follows a mantissa, unlike that of an exponent.
    let mut signs = rest.match_indices(['+', '-']).map(|(k, _)| k);
    let between = signs.find(|&k| rest[..k].trim_end().ends_with(is_in_mantissa));
    let (re, im) = rest.split_at(between.unwrap_or(0));
    // Older NumPy wrote 1+-2j.
    let (sign, size) = match im.split_at_checked(1) {
        Some(("-", size)) => (-1.0, size.trim_start()),
        Some(("+", size)) => (1.0, size.trim_start()),
        _ => (1.0, im),
    };
    if re.is_empty() && im.is_empty() {
        return Err(format!("the value {} is not a number", quoted(field)));
    }
    let part = |text: &str, absent: f64| match text {
        "" => Ok(absent),
        _ => real(text.trim_end()),
    };
    let value = Complex64::new(part(re, 0.0)?, sign * part(size, 1.0)?);
    Ok((value, true))
}

fn is_in_mantissa(c: char) -> bool {
    c.is_ascii_digit() || c == '.'
}

fn real(word: &str) -> Result<f64, String> {
    unusual_number(word, "value")
}

/// Whether `word` goes on with the number in `before`, where blanks part the columns too.
pub(super) fn continues(before: &str, word: &str) -> bool {
    before.ends_with(['+', '-', '*']) || ["+", "-", "*"].contains(&word) || UNITS.contains(&word)
}
