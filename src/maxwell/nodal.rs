//! The levels for the scalar problems within the auxiliary spaces.

use crate::coarsening::Aggregation;
use crate::error::Result;
use crate::level::{Level, MOST_GATHERED};
use crate::multilevel::{Hierarchy, Link};
use crate::scalar::Scalar;
use crate::sparse::Divided;
use crate::wave::is_worth_factoring;

/// The share of a row's largest coupling from which one is strong. It is aggregation's value for anisotropy.
const STRENGTH: f64 = 0.4;
/// Without a wave, a nodal level of at most so many unknowns is solved directly.
const COARSEST_UNKNOWNS: usize = 500;

/// The planes of a wave are factored if that is no more work than so many products with them.
const PRODUCTS: f64 = 3000.0;

/// How many levels a problem gets. Coarser ones than the second would miss a wave.
#[derive(Clone, Copy)]
pub(super) enum Depth<'a, T: Scalar> {
    /// One if it is cheap to factor, as planes are, and otherwise two.
    One,
    Two,
    /// All, of which the second may be given by its link.
    All(Option<&'a Link<T>>),
}

/// Coarsens the problems in turn.
#[derive(Default)]
pub(super) struct Nodal<T: Scalar> {
    /// The levels that were made for an earlier matrix, in the same order.
    pub kept: Vec<Hierarchy<T>>,
    pub made: Vec<Hierarchy<T>>,
}

impl<T: Scalar> Nodal<T> {
    /// The levels for the next matrix. They have the transfers of those kept if the same rows are empty.
    pub fn levels(&mut self, matrix: Divided<T>, depth: Depth<T>) -> Result<Hierarchy<T>> {
        let fits = |old: Vec<T>| {
            let mut pairs = old.iter().zip(matrix.local.main_diagonal());
            let is_alike = pairs.all(|(old, new)| old.is_zero() == new.is_zero());
            matrix.team().all(is_alike)
        };
        let kept = self.kept.get(self.made.len());
        let kept = kept.filter(|kept| kept.finest().operator().diagonal().is_some_and(fits));
        let finest = Level::from_rows(0, matrix);
        let aggregation = Aggregation::new().block_size(1).strength(STRENGTH);
        let levels = match (kept, depth) {
            (Some(kept), _) => kept.refreshed_for(finest)?,
            (None, Depth::One) if is_worth_factoring(&finest, 3, PRODUCTS) => {
                Hierarchy::of_level(finest)
            }
            (None, Depth::One | Depth::Two) => {
                let most = finest.partition().map_or(usize::MAX, |_| MOST_GATHERED);
                let coarsest = finest.total_unknowns().saturating_sub(1).min(most);
                aggregation
                    .coarsest_unknowns(coarsest)
                    .coarsen(&Hierarchy::of_level(finest))?
            }
            (None, Depth::All(link)) => {
                let mut levels = Hierarchy::of_level(finest);
                if let Some(link) = link {
                    levels = levels.with_product(link.clone())?;
                    levels.restructure(0, |structure| structure.is_high_order = true);
                }
                aggregation
                    .coarsest_unknowns(COARSEST_UNKNOWNS)
                    .coarsen(&levels)?
            }
        };
        self.made.push(levels.clone());
        Ok(levels)
    }
}
