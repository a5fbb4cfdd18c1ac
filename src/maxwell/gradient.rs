//! The discrete gradient: from a list of edges, and checked against the matrix.

use crate::error::{Error, Result};
use crate::kernel::CsrMatrix;
use crate::krylov::Cg;
use crate::level::Level;
use crate::operator::Team;
use crate::scalar::Scalar;
use crate::smoother::Jacobi;
use crate::sparse::{Divided, Matrix, sample};
use crate::wave::Convention;

const SAMPLED: usize = 256;

/// A gradient that keeps more than this share of the size of its terms is seen by the curl.
const SEEN_FROM: f64 = 0.35;
/// One that keeps less than this share cancels too well for chance, so fewer such vertices are evidence enough.
const EXACT_BELOW: f64 = 1e-3;
/// An entry below this share of the largest in its row is rounding, as interpolation leaves where zeros belong.
pub(super) const NEGLIGIBLE: f64 = 1e-10;
/// The two entries of an edge have to cancel to this share of their size, which single precision can meet.
const BALANCED: f64 = 1e-6;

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

/// The discrete gradient for edges that each lead from their first vertex to their second: −1 at the tail and
/// 1 at the head. The list has an edge for each unknown, in their order.
///
/// ```
/// let g = krylov_mg::discrete_gradient(&[[0, 1], [1, 2], [0, 2]])?;
/// assert_eq!(g.shape(), (3, 3));
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub fn discrete_gradient(edges: &[[usize; 2]]) -> Result<Matrix<f64>> {
    if let Some(edge) = edges.iter().position(|[tail, head]| tail == head) {
        let [vertex, _] = edges[edge];
        let fault = format!("edge {edge} (counting from 0) has vertex {vertex} at both ends");
        return Err(Error::Invalid(fault));
    }
    let ends = edges.as_flattened();
    let vertices = ends.iter().max().map_or(0, |last| last.saturating_add(1));
    // Vertices whose edges are all eliminated leave gaps, but not this many.
    if vertices > 1000 + 100 * edges.len() {
        let (last, count) = (vertices - 1, edges.len());
        let fault = format!("vertex {last} is out of all range for {count} edges");
        return Err(Error::Invalid(fault));
    }
    let offsets = Vec::from_iter((0..=edges.len()).map(|edge| 2 * edge));
    let signs = [-1.0, 1.0].repeat(edges.len());
    Matrix::from_csr((edges.len(), vertices), &offsets, ends, &signs)
}

/// Checks the caller's gradient, and mends what has only one reading: a transpose, a list of edges, empty rows left
/// out at the end, and entries in the rows that A fixes. Returns this rank's rows, and the whole in the level's
/// working division.
pub(crate) fn fitted<T: Scalar>(
    level: &Level<T>,
    given: &Matrix<f64>,
) -> Result<(Matrix<f64>, Divided<f64>)> {
    let (a, team) = (level.working().rows()?, level.team());
    let is_fixed = (0..a.local.shape().0).map(|row| u8::from(a.is_identity_row(row)));
    let is_fixed = level.returned(is_fixed.collect());
    let mended = team.all_ok(mended(given, &is_fixed, !level.is_distributed()))?;
    if team.all(mended.stored_entries() == 0) && team.any(is_fixed.contains(&0)) {
        return Err(Error::Invalid("the gradient has no entries".into()));
    }
    let vertices = team.max(mended.shape().1 as f64) as usize;
    let divided = level.with_rows_working(Divided::beside(&level.view(), mended.clone(), vertices));
    if !is_annihilated(&a, &divided) && !is_dominated_by_mass(level) {
        refuse_higher_order(team, &mended)?;
        return Err(Error::Invalid(
            "the gradient does not fit the matrix, whose curl should not see it; \
             check that its rows are in the order of the unknowns, \
             and that each edge points the way that the elements take it"
                .into(),
        ));
    }
    Ok((mended, divided))
}

/// Fails if over a quarter of the gradient's rows belong to columns that no edge ends at. It is called after another
/// check has failed, to name the cause.
pub(super) fn refuse_higher_order(team: &dyn Team, gradient: &Matrix<f64>) -> Result<()> {
    let (g, mut is_vertex) = (gradient.as_csr(), vec![false; gradient.shape().1]);
    let rows = (0..g.rows()).map(|row| g.row_columns(row));
    let rows = rows.filter(|ends| !ends.is_empty());
    let ends = rows.clone().filter(|ends| ends.len() == 2).flatten();
    ends.for_each(|&vertex| is_vertex[vertex as usize] = true);
    let (further, all) = team.tally(rows.map(|ends| !is_vertex[ends[0] as usize]));
    if 4 * further <= all {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "the gradient has {further} rows in columns of higher order, and only those of the vertices are taken; \
         keep all its rows, and only those columns"
    )))
}

