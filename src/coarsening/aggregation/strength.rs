//! Which nodes are strongly coupled. Only moduli enter, so a complex multiple of A gives the same.

use super::tentative::Nodes;
use crate::kernel::{Buffer, CsrMatrix, gustavson};
use crate::scalar::{Field, Scalar};
use crate::sparse::dense_from;

/// A row whose other entries sum to less than this share of its diagonal needs no coarse level:
/// one sweep takes its error down by as much.
const DOMINATED_BELOW: f64 = 0.02;

/// The pattern of the couplings between nodes, with |aᵢⱼ|/√|aᵢᵢaⱼⱼ| for the strong ones and zero for
/// the others.
pub(super) struct Strength {
    pub couplings: CsrMatrix<f32>,
    /// The nodes with a dense row or column, in ascending order. They are strongly coupled to none, since
    /// each of their neighbours would be coupled to all others on the next level.
    pub hubs: Vec<u32>,
}

impl Strength {
    pub fn of<T: Scalar>(a: &CsrMatrix<T>, diagonal: &[T], nodes: &Nodes, threshold: f64) -> Self {
        if nodes.are_single() {
            Self::of_entries(a, diagonal, threshold)
        } else {
            let condensed = condensed(a, nodes);
            Self::of_entries(&condensed, &condensed.main_diagonal(), threshold)
        }
    }

    fn of_entries<T: Field>(a: &CsrMatrix<T>, diagonal: &[T], threshold: f64) -> Self {
        let inverse_root = |row: usize| {
            let diagonal = diagonal[row].modulus();
            let size = if diagonal > 0.0 {
                diagonal
            } else {
                a.row(row).map(|(_, v)| v.modulus()).fold(0.0, f64::max)
            };
            if size > 0.0 { 1.0 / size.sqrt() } else { 0.0 }
        };
        let scales = &*Buffer::from_fn(a.rows(), inverse_root);
        let mut couplings = a.map_rows(|row, couplings: &mut [f32]| {
            for (coupling, (column, value)) in couplings.iter_mut().zip(a.row(row)) {
                let scale = if column == row { 0.0 } else { scales[column] };
                *coupling = (value
                    .scaled(scales[row])
                    .scaled(scale)
                    .to_complex()
                    .norm_sqr() as f32)
                    .sqrt();
            }
        });
        // An identity row is dominated though its column need not be, and is nobody's neighbour.
        let is_dominated = |row: usize| {
            let sum: f32 = couplings.values()[couplings.span(row)].iter().sum();
            f64::from(sum) < DOMINATED_BELOW
        };
        let mut dominated: Vec<bool> = (0..a.rows()).map(is_dominated).collect();
        let hubs = hubs(a);
        hubs.iter().for_each(|&hub| dominated[hub as usize] = true);
        let has_dominated = dominated.contains(&true);
        couplings.change_rows(|row, columns, couplings| {
            for (coupling, &column) in couplings.iter_mut().zip(columns).filter(|_| has_dominated) {
                if dominated[row] || dominated[column as usize] {
                    *coupling = 0.0;
                }
            }
            // Numbers that are not negative are ordered as their bits are, which needs no branch.
            let largest = couplings
                .iter()
                .map(|coupling| coupling.to_bits())
                .max()
                .unwrap_or(0);
            let least = threshold as f32 * f32::from_bits(largest);
            for coupling in couplings {
                *coupling = if *coupling < least { 0.0 } else { *coupling };
            }
        });
        Self { couplings, hubs }
    }

    /// A node's strong neighbours, and their couplings.
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = (usize, f32)> + Clone {
        self.couplings
            .row(node)
            .filter(|&(_, coupling)| coupling > 0.0)
    }
}

/// One entry for each pair of nodes: the sum of the moduli in their block.
fn condensed<T: Scalar>(a: &CsrMatrix<T>, nodes: &Nodes) -> CsrMatrix<f64> {
    let node_of: Vec<usize> = (0..nodes.len())
        .flat_map(|node| nodes.unknowns(node).map(move |_| node))
        .collect();
    gustavson::by_rows((nodes.len(), nodes.len()), a.entries(), |node, sum| {
        for row in nodes.unknowns(node) {
            sum.add(
                a.row(row)
                    .map(|(column, value)| (node_of[column], value.modulus())),
            );
        }
    })
}

fn hubs<T: Field>(a: &CsrMatrix<T>) -> Vec<u32> {
    let (limit, mut in_column) = (
        dense_from(a.rows(), a.entries()),
        Buffer::<u32>::zeroed(a.rows()),
    );
    a.columns()
        .iter()
        .for_each(|&column| in_column[column as usize] += 1);
    let is_hub = |&node: &u32| {
        a.span(node as usize)
            .len()
            .max(in_column[node as usize] as usize)
            >= limit
    };
    (0..a.rows() as u32).filter(is_hub).collect()
}
