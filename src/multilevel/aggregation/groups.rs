//! The aggregates: disjoint groups of strongly coupled nodes.

use super::strength::Strength;
use crate::kernel::breadth_first;

const NONE: u32 = u32::MAX;

pub(super) struct Groups {
    /// Each node's group; `NONE` for a node without strong neighbours.
    group_of: Vec<u32>,
    pub count: usize,
}

impl Groups {
    pub fn of(Strength(strong): &Strength) -> Self {
        let mut group_of = vec![NONE; strong.rows()];
        let mut count = 0;
        // A node whose neighbours are all free founds a group with them. Going from neighbour to
        // neighbour packs the groups tightly, and numbers the coarse level with locality.
        for node in breadth_first(strong).into_iter().map(|node| node as usize) {
            let neighbours = strong.row_columns(node);
            let is_free = |other: &u32| group_of[*other as usize] == NONE;
            if group_of[node] == NONE && !neighbours.is_empty() && neighbours.iter().all(is_free) {
                group_of[node] = count;
                neighbours
                    .iter()
                    .for_each(|&other| group_of[other as usize] = count);
                count += 1;
            }
        }
        // Each other node has a neighbour in such a group, and joins the one it is most coupled to.
        let founded = group_of.clone();
        for node in (0..strong.rows()).filter(|&node| founded[node] == NONE) {
            let grouped = strong
                .row(node)
                .filter(|&(other, _)| founded[other] != NONE);
            let strongest = grouped.reduce(|best, next| if next.1 > best.1 { next } else { best });
            group_of[node] = strongest.map_or(NONE, |(other, _)| founded[other]);
        }
        Self {
            group_of,
            count: count as usize,
        }
    }

    pub fn group_of(&self, node: usize) -> Option<usize> {
        Some(self.group_of[node])
            .filter(|&group| group != NONE)
            .map(|group| group as usize)
    }
}
