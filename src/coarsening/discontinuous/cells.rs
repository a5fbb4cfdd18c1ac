//! The cells of a discontinuous space, and what each passes on to its neighbours.

use crate::kernel::{CsrMatrix, Nodes, dense, sort_cold};
use crate::scalar::Scalar;
use crate::sparse::{Divided, inverse_or_zero};

/// The unknowns and the faces of tetrahedra and triangles, up to order 4.
const SHAPES: [(usize, usize); 8] = [
    (4, 4),
    (10, 4),
    (20, 4),
    (35, 4),
    (3, 3),
    (6, 3),
    (10, 3),
    (15, 3),
];
const SAMPLED_ROWS: usize = 64;
/// The blocks between cells are full, but for zeros that have been dropped.
const LEAST_FILL: f64 = 0.8;
const NONE: u32 = u32::MAX;

/// A candidate is the constant if a sweep changes it by less than this share in most cells.
const UNCHANGED: f64 = 1e-2;
/// Otherwise so many sweeps take the jumps out of the best.
const SWEEPS: usize = 20;

pub(super) struct Cells {
    pub nodes: Nodes,
    pub faces: usize,
    /// The cells that have all their rows.
    pub whole: Vec<usize>,
    /// For each face of each cell, the cell beyond. The faces on the boundary come last.
    beyond: Vec<u32>,
    /// For each face, −A_KK⁻¹A_KL by columns: the function in K with the least energy beside one in L.
    transfers: Vec<f64>,
    /// For each row outside the whole cells, whether it is coupled to any.
    is_loose: Vec<bool>,
}

impl Cells {
    pub fn of<T: Scalar>(matrix: &Divided<T>) -> Option<Self> {
        matrix
            .mostly(&|local| local.stored_csr().is_some())
            .then_some(())?;
        let a = matrix.local.as_csr();
        let fits = |&(size, faces): &(usize, usize)| {
            let width = (faces + 1) * size;
            let is_in_cell = |row: usize| {
                let rows = most_alike(a, row, size, &|_| true);
                let mut columns = Vec::from_iter(rows.iter().flat_map(|&row| a.row_columns(row)));
                let fill = columns.len() as f64 / (size * width) as f64;
                columns.sort_unstable();
                columns.dedup();
                columns.len() == width && fill >= LEAST_FILL
            };
            let could_be =
                |row: usize| (width / 2..=width).contains(&a.span(row).len()) && is_in_cell(row);
            let (inner, all) = matrix
                .team()
                .tally(matrix.sample(SAMPLED_ROWS).map(could_be));
            3 * inner > all
        };
        let (size, faces) = SHAPES.into_iter().find(fits)?;

        let (mut slots, mut count) = (vec![None; a.rows()], 0);
        // A row from which zeros have been dropped may lack some of its own cell, so the full rows choose first.
        let full = (0..a.rows()).filter(|&row| a.span(row).len().is_multiple_of(size));
        for row in full.chain(0..a.rows()) {
            if slots[row].is_none() {
                let rows = most_alike(a, row, size, &|other| slots[other].is_none());
                (rows.iter().zip(0..)).for_each(|(&row, k)| slots[row] = Some((count, k)));
                count += 1;
            }
        }
        let nodes = Nodes::of_slots((count, size), a.rows(), &|row| {
            slots[row].unwrap_or_default()
        });
        Some(Self::coupled(matrix, nodes, faces))
    }

    fn coupled<T: Scalar>(matrix: &Divided<T>, nodes: Nodes, faces: usize) -> Self {
        let (a, diagonal) = (matrix.local.as_csr(), matrix.local.main_diagonal());
        let (graph, size, area) = (nodes.graph(&a.into()), nodes.size(), nodes.size().pow(2));
        let is_whole = Vec::from_iter((0..nodes.count()).map(|cell| {
            nodes.components(cell).count() == size && graph.span(cell).len() <= faces + 1
        }));
        let whole = Vec::from_iter((0..nodes.count()).filter(|&cell| is_whole[cell]));
        let mut beyond = vec![NONE; nodes.count() * faces];
        let mut transfers = vec![0.0; beyond.len() * area];
        let mut blocks = vec![0.0; (faces + 1) * area];
        for &cell in &whole {
            let others = graph
                .row_columns(cell)
                .iter()
                .filter(|&&j| j as usize != cell && is_whole[j as usize]);
            let beyond = &mut beyond[cell * faces..][..faces];
            beyond
                .iter_mut()
                .zip(others)
                .for_each(|(to, &other)| *to = other);
            blocks.fill(0.0);
            for (i, row) in nodes.components(cell) {
                let inverse = inverse_or_zero(diagonal[row]);
                for (column, value) in a.row(row) {
                    let (other, j) = nodes.slot(column);
                    let face = beyond.iter().position(|&known| known as usize == other);
                    if let Some(block) = face.or((other == cell).then_some(faces)) {
                        blocks[block * area + j * size + i] = (value * inverse).to_complex().re;
                    }
                }
            }
            let (couplings, own) = blocks.split_at_mut(faces * area);
            dense::invert(own, size, f64::EPSILON);
            own.iter_mut().for_each(|entry| *entry = -*entry);
            add_product(
                &mut transfers[cell * faces * area..][..faces * area],
                own,
                couplings,
            );
        }
        let is_loose = |row: usize| !is_whole[nodes.slot(row).0] && !matrix.is_identity_row(row);
        Self {
            is_loose: (0..a.rows()).map(is_loose).collect(),
            nodes,
            faces,
            whole,
            beyond,
            transfers,
        }
    }

