//! A file with a coefficient, as a sweep takes its terms.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use krylov_mg::io::Expression;
use krylov_mg::{Complex64, Error, Result};

#[derive(Clone)]
pub struct Term {
    pub path: PathBuf,
    coefficient: Expression,
}

impl Term {
    pub fn at(&self, value: f64) -> Complex64 {
        self.coefficient.eval([value, 0.0, 0.0], 0)
    }
}

impl FromStr for Term {
    type Err = Error;

    /// Both the name of the file and the expression may have `=` in them.
    fn from_str(text: &str) -> Result<Self> {
        let split = |(k, _)| (&text[..k], &text[k + 1..]);
        let mut splits = text.match_indices('=').map(split).chain([(text, "1")]);
        let found = splits.rfind(|(path, _)| Path::new(path).exists());
        let (path, coefficient) = found.or(text.split_once('=')).unwrap_or((text, "1"));
        Ok(Self {
            path: path.into(),
            coefficient: Expression::parse_for_sweep(coefficient)?,
        })
    }
}
