//! A rank's part of a distributed level.

use std::sync::{Arc, OnceLock};

use crate::division::Relocation;
use crate::error::{Error, Result};
use crate::operator::{LinearOperator, Team, check_lengths};
use crate::scalar::Scalar;
use crate::sparse::{Border, Divided, Matrix, Symmetry, check_diagonal};

/// The share of the rows with remote entries up to which a border is thin.
const THIN_BORDER: f64 = 0.1;

pub(crate) struct Part<T: Scalar> {
    pub matrix: Divided<T>,
    pub border: Arc<Border<T>>,
    /// The border that the smoothers go by. Aᴴ takes that of A, for its sweeps to be adjoint.
    pub guide: Arc<Border<T>>,
    /// See [`Self::stale_shares`].
    pub(super) stale_shares: Arc<OnceLock<Vec<(usize, f64)>>>,
    symmetry: Symmetry,
    /// Those of all ranks.
    pub nonzeros: usize,
    /// Whether so few rows touch other ranks that a run of sweeps needs their values only once.
    pub has_thin_border: bool,
    /// What has brought the rows here, if they are not the caller's.
    pub(super) origin: Option<Arc<Relocation>>,
    /// Set once it is known that a partitioner would do no better.
    pub(super) is_partitioned: OnceLock<()>,
}

impl<T: Scalar> Part<T> {
    /// A part of the `same` matrix in another division or form, if there is one, saves two passes.
    pub(super) fn new(matrix: Divided<T>, border: Arc<Border<T>>, same: Option<&Self>) -> Self {
        let team = matrix.team();
        let nonzeros = || {
            let remote = border.coupled().flat_map(|row| border.row(row));
            let remote = remote.filter(|entry| !entry.1.is_zero()).count();
            team.count(matrix.local.nonzeros() + remote)
        };
        Self {
            stale_shares: Arc::default(),
            symmetry: same.map_or_else(|| matrix.symmetry(), |same| same.symmetry),
            nonzeros: same.map_or_else(nonzeros, |same| same.nonzeros),
            has_thin_border: team.count(border.coupled().count()) as f64
                <= THIN_BORDER * border.rows.total() as f64,
            matrix,
            guide: border.clone(),
            border,
            origin: None,
            is_partitioned: OnceLock::new(),
        }
    }

    /// Takes from the part of the adjoint matrix all that decides the sweeps.
    pub(super) fn smooth_as(&mut self, other: &Self) {
        self.guide = other.guide.clone();
        self.stale_shares = other.stale_shares.clone();
        self.origin = other.origin.clone();
        self.has_thin_border = other.has_thin_border;
    }

    /// The global index by which the caller knows a row.
    pub fn callers_row(&self, row: usize) -> usize {
        match &self.origin {
            Some(origin) => origin.fetch.indices[row],
            None => self.border.rows.own.start + row,
        }
    }

    pub fn check_diagonal(&self) -> Result<()> {
        let (local, diagonal) = (&self.matrix.local, self.matrix.local.main_diagonal());
        let is_empty = |row| local.row_size(row) == 0.0 && self.border.weight(row) == 0.0;
        for row in (0..diagonal.len()).filter(|&row| diagonal[row].size() < f64::MIN_POSITIVE) {
            let number = self.callers_row(row);
            check_diagonal(&diagonal[row..=row], number, |_| is_empty(row))?;
        }
        Ok(())
    }

    /// A better division by the graph, if there is one.
    pub(super) fn bisection(&self) -> Option<Relocation> {
        if self.is_partitioned.get().is_some() {
            return None;
        }
        let relocation = self.matrix.bisection();
        if relocation.is_none() {
            self.is_partitioned.get_or_init(|| ());
        }
        relocation
    }
}

impl<T: Scalar> LinearOperator<T> for Part<T> {
    fn unknowns(&self) -> usize {
        self.matrix.local.shape().0
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        let shape = self.matrix.local.shape();
        if let Err(error) = check_lengths("this rank's part of the matrix", shape, x, y) {
            // The neighbours are waiting for values.
            self.border.ghosts.get(|_| T::from(f64::NAN), &mut || ());
            return Err(error);
        }
        self.matrix.multiply(x, y);
        Ok(())
    }

    fn diagonal(&self) -> Option<Vec<T>> {
        self.matrix.local.diagonal()
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(self.symmetry)
    }

    fn assemble(&self) -> Result<Matrix<T>> {
        let message = "a distributed matrix is never gathered on one rank";
        Err(Error::Unsupported(message.into()))
    }

    fn row_size_ratio(&self) -> Option<f64> {
        let [least, most] = self.matrix.row_size_range();
        Some(most / least)
    }

    fn team(&self) -> &dyn Team {
        self.matrix.team()
    }
}
