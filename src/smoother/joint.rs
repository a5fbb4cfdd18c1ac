//! Gauss–Seidel with colours that hold across ranks, and an exchange before each. It smooths as well as on one
//! machine, on levels where a sweep local to each rank would not.

use crate::error::Result;
use crate::level::{Part, safeguarded};
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::sparse::{Border, Matrix, inverse_or_zero};

/// Local sweeps will do while a row's remote entries weigh less than this, on average and beside
/// its diagonal entry.
const LOOSELY_COUPLED: f64 = 0.1;
/// Each round settles at least one more rank. Clashes that are left after these are safeguarded.
const MOST_ROUNDS: usize = 8;
/// Each colour costs an exchange in every sweep. Rows that would need more share the last.
const MOST_COLOURS: u32 = 12;

pub(super) struct JointSweep<T: Scalar> {
    local: Matrix<T>,
    colours: Vec<Colour<T>>,
    remote_sums: Vec<T>,
}

/// Rows that all ranks relax at the same time.
struct Colour<T: Scalar> {
    /// This rank's, each with its weight.
    rows: Vec<(usize, T)>,
    border: Border<T>,
}

impl<T: Scalar> JointSweep<T> {
    pub fn if_tightly_coupled(part: &Part<T>, damping: f64) -> Option<Self> {
        let (local, guide, team) = (&part.matrix.local, &*part.guide, part.matrix.team());
        let diagonal = local.main_diagonal();
        let share = |&(_, share): &(usize, f64)| share.min(1.0);
        if team.total(part.stale_shares().iter().map(share).sum())
            <= LOOSELY_COUPLED * guide.rows.total() as f64
        {
            return None;
        }
        let mut own = vec![0; diagonal.len()];
        for _ in 0..MOST_ROUNDS.min(guide.rows.active_ranks()) {
            let others = guide.ghosts.values(&|row| own[row]);
            colour_greedily((local, guide), &mut own, &others);
        }
        let others = guide.ghosts.values(&|row| own[row]);
        let weighted = |row: usize| {
            let clashes = guide
                .row(row)
                .filter(|&(ghost, _)| others[ghost] == own[row]);
            let divisor = safeguarded(
                diagonal[row],
                clashes.map(|(_, value)| value.modulus()).sum::<f64>()
                    * inverse_or_zero(diagonal[row].modulus()),
            );
            (row, inverse_or_zero(divisor).scaled(damping))
        };
        let colour = |colour: u32| Colour {
            rows: (0..own.len())
                .filter(|&row| own[row] == colour)
                .map(weighted)
                .collect(),
            border: part.border.of_rows(&|row| own[row] == colour),
        };
        let last = team.max(own.iter().copied().max().map_or(0.0, f64::from)) as u32;
        Some(Self {
            local: local.clone(),
            colours: (0..=last).map(colour).collect(),
            remote_sums: vec![T::zero(); own.len()],
        })
    }
}

/// Gives each row the first colour that none of the earlier rows in it has.
fn colour_greedily<T: Scalar>(
    (local, border): (&Matrix<T>, &Border<T>),
    own: &mut [u32],
    others: &[u32],
) {
    for row in 0..own.len() {
        let earlier = border.row(row).filter(|&(ghost, value)| {
            border.ghosts.indices[ghost] < border.rows.own.start && !value.is_zero()
        });
        let mut taken = earlier.fold(0u32, |taken, (ghost, _)| taken | 1 << others[ghost]);
        local.visit_row(row, |column, value| {
            if column < row && !value.is_zero() {
                taken |= 1 << own[column];
            }
        });
        own[row] = taken.trailing_ones().min(MOST_COLOURS - 1);
    }
}

impl<T: Scalar> Smoother<T> for JointSweep<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        let local = self.local.as_csr();
        // As in the kernel, a forward sweep ends on colour 0.
        for turn in in_order(self.colours.len(), direction == Direction::Forward) {
            let Colour { rows, border } = &self.colours[turn];
            let ghosts = border.ghosts.get(|row| x[row], &mut || ());
            border
                .products(&ghosts)
                .for_each(|(row, sum)| self.remote_sums[row] = sum);
            for (row, weight) in
                in_order(rows.len(), direction == Direction::Backward).map(|k| rows[k])
            {
                let residual = b[row] - self.remote_sums[row] - local.row_times(row, x);
                x[row] += weight * residual;
            }
        }
        Ok(())
    }
}

fn in_order(len: usize, reversed: bool) -> impl Iterator<Item = usize> {
    (0..len).map(move |k| if reversed { len - 1 - k } else { k })
}
