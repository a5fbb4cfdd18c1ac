//! An order of the rows in which neighbours are close, and colours that keep neighbours apart.

use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::prefetch;
use crate::kernel::storage::CsrMatrix;
use crate::scalar::Field;

/// The colours that one round of colouring offers. Only long rows need a further round.
const PER_ROUND: u32 = 24;

/// Rows in breadth-first order, each with a colour that no row coupled to it, either way, shares.
/// Colouring in that order needs fewer colours than in the caller's, and smooths better.
pub(crate) struct Colouring {
    pub visits: Buffer<Visit>,
    pub colours: usize,
}

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(crate) struct Visit {
    pub row: u32,
    pub colour: u32,
    /// The number of entries in the row.
    pub len: u32,
}

/// The state of a row in the search. The top bit says that it is queued. The next 7 hold its colour in
/// this round plus one, and the other 24 mark the colours taken by rows that have an entry in its column.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
struct Node(u32);

impl Node {
    const QUEUED: u32 = 1 << 31;

    fn coloured(colour: u32) -> Self {
        Self(Self::QUEUED | (colour + 1) << PER_ROUND)
    }

    /// [`PER_ROUND`] or more if it has none.
    fn colour(self) -> u32 {
        ((self.0 & !Self::QUEUED) >> PER_ROUND).wrapping_sub(1)
    }
}

impl Colouring {
    /// Without `coloured`, all rows get colour 0.
    pub fn new<T: Field>(a: &CsrMatrix<T>, coloured: bool) -> Self {
        // A search would hardly improve on a bandwidth of 2√n, which is that of a plane mesh.
        let mut visits = search(a, 1024.max(2 * a.rows().isqrt()));
        if !coloured {
            visits.iter_mut().for_each(|visit| visit.colour = 0);
        }
        let mut waiting: Vec<&mut Visit> = (visits.iter_mut())
            .filter(|visit| visit.colour == PER_ROUND)
            .collect();
        let mut nodes = Buffer::zeroed(if waiting.is_empty() { 0 } else { a.rows() });
        while !waiting.is_empty() {
            nodes.fill(Node(0));
            waiting.retain_mut(|visit| {
                let colour = choose_colour(a, &mut nodes, visit.row as usize);
                visit.colour += colour;
                colour == PER_ROUND
            });
        }
        let colours = visits.iter().map(|visit| visit.colour).max().unwrap_or(0) + 1;
        // A forward sweep starts with the last colour, which from zero costs nothing. That is wasted on
        // a colour that only a few irregular rows have, so it changes places with the one before.
        let last = colours - 1;
        let in_last = visits.iter().filter(|visit| visit.colour == last).count();
        if last > 1 && in_last < a.rows() / 256 {
            for visit in visits.iter_mut().filter(|visit| visit.colour + 1 >= last) {
                visit.colour = 2 * last - 1 - visit.colour;
            }
        }
        Self {
            colours: colours as usize,
            visits,
        }
    }
}

/// The rows in an order in which neighbours are close: their own, if that is one.
pub(crate) fn breadth_first<T: Field>(a: &CsrMatrix<T>) -> Vec<u32> {
    let visits = search(a, 2 * (a.rows() as f64).powf(2.0 / 3.0) as usize);
    visits.iter().map(|visit| visit.row).collect()
}

/// Visits the rows breadth first, or as they come if no entry is farther than `narrow` from the
/// diagonal, and gives each a colour of the first round.
fn search<T: Field>(a: &CsrMatrix<T>, narrow: usize) -> Buffer<Visit> {
    let n = a.rows();
    let (mut nodes, mut visits) = (Buffer::<Node>::zeroed(n), Buffer::<Visit>::zeroed(n + 1));
    let (nodes, queue) = (&mut *nodes, &mut *visits);
    let (mut queued, mut seed) = (0, 0);
    if is_within(a, narrow) {
        for row in 0..n {
            (queue[row].row, nodes[row].0) = (row as u32, Node::QUEUED);
        }
        queued = n;
    }
    for head in 0..n {
        if head == queued {
            while nodes[seed].0 != 0 {
                seed += 1;
            }
            (queue[head].row, nodes[seed].0) = (seed as u32, Node::QUEUED);
            queued += 1;
        }
        look_ahead(a, &queue[head..queued]);
        let row = queue[head].row as usize;
        let columns = a.row_columns(row);
        // On a symmetric pattern, the marks that the neighbours left are all there is to know.
        let mut colour = nodes[row].0.trailing_ones().min(PER_ROUND);
        let (marks, mut clashes) = (Node::QUEUED | mark(colour), false);

        for &column in columns {
            let node = &mut nodes[column as usize];
            queue[queued].row = column;
            queued += usize::from(node.0 < Node::QUEUED);
            clashes |= node.0 >> PER_ROUND == Node::coloured(colour).0 >> PER_ROUND;
            node.0 |= marks;
        }
        if clashes {
            colour = choose_colour(a, nodes, row);
        }
        nodes[row] = Node::coloured(colour);
        (queue[head].colour, queue[head].len) = (colour, columns.len() as u32);
    }
    visits.fit(n);
    visits
}

fn is_within<T: Field>(a: &CsrMatrix<T>, limit: usize) -> bool {
    (0..a.rows()).all(|row| {
        let columns = a.row_columns(row);
        let mut ends = columns.first().into_iter().chain(columns.last());
        ends.all(|&column| row.abs_diff(column as usize) <= limit)
    })
}

/// The bit of a colour, if it is one of the round.
fn mark(colour: u32) -> u32 {
    if colour < PER_ROUND { 1 << colour } else { 0 }
}

/// Gives a row the first colour of the round that is free both ways; [`PER_ROUND`] if none is.
fn choose_colour<T: Field>(a: &CsrMatrix<T>, nodes: &mut [Node], row: usize) -> u32 {
    let others = (a.row_columns(row).iter())
        .map(|&column| column as usize)
        .filter(|&column| column != row);
    let taken = (others.clone()).fold(nodes[row].0, |taken, j| taken | mark(nodes[j].colour()));
    let colour = taken.trailing_ones().min(PER_ROUND);
    others.for_each(|j| nodes[j].0 |= mark(colour));
    nodes[row] = Node::coloured(colour);
    colour
}

/// Fetches, in two stages, what the rows further down the queue will need.
#[inline(always)]
fn look_ahead<T: Field>(a: &CsrMatrix<T>, queue: &[Visit]) {
    if let Some([near, .., far]) = queue.get(20..40) {
        prefetch(a.offsets().as_ptr().wrapping_add(far.row as usize));
        a.prefetch_columns(a.span(near.row as usize));
    }
}