    /// Whether a row lies in no whole cell, as at a cut between ranks, and so stays on the coarser level.
    pub fn is_loose(&self, row: usize) -> bool {
        self.is_loose[row]
    }

    /// The faces of a cell that have a cell beyond, each with that cell and the transfer from it.
    #[inline]
    pub fn neighbours(&self, cell: usize) -> impl Iterator<Item = (usize, usize, &[f64])> + Clone {
        let (first, area) = (cell * self.faces, self.nodes.size().pow(2));
        let inner = self.beyond[first..][..self.faces]
            .iter()
            .take_while(|&&other| other != NONE);
        (inner.enumerate()).map(move |(face, &other)| {
            (
                face,
                other as usize,
                &self.transfers[(first + face) * area..][..area],
            )
        })
    }

    /// The constant function, cell by cell. It is all ones in a nodal basis, and one unknown of each cell in a modal one.
    /// In any other, a function without jumps stands in for it.
    pub fn constant(&self) -> Vec<f64> {
        let (size, count) = (self.nodes.size(), self.nodes.count());
        let unit =
            |own: usize| Vec::from_iter((0..size).map(|k| f64::from(own == k || own == size)));
        let candidates = (0..=size).map(|own| unit(own).repeat(count));
        let candidates = candidates.map(|candidate| (self.change(&candidate), candidate));
        let (change, mut relaxed) = candidates
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or_default();
        if change <= UNCHANGED {
            return relaxed;
        }
        self.sweep(&mut relaxed, &|_| ());
        // Where each cell orders its modes in its own way, the constant one is that which its neighbours favour.
        let mut modal = relaxed.clone();
        self.sweep(&mut modal, &|own| {
            let largest = own.iter().copied().fold(f64::MIN, f64::max);
            own.iter_mut()
                .for_each(|entry| *entry = f64::from(*entry == largest));
        });
        if self.change(&modal) <= UNCHANGED {
            modal
        } else {
            relaxed
        }
    }

    /// Sets `own` to the function in a cell that has the least energy beside u.
    fn beside(&self, u: &[f64], cell: usize, own: &mut [f64]) {
        own.fill(0.0);
        for (_, other, transfer) in self.neighbours(cell) {
            add_product(own, transfer, &u[other * own.len()..][..own.len()]);
        }
    }

    /// The share by which that differs from u in a typical cell.
    fn change(&self, u: &[f64]) -> f64 {
        let (mut own, step) = (
            vec![0.0; self.nodes.size()],
            self.whole.len() / SAMPLED_ROWS + 1,
        );
        let mut changes = Vec::from_iter(self.whole.iter().step_by(step).map(|&cell| {
            self.beside(u, cell, &mut own);
            let pairs = own.iter().zip(&u[cell * own.len()..]);
            pairs
                .clone()
                .map(|(new, old)| (new - old).abs())
                .sum::<f64>()
                / pairs.map(|(_, old)| old).sum::<f64>()
        }));
        sort_cold(&mut changes, |&change| change);
        changes.get(changes.len() / 2).copied().unwrap_or(0.0)
    }

    /// Block Gauss–Seidel on Au = 0, in which each cell's new values are `amended`.
    fn sweep(&self, u: &mut [f64], amended: &dyn Fn(&mut [f64])) {
        let mut own = vec![0.0; self.nodes.size()];
        for &cell in (0..SWEEPS).flat_map(|_| &self.whole) {
            self.beside(u, cell, &mut own);
            amended(&mut own);
            u[cell * own.len()..][..own.len()].copy_from_slice(&own);
        }
    }
}

/// A row, and those of its free neighbours whose patterns differ least from its own: so many in all, in ascending order.
fn most_alike<T: Scalar>(
    a: &CsrMatrix<T>,
    row: usize,
    count: usize,
    is_free: &dyn Fn(usize) -> bool,
) -> Vec<usize> {
    let own = a.row_columns(row);
    let others = own
        .iter()
        .map(|&other| other as usize)
        .filter(|&other| other != row && is_free(other));
    let mut alike = Vec::from_iter(others.clone().filter(|&other| a.row_columns(other) == own));
    if alike.len() + 1 < count {
        alike = others.collect();
        sort_cold(&mut alike, |&other| {
            let columns = a.row_columns(other);
            let shared = own
                .iter()
                .filter(|j| columns.binary_search(j).is_ok())
                .count();
            columns.len() as f64 - 2.0 * shared as f64
        });
    }
    alike.truncate(count - 1);
    alike.push(row);
    alike.sort_unstable();
    alike
}

/// Y += MX for a square M. All are stored by columns.
#[inline]
pub(super) fn add_product(y: &mut [f64], m: &[f64], x: &[f64]) {
    #[inline(always)]
    fn of_order(n: usize, y: &mut [f64], m: &[f64], x: &[f64]) {
        for (y, x) in y.chunks_exact_mut(n).zip(x.chunks_exact(n)) {
            for (column, x) in m[..n * n].chunks_exact(n).zip(x) {
                y.iter_mut().zip(column).for_each(|(y, m)| *y += m * x);
            }
        }
    }
    // Linear functions on tetrahedra get a loop of their own, which unrolls.
    match m.len() {
        16 => of_order(4, y, m, x),
        area => of_order(area.isqrt(), y, m, x),
    }
}
