//! The order of elimination, which decides how much the factors fill in.

mod graph;
mod matching;
mod outline;

pub(super) use graph::Graph;
pub(super) use matching::Matching;
pub(crate) use outline::Outline;

use std::sync::Arc;

use feral_amd::{CscPattern, OrderingError};

use crate::error::{Error, Result};
use crate::kernel::by_key;
use crate::progress;

/// The ways to order a graph.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ordering {
    /// Approximate minimum degree (Amestoy, Davis and Duff, 1996). It is quick, and in 2D nearly as good.
    MinimumDegree,
    /// Multilevel nested dissection (Karypis and Kumar, 1998). In 3D it saves four fifths of the work.
    NestedDissection,
}

impl Ordering {
    /// The work of ordering so many vertices and edges, the latter counted both ways.
    pub fn work(self, vertices: usize, edges: usize) -> f64 {
        let (vertices, edges) = (vertices as f64, edges as f64);
        match self {
            Self::MinimumDegree => 500.0 * vertices + 50.0 * edges,
            Self::NestedDissection => (150.0 * vertices + 15.0 * edges) * vertices.max(2.0).log2(),
        }
    }

    fn of(self, graph: &Graph) -> Result<Vec<i32>, OrderingError> {
        let [offsets, neighbours] = graph.arrays();
        let pattern = CscPattern::new(graph.vertices(), offsets, neighbours)
            .ok_or(OrderingError::MalformedInput)?;
        match self {
            _ if neighbours.is_empty() => Ok((0..graph.vertices() as i32).collect()),
            Self::MinimumDegree => feral_amd::amd_order(&pattern),
            Self::NestedDissection => {
                // This takes two thirds of the defaults' time, and leaves the same fill.
                let options = feral_metis::MetisOptions {
                    nd_to_amd_switch: 1000,
                    fm_passes: 3,
                    niparts: 4,
                    ..Default::default()
                };
                Ok(feral_metis::metis_order_full(&pattern, &options)?.0)
            }
        }
    }
}

/// The graph that is ordered in the place of another: without its dense vertices, and with twins as one.
pub(super) struct Quotient {
    graph: Arc<Graph>,
    /// Each vertex's place in it; none for a dense one.
    classes: Vec<u32>,
}

impl Quotient {
    pub fn of(graph: &Graph) -> Self {
        let (graph, classes) = graph.quotient();
        let graph = Arc::new(graph);
        Self { graph, classes }
    }

    pub fn work(&self, ordering: Ordering) -> f64 {
        ordering.work(self.graph.vertices(), self.graph.edges())
    }

    /// All vertices, in the order of their elimination. Dense ones come last.
    pub fn ordered(&self, ordering: Ordering) -> Result<Vec<u32>> {
        let graph = self.graph.clone();
        let refusal = |cause| format!("the matrix cannot be ordered for a factorisation: {cause}");
        let order = progress::apart("ordering", graph.edges(), move || ordering.of(&graph))?
            .map_err(|cause| Error::TooLarge(refusal(cause)))?;
        let (turn_of, last) = (inverse(bytemuck::cast_slice(&order)), order.len());
        let turn = |&class: &u32| turn_of.get(class as usize).copied().unwrap_or(last as u32);
        Ok(by_key(&Vec::from_iter(self.classes.iter().map(turn)), last + 1).1)
    }
}

/// The place of each item in a permutation.
pub(super) fn inverse(order: &[u32]) -> Vec<u32> {
    let mut turns = vec![0; order.len()];
    (order.iter().zip(0..)).for_each(|(&item, turn)| turns[item as usize] = turn);
    turns
}
