//! Orders in which to visit rows. A place of a batch fills whole cache lines, so where it lies does not matter,
//! but only how soon it is needed again.

use std::collections::VecDeque;

use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;

/// The rows in a ball, which is grown breadth first from a seed. It fits the L2 cache with its surface.
const BALL: usize = 1024;

/// The rows ball by ball, each beside an earlier one. `neighbours` lists rows that are near a row.
fn by_balls(count: usize, neighbours: &mut dyn FnMut(usize, &mut Vec<u32>)) -> Vec<u32> {
    const TAKEN: u32 = u32::MAX;
    // For each row, the last ball that has had it on its surface.
    let (mut order, mut seen_by, mut ball) = (Vec::with_capacity(count), vec![0; count], 0);
    let (mut seeds, mut surface, mut near) = (VecDeque::new(), VecDeque::new(), Vec::new());
    let mut unreached = 0..count as u32;
    while let Some(seed) = seeds.pop_front().or_else(|| unreached.next()) {
        if seen_by[seed as usize] == TAKEN {
            continue;
        }
        let end = order.len() + BALL;
        ball += 1;
        surface.push_back(seed);
        while order.len() < end
            && let Some(row) = surface.pop_front()
        {
            seen_by[row as usize] = TAKEN;
            order.push(row);
            neighbours(row as usize, &mut near);
            for other in near.drain(..) {
                if seen_by[other as usize] < ball {
                    seen_by[other as usize] = ball;
                    surface.push_back(other);
                }
            }
        }
        seeds.append(&mut surface);
    }
    order
}

/// The same for the rows of any matrix, which are near if they share a column.
pub(super) fn of_rows<W: Field>(a: &CsrMatrix<W>) -> Vec<u32> {
    if a.rows() == a.cols() {
        return by_balls(a.rows(), &mut |row, near| near.extend(a.row_columns(row)));
    }
    let (transposed, mut is_spent) = (a.map(|_| 0f32).transpose(), vec![false; a.cols()]);
    by_balls(a.rows(), &mut |row, near| {
        for &column in a.row_columns(row) {
            if !std::mem::replace(&mut is_spent[column as usize], true) {
                near.extend_from_slice(transposed.row_columns(column as usize));
            }
        }
    })
}

/// The nodes of `graph` nearly by balls, but each after its neighbours of a higher colour. A sweep in this order
/// gives the very numbers that one colour by colour does.
pub(super) fn by_colours(graph: &CsrMatrix<f32>, colour_of: &[u32]) -> Vec<u32> {
    let (mut order, mut path) = (Vec::with_capacity(graph.rows()), Vec::new());
    let mut is_met = vec![false; graph.rows()];
    for first in of_rows(graph) {
        if !std::mem::replace(&mut is_met[first as usize], true) {
            path.push((first, graph.row_columns(first as usize).iter()));
        }
        while let Some((node, neighbours)) = path.last_mut() {
            let (node, colour) = (*node, colour_of[*node as usize]);
            let is_due = |&&j: &&u32| colour_of[j as usize] > colour && !is_met[j as usize];
            if let Some(&earlier) = neighbours.find(is_due) {
                is_met[earlier as usize] = true;
                path.push((earlier, graph.row_columns(earlier as usize).iter()));
            } else {
                order.push(node);
                path.pop();
            }
        }
    }
    order
}
