//! The sizes of a hierarchy, in numbers and as a table.

use std::fmt;

use super::Hierarchy;
use crate::level::Level;
use crate::scalar::Scalar;

impl<T: Scalar> Hierarchy<T> {
    /// The unknowns of all levels over those of the finest.
    pub fn grid_complexity(&self) -> f64 {
        let unknowns = self.levels.iter().map(Level::total_unknowns);
        complexity(&Vec::from_iter(unknowns))
    }

    /// The non-zero entries of all levels over those of the finest, if all are matrices.
    pub fn operator_complexity(&self) -> Option<f64> {
        let nonzeros: Option<Vec<_>> = self.levels.iter().map(Level::nonzeros).collect();
        Some(complexity(&nonzeros?))
    }
}

fn complexity(counts: &[usize]) -> f64 {
    1.0 + counts[1..].iter().sum::<usize>() as f64 / counts[0].max(1) as f64
}

/// A table of the levels.
impl<T: Scalar> fmt::Display for Hierarchy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ranks = self.finest().partition().map_or("", |_| "  ranks");
        write!(f, "level    unknowns    nonzeros{ranks}")?;
        for level in &self.levels {
            let (index, unknowns) = (level.index(), level.total_unknowns());
            let nonzeros = level.nonzeros().map_or("-".into(), |n| n.to_string());
            write!(f, "\n{index:>5} {unknowns:>11} {nonzeros:>11}")?;
            if let Some(part) = level.working().part() {
                write!(f, " {:>6}", part.border.rows.active_ranks())?;
            }
        }
        Ok(())
    }
}

impl<T: Scalar> fmt::Debug for Hierarchy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hierarchy")
            .field("levels", &self.levels)
            .finish_non_exhaustive()
    }
}
