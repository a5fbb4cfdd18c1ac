//! Gauss–Seidel on the rows at the cuts, with colours that hold across ranks and an exchange before each.
//!
//! The kernels relax the other rows. Together that is a sweep as on one machine, in another order.

use super::packed::weight;
use crate::kernel::{CsrMatrix, Layout};
use crate::level::{Part, safeguarded};
use crate::scalar::{Field, Scalar};
use crate::sparse::{Border, inverse_or_zero};

/// Sweeps local to each rank will do while the remote entries have less than this share in all rows on average,
/// and the rows that have any are damped by less than this.
const LOOSELY_COUPLED: f64 = 0.1;
const MILDLY_DAMPED: f64 = 1.05;
/// Each round settles at least one more rank. Clashes that are left after these are safeguarded.
const MOST_ROUNDS: usize = 8;
/// Each colour costs an exchange in every sweep. Rows that would need more share the last.
const MOST_COLOURS: u32 = 12;
/// The first so many colours also keep a rank's own rows apart, so that all ranks have work in each. The others only
/// keep the ranks apart, which is all that a sweep needs, and takes few colours however long the rows are.
const SPREAD_COLOURS: u32 = 8;
/// While less than this share of the rows lies at the cuts, ranks may wait for each other, which takes fewer colours.
const FEW_ROWS: f64 = 0.25;

const INTERIOR: u32 = u32::MAX;

/// Each row's colour.
pub(super) struct Colouring(Vec<u32>);

impl Colouring {
    /// `None` if local sweeps will do.
    pub fn if_needed<T: Scalar>(part: &Part<T>) -> Option<Self> {
        let (guide, team, shares) = (&*part.guide, part.matrix.team(), part.stale_shares());
        let sum = |of: fn(f64) -> f64| team.total(shares.iter().map(|&(_, share)| of(share)).sum());
        let total = guide.rows.total() as f64;
        if sum(|share| share.min(1.0)) <= LOOSELY_COUPLED * total
            && sum(|share| safeguarded(1.0, share)) <= MILDLY_DAMPED * sum(|_| 1.0)
        {
            return None;
        }
        // The rows that others read count too, so that Aᴴ has the same.
        let mut own = vec![INTERIOR; guide.rows.own.len()];
        guide.coupled().for_each(|row| own[row] = 0);
        let mark = |row: usize, colour| own[row] = colour;
        guide.ghosts.give_back(|_| 0u32, mark);
        let rows = Vec::from_iter((0..own.len()).filter(|&row| own[row] != INTERIOR));
        let are_few = team.count(rows.len()) as f64 <= FEW_ROWS * total;
        for _ in 0..MOST_ROUNDS.min(guide.rows.active_ranks()) {
            let others = guide.ghosts.values(&|row| own[row]);
            // Each row takes the first colour that none of the earlier rows in it has.
            for &row in &rows {
                let earlier = guide.row(row).filter(|&(ghost, value)| {
                    guide.ghosts.indices[ghost] < guide.rows.own.start && !value.is_zero()
                });
                let mut taken = earlier.fold(0u32, |taken, (ghost, _)| taken | 1 << others[ghost]);
                if !are_few {
                    part.matrix.local.visit_row(row, |column, value| {
                        if column < row && own[column] < SPREAD_COLOURS && !value.is_zero() {
                            taken |= 1 << own[column];
                        }
                    });
                }
                own[row] = taken.trailing_ones().min(MOST_COLOURS - 1);
            }
        }
        Some(Self(own))
    }

    pub fn is_interior(&self, row: usize) -> bool {
        self.0[row] == INTERIOR
    }
}

pub(super) struct JointSweep<T: Scalar, V: Field> {
    colours: Vec<Colour<T, V>>,
    factor: f64,
}

/// Rows that all ranks relax at the same time.
struct Colour<T: Scalar, V: Field> {
    /// This rank's, each with its weight.
    rows: Vec<(usize, V)>,
    /// Their local entries, by places.
    local: CsrMatrix<V>,
    border: Border<T>,
}

impl<T: Scalar, V: Field> JointSweep<T, V> {
    /// For `factor`·A, on vectors in `layout`.
    pub fn new(
        part: &Part<T>,
        Colouring(own): &Colouring,
        layout: &Layout,
        factor: f64,
        damping: f64,
    ) -> Self {
        let (a, guide) = (&part.matrix.local, &*part.guide);
        let (diagonal, others) = (a.main_diagonal(), guide.ghosts.values(&|row| own[row]));
        let weighted = |row: usize| {
            let entries = guide.row(row);
            let clashes = entries.filter(|&(ghost, _)| others[ghost] == own[row]);
            let share = clashes.map(|(_, value)| value.modulus()).sum::<f64>()
                * inverse_or_zero(diagonal[row].modulus());
            let divisor = safeguarded(diagonal[row], share);
            (row, weight(divisor, factor, damping).cast())
        };
        let colour = |colour: u32| {
            let rows = (0..own.len()).filter(|&row| own[row] == colour);
            let rows = Vec::from_iter(rows.map(weighted));
            let entries = 2 * rows.len() * a.stored_entries().div_ceil(own.len().max(1));
            let mut local = CsrMatrix::with_capacity(rows.len(), layout.len(), entries);
            let mut listed = Vec::new();
            for &(row, _) in &rows {
                listed.clear();
                a.visit_row(row, |column, value| {
                    listed.push((layout.place(column), value.scaled(factor).cast()))
                });
                local.push_unsorted_row(&mut listed);
            }
            Colour {
                rows,
                local,
                border: part.border.of_rows(&|row| own[row] == colour),
            }
        };
        let last = own.iter().filter(|&&colour| colour != INTERIOR).max();
        let last = last.map_or(0.0, |&last| f64::from(last));
        let last = part.matrix.team().max(last) as u32;
        Self {
            colours: (0..=last).map(colour).collect(),
            factor,
        }
    }

    pub fn sweep(&self, layout: &Layout, b: &[V], x: &mut [V], backward: bool) {
        // As in the kernel, a forward sweep ends on colour 0.
        for turn in in_order(self.colours.len(), !backward) {
            let colour = &self.colours[turn];
            let (rows, border) = (&colour.rows, &colour.border);
            let sent = |row: usize| x[layout.place(row)].cast::<T>();
            let ghosts = border.ghosts.get(sent, &mut || ());
            for k in in_order(rows.len(), backward) {
                let ((row, weight), place) = (rows[k], layout.place(rows[k].0));
                let remote: V = border.row_times(row, &ghosts).scaled(self.factor).cast();
                let residual = b[place] - remote - colour.local.row_times(k, x);
                x[place] += weight * residual;
            }
        }
    }
}

fn in_order(len: usize, reversed: bool) -> impl Iterator<Item = usize> {
    (0..len).map(move |k| if reversed { len - 1 - k } else { k })
}
