//! Sums element integrals into the rows of the matrix and the right-hand side.
//!
//! A task owns a block of consecutive nodes, and visits every cell and then every facet that
//! touches it, in the mesh's order. So no two tasks write to one row, and each entry is the same
//! sum in the same order however the rows are split among threads or processes. Entries (i, j) and
//! (j, i) are summed in the same order too, which carries the elements' symmetry over exactly.

use std::ops::Range;

use rayon::prelude::*;

use super::boundary::Conditions;
use super::element::{Element, Equation};
use super::floating::Floating;
use super::mesh::Level;
use super::numbering::{Numbering, Role};
use super::rows::Rows;
use super::simplex::describe;
use crate::{Complex64, Csr, Error, Result};

/// A problem on its finest level.
pub struct Assembler<'a> {
    pub level: &'a Level,
    pub equation: &'a Equation<'a>,
    pub conditions: &'a Conditions<'a>,
    pub numbering: &'a Numbering,
    pub floating: &'a Floating,
}

/// The nodes of one task, with the stored cells and the flux facets that touch them.
struct Block {
    nodes: Range<usize>,
    cells: Vec<u32>,
    facets: Vec<u32>,
}

/// The equation of one node before fixed nodes are eliminated.
struct NodeRow {
    /// (node, entry), by increasing node.
    entries: Vec<(u32, Complex64)>,
    load: Complex64,
}

/// One thread's space, which it reuses from block to block.
struct Workspace {
    node_rows: Vec<NodeRow>,
    matrix: Rows<Complex64>,
    rhs: Vec<Complex64>,
}

/// A node's neighbours and itself: exact on a grid, and the average on a refined mesh.
pub fn entries_per_row(dimension: usize) -> usize {
    if dimension == 2 { 7 } else { 15 }
}

