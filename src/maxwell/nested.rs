//! The discrete gradients of coarser meshes, from edge prolongations.

use super::elements::Elements;
use super::gradient::NEGLIGIBLE;
use crate::error::{Error, Result};
use crate::kernel::CsrMatrix;
use crate::multilevel::Hierarchy;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix};

/// The fine edges on a coarse one have equal weights, and those parallel to it in a refined cell half as much or less.
const ON_THE_EDGE: f64 = 0.75;

impl<T: Scalar> Hierarchy<T> {
    /// Tells a hierarchy of edge elements its finest discrete gradient, so that cycles on it take
    /// [Hiptmair's smoother](crate::Smoothing::hiptmair). Its meshes must be nested.
    ///
    /// # Errors
    /// A gradient that does not fit the matrix, or prolongations in which a coarse edge is no chain of fine ones.
    pub fn with_gradient(&self, gradient: &impl ToMatrix<Scalar = f64>) -> Result<Self> {
        precompiled!(
            |this: &Hierarchy<T>, g: Matrix<f64>| -> Result<Hierarchy<T>> {
                with_gradients(this, &g)
            }
        )(self, gradient.to_matrix()?)
    }
}

fn with_gradients<T: Scalar>(given: &Hierarchy<T>, finest: &Matrix<f64>) -> Result<Hierarchy<T>> {
    let level = given.finest();
    level.refuse_distributed("a hierarchy with a gradient")?;
    let elements = Elements::new(finest.cast());
    let (mut hierarchy, mut gradient) = (
        given.clone(),
        elements.fitted(level, None)?.gradient.cast::<f64>(),
    );
    for (k, level) in given.levels().iter().enumerate() {
        if k > 0 {
            let prolongation = given.links[k - 1].prolongation.to_matrix().cast::<f64>();
            gradient = level.naming(|| coarser(gradient.as_csr(), prolongation.as_csr()))?;
        }
        hierarchy.restructure(k, |structure| structure.gradient = Some(gradient.clone()));
    }
    Ok(hierarchy)
}

/// The gradient of the next coarser mesh, whose vertices keep their fine numbers. The fine edges that lie on a
/// coarse edge are interpolated from it alone, with the largest weights, and their rows of G sum to its row.
fn coarser(fine: &CsrMatrix<f64>, prolongation: &CsrMatrix<f64>) -> Result<Matrix<f64>> {
    let columns = prolongation.transpose();
    let mut coarse = CsrMatrix::with_capacity(columns.rows(), fine.cols(), 2 * columns.rows());
    let mut entries = Vec::new();
    for edge in 0..columns.rows() {
        let children = columns.row(edge).filter(|&(child, weight)| {
            let mut parents = prolongation.row(child);
            parents.all(|(other, value)| other == edge || value.abs() <= NEGLIGIBLE * weight.abs())
        });
        let largest = children.clone().map(|c| c.1.abs()).fold(0.0, f64::max);
        let chain = children.filter(|(_, weight)| weight.abs() > ON_THE_EDGE * largest);
        // A unit difference along the coarse edge gives each child its share of the difference between its ends.
        let mut length = 0.0;
        entries.clear();
        for (child, weight) in chain {
            let ends = fine.row(child);
            length += ends.clone().next().map_or(0.0, |e| (weight / e.1).abs());
            entries.extend(ends.map(|(vertex, value)| (vertex, (value * weight).signum())));
        }
        entries.sort_unstable_by_key(|entry| entry.0);
        let sums = entries
            .chunk_by(|a, b| a.0 == b.0)
            .map(|run| (run[0].0, run.iter().map(|entry| entry.1).sum::<f64>()));
        let ends = sums.filter(|end| end.1 != 0.0);
        if ends.clone().count() > 2 {
            return Err(Error::Invalid(format!(
                "edge {edge} (counting from 0) is no chain of finer edges, so the prolongations are not those of nested edge elements"
            )));
        }
        ends.for_each(|(vertex, sign)| coarse.push(vertex, sign / length));
        coarse.end_row();
    }
    Ok(Matrix::of_rows(coarse))
}
