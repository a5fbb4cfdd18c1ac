//! A level's factorisation, and the ever better forecasts of its cost. Each is made when first needed.

use std::sync::{Arc, OnceLock};

use super::Level;
use crate::division::Fetch;
use crate::error::{Error, Result};
use crate::factor::{Analysis, Factors, Forecast, Kind, Outline, Request};
use crate::scalar::Scalar;
use crate::sparse::{Matrix, cached};

/// On fewer unknowns, a whole outline costs next to nothing.
const GLANCED_FROM: usize = 30_000;

/// Factors of more bytes come from memory in each cycle.
const SINGLE_FROM: usize = 16 << 20;

/// The most unknowns of a coarsest level that every rank gathers and factors.
pub(crate) const MOST_GATHERED: usize = 100_000;

#[derive(Default)]
pub(super) struct Factoring<T: Scalar> {
    glance: OnceLock<Outline>,
    outline: OnceLock<Outline>,
    /// That of the level before a refresh, which serves again on the same pattern.
    earlier: OnceLock<Arc<Analysis>>,
    analysis: OnceLock<Arc<Analysis>>,
    /// In double precision, for all cycles that have this level as their coarsest.
    factors: OnceLock<Arc<Factors<T>>>,
    /// For the cycles in mixed precision, if the level is large.
    single: OnceLock<Arc<Factors<T>>>,
    /// All of a distributed level.
    gathered: OnceLock<Box<Level<T>>>,
}

/// How much is spent on a forecast.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Effort {
    /// Next to nothing, for a bound from below.
    None,
    /// Two passes over the pattern, for a guess.
    Outline,
    /// The ordering, which the factorisation then uses.
    Analysis,
}

impl Effort {
    pub const ALL: [Self; 3] = [Self::None, Self::Outline, Self::Analysis];

    /// The least that a forecast of so many bytes may turn out to be. An outline is trusted to a factor of 3.
    pub fn least_bytes(self, bytes: usize) -> usize {
        bytes / if self == Self::Outline { 3 } else { 1 }
    }
}

impl<T: Scalar> Level<T> {
    pub(crate) fn outline(&self) -> Option<Outline> {
        let a = self.matrix()?;
        Some(*cached(&self.factoring.outline, || Outline::of(a.as_csr())))
    }

    /// The analysis of the level's own matrix `a`.
    fn analysis(&self, a: &Matrix<T>) -> Result<Arc<Analysis>> {
        let earlier = self.factoring.earlier.get();
        try_cached(&self.factoring.analysis, || Analysis::of(a, earlier))
    }

    /// Takes over what the level before a refresh has found out about the pattern.
    pub(crate) fn inherit_analysis(&self, old: &Self) {
        if let Some(analysis) = old.factoring.analysis.get().or(old.factoring.earlier.get()) {
            self.factoring.earlier.get_or_init(|| analysis.clone());
        }
    }

    /// What factoring the level would cost in double and in single precision, if it is a matrix that can
    /// be ordered.
    pub(crate) fn forecasts(&self, effort: Effort) -> Option<[Forecast; 2]> {
        let a = self.matrix()?;
        let kind = Kind::of(a.symmetry());
        let outline = match effort {
            Effort::None => *cached(&self.factoring.glance, || match a.stored_csr() {
                Some(rows) if rows.rows() > GLANCED_FROM => Outline::at_a_glance(rows),
                _ => Outline::without_fill(self.unknowns(), a.stored_entries()),
            }),
            Effort::Outline if self.factoring.analysis.get().is_none() => self.outline()?,
            Effort::Outline | Effort::Analysis => {
                let analysis = self.analysis(a).ok()?;
                return Some([false, true].map(|single| analysis.forecast_for(a, single)));
            }
        };
        Some([
            Forecast::guessed::<T>(outline, kind),
            Forecast::guessed::<T::Single>(outline, kind),
        ])
    }

    /// The factors in double precision, which are kept. Of a distributed level, every rank has them all.
    pub(crate) fn factors(&self) -> Result<Arc<Factors<T>>> {
        try_cached(&self.factoring.factors, || match self.total_unknowns {
            _ if !self.is_distributed() => self.factored(Request::DOUBLE),
            n if n > MOST_GATHERED => Err(Error::TooLarge(format!(
                "the coarsest level has {n} unknowns, and at most {MOST_GATHERED} are gathered to be factored; give more prolongations, or leave the levels automatic"
            ))),
            _ => self.team().all_ok(self.gathered().factors()),
        })
    }

    /// The same for a cycle in this precision. In a mixed one they are single if they are beyond the cache, and suffice.
    pub(crate) fn factors_for(&self, is_mixed: bool) -> Result<Arc<Factors<T>>> {
        let is_large = || {
            let forecasts = self.forecasts(Effort::Analysis);
            forecasts.is_some_and(|[double, _]| double.bytes > SINGLE_FROM)
        };
        if !is_mixed || self.factoring.factors.get().is_some() || !is_large() {
            return self.factors();
        }
        let request = Request {
            single: true,
            ..Request::DOUBLE
        };
        let factors = try_cached(&self.factoring.single, || self.factored(request))?;
        match factors.is_single() {
            true => Ok(factors),
            false => try_cached(&self.factoring.factors, || Ok(factors)),
        }
    }

    /// The whole level on every rank. Only the first call is collective.
    pub(crate) fn gathered(&self) -> &Self {
        let Some(rows) = self.partition() else {
            return self;
        };
        self.factoring.gathered.get_or_init(|| {
            let matrix = self.stored().expect("ranks have entries");
            let whole = matrix.picked(&Fetch::new(rows, (0..rows.total()).collect()));
            Box::new(Self {
                fine_unknowns: self.fine_unknowns,
                ..Self::from_matrix(self.index, whole)
            })
        })
    }

    /// New factors, which the level does not keep.
    pub(crate) fn factored(&self, mut request: Request) -> Result<Arc<Factors<T>>> {
        let a = self.entries()?;
        let analysis = match self.matrix() {
            Some(_) => self.analysis(&a)?,
            None => Analysis::of(&a, None)?,
        };
        request.fine_unknowns = self.fine_unknowns;
        Factors::new(&a, analysis, request).map(Arc::new)
    }
}

/// The cell is not locked while `make` runs, since a thread that waits in the pool takes other jobs.
fn try_cached<V>(cell: &OnceLock<Arc<V>>, make: impl FnOnce() -> Result<Arc<V>>) -> Result<Arc<V>> {
    let value = cell.get().cloned().map_or_else(make, Ok)?;
    Ok(cell.get_or_init(|| value).clone())
}
