//! The unknowns of a system of equations, node by node.

use crate::kernel::machine::Buffer;

/// Marks a component of a node, or a place of a layout, that holds no row.
pub(crate) const NO_ROW: u32 = u32::MAX;
/// The most components of a node that block relaxation takes.
pub(crate) const LARGEST_NODE: usize = 8;

/// Which row each component of each node is. A node may lack components, and its rows may lie anywhere.
pub(crate) struct Nodes {
    size: usize,
    /// At node·size + component: the row, or [`NO_ROW`].
    rows: Buffer<u32>,
    /// The node and the component of each row.
    slots: Buffer<[u32; 2]>,
}

impl Nodes {
    /// `row_of(node, component)` has to give each row once.
    pub fn new(count: usize, size: usize, row_of: &dyn Fn(usize, usize) -> Option<usize>) -> Self {
        let mut rows = Buffer::with_capacity(count * size);
        for node in 0..count {
            for component in 0..size {
                rows.push(row_of(node, component).map_or(NO_ROW, |row| row as u32));
            }
        }
        let unknowns = rows.iter().filter(|&&row| row != NO_ROW).count();
        let mut slots = Buffer::from_fn(unknowns, |_| [NO_ROW; 2]);
        for (node, rows) in (0..).zip(rows.chunks(size)) {
            for (component, &row) in (0..).zip(rows).filter(|&(_, &row)| row != NO_ROW) {
                assert!(slots[row as usize][0] == NO_ROW);
                slots[row as usize] = [node, component];
            }
        }
        Self { size, rows, slots }
    }

    /// So many nodes of that size, from the node and the component of each row.
    pub fn of_slots(
        (count, size): (usize, usize),
        unknowns: usize,
        slot: &dyn Fn(usize) -> (usize, usize),
    ) -> Self {
        let mut rows = Buffer::from_fn(count * size, |_| NO_ROW);
        let slots = Buffer::from_fn(unknowns, |row| {
            let (node, component) = slot(row);
            assert!(component < size && rows[node * size + component] == NO_ROW);
            rows[node * size + component] = row as u32;
            [node as u32, component as u32]
        });
        Self { size, rows, slots }
    }

    /// Each `size` consecutive rows are a node.
    pub fn consecutive(unknowns: usize, size: usize) -> Self {
        Self::new(unknowns / size, size, &|node, k| Some(node * size + k))
    }

    /// The rows of one component come after all those of the one before.
    pub fn by_field(unknowns: usize, size: usize) -> Self {
        let count = unknowns / size;
        Self::new(count, size, &|node, k| Some(k * count + node))
    }

    /// The components of a complete node.
    pub fn size(&self) -> usize {
        self.size
    }

    pub fn count(&self) -> usize {
        self.rows.len() / self.size
    }

    pub fn unknowns(&self) -> usize {
        self.slots.len()
    }

    /// The node and the component of a row.
    #[inline(always)]
    pub fn slot(&self, row: usize) -> (usize, usize) {
        let [node, component] = self.slots[row];
        (node as usize, component as usize)
    }

    #[inline(always)]
    pub fn row(&self, node: usize, component: usize) -> Option<usize> {
        let row = self.rows[node * self.size + component];
        (row != NO_ROW).then_some(row as usize)
    }

    /// The components that a node has, with their rows.
    #[inline(always)]
    pub fn components(&self, node: usize) -> impl Iterator<Item = (usize, usize)> + Clone {
        (0..self.size).filter_map(move |component| Some((component, self.row(node, component)?)))
    }
}
