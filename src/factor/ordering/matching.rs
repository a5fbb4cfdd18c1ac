//! For an unsymmetric matrix, a column for each row such that the product of those entries is large,
//! and scales under which they are the largest (Duff and Koster, 2001).
//!
//! It is an assignment problem with the costs cᵢⱼ = −log₂|aᵢⱼ|, solved by shortest augmenting paths.
//! Its dual variables satisfy uᵢ + vⱼ ≤ cᵢⱼ, with equality where matched, so 2^uᵢ and 2^vⱼ are the scales.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::kernel::CsrMatrix;
use crate::scalar::Scalar;
use crate::sparse::Matrix;

/// Stands for the partner of a row or column that has none.
const FREE: u32 = u32::MAX;
/// The searches may visit each entry this often in all. Rows that are left take any column.
const VISITS: usize = 100;

#[derive(Clone)]
pub(in crate::factor) struct Matching {
    /// A permutation.
    pub column_of: Vec<u32>,
    /// uᵢ and vⱼ.
    pub row_exponents: Vec<i32>,
    pub column_exponents: Vec<i32>,
}

struct Search<'a, T: Scalar> {
    a: &'a CsrMatrix<T>,
    column_of: Vec<u32>,
    row_of: Vec<u32>,
    u: Vec<i32>,
    v: Vec<i32>,
    /// For each column, the shortest path to it so far, and the row that this comes from.
    paths: Vec<(i32, u32)>,
    visits_left: usize,
}

impl Matching {
    /// The diagonal counts as this many powers of two larger. Where it will do, the pattern stays as it is.
    pub const DIAGONAL_BONUS: i32 = 3;

    pub fn of<T: Scalar>(matrix: &Matrix<T>) -> Self {
        let (a, n) = (matrix.as_csr(), matrix.shape().0);
        let mut search = Search {
            a,
            column_of: vec![FREE; n],
            row_of: vec![FREE; n],
            u: vec![0; n],
            v: vec![i32::MAX; n],
            paths: vec![(i32::MAX, FREE); n],
            visits_left: VISITS * (a.entries() + 10_000),
        };
        let units = units(matrix);
        search.start(&units);
        let equilibrated = (search.u.clone(), search.v.clone());
        for row in 0..n {
            if search.column_of[row] == FREE {
                search.augment(row);
            }
        }
        // As many columns are left over as rows.
        let free_columns = (0..n as u32).filter(|&column| search.row_of[column as usize] == FREE);
        let unmatched = search.column_of.iter_mut().filter(|own| **own == FREE);
        for (own, free) in unmatched.zip(free_columns) {
            *own = free;
        }
        if is_graded(a, &search.v, &units) {
            (search.u, search.v) = equilibrated;
        }
        Self {
            column_of: search.column_of,
            row_exponents: search.u,
            column_exponents: search.v,
        }
    }
}

/// The columns and costs of a row.
fn costs<T: Scalar>(a: &CsrMatrix<T>, row: usize) -> impl Iterator<Item = (usize, i32)> {
    let nonzeros = a.row(row).filter(|(_, value)| !value.is_zero());
    nonzeros.map(move |(column, value)| {
        let exponent = (value.size_bits() >> 52) as i32 - 1023;
        let bonus = Matching::DIAGONAL_BONUS * i32::from(column == row);
        (column, -exponent - bonus)
    })
}

/// Whether the `exponents` of the columns spread further than the sizes of A's rows and columns account for. They then grow
/// from each layer of the mesh to the next, as under a flow. The factors would be accurate only for an x that does too.
fn is_graded<T: Scalar>(a: &CsrMatrix<T>, exponents: &[i32], units: &[i32]) -> bool {
    // Scales that spread over no more powers of two than this cost too few digits to matter.
    const HARMLESS_BITS: i32 = 8;
    // The spread is that of the middle four fifths, which leaves out penalty rows.
    let spread = |mut values: Vec<i32>| {
        values.retain(|&value| value != i32::MAX);
        values.sort_unstable();
        let tenth = values.len() / 10;
        let up_to_high = |low: &i32| values[values.len() - 1 - tenth] - low;
        values.get(tenth).map_or(0, up_to_high)
    };
    let relative = exponents.iter().zip(units).map(|(own, unit)| own - unit);
    let graded = spread(relative.collect());
    graded > HARMLESS_BITS && {
        let [mut rows, mut columns] = [(); 2].map(|()| vec![i32::MAX; a.rows()]);
        for (row, least) in rows.iter_mut().enumerate() {
            for (column, cost) in costs(a, row) {
                *least = (cost - units[column]).min(*least);
                columns[column] = (cost - units[column]).min(columns[column]);
            }
        }
        graded > HARMLESS_BITS + spread(rows) + spread(columns)
    }
}

