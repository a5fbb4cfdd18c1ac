//! Whether a matrix that came without a gradient is one of edge elements.

use crate::scalar::Scalar;
use crate::sparse::samples::SAMPLED_ROWS;
use crate::sparse::{Matrix, sample};

/// The moduli in an edge's row sum to more than this many times its diagonal entry. A diagonally dominant row has
/// at most 2, and the curl–curl row of a Yee grid has 4.
const EDGE_ROW_SIZE: f64 = 2.7;
/// An edge of a hexahedral grid is coupled to 33 edges. Longer rows are not taken for those of edges.
const HEXAHEDRAL_ROW: usize = 33;
/// An edge of a Yee grid is coupled to 13, and its row sums to zero like a Laplacian's.
const YEE_ROW: usize = 13;
/// A row whose sum is below this share of its size annihilates the constant, as a scalar operator does.
const ZERO_SUM: f64 = 0.02;
/// The least share of couplings with the diagonal's sign. An M-matrix has none, and edges of any direction about half.
const LIKE_SIGNED: f64 = 0.25;

/// Whether the rows have large couplings of both signs, and either do not annihilate the constant or are
/// those of a Yee grid. Scalar elements of high order have such rows too, but each lies within the row of a vertex.
pub(crate) fn looks_like_curl_curl<T: Scalar>(a: &Matrix<T>) -> bool {
    let is_edge = |&row: &usize| {
        let (mut sum, mut size, mut count) = (T::zero(), 0.0, 0);
        a.visit_row(row, |_, value| {
            sum += value;
            size += value.modulus();
            count += usize::from(!value.is_zero());
        });
        size > EDGE_ROW_SIZE * a.get(row, row).modulus()
            && count <= HEXAHEDRAL_ROW
            && (sum.modulus() > ZERO_SUM * size || count == YEE_ROW)
            && !lies_within_another(a, row)
    };
    let rows = sample(a.shape().0, SAMPLED_ROWS);
    2 * rows.clone().filter(is_edge).count() > rows.count() && a.like_signed_share() > LIKE_SIGNED
}

/// Whether a neighbour of this unknown is coupled to all that it is, and to more.
fn lies_within_another<T: Scalar>(a: &Matrix<T>, row: usize) -> bool {
    let columns = |row: usize| {
        let mut columns = Vec::new();
        a.visit_row(row, |column, value| {
            columns.extend((!value.is_zero()).then_some(column))
        });
        columns
    };
    let own = columns(row);
    let mut others = own.iter().map(|&other| columns(other));
    others.any(|other| other.len() > own.len() && own.iter().all(|column| other.contains(column)))
}