/// Mends this rank's rows of the gradient, as [`fitted`] describes.
fn mended(given: &Matrix<f64>, is_fixed: &[u8], is_whole: bool) -> Result<Matrix<f64>> {
    let n = is_fixed.len();
    let mut given = match given.shape() {
        (rows, cols) if rows != n && cols == n && is_whole => given.transpose(),
        _ => given.clone(),
    };
    let is_index = |&value: &f64| value >= 0.0 && value.fract() == 0.0;
    if given.shape().1 == 2 && given.as_csr().values().iter().all(is_index) {
        let ends = |edge: usize| [0, 1].map(|end| given.as_csr().get(edge, end) as usize);
        given = discrete_gradient(&Vec::from_iter((0..given.shape().0).map(ends)))?;
    }
    let (g, (rows, cols)) = (given.as_csr(), given.shape());
    if rows > n {
        return Err(Error::Shape(format!(
            "the gradient has {rows} rows, but the matrix has {n} unknowns; if boundary edges were eliminated \
             from the matrix, take the same rows out of the gradient, and keep all its columns"
        )));
    } else if rows < n && (rows == 0 || 2 * rows > n || !is_whole) {
        return Err(Error::Shape(format!(
            "the gradient is {rows} × {cols}, but needs a row for each of the {n} unknowns, and a column for each vertex"
        )));
    }

    let mut mended = CsrMatrix::with_capacity(n, cols, g.entries());
    for (row, &is_fixed) in is_fixed.iter().enumerate() {
        if row < rows {
            let largest = g.row(row).map(|(_, value)| value.abs()).fold(0.0, f64::max);
            let entries = g.row(row).filter(|e| e.1.abs() > NEGLIGIBLE * largest);
            check_edge(row, entries.clone().map(|(_, value)| value))?;
            if is_fixed == 0 {
                entries.for_each(|(vertex, value)| mended.push(vertex, value));
            }
        }
        mended.end_row();
    }
    Ok(Matrix::of_rows(mended))
}

/// Fails unless a row of the gradient has at most one entry, or two that sum to zero.
fn check_edge(row: usize, mut values: impl Iterator<Item = f64>) -> Result<()> {
    let fault = match (values.next(), values.next(), values.count()) {
        (.., further @ 1..) => format!("{} entries", 2 + further),
        (Some(u), Some(v), _) if (u + v).abs() > BALANCED * (u.abs() + v.abs()) => {
            "two entries that do not sum to zero".into()
        }
        _ => return Ok(()),
    };
    Err(Error::Invalid(format!(
        "row {row} (counting from 0) of the gradient has {fault}; an edge has −1 at its tail and 1 at its head"
    )))
}

/// Whether the terms of AG cancel at some vertices, in its real or its imaginary part. They do not on the
/// boundary, nor where the mass dominates.
fn is_annihilated<T: Scalar>(a: &Divided<T>, g: &Divided<f64>) -> bool {
    let (phase, (g, _)) = (Convention::unsigned(a).phase, g.joined_over(&a.columns()));
    let shares = |(edge, vertex): (usize, usize)| {
        let mut parts = [[0.0; 2]; 2];
        for (other, value) in a.row(edge) {
            let term = value.to_complex() * phase.conj() * g.get(other, vertex);
            let add = |[sum, size]: [f64; 2], term: f64| [sum + term, size + term.abs()];
            parts = [add(parts[0], term.re), add(parts[1], term.im)];
        }
        parts.map(|[sum, size]| if size > 0.0 { sum.abs() / size } else { 1.0 })
    };
    let ends = |edge| g.row(edge).map(move |(vertex, _)| (edge, vertex));
    let own = a.sample(SAMPLED).flat_map(ends).map(shares);
    let shares: Vec<[f64; 2]> = a.team().concat(own.collect());
    // Three fifths of the vertices have to cancel roughly, or a third of them exactly.
    (0..2).any(|part| {
        let below = |limit: f64| shares.iter().filter(|share| share[part] < limit).count();
        5 * below(SEEN_FROM) >= 3 * shares.len() || 3 * below(EXACT_BELOW) >= shares.len()
    })
}

/// Whether CG with the diagonal gains two digits in 40 iterations. A gradient can then not be checked, and matters little.
fn is_dominated_by_mass<T: Scalar>(level: &Level<T>) -> bool {
    let (a, team, n) = (level.operator(), level.team(), level.unknowns());
    let (b, mut x) = (team.noise::<T>(n), vec![T::zero(); n]);
    let mut cg = Cg::new().tolerance(1e-2).max_iterations(40);
    team.all_ok(Jacobi::new(a))
        .and_then(|mut jacobi| cg.solve(a, &mut jacobi, &b, &mut x))
        .is_ok()
}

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
    let rows = sample(a.shape().0, SAMPLED);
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
