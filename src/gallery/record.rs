//! The rows of the CSV files in `figures/`. Those are compiled in, so a fault in one is a bug.

use std::str::FromStr;

/// One case: its parameters, its published figures and its reference values.
#[derive(Clone, Copy)]
pub struct Record {
    header: &'static str,
    line: &'static str,
}

impl Record {
    pub fn all(csv: &'static str) -> impl Iterator<Item = Self> {
        let mut lines = csv.lines();
        let header = lines.next().unwrap_or_default();
        lines.map(move |line| Self { header, line })
    }

    pub fn text(self, column: &str) -> &'static str {
        (self.header.split(',').zip(self.line.split(',')))
            .find_map(|(name, field)| (name == column).then_some(field))
            .unwrap_or_else(|| panic!("no `{column}` in `{}`", self.line))
    }

    pub fn get<V: FromStr>(self, column: &str) -> V {
        (self.text(column).parse()).unwrap_or_else(|_| panic!("bad `{column}` in `{}`", self.line))
    }

    /// The number in a column, or `None` for `*`, a word or a blank.
    pub fn figure(self, column: &str) -> Option<f64> {
        self.text(column).parse().ok()
    }
}
