//! The aggregates: disjoint sets of strongly coupled nodes.

use super::strength::Strength;
use crate::kernel::{Buffer, breadth_first};

const NONE: u32 = u32::MAX;
/// Rows are prefetched so many nodes ahead.
const AHEAD: usize = 16;

pub(super) struct Aggregates {
    /// Each node's aggregate; `NONE` for a node without strong neighbours.
    aggregate_of: Buffer<u32>,
    pub count: usize,
}

impl Aggregates {
    /// Those of the first so many nodes, which are this rank's `own`.
    pub fn of(strength: &Strength, own: usize) -> Self {
        let graph = &strength.couplings;
        let mut founded = Buffer::from_fn(graph.rows(), |_| NONE);
        let mut count = 0;
        // A node whose neighbours are all free founds an aggregate with them. Going from neighbour to
        // neighbour packs the aggregates tightly, and numbers the coarse level with locality.
        let order = breadth_first(graph);
        for (turn, node) in order.iter().map(|&node| node as usize).enumerate() {
            graph.prefetch_coming(&order[turn..], AHEAD);
            if founded[node] != NONE || node >= own {
                continue;
            }
            let (mut has_neighbours, mut are_free) = (false, true);
            for (other, coupling) in graph.row(node) {
                has_neighbours |= coupling > 0.0;
                are_free &= (coupling == 0.0) | (founded[other] == NONE);
            }
            if has_neighbours && are_free {
                founded[node] = count;
                for (other, _) in strength.neighbours(node).filter(|&(other, _)| other < own) {
                    founded[other] = count;
                }
                count += 1;
            }
        }
        for &hub in strength.hubs.iter().filter(|&&hub| (hub as usize) < own) {
            founded[hub as usize] = count;
            count += 1;
        }

        // Each other node has a neighbour in such an aggregate, and joins the one it is most coupled to.
        let join = |node: usize| {
            let is_aggregated = |&(other, _): &(usize, f32)| founded[other] != NONE;
            let aggregated = strength.neighbours(node).filter(is_aggregated);
            let strongest =
                aggregated.reduce(|best, next| if next.1 > best.1 { next } else { best });
            strongest.map_or(NONE, |(other, _)| founded[other])
        };
        Self {
            aggregate_of: Buffer::from_fn(own, |node| match founded[node] {
                NONE => join(node),
                aggregate => aggregate,
            }),
            count: count as usize,
        }
    }

    pub fn aggregate_of(&self, node: usize) -> Option<usize> {
        let aggregate = self.aggregate_of[node];
        (aggregate != NONE).then_some(aggregate as usize)
    }
}
