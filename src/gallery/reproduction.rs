//! The outcome of an experiment, as data.

use super::Experiment;

/// What [`Experiment::reproduce`] computed. It displays as the paper's tables, with the published
/// figures beside the computed ones. The [module](super) has an example.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reproduction {
    /// The experiment.
    pub experiment: Experiment,
    /// Every figure that was computed.
    pub cells: Vec<Cell>,
}

impl Reproduction {
    /// Whether every cell is within its tolerance of its reference value.
    pub fn passed(&self) -> bool {
        self.cells.iter().all(|cell| cell.passed)
    }
}

/// One figure of a [`Reproduction`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Cell {
    /// The title of its table.
    pub table: String,
    /// The label of its row.
    pub row: String,
    /// The label of its column.
    pub column: String,
    /// The figure, or `None` for an iteration that does not converge.
    pub computed: Option<f64>,
    /// The same from an independent computation.
    pub reference: Option<f64>,
    /// How far `computed` may be from `reference`.
    pub tolerance: f64,
    /// Whether it is that close, or both are `None`.
    pub passed: bool,
    /// The figure as the paper prints it, if there is one: a number, `*` or `overflow`.
    pub published: Option<String>,
    /// Why the published figure is not reproduced, if it is not.
    pub discrepancy: Option<String>,
}

/// How close a computed figure has to be to another.
#[derive(Clone, Copy)]
pub(super) enum Tolerance {
    Absolute(f64),
    Relative(f64),
}

impl Tolerance {
    fn around(self, target: Option<f64>) -> f64 {
        match self {
            Self::Absolute(distance) => distance,
            Self::Relative(share) => share * target.map_or(0.0, f64::abs),
        }
    }

    pub fn admits(self, figure: Option<f64>, target: Option<f64>) -> bool {
        match figure.zip(target) {
            Some((a, b)) => (a - b).abs() <= self.around(target),
            None => figure == target,
        }
    }
}

impl Cell {
    pub(super) fn new(
        [table, row, column]: [&str; 3],
        computed: Option<f64>,
        reference: Option<f64>,
        tolerance: Tolerance,
    ) -> Self {
        Self {
            table: table.into(),
            row: row.into(),
            column: column.into(),
            computed,
            reference,
            tolerance: tolerance.around(reference),
            passed: tolerance.admits(computed, reference),
            published: None,
            discrepancy: None,
        }
    }

    /// Adds the published figure. `reason` is why the reference value differs from it, if it does.
    pub(super) fn beside(self, published: &str, is_reproduced: bool, reason: &str) -> Self {
        let reason = if self.passed {
            reason
        } else {
            "The computed figure misses its reference value too."
        };
        Self {
            published: Some(published.into()),
            discrepancy: (!is_reproduced).then(|| reason.into()),
            ..self
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn reproduction(computed: Option<f64>, reference: Option<f64>) -> Reproduction {
        let tolerance = Tolerance::Relative(0.1);
        let cell = Cell::new(["T", "r", "c"], computed, reference, tolerance);
        Reproduction {
            experiment: Experiment::Additive,
            cells: vec![cell],
        }
    }

    #[test]
    fn a_cell_passes_only_within_its_tolerance() {
        assert!(reproduction(Some(-21.0), Some(-20.0)).passed());
        assert!(reproduction(None, None).passed());
        for computed in [Some(23.0), Some(f64::NAN), None] {
            assert!(!reproduction(computed, Some(20.0)).passed());
        }
        assert!(!reproduction(Some(20.0), None).passed());
    }

    #[test]
    fn a_failed_cell_is_named_with_its_reference() {
        let text = reproduction(Some(23.0), Some(20.0)).to_string();
        assert!(
            text.contains("! r, c: 23 is not within 2 of the reference value 20"),
            "{text}"
        );
        assert!(text.contains("FAILED: 0 of 1 cells"), "{text}");
    }
}
