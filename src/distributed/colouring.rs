//! Colours that hold across ranks, for levels where a sweep local to each rank would smooth poorly.

use super::Ranks;
use super::block::Block;
use super::halo::Halo;
use crate::error::Result;
use crate::level::{Colour, Remote, safeguarded};
use crate::operator::Team;
use crate::scalar::Scalar;

/// Local sweeps will do while a row's remote entries weigh less than this, on average and beside
/// its diagonal entry.
const LOOSELY_COUPLED: f64 = 0.1;
/// Each round settles at least one more rank. Clashes that are left after these are safeguarded.
const MOST_ROUNDS: usize = 8;
/// Each colour costs an exchange in every sweep. Rows that would need more share the last.
const MOST_COLOURS: u32 = 12;

/// The colours of a level whose ranks are tightly coupled, and otherwise `None`.
pub(super) fn colours<T: Scalar>(
    ranks: &Ranks,
    a: &Block<T>,
    halo: &Halo<T>,
) -> Result<Option<Vec<Colour<T>>>> {
    let (team, first) = (ranks as &dyn Team, a.rows.own.start);
    let diagonal = a.local.main_diagonal();
    let share = |(row, sum): (usize, f64)| (sum / diagonal[row].modulus()).min(1.0);
    let remote_weight = team.total(halo.row_sums().into_iter().map(share).sum());
    if remote_weight <= LOOSELY_COUPLED * a.rows.total() as f64 {
        return Ok(None);
    }
    let mut own = vec![0; diagonal.len()];
    for _ in 0..MOST_ROUNDS.min(ranks.size()) {
        let others = remote_colours(halo, &own);
        colour_greedily(a, &mut own, others);
    }
    let others = remote_colours(halo, &own);
    let last = team.max(own.iter().copied().max().map_or(0.0, f64::from)) as u32;
    let gather = |colour: u32| {
        let (mut rows, mut remote) = (Vec::new(), Vec::new());
        for row in (0..own.len()).filter(|&row| own[row] == colour) {
            let entries = a.remote_row(first + row);
            let clashes = entries
                .iter()
                .filter(|entry| others(entry.column()) == colour);
            let stale_weight = clashes.map(|entry| entry.value.norm()).sum();
            rows.push((row, safeguarded(diagonal[row], stale_weight)));
            remote.extend_from_slice(entries);
        }
        let remote = Box::new(Halo::new(ranks, &remote, &a.rows, &a.columns)?);
        Ok(Colour { rows, remote })
    };
    (0..=last).map(gather).collect::<Result<_>>().map(Some)
}

/// The colours of other ranks' rows, by global index.
fn remote_colours<'a, T: Scalar>(
    halo: &'a Halo<T>,
    own: &[u32],
) -> impl Fn(usize) -> u32 + use<'a, T> {
    let received = halo.fetch(&|row| T::from(f64::from(own[row])));
    move |row| received(row).to_complex().re as u32
}

/// Gives each row the first colour that none of the earlier rows in it has.
fn colour_greedily<T: Scalar>(a: &Block<T>, own: &mut [u32], others: impl Fn(usize) -> u32) {
    let first = a.rows.own.start;
    for row in 0..own.len() {
        let remote = a.remote_row(first + row).iter();
        let mut taken = remote
            .filter(|entry| entry.column() < first)
            .fold(0u32, |taken, entry| taken | 1 << others(entry.column()));
        a.local.visit_row(row, |column, value| {
            if column < row && !value.is_zero() {
                taken |= 1 << own[column];
            }
        });
        own[row] = taken.trailing_ones().min(MOST_COLOURS - 1);
    }
}
