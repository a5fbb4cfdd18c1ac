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
        return Err(Error::Invalid(format!(
            "edge {edge} (counting from 0) has vertex {} at both ends",
            edges[edge][0]
        )));
    }
    let (ends, offsets) = (
        edges.as_flattened(),
        Vec::from_iter((0..=edges.len()).map(|edge| 2 * edge)),
    );
    let vertices = ends.iter().max().map_or(0, |last| last.saturating_add(1));
    // Vertices whose edges are all eliminated leave gaps, but not this many.
    if vertices > 1000 + 100 * edges.len() {
        return Err(Error::Invalid(format!(
            "vertex {} is out of all range for {} edges",
            vertices - 1,
            edges.len()
        )));
    }
    Matrix::from_csr(
        (edges.len(), vertices),
        &offsets,
        ends,
        &[-1.0, 1.0].repeat(edges.len()),
    )
}

/// The caller's gradient, mended where there is one way to: a transpose, a list of edges, empty rows left
/// out at the end, and entries in the rows that A fixes. It comes as this rank's rows, and divided as the level is worked on.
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
            "the gradient does not fit the matrix, whose curl should not see it; check that its rows are in the order \
             of the unknowns, and that each edge points the way that the elements take it".into(),
        ));
    }
    Ok((mended, divided))
}

/// Fails if a quarter of the gradient's rows belong to columns that no edge ends at. It names the cause once a check
/// has failed.
pub(super) fn refuse_higher_order(team: &dyn Team, gradient: &Matrix<f64>) -> Result<()> {
    let (g, mut is_vertex) = (gradient.as_csr(), vec![false; gradient.shape().1]);
    let rows = || {
        (0..g.rows())
            .map(|row| g.row_columns(row))
            .filter(|ends| !ends.is_empty())
    };
    let ends = rows().filter(|ends| ends.len() == 2).flatten();
    ends.for_each(|&vertex| is_vertex[vertex as usize] = true);
    let (further, all) = team.tally(rows().map(|ends| !is_vertex[ends[0] as usize]));
    if 4 * further <= all {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "the gradient has {further} rows in columns of higher order, and only those of the vertices are taken; \
         keep all its rows, and only those columns"
    )))
}

/// The same for this rank's rows alone.
fn mended(given: &Matrix<f64>, is_fixed: &[u8], is_whole: bool) -> Result<Matrix<f64>> {
    let n = is_fixed.len();
    let given = match given.shape() {
        (rows, cols) if rows != n && cols == n && is_whole => given.transpose(),
        _ => given.clone(),
    };
    let is_list = given.shape().1 == 2
        && given
            .as_csr()
            .values()
            .iter()
            .all(|&value| value >= 0.0 && value.fract() == 0.0);
    let ends = |edge: usize| [0, 1].map(|end| given.as_csr().get(edge, end) as usize);
    let given = if is_list {
        discrete_gradient(&Vec::from_iter((0..given.shape().0).map(ends)))?
    } else {
        given.clone()
    };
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
            // A gradient that was found by interpolation has rounding where zeros belong.
            let largest = g.row(row).map(|(_, value)| value.abs()).fold(0.0, f64::max);
            let entries = g
                .row(row)
                .filter(|&(_, value)| value.abs() > 1e-10 * largest);
            let (count, sum, size) = entries
                .clone()
                .fold((0, 0.0, 0.0), |(count, sum, size), (_, value)| {
                    (count + 1, sum + value, size + value.abs())
                });
            if count > 2 || count == 2 && f64::abs(sum) > 1e-6 * size {
                let fault = if count > 2 {
                    format!("{count} entries")
                } else {
                    "two entries that do not sum to zero".into()
                };
                return Err(Error::Invalid(format!(
                    "row {row} (counting from 0) of the gradient has {fault}; an edge has −1 at its tail and 1 at its head"
                )));
            }
            if is_fixed == 0 {
                entries.for_each(|(vertex, value)| mended.push(vertex, value));
            }
        }
        mended.end_row();
    }
    Ok(Matrix::of_rows(mended))
}

/// Whether the terms of AG cancel at some vertices, in its real or its imaginary part. They do not on the
/// boundary, nor where the mass dominates.
fn is_annihilated<T: Scalar>(a: &Divided<T>, g: &Divided<f64>) -> bool {
    let (phase, (g, _)) = (Convention::unsigned(a).phase, g.joined_over(&a.columns()));
    let shares = |(edge, vertex): (usize, usize)| {
        let terms = a
            .row(edge)
            .into_iter()
            .map(|(other, value)| value.to_complex() * phase.conj() * g.get(other, vertex));
        let add = |[sum, size]: [f64; 2], term: f64| [sum + term, size + term.abs()];
        let [re, im] = terms.fold([[0.0; 2]; 2], |[re, im], term| {
            [add(re, term.re), add(im, term.im)]
        });
        [re, im].map(|[sum, size]| if size > 0.0 { sum.abs() / size } else { 1.0 })
    };
    let ends = a
        .sample(SAMPLED)
        .flat_map(|edge| g.row(edge).map(move |(vertex, _)| (edge, vertex)));
    let shares: Vec<[f64; 2]> = a.team().concat(ends.map(shares).collect());
    let cancelling = |part: usize| {
        shares
            .iter()
            .filter(|shares| shares[part] < SEEN_FROM)
            .count()
    };
    let exact = |part: usize| shares.iter().filter(|shares| shares[part] < 1e-3).count();
    (0..2).any(|part| 5 * cancelling(part) >= 3 * shares.len() || 3 * exact(part) >= shares.len())
}

/// Whether Jacobi's method suffices. A gradient can then not be checked, and matters little.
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
            (sum, size, count) = (
                sum + value,
                size + value.modulus(),
                count + usize::from(!value.is_zero()),
            )
        });
        size > 2.7 * a.get(row, row).modulus()
            && count <= 33
            && (sum.modulus() > 0.02 * size || count == 13)
            && !lies_within_another(a, row)
    };
    let rows = sample(a.shape().0, SAMPLED);
    2 * rows.clone().filter(is_edge).count() > rows.count() && a.like_signed_share() > 0.25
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
