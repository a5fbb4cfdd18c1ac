//! A discrete gradient or curl as the caller gives it, and the mending of what has only one reading.

use num_complex::Complex64;

use crate::division::Team;
use crate::error::{Error, Result};
use crate::kernel::CsrMatrix;
use crate::sparse::{Divided, Fields, Matrix, Mirror};

/// An entry below this share of the largest in its row is rounding, as interpolation leaves where zeros belong.
pub(super) const NEGLIGIBLE: f64 = 1e-10;
/// Entries cancel if they do so to this share of their size, which single precision can meet.
pub(super) const BALANCED: f64 = 1e-6;
/// Two entries of one size that leave more than this share of it differ by a phase of over 30°.
const ROUGH_FROM: f64 = 0.25;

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

/// The gradient for a list of edges, and any other as it is.
pub(crate) fn unlisted(given: Matrix<Complex64>) -> Result<Matrix<Complex64>> {
    let is_index =
        |value: &Complex64| value.im == 0.0 && value.re >= 0.0 && value.re.fract() == 0.0;
    if given.shape().1 != 2 || !given.as_csr().values().iter().all(is_index) {
        return Ok(given);
    }
    let ends = |edge: usize| [0, 1].map(|end| given.get(edge, end).re as usize);
    Ok(discrete_gradient(&Vec::from_iter((0..given.shape().0).map(ends)))?.cast())
}

/// The matrix with so many `rows`, if that is its transpose.
pub(crate) fn upright(given: &Matrix<Complex64>, rows: usize) -> Matrix<Complex64> {
    match given.shape() {
        (height, width) if height != rows && width == rows => given.transpose(),
        _ => given.clone(),
    }
}

/// The unknowns that the rows of a gradient or curl are for.
pub(super) struct Rows<'a> {
    pub team: &'a dyn Team,
    /// For each of this rank's unknowns, whether the matrix fixes it.
    pub are_fixed: &'a [u8],
    pub fields: Option<&'a [i64]>,
}

impl Rows<'_> {
    /// This rank's rows of the `name`d matrix, one for each unknown, without rounding and without those that are fixed.
    pub fn mended(&self, name: &str, given: &Matrix<Complex64>) -> Result<Matrix<Complex64>> {
        let (n, team) = (self.are_fixed.len(), self.team);
        let given = match team.is_distributed() {
            true => given.clone(),
            false => upright(given, n),
        };
        let given = team.all_ok(unlisted(given))?;
        let (g, covered) = (given.as_csr(), self.covered(name, given.shape())?);
        let (mut mended, mut next) = (CsrMatrix::with_capacity(n, g.cols(), g.entries()), 0);
        for (row, &is_fixed) in self.are_fixed.iter().enumerate() {
            if covered[row] && is_fixed == 0 {
                let largest = g.row(next).map(|e| e.1.l1_norm()).fold(0.0, f64::max);
                let entries = g.row(next).filter(|e| e.1.l1_norm() > NEGLIGIBLE * largest);
                entries.for_each(|(column, value)| mended.push(column, value));
            }
            next += usize::from(covered[row]);
            mended.end_row();
        }
        if team.all(mended.entries() == 0) && team.any(self.are_fixed.contains(&0)) {
            return Err(Error::Invalid(format!("the {name} has no entries")));
        }
        Ok(Matrix::of_rows(mended))
    }

    /// Which unknowns a matrix of this shape has rows for: all, those of one field, or those of the lowest order, which
    /// come first.
    fn covered(&self, name: &str, (rows, cols): (usize, usize)) -> Result<Vec<bool>> {
        let (n, team) = (self.are_fixed.len(), self.team);
        if let Some(names) = self.fields.filter(|_| team.any(rows != n)) {
            let fields = Fields::named(team, names);
            let members = |field: usize| {
                (0..n)
                    .map(|row| fields.of(row) == field)
                    .collect::<Vec<_>>()
            };
            let fits = |own: &Vec<bool>| team.all(own.iter().filter(|&&is| is).count() == rows);
            let mut fitting = Vec::from_iter((0..fields.count()).map(members).filter(fits));
            if fitting.len() > 1 {
                return Err(Error::Shape(format!(
                    "the {name} has as many rows as each of {} fields has unknowns; give it a row for every unknown, \
                     and leave those of the other fields empty",
                    fitting.len()
                )));
            } else if let Some(only) = fitting.pop() {
                return Ok(only);
            }
        }
        team.agree(if rows > n {
            Err(Error::Shape(format!(
                "the {name} has {rows} rows, but the matrix has {n} unknowns; if those on the boundary were eliminated \
                 from the matrix, take the same rows out of the {name}, and keep all its columns"
            )))
        } else if rows < n && (rows == 0 || 2 * rows > n || team.is_distributed()) {
            Err(Error::Shape(format!(
                "the {name} is {rows} × {cols}, but needs a row for each of the {n} unknowns, or for each of one field"
            )))
        } else {
            Ok(())
        })?;
        Ok((0..n).map(|row| row < rows).collect())
    }
}

