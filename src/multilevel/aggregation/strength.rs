//! Which nodes are strongly coupled. Only moduli enter, so a complex multiple of A gives the same.

use super::tentative::Nodes;
use crate::kernel::product;
use crate::kernel::{Buffer, Rows};
use crate::scalar::{Field, Scalar};

/// A row whose other entries sum to less than this share of its diagonal needs no coarse level:
/// one sweep takes its error down by as much.
const DOMINATED_BELOW: f64 = 0.02;

/// For each node, its strong neighbours, with |aᵢⱼ|/√|aᵢᵢaⱼⱼ|.
pub(super) struct Strength(pub Rows<f32>);

impl Strength {
    pub fn of<T: Scalar>(a: &Rows<T>, nodes: &Nodes, threshold: f64) -> Self {
        if nodes.are_single() {
            Self::of_entries(a, threshold)
        } else {
            Self::of_entries(&condensed(a, nodes), threshold)
        }
    }

    fn of_entries<T: Field>(a: &Rows<T>, threshold: f64) -> Self {
        let n = a.rows();
        let diagonal = a.main_diagonal();
        let inverse_root = |row: usize| {
            let diagonal = diagonal[row].modulus();
            let size = if diagonal > 0.0 {
                diagonal
            } else {
                a.row(row).map(|(_, v)| v.modulus()).fold(0.0, f64::max)
            };
            if size > 0.0 { 1.0 / size.sqrt() } else { 0.0 }
        };
        let scales = &*Buffer::from_fn(n, inverse_root);
        let others = |row: usize| a.row(row).filter(move |&(column, _)| column != row);
        let coupling = |row: usize, (column, value): (usize, T)| {
            value.modulus() * scales[row] * scales[column]
        };
        // An identity row is dominated though its column need not be, and is nobody's neighbour.
        let is_dominated = |row: usize| {
            let mut sum = 0.0;
            others(row).all(|entry| {
                sum += coupling(row, entry);
                sum < DOMINATED_BELOW
            })
        };
        let dominated: Vec<bool> = (0..n).map(is_dominated).collect();
        Self(Rows::build((n, n), a.entries(), |rows, strong| {
            let mut couplings = Vec::new();
            for row in rows {
                couplings.clear();
                let mut largest = 0f32;
                for entry in
                    others(row).filter(|&(column, _)| !dominated[row] && !dominated[column])
                {
                    let coupling = coupling(row, entry) as f32;
                    couplings.push((entry.0, coupling));
                    largest = largest.max(coupling);
                }
                let least = (threshold as f32 * largest).max(f32::MIN_POSITIVE);
                for &(column, coupling) in couplings.iter().filter(|c| c.1 >= least) {
                    strong.push(column, coupling);
                }
                strong.end_row();
            }
        }))
    }
}

/// One entry for each pair of nodes: the sum of the moduli in their block.
fn condensed<T: Scalar>(a: &Rows<T>, nodes: &Nodes) -> Rows<f64> {
    let node_of: Vec<usize> = (0..nodes.len())
        .flat_map(|node| nodes.unknowns(node).map(move |_| node))
        .collect();
    product::by_rows((nodes.len(), nodes.len()), a.entries(), |node, sum| {
        for row in nodes.unknowns(node) {
            sum.add(
                a.row(row)
                    .map(|(column, value)| (node_of[column], value.modulus())),
            );
        }
    })
}
