//! Compact sets of nodes of a given size, for the aggregates of a wave and for patches.

use crate::kernel::{Buffer, CsrMatrix, breadth_first};

pub(crate) const NO_CLUSTER: u32 = u32::MAX;

/// Each `own` node's cluster, and their number. A cluster grows by the node that is most coupled to it, until
/// the `shares` of its nodes make one. Nodes that are coupled to none are in none. The strong couplings of the `graph` are
/// the negative ones. Unless it `heeds_sizes`, all count alike, and clusters are round.
pub(crate) fn clusters(
    graph: &CsrMatrix<f64>,
    own: usize,
    shares: &dyn Fn(usize) -> f64,
    heeds_sizes: bool,
) -> (Buffer<u32>, usize) {
    let neighbours = |node: usize| {
        let entries = graph.row(node);
        entries.filter(move |&(other, value)| other != node && value != 0.0)
    };
    let is_left_out = |node: usize| node >= own || neighbours(node).next().is_none();
    let mut is_taken = Vec::from_iter((0..graph.rows()).map(is_left_out));
    let (mut cluster_of, mut count) = (Buffer::from_fn(graph.rows(), |_| NO_CLUSTER), 0);
    let mut pull = vec![0f32; graph.rows()];
    let (mut members, mut frontier, mut left_over) = (Vec::new(), Vec::new(), Vec::new());
    for seed in breadth_first(graph).into_iter().map(|seed| seed as usize) {
        if is_taken[seed] {
            continue;
        }
        let mut filled = 0.0;
        frontier.push(seed);
        while filled < 1.0 && !frontier.is_empty() {
            let pull_at = |k: usize| pull[frontier[k]];
            let stronger = |best, k| if pull_at(k) > pull_at(best) { k } else { best };
            let best = (0..frontier.len()).fold(0, stronger);
            let node = frontier.remove(best);
            (is_taken[node], filled) = (true, filled + shares(node));
            members.push(node);
            // Nodes that came early pull harder, which keeps the cluster round.
            let weight = 1.0 / (members.len() as f32).sqrt();
            for (other, value) in neighbours(node).filter(|&(other, _)| !is_taken[other]) {
                frontier.extend((pull[other] == 0.0).then_some(other));
                let size = if heeds_sizes { value.abs() as f32 } else { 1.0 };
                pull[other] += (weight * size).max(f32::MIN_POSITIVE);
            }
        }
        frontier.drain(..).for_each(|node| pull[node] = 0.0);
        if filled < 0.5 && count > 0 {
            left_over.append(&mut members);
        } else {
            members.drain(..).for_each(|node| cluster_of[node] = count);
            count += 1;
        }
    }
    // The nodes of clusters that are less than half full join their neighbours, a layer at a time.
    loop {
        let strongest = |&node: &usize| {
            let placed = neighbours(node).filter(|&(other, _)| cluster_of[other] != NO_CLUSTER);
            let (other, _) = placed.min_by(|a, b| a.1.total_cmp(&b.1))?;
            Some((node, cluster_of[other]))
        };
        let joining: Vec<_> = left_over.iter().filter_map(strongest).collect();
        if joining.is_empty() {
            return (cluster_of, count as usize);
        }
        for (node, cluster) in joining {
            cluster_of[node] = cluster;
        }
        left_over.retain(|&node| cluster_of[node] == NO_CLUSTER);
    }
}
