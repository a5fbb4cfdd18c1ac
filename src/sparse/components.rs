//! The components of a graph: strongly connected ones (Tarjan, 1972), and disjoint sets.

const NONE: u32 = u32::MAX;

/// The root of the set that `member` is in, where a root is its own parent. The search halves the path.
#[inline]
pub(crate) fn root(parents: &mut [u32], mut member: usize) -> usize {
    while parents[member] as usize != member {
        parents[member] = parents[parents[member] as usize];
        member = parents[member] as usize;
    }
    member
}

/// Labels each vertex with one vertex of its strongly connected component. The edges from vertex i lead to
/// `targets[offsets[i]..offsets[i + 1]]`.
pub(super) fn strong_components(offsets: &[usize], targets: &[u32]) -> Vec<u32> {
    let n = offsets.len() - 1;
    // When each vertex was found, and the earliest that it reaches among those without a component.
    let (mut found, mut earliest, mut components) = (vec![NONE; n], vec![0; n], vec![NONE; n]);
    let (mut path, mut open, mut clock) = (Vec::new(), Vec::new(), 0);
    for start in 0..n {
        path.extend((found[start] == NONE).then_some((start, offsets[start])));
        while let Some((vertex, edge)) = path.pop() {
            if found[vertex] == NONE {
                (found[vertex], earliest[vertex], clock) = (clock, clock, clock + 1);
                open.push(vertex);
            }
            if edge < offsets[vertex + 1] {
                let next = targets[edge] as usize;
                if found[next] == NONE {
                    // The same edge is looked at again on the way back.
                    path.extend([(vertex, edge), (next, offsets[next])]);
                    continue;
                } else if components[next] == NONE {
                    earliest[vertex] = earliest[vertex].min(earliest[next]);
                }
                path.push((vertex, edge + 1));
            } else if earliest[vertex] == found[vertex] {
                while let Some(member) = open.pop_if(|member| found[*member] >= found[vertex]) {
                    components[member] = vertex as u32;
                }
            }
        }
    }
    components
}