/// The matrix without the entries that are alone in their row and their column. Such a gradient is a function of a
/// hierarchical basis itself, which the sweeps take care of.
pub(super) fn without_basis_functions(g: Divided<Complex64>) -> Result<Divided<Complex64>> {
    let lengths = |matrix: &Divided<Complex64>| {
        let length = |row: usize| {
            let mut length = 0u32;
            matrix.visit_row(row, |_, value| {
                length += u32::from(value != Complex64::ZERO)
            });
            length
        };
        Vec::from_iter((0..matrix.local.shape().0).map(length))
    };
    let in_row = lengths(&g);
    if !g.team().any(in_row.contains(&1)) {
        return Ok(g);
    }
    let in_column = lengths(&g.transpose());
    let in_column = g.columns().extended(&in_column);
    g.filtered(&|row, column| in_row[row] > 1 || in_column[column] > 1)
}

/// The gradient with its columns scaled so that it annihilates the constant, if it is far from that. The nodal cycles
/// rely on it. The phases of a periodic cell cannot be scaled away, and end up on some seam.
pub(super) fn with_even_columns(g: Divided<Complex64>) -> Divided<Complex64> {
    let edges = g.sample(256).map(|row| g.row(row));
    let is_rough = |ends: Vec<(usize, Complex64)>| {
        let [(_, tail), (_, head)] = ends[..] else {
            return None;
        };
        let size = tail.norm() + head.norm();
        Some(
            (tail.norm() - head.norm()).abs() > BALANCED * size
                || (tail + head).norm() > ROUGH_FROM * size,
        )
    };
    let (rough, all) = g.team().tally(edges.filter_map(is_rough));
    if 3 * rough <= all {
        return g;
    }
    // With nᵢⱼ = gₑᵢ and nⱼᵢ = −gₑⱼ for the edge between i and j, uᵢnᵢⱼ = uⱼnⱼᵢ says that Gu is zero on it.
    let (rows, columns) = (g.rows(), g.columns());
    let by_ends = |value: &dyn Fn([Complex64; 2]) -> [Complex64; 2]| {
        Divided::from_rows(
            [&rows, &columns],
            g.stored_entries(),
            &mut |row, entries| {
                if let [(i, tail), (j, head)] = g.row(row)[..] {
                    entries.extend(
                        [i, j]
                            .map(|end| columns.global(end))
                            .into_iter()
                            .zip(value([tail, head])),
                    );
                }
            },
        )
    };
    let signed =
        by_ends(&|[tail, head]| [tail, -head].map(|end| end / (tail.norm() + head.norm())));
    let graph: Divided<Complex64> = signed
        .transpose()
        .product(&by_ends(&|_| [Complex64::ONE; 2]));
    let Some(scales) = Mirror::Transpose.scales(&graph, graph.local.row_sizes()) else {
        return g;
    };
    let scales = columns.extended(&scales);
    Divided::from_rows(
        [&rows, &columns],
        g.stored_entries(),
        &mut |row, entries| {
            g.visit_row(row, |column, value| {
                let scale = if scales[column] == Complex64::ZERO {
                    Complex64::ONE
                } else {
                    scales[column]
                };
                entries.push((columns.global(column), value * scale))
            })
        },
    )
}
