//! A reproduction as text: the tables, their footnotes and a verdict.

use std::fmt;

use super::{Cell, Reproduction};

const LEGEND: &str = "\
Each cell is: computed (published), or computed [reference] where nothing is published.
Reference values were computed independently with SciPy. * is no convergence.";

impl fmt::Display for Reproduction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n\n{LEGEND}", self.experiment.introduction())?;
        for title in distinct(self.cells.iter().map(|cell| &*cell.table)) {
            let cells: Vec<_> = self
                .cells
                .iter()
                .filter(|cell| cell.table == title)
                .collect();
            writeln!(f, "\n{title}")?;
            write_table(f, &cells)?;
        }

        let count = |test: fn(&Cell) -> bool| self.cells.iter().filter(|cell| test(cell)).count();
        let published = count(|cell| cell.published.is_some());
        if published > 0 {
            let missed = count(|cell| cell.discrepancy.is_some());
            write!(
                f,
                "\n{} of {published} published figures are reproduced",
                published - missed
            )?;
            f.write_str(if missed > 0 {
                "; see the notes for the rest."
            } else {
                "."
            })?;
        }
        write!(
            f,
            "\n{}: {} of {} cells are within their tolerance of the reference values.",
            if self.passed() { "Passed" } else { "FAILED" },
            count(|cell| cell.passed),
            self.cells.len()
        )
    }
}

fn write_table(f: &mut fmt::Formatter<'_>, cells: &[&Cell]) -> fmt::Result {
    let mut columns = distinct(cells.iter().map(|cell| &*cell.column));
    // Labels that end in a mesh size go by that size.
    columns.sort_by_key(|label| label.rsplit(' ').next()?.parse::<usize>().ok());
    let reasons = distinct(cells.iter().filter_map(|cell| cell.discrepancy.as_deref()));
    let footnotes: Vec<_> = ('a'..='z').zip(reasons).collect();

    let mut lines = vec![vec![String::new()]];
    lines[0].extend(columns.iter().map(|label| format!("{label}  ")));
    for row in distinct(cells.iter().map(|cell| &*cell.row)) {
        let at = |column: &&str| {
            let cell = cells
                .iter()
                .find(|cell| cell.row == row && cell.column == *column);
            cell.map_or(String::new(), |cell| entry(cell, &footnotes))
        };
        lines.push(
            [row.into()]
                .into_iter()
                .chain(columns.iter().map(at))
                .collect(),
        );
    }
    let widths: Vec<_> = (0..=columns.len())
        .map(|k| {
            lines
                .iter()
                .fold(0, |most, line| line[k].chars().count().max(most))
        })
        .collect();
    for line in &lines {
        let mut text = format!("  {:<1$}", line[0], widths[0]);
        text.extend(
            line.iter()
                .zip(&widths)
                .skip(1)
                .map(|(entry, &width)| format!("  {entry:>width$}")),
        );
        writeln!(f, "{}", text.trim_end())?;
    }

    for (letter, reason) in footnotes {
        writeln!(
            f,
            "  {letter} Not reproduced. {}",
            reason.replace('\n', "\n    ")
        )?;
    }
    for cell in cells.iter().filter(|cell| !cell.passed) {
        let [computed, tolerance, reference] =
            [cell.computed, Some(cell.tolerance), cell.reference].map(figure);
        writeln!(
            f,
            "  ! {}, {}: {computed} is not within {tolerance} of the reference value {reference}",
            cell.row, cell.column
        )?;
    }
    Ok(())
}

/// The two figures of a cell, and its mark.
fn entry(cell: &Cell, footnotes: &[(char, &str)]) -> String {
    let footnote = footnotes
        .iter()
        .find(|(_, reason)| cell.discrepancy.as_deref() == Some(reason));
    let mark = match footnote {
        _ if !cell.passed => '!',
        Some(&(letter, _)) => letter,
        None => ' ',
    };
    match &cell.published {
        Some(published) => format!("{} ({published}) {mark}", figure(cell.computed)),
        None => format!(
            "{} [{}] {mark}",
            figure(cell.computed),
            figure(cell.reference)
        ),
    }
}

fn figure(value: Option<f64>) -> String {
    let Some(value) = value else {
        return "*".into();
    };
    match value.abs() {
        size @ ..1e4 if size.fract() == 0.0 => format!("{value}"),
        0.01..100.0 => format!("{value:.4}"),
        100.0..1e4 => format!("{value:.1}"),
        _ => format!("{value:.4e}"),
    }
}

/// The labels in the order of their first appearance.
fn distinct<'a>(labels: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = Vec::new();
    for label in labels {
        if !seen.contains(&label) {
            seen.push(label);
        }
    }
    seen
}
