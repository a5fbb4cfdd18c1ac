//! BSR, compressed rows of small dense blocks: one column index for each pair of nodes.

use std::ops::Range;

use super::{CsrMatrix, Nodes, Patched};
use crate::kernel::machine::simd::{MAX_LANES, prefetch};
use crate::kernel::machine::{Buffer, threads};
use crate::scalar::Field;

/// Blocks are stored by columns, so a row of them is one dense panel. Block columns are in no particular
/// order. A whole register can be read from any entry on.
pub(crate) struct BsrMatrix<V> {
    /// The height and the width of a block.
    block: (usize, usize),
    cols: usize,
    offsets: Buffer<usize>,
    columns: Buffer<u32>,
    values: Buffer<V>,
}

/// A row of blocks that is being put together.
pub(crate) struct BlockList {
    /// One more than the position of each block column in the list; 0 if it is not there.
    positions: Buffer<u32>,
    pub columns: Vec<u32>,
}

impl BlockList {
    pub fn new(cols: usize) -> Self {
        Self {
            positions: Buffer::zeroed(cols),
            columns: Vec::new(),
        }
    }

    /// The position of a block column, which is listed if it is new.
    #[inline(always)]
    pub fn position(&mut self, column: usize) -> usize {
        if self.positions[column] == 0 {
            self.columns.push(column as u32);
            self.positions[column] = self.columns.len() as u32;
        }
        self.positions[column] as usize - 1
    }

    pub fn clear(&mut self) {
        self.columns
            .drain(..)
            .for_each(|column| self.positions[column as usize] = 0);
    }
}

impl<V: Field> BsrMatrix<V> {
    /// `factor` times `a`, whose rows and columns are those of the given nodes.
    pub fn from_csr<T: Field>(a: &Patched<T>, [rows, cols]: [&Nodes; 2], factor: f64) -> Self {
        assert!((a.rows(), a.cols()) == (rows.unknowns(), cols.unknowns()));
        let (height, width) = (rows.size(), cols.size());
        // The first row of a node has an entry in nearly all of its blocks.
        let first_rows = (0..rows.count()).filter_map(|node| rows.components(node).next());
        let columns: usize = first_rows.map(|(_, row)| a.row_columns(row).len()).sum();
        let expected = columns.max(a.entries() / height) / width * 5 / 4;
        let shape = (rows.count(), cols.count());
        Self::build(shape, (height, width), expected, &|nodes, matrix| {
            let mut list = BlockList::new(cols.count());
            let (mut targets, mut starts) = (Vec::new(), vec![0; height]);
            for node in nodes {
                // Most rows of a node have the same columns, whose targets are then found once.
                let mut last: &[u32] = &[];
                for (component, row) in rows.components(node) {
                    if std::mem::replace(&mut last, a.row_columns(row)) != last {
                        targets.extend(last.iter().map(|&column| {
                            let (node, component) = cols.slot(column as usize);
                            (list.position(node) * width + component) * height
                        }));
                    }
                    starts[component] = targets.len() - last.len();
                }
                let panel = matrix.push_row(&list.columns);
                panel.fill(V::zero());
                for (component, row) in rows.components(node) {
                    let targets = &targets[starts[component]..];
                    for (&target, value) in targets.iter().zip(a.row_values(row)) {
                        panel[target + component] = value.scaled(factor).cast();
                    }
                }
                list.clear();
                targets.clear();
            }
        })
    }

    /// Builds the rows on all threads: `fill` appends a range of them to an empty matrix.
    pub(in crate::kernel) fn build(
        (rows, cols): (usize, usize),
        block: (usize, usize),
        expected_blocks: usize,
        fill: &(dyn Fn(Range<usize>, &mut Self) + Sync),
    ) -> Self {
        let mut parts = threads::map_parts(rows * block.0 * block.1, rows, |range| {
            let mut part = Self {
                block,
                cols,
                offsets: Buffer::from_slice(&[0]),
                columns: Buffer::with_capacity(expected_blocks),
                values: Buffer::with_capacity(expected_blocks * block.0 * block.1),
            };
            fill(range, &mut part);
            part
        })
        .into_iter();
        let mut whole = parts.next().expect("there is at least one part");
        for part in parts {
            for end in &part.offsets[1..] {
                whole.offsets.push(whole.columns.len() + end);
            }
            whole.columns.append(&part.columns);
            whole.values.append(&part.values);
        }
        whole.values.grow(MAX_LANES).fill(V::zero());
        whole.columns.shrink();
        whole.values.shrink();
        whole
    }

