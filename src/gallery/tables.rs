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
            let cells = Vec::from_iter(self.cells.iter().filter(|cell| cell.table == title));
            writeln!(f, "\n{title}")?;
            write_table(f, &cells)?;
        }

        let count = |test: fn(&Cell) -> bool| self.cells.iter().filter(|cell| test(cell)).count();
        let published = count(|cell| cell.published.is_some());
        if published > 0 {
            let met = published - count(|cell| cell.discrepancy.is_some());
            write!(f, "\n{met} of {published} published figures are reproduced")?;
            if met < published {
                f.write_str("; see the notes for the rest")?;
            }
            f.write_str(".")?;
        }
        let verdict = if self.passed() { "Passed" } else { "FAILED" };
        let (passed, all) = (count(|cell| cell.passed), self.cells.len());
        write!(
            f,
            "\n{verdict}: {passed} of {all} cells are within their tolerance of the reference values."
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
            let is_here = |cell: &&&Cell| cell.row == row && cell.column == *column;
            let cell = cells.iter().find(is_here);
            cell.map_or(String::new(), |cell| entry(cell, &footnotes))
        };
        let mut line = vec![row.into()];
        line.extend(columns.iter().map(at));
        lines.push(line);
    }
    let width = |k: usize| lines.iter().map(|line| line[k].chars().count()).max();
    let widths = Vec::from_iter((0..=columns.len()).filter_map(width));
    for line in &lines {
        let mut text = format!("  {:<1$}", line[0], widths[0]);
        for (entry, &width) in line.iter().zip(&widths).skip(1) {
            text += &format!("  {entry:>width$}");
        }
        writeln!(f, "{}", text.trim_end())?;
    }

    for (letter, reason) in footnotes {
        let reason = reason.replace('\n', "\n    ");
        writeln!(f, "  {letter} Not reproduced. {reason}")?;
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
    let is_own = |(_, reason): &&(char, &str)| cell.discrepancy.as_deref() == Some(reason);
    let mark = match footnotes.iter().find(is_own) {
        _ if !cell.passed => '!',
        Some(&(letter, _)) => letter,
        None => ' ',
    };
    let computed = figure(cell.computed);
    match &cell.published {
        Some(published) => format!("{computed} ({published}) {mark}"),
        None => format!("{computed} [{}] {mark}", figure(cell.reference)),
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