/// An exponent for each column that makes up for the unit of its field, by least squares on the largest entries of the
/// blocks (Curtis and Reid, 1972). Many scales fit a matching. From a start in other units, the searches would end at
/// some that change from one layer of the mesh to the next, and spoil the pivots.
fn units<T: Scalar>(matrix: &Matrix<T>) -> Vec<i32> {
    const SWEEPS: usize = 50;
    let (a, fields) = (matrix.as_csr(), matrix.fields());
    let count = fields.count();
    let mut least = vec![i32::MAX; count * count];
    for row in (0..a.rows()).filter(|_| count > 1) {
        for (column, cost) in costs(a, row) {
            let least = &mut least[fields.of(row) * count + fields.of(column)];
            *least = cost.min(*least);
        }
    }
    // A coupling that goes one way can be made as small as one likes. If it is small, pivots stay in their fields.
    let gap = f64::min(20.0, 80.0 / count as f64);
    let block = |k: usize| {
        let (row, column) = (k / count, k % count);
        let is_one_way = least[column * count + row] == i32::MAX;
        let cost = f64::from(least[k]) - if is_one_way { gap } else { 0.0 };
        (least[k] != i32::MAX).then_some(([row, column], cost))
    };
    let blocks = Vec::from_iter((0..count * count).filter_map(block));
    // The exponents of the fields' rows and of their columns are fitted in turn.
    let mut exponents = [vec![0.0; count], vec![0.0; count]];
    for side in (0..2 * SWEEPS).map(|sweep| sweep % 2) {
        let mut sums = vec![(0.0, 0.0); count];
        for &(place, cost) in &blocks {
            let (sum, terms) = &mut sums[place[side]];
            *sum = *sum + cost - exponents[1 - side][place[1 - side]];
            *terms += 1.0;
        }
        let mean = |&(sum, terms): &(f64, f64)| sum / terms.max(1.0);
        exponents[side] = sums.iter().map(mean).collect();
    }
    Vec::from_iter((0..a.rows()).map(|column| exponents[1][fields.of(column)].round() as i32))
}

impl<T: Scalar> Search<'_, T> {
    /// Scales the rows, with the columns in their `units`, and then the columns. Then it matches entries that are the
    /// largest in both their row and their column, those on the diagonal first.
    fn start(&mut self, units: &[i32]) {
        let (a, u, v) = (self.a, &mut self.u, &mut self.v);
        for (row, u) in u.iter_mut().enumerate() {
            let in_units = costs(a, row).map(|(column, cost)| cost - units[column]);
            *u = in_units.min().unwrap_or(0);
            costs(a, row).for_each(|(column, cost)| v[column] = v[column].min(cost - *u));
        }
        for empty in v.iter_mut().filter(|v| **v == i32::MAX) {
            *empty = 0;
        }
        for only_diagonal in [true, false] {
            for (row, &u) in u.iter().enumerate() {
                let is_open = |&(column, cost): &(usize, i32)| {
                    (column == row || !only_diagonal)
                        && cost == u + v[column]
                        && self.row_of[column] == FREE
                };
                if self.column_of[row] == FREE
                    && let Some((column, _)) = costs(a, row).find(is_open)
                {
                    (self.column_of[row], self.row_of[column]) = (column as u32, row as u32);
                }
            }
        }
    }

    /// Matches `start` along the shortest path to a free column, by Dijkstra's method.
    fn augment(&mut self, start: usize) {
        let (column_of, u, v) = (&mut self.column_of, &mut self.u, &mut self.v);
        let (mut queue, mut reached, mut settled) = (BinaryHeap::new(), Vec::new(), Vec::new());
        let (mut row, mut length) = (start, 0);
        let end = loop {
            for (column, cost) in costs(self.a, row) {
                let longer = length + cost - u[row] - v[column];
                if longer < self.paths[column].0 {
                    self.paths[column] = (longer, row as u32);
                    reached.push(column);
                    // Among equally short paths, those that end go first.
                    queue.push(Reverse((longer, self.row_of[column] != FREE, column)));
                }
            }
            self.visits_left = self.visits_left.saturating_sub(self.a.span(row).len());
            let nearest = std::iter::from_fn(|| queue.pop())
                .find(|Reverse(path)| path.0 == self.paths[path.2].0);
            let nearest = nearest.filter(|_| self.visits_left > 0);
            let Some(Reverse((shortest, is_matched, column))) = nearest else {
                break None;
            };
            length = shortest;
            if !is_matched {
                break Some(column);
            }
            settled.push(column);
            row = self.row_of[column] as usize;
        };
        if let Some(mut column) = end {
            u[start] += length;
            for column in settled {
                let slack = length - self.paths[column].0;
                u[self.row_of[column] as usize] += slack;
                v[column] -= slack;
            }
            while column != FREE as usize {
                let row = self.paths[column].1;
                self.row_of[column] = row;
                column = std::mem::replace(&mut column_of[row as usize], column as u32) as usize;
            }
        }
        reached
            .into_iter()
            .for_each(|column| self.paths[column].0 = i32::MAX);
    }
}