    /// Appends a row with these block columns, and returns its panel to be filled.
    pub(in crate::kernel) fn push_row(&mut self, columns: &[u32]) -> &mut [V] {
        assert!(columns.iter().all(|&column| (column as usize) < self.cols));
        self.columns.append(columns);
        self.offsets.push(self.columns.len());
        self.values
            .grow(columns.len() * self.block.0 * self.block.1)
    }

    /// The numbers of block rows and block columns.
    pub fn shape(&self) -> (usize, usize) {
        (self.offsets.len() - 1, self.cols)
    }

    pub fn block_shape(&self) -> (usize, usize) {
        self.block
    }

    pub fn block_count(&self) -> usize {
        self.columns.len()
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.offsets) + size_of_val(&*self.columns) + size_of_val(&*self.values)
    }

    /// The block columns of a row, and the values from its panel to the end.
    #[inline(always)]
    pub(in crate::kernel) fn panel(&self, node: usize) -> (&[u32], &[V]) {
        let span = self.offsets[node]..self.offsets[node + 1];
        let values = &self.values[span.start * self.block.0 * self.block.1..];
        (&self.columns[span], values)
    }

    /// Fetches the start of a row that is needed next.
    #[inline(always)]
    pub(in crate::kernel) fn prefetch_row(&self, node: usize) {
        let (columns, values) = self.panel(node);
        prefetch(columns.as_ptr());
        let bytes = (columns.len() * self.block.0 * self.block.1 * size_of::<V>()).min(1024);
        for offset in (0..bytes).step_by(64) {
            prefetch(values.as_ptr().wrapping_byte_add(offset));
        }
    }

    /// The (block column, block) pairs of a row.
    #[inline]
    pub fn row(&self, node: usize) -> impl Iterator<Item = (usize, &[V])> {
        let (columns, values) = self.panel(node);
        (columns.iter().map(|&column| column as usize))
            .zip(values.chunks_exact(self.block.0 * self.block.1))
    }

    /// A matrix with the `summary` of each block as its entry.
    pub fn condensed<U: Field>(&self, summary: &(dyn Fn(&[V]) -> U + Sync)) -> CsrMatrix<U> {
        CsrMatrix::build(self.shape(), self.block_count(), |nodes, matrix| {
            let mut entries = Vec::new();
            for node in nodes {
                entries.clear();
                entries.extend(self.row(node).map(|(j, block)| (j, summary(block))));
                matrix.push_unsorted_row(&mut entries);
            }
        })
    }

    /// The matrix by single entries, without its zeros. The columns must be numbered node by node.
    pub fn to_csr(&self, [rows, cols]: [&Nodes; 2]) -> CsrMatrix<V> {
        let height = self.block.0;
        let shape = (rows.unknowns(), cols.unknowns());
        CsrMatrix::build(shape, self.values.len(), |own, matrix| {
            let (mut blocks, mut sorted) = (Vec::new(), None);
            for (node, component) in own.map(|row| rows.slot(row)) {
                if sorted.replace(node) != Some(node) {
                    blocks.clear();
                    blocks.extend(self.row(node));
                    blocks.sort_unstable_by_key(|block| block.0);
                }
                for &(other, block) in &blocks {
                    for (k, column) in cols.components(other) {
                        let value = block[k * height + component];
                        if !value.is_zero() {
                            matrix.push(column, value);
                        }
                    }
                }
                matrix.end_row();
            }
        })
    }
}