impl Assembler<'_> {
    /// `rows` of the matrix and the right-hand side. Cells have `N` corners and facets `F`.
    pub fn assemble<const N: usize, const F: usize>(
        &self,
        rows: Range<usize>,
    ) -> Result<(Csr<Complex64>, Vec<Complex64>)> {
        let mut matrix = Rows::with_capacity(rows.len(), rows.len() * entries_per_row(F));
        let mut rhs = Vec::with_capacity(rows.len());
        let blocks = self.blocks::<F>(rows);
        let threads = rayon::current_num_threads();
        let mut workspaces: Vec<_> = (blocks.iter().take(threads))
            .map(|_| Workspace {
                node_rows: Vec::new(),
                matrix: Rows::with_capacity(0, 0),
                rhs: Vec::new(),
            })
            .collect();
        for round in blocks.chunks(threads) {
            let outcomes: Vec<_> = (workspaces.par_iter_mut().zip(round))
                .map(|(workspace, block)| {
                    self.sum_elements::<N, F>(block, &mut workspace.node_rows)?;
                    self.eliminate(block, workspace)
                })
                .collect();
            for (outcome, workspace) in outcomes.into_iter().zip(&mut workspaces) {
                outcome?;
                matrix.append(&mut workspace.matrix);
                rhs.append(&mut workspace.rhs);
            }
        }
        Ok((matrix.into_csr(self.numbering.unknown_count()), rhs))
    }

    fn blocks<const F: usize>(&self, rows: Range<usize>) -> Vec<Block> {
        if rows.is_empty() {
            return Vec::new();
        }
        let span = self.numbering.node(rows.start)..self.numbering.node(rows.end - 1) + 1;
        // Cells between two blocks are integrated twice, so a block is several layers thick.
        let size = match self.level {
            Level::Grid(grid) => (8 * grid.bandwidth()).clamp(1 << 12, 1 << 17),
            Level::Unstructured(_) => 1 << 13,
        }
        .next_power_of_two();
        let mut blocks: Vec<_> = (span.clone().step_by(size))
            .map(|start| Block {
                nodes: start..span.end.min(start + size),
                cells: Vec::new(),
                facets: Vec::new(),
            })
            .collect();
        let block_of = |node: usize| span.contains(&node).then(|| (node - span.start) / size);
        let note = |list: &mut Vec<u32>, index: usize| {
            if list.last() != Some(&(index as u32)) {
                list.push(index as u32);
            }
        };
        if let Level::Unstructured(mesh) = self.level {
            for (index, cell) in mesh.cells.chunks_exact(F + 1).enumerate() {
                for block in cell.iter().filter_map(|&node| block_of(node as usize)) {
                    note(&mut blocks[block].cells, index);
                }
            }
        }
        for index in 0..self.level.facet_count() {
            let class = self.level.facet_class(index);
            if self.conditions.flux(class).is_some() {
                let facet = self.level.facet::<F>(index, 0);
                for block in facet.nodes.into_iter().filter_map(block_of) {
                    note(&mut blocks[block].facets, index);
                }
            }
        }
        blocks
    }

    fn sum_elements<const N: usize, const F: usize>(
        &self,
        block: &Block,
        rows: &mut Vec<NodeRow>,
    ) -> Result<()> {
        rows.resize_with(block.nodes.len(), || NodeRow {
            entries: Vec::with_capacity(entries_per_row(F)),
            load: Complex64::ZERO,
        });
        let implicit_cells = match self.level {
            Level::Grid(grid) => grid.cells_near(&block.nodes),
            Level::Unstructured(_) => 0..0,
        };
        let cells = implicit_cells.chain(block.cells.iter().map(|&index| index as usize));
        self.level.visit_cells::<N>(cells, |cell, shape| {
            if cell.nodes.iter().any(|node| block.nodes.contains(node)) {
                let mut element = self.equation.element(cell, shape)?;
                if let Some(excess) = self.floating.excess(self.level.piece(cell.nodes[0])) {
                    let share = excess * (shape.measure / N as f64);
                    element.load = element.load.map(|load| load - share);
                }
                scatter(&element, cell.nodes, block.nodes.start, rows);
            }
            Ok(())
        })?;
        for index in block.facets.iter().map(|&index| index as usize) {
            if let Some((flux, group)) = self.conditions.flux(self.level.facet_class(index)) {
                let facet = self.level.facet::<F>(index, group);
                scatter(&flux.element(&facet)?, facet.nodes, block.nodes.start, rows);
            }
        }
        Ok(())
    }

    /// Empties the node rows into rows of unknowns, moving fixed columns to the right-hand side.
    fn eliminate(&self, block: &Block, workspace: &mut Workspace) -> Result<()> {
        for (node, row) in block.nodes.clone().zip(&mut workspace.node_rows) {
            let mut load = std::mem::take(&mut row.load);
            let entries = row.entries.drain(..);
            if matches!(self.numbering.role(node), Role::Fixed(_)) {
                continue;
            }
            let mut is_finite = true;
            for (neighbour, entry) in entries.filter(|&(_, entry)| entry != Complex64::ZERO) {
                is_finite &= entry.is_finite();
                match self.numbering.role(neighbour as usize) {
                    Role::Unknown(column) => workspace.matrix.push(column, entry),
                    Role::Fixed(constraint) => {
                        let position = self.level.position(neighbour as usize);
                        load -= entry * self.conditions.value(constraint, position)?;
                    }
                }
            }
            if !(is_finite && load.is_finite()) {
                return Err(Error::NonFinite(format!(
                    "the equation of the node at {} overflows; rescale the mesh or the coefficients",
                    describe(self.level.position(node), self.level.dimension())
                )));
            }
            workspace.matrix.end_row();
            workspace.rhs.push(load);
        }
        Ok(())
    }
}

/// Adds an element to those of its rows that are in `rows`, which start at node `first`.
#[inline]
fn scatter<const N: usize>(
    element: &Element<N>,
    nodes: [usize; N],
    first: usize,
    rows: &mut [NodeRow],
) {
    for (i, node) in nodes.into_iter().enumerate() {
        let Some(row) = rows.get_mut(node.wrapping_sub(first)) else {
            continue;
        };
        row.load += element.load[i];
        let entries = &mut row.entries;
        for (neighbour, entry) in nodes.into_iter().zip(element.matrix[i]) {
            if entry != Complex64::ZERO {
                let neighbour = neighbour as u32;
                match entries.binary_search_by_key(&neighbour, |entry| entry.0) {
                    Ok(place) => entries[place].1 += entry,
                    Err(place) => entries.insert(place, (neighbour, entry)),
                }
            }
        }
    }
}
