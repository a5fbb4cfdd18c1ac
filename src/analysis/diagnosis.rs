//! What an analysis has found, in numbers and as a report.

use std::fmt;

use crate::sparse::Symmetry;

/// A smoother leaves smooth errors alone, so its factor is about 1 at best.
const AMPLIFIES_ABOVE: f64 = 1.02;

/// What [`analyze`](crate::analyze) found. It displays as a report with a table of the levels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The cycle that was analysed, in words.
    pub cycle: String,
    /// The symmetry of the finest operator, if it tells.
    pub symmetry: Option<Symmetry>,
    /// The levels, finest first.
    pub levels: Vec<LevelAnalysis>,
    /// The unknowns of all levels over those of the finest.
    pub grid_complexity: f64,
    /// The non-zero entries of all levels over those of the finest, if all are matrices.
    pub operator_complexity: Option<f64>,
    /// The estimated factor by which each cycle changes the error in the long run. The cycle
    /// converges on its own if that is below 1. `None` if it cannot be set up.
    pub convergence_factor: Option<f64>,
    /// What to make of it, in plain words.
    pub advice: Vec<String>,
}

/// One level in an [`Analysis`]. A factor is `None` where the smoother cannot be set up, and on the
/// coarsest level, which is solved.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LevelAnalysis {
    /// The number of unknowns.
    pub unknowns: usize,
    /// The number of non-zero entries, if the level is a matrix.
    pub nonzeros: Option<usize>,
    /// The points per wavelength, if the matrix shows a wave.
    pub points_per_wavelength: Option<f64>,
    /// The estimated factor by which one sweep can change an error, over a forward and a backward one.
    pub smoother_factor: Option<f64>,
    /// The estimated convergence factor of the cycle from this level down.
    pub cycle_factor: Option<f64>,
}

impl LevelAnalysis {
    /// Whether the smoother makes some error grow on this level.
    pub fn smoother_amplifies(&self) -> bool {
        self.smoother_factor
            .is_some_and(|factor| factor > AMPLIFIES_ABOVE)
    }
}

/// A factor, to the accuracy that it has.
pub(super) fn rounded(factor: f64) -> String {
    match factor {
        0.95..1.05 => format!("{factor:.3}"),
        ..1e3 => format!("{factor:.2}"),
        _ => format!("{factor:.1e}"),
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let factor = |factor: Option<f64>| factor.map_or("-".into(), rounded);
        let symmetry = self.symmetry.map_or("unknown", Symmetry::name);
        writeln!(f, "cycle: {}\nsymmetry: {symmetry}\n", self.cycle)?;
        f.write_str("level    unknowns    nonzeros  smoother             cycle from here\n")?;
        for (k, level) in self.levels.iter().enumerate() {
            let nonzeros = level.nonzeros.map_or("-".into(), |count| count.to_string());
            let (unknowns, smoother) = (level.unknowns, factor(level.smoother_factor));
            let amplifies = level.smoother_amplifies();
            let remark = if amplifies { "amplifies" } else { "" };
            let cycle = match level.cycle_factor {
                None if k + 1 == self.levels.len() => "solved".into(),
                measured => factor(measured),
            };
            write!(f, "{k:>5} {unknowns:>11} {nonzeros:>11} ")?;
            writeln!(f, "{smoother:>9} {remark:10} {cycle:>16}")?;
        }
        writeln!(f, "\ngrid complexity: {:.2}", self.grid_complexity)?;
        if let Some(complexity) = self.operator_complexity {
            writeln!(f, "operator complexity: {complexity:.2}")?;
        }
        let overall = factor(self.convergence_factor);
        write!(f, "estimated convergence factor: {overall}\n\nadvice:")?;
        let mut lines = self.advice.iter();
        lines.try_for_each(|line| write!(f, "\n- {line}"))
    }
}
