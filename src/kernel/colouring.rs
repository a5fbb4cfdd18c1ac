//! An order of the rows in which neighbours are close, and colours that keep neighbours apart.

use super::simd::prefetch;
use super::{Buffer, Rows};
use crate::scalar::Field;

/// Rows in breadth-first order, each with a colour that no row coupled to it, either way, shares.
pub(super) struct Colouring {
    /// The rows and their colours, in order.
    pub rows: Buffer<[u32; 2]>,
    pub colours: usize,
    /// The farthest apart in this order that two coupled rows are.
    pub bandwidth: usize,
}

/// All that the search knows of a row, on one cache line.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Node {
    /// The colours of this round that rows pointing here have taken.
    taken: u64,
    /// One more than the row's place in the order; 0 until it has one.
    rank: u32,
    /// One more than its colour; 0 until it has one.
    colour: u32,
}

impl Colouring {
    /// Without `coloured`, all rows get colour 0.
    pub fn new<T: Field>(a: &Rows<T>, coloured: bool) -> Self {
        let n = a.rows();
        let mut nodes = Buffer::<Node>::zeroed(n);
        let mut order = Buffer::<[u32; 2]>::zeroed(n + 1);
        let (mut queued, mut seed, mut bandwidth) = (0, 0, 0);
        // An order this narrow is about as good as a search would make it.
        if is_within(a, 1024.max(2 * n.isqrt())) {
            for row in 0..n {
                (order[row][0], nodes[row].rank) = (row as u32, row as u32 + 1);
            }
            queued = n;
        }
        for head in 0..n {
            if head == queued {
                while nodes[seed].rank != 0 {
                    seed += 1;
                }
                queued += 1;
                (order[head][0], nodes[seed].rank) = (seed as u32, queued as u32);
            }
            look_ahead(a, &nodes, &order[head..queued]);
            let row = order[head][0] as usize;
            for &column in a.row_columns(row) {
                let node = &mut nodes[column as usize];
                let is_new = node.rank == 0;
                order[queued][0] = column;
                queued += usize::from(is_new);
                node.rank = if is_new { queued as u32 } else { node.rank };
                bandwidth = bandwidth.max((node.rank as usize).abs_diff(head + 1));
            }
            if coloured {
                choose_colour(a, &mut nodes, row, 0);
            }
        }
        order.fit(n);
        // A round offers 64 colours. Only rows that are nearly dense need another.
        let mut waiting: Vec<u32> = Vec::new();
        for [row, colour] in order.iter_mut().filter(|_| coloured) {
            match nodes[*row as usize].colour {
                0 => waiting.push(*row),
                found => *colour = found - 1,
            }
        }
        let mut first_colour = 0;
        while !waiting.is_empty() {
            first_colour += u64::BITS;
            waiting
                .iter()
                .for_each(|&row| nodes[row as usize].taken = 0);
            waiting.retain(|&row| {
                choose_colour(a, &mut nodes, row as usize, first_colour);
                let node = nodes[row as usize];
                order[node.rank as usize - 1][1] = node.colour.saturating_sub(1);
                node.colour == 0
            });
        }
        let colours = order
            .iter()
            .map(|&[_, colour]| colour as usize + 1)
            .max()
            .unwrap_or(1);
        Self {
            rows: order,
            colours,
            bandwidth,
        }
    }
}

/// The rows in an order in which neighbours are close: their own, if that is one.
pub(crate) fn breadth_first<T: Field>(a: &Rows<T>) -> Vec<u32> {
    let limit = 2 * (a.rows() as f64).powf(2.0 / 3.0) as usize;
    if is_within(a, limit) {
        return (0..a.rows() as u32).collect();
    }
    Colouring::new(a, false)
        .rows
        .iter()
        .map(|&[row, _]| row)
        .collect()
}

/// Whether no entry is farther than `limit` from the diagonal.
fn is_within<T: Field>(a: &Rows<T>, limit: usize) -> bool {
    (0..a.rows()).all(|row| {
        let columns = a.row_columns(row);
        let mut ends = columns.first().into_iter().chain(columns.last());
        ends.all(|&column| row.abs_diff(column as usize) <= limit)
    })
}

/// Gives a row the first free colour of the round, if there is one.
#[inline(always)]
fn choose_colour<T: Field>(a: &Rows<T>, nodes: &mut [Node], row: usize, first_colour: u32) {
    let mut taken = nodes[row].taken;
    for &column in a.row_columns(row) {
        let colour = nodes[column as usize].colour.wrapping_sub(first_colour + 1);
        taken |= 1u64.checked_shl(colour).unwrap_or(0);
    }
    if taken != u64::MAX {
        let free = taken.trailing_ones();
        nodes[row].colour = first_colour + free + 1;
        // The pattern need not be symmetric, so later rows may not see this one.
        a.row_columns(row)
            .iter()
            .for_each(|&column| nodes[column as usize].taken |= 1 << free);
    }
}

/// Fetches, in three stages, what the rows further down the queue will need.
#[inline(always)]
fn look_ahead<T: Field>(a: &Rows<T>, nodes: &[Node], queue: &[[u32; 2]]) {
    if queue.len() > 24 {
        prefetch(&a.offsets()[queue[24][0] as usize]);
        prefetch(a.row_columns(queue[12][0] as usize).as_ptr());
        for &column in a.row_columns(queue[4][0] as usize) {
            prefetch(nodes.as_ptr().wrapping_add(column as usize));
        }
    }
}
